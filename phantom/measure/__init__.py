"""From a signal or a picture to a measurement."""
