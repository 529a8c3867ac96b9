"""The Kalman filter: its states, their processes, and its updates."""
