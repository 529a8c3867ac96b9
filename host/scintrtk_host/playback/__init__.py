"""Logs played through the simulated hardware into the real station service."""
