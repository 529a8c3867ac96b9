"""RTCM 3 messages to epochs, sites and ephemerides."""
