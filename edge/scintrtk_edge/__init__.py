"""All that runs on the Raspberry Pi."""
