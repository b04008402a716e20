"""Intervals between marks on different channels."""
