"""RTCM 3 as a base sends it: `msm` for observations, `messages` for all else."""
