"""Audible sound: the echo of a dry tube, labelled states, sound events and an amplifier's bench test."""
