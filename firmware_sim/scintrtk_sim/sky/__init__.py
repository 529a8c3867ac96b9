"""Where the satellites are, and which signals they send."""
