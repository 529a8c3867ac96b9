"""The field service: settings, loop, health and status page."""
