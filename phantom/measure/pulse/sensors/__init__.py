"""Judging the sensors themselves."""
