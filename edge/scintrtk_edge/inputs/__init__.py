"""Bytes in: serial port, receiver set-up, RTCM, NTRIP and TCP."""
