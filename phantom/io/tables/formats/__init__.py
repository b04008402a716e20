"""The formats of particular instruments and programs."""
