"""Channels of any length: stored, cleaned and averaged."""
