"""Single point, differencing, filter, slips, integer search and validation."""
