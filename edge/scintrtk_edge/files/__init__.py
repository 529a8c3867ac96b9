"""Reading the files that the station needs as well as the host."""
