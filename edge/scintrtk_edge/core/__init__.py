"""The engine: no I/O, no clock, no threads; runs on numpy and on MicroPython with ulab."""
