"""Epochs, sites and ephemerides as UBX and RTCM 3 bytes."""
