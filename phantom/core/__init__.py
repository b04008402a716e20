"""Errors, units, safe files, settings, results, clocks and protocol steps."""
