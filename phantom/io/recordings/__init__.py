"""Recordings: `xarray.Dataset`s with a `time` coordinate in seconds and SI channels."""
