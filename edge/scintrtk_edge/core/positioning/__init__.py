"""Only the name under which an earlier `main.py` of a board imports the solution."""
