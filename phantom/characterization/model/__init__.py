"""The terms of the model: the wall, the drift and the calibration."""
