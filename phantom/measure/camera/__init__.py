"""The width of a tube, measured from an ordinary video or photo of it."""
