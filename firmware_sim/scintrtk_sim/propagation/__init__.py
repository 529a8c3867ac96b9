"""What happens to a signal between the satellite and the antenna."""
