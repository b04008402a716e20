"""Finding the lumen and following its walls. Everything here is in rows and columns."""
