"""Pulse waves: beats, rhythm, timing and pressure estimated from them."""
