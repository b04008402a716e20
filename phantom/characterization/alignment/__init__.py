"""Putting references and logs on the clock of the first log."""
