"""Results out: solution formats, index files, raw log and MQTT."""
