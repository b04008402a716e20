"""Diameter from a video of the laser spot."""
