"""What the ionosphere did over one station: logs, index files and positions reduced to what `scintrtk plot` draws."""
