"""What a receiver makes of the signal at its antenna."""
