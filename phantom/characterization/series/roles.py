"""The three roles that the fits know, and the units in which each channel is reported."""

from phantom.core.units import display_unit, from_si
from phantom.io.recordings.channels import SI_UNITS

LOADS = ("pressure", "force")
SENSORS = ("inductance", "resistance", "capacitance")
SIZES = ("diameter", "position")


def shown_unit(channel: str) -> str:
    """The unit of a channel in reports, such as nH."""
    return display_unit(SI_UNITS[channel])


def key_unit(channel: str) -> str:
    """That unit as the ending of a JSON key."""
    return shown_unit(channel).lower()


def shown_scale(channel: str) -> float:
    """The factor from SI to that unit."""
    return from_si(1.0, shown_unit(channel))
