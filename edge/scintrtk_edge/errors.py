"""The one exception that commands turn into a single line."""


class InputError(Exception):
    """Something the user gave cannot be used. The message names the file or setting, and the cause."""
