"""All that runs on the Raspberry Pi."""

__version__ = "0.2.0"
