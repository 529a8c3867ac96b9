"""Being a base: where it stands, the RTCM that it sends, and the ways by which that leaves."""
