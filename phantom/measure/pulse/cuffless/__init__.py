"""Pressure estimated from timing or shape, and scored on data that it was not fitted to."""
