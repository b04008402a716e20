"""The error for a device that fails."""


class InstrumentError(RuntimeError):
    """An instrument failed, or a run was stopped for safety. The message is one line that names the cause.

    Examples
    --------
    >>> try:  # doctest: +SKIP
    ...     DiscPump.open("ASRL3::INSTR")
    ... except InstrumentError as error:
    ...     print(error)
    ASRL3::INSTR cannot be opened: another program is using it
    """
