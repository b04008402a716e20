"""The error for input that cannot be used."""


class InputError(ValueError):
    """A file, option or value cannot be used. The message is one line that names the cause.

    Examples
    --------
    >>> from phantom import load_phantom
    >>> try:
    ...     load_phantom("tube-9")
    ... except InputError as error:
    ...     print(error)
    tube-9 is neither a phantom file nor one of tube-1, tube-2, tube-3, tube-4, wrist
    """
