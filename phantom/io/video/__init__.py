"""Reading videos, image sequences and stills."""
