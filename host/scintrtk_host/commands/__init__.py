"""One module for each `scintrtk` command."""
