"""Diameter from a film of the laser spot."""
