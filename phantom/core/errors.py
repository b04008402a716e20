"""The error for input that cannot be used."""


class InputError(ValueError):
    """A file, option or value cannot be used. The message is one line that names the cause."""
