"""Which of the lights in a few sample frames is the laser: the one that moves and stays alike."""

import math
from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.io.video.frames import Region
from phantom.io.video.luma import Brightness
from phantom.measure.laser.centroid import Flag, Spot
from phantom.measure.laser.lever_file import Colour
from phantom.measure.laser.lights import Sample, Sighting, find_lights

_TINTED = 0.12


class Identity(NamedTuple):
    """The sightings of the chosen light, whether it was seen to move, and whether it is the only one."""

    sightings: list[Sighting]
    moves: bool
    alone: bool

    @property
    def tint(self) -> Floats:
        """The light's typical colour, with its strongest channel at 1."""
        return np.median([seen.tint for seen in self.sightings], axis=0)

    @property
    def colour(self) -> str:
        """The name of that colour."""
        return _colour_name(self.tint)

    def typical(self, quantity: str) -> float:
        """The median of one field of the spot."""
        return float(np.median([getattr(seen.spot, quantity) for seen in self.sightings]))


def identify(
    samples: list[Sample], brightness: Brightness, colour: Colour, region: Region | None
) -> Identity | None:
    """The most laser-like light, or None where no light stands out."""
    size = max(samples[0].picture.shape)
    lights = find_lights(samples, brightness, region)
    if len(samples) > 1:
        lights = [light for light in lights if not _is_object(light, size)]
    merit = np.array([_merit(light, colour) for light in lights])
    lights, merit = [light for light, worth in zip(lights, merit, strict=True) if worth], merit[merit > 0]
    if not lights:
        return None
    same, motion = _pairings(lights, np.array([samples[light.sample].scatter for light in lights]))
    frames = np.array([light.sample for light in lights])
    # The larger a thing that moves, the less likely it is the spot.
    widths = np.array([light.spot.width for light in lights]) / size
    small = 1 / (1 + (widths / 0.03) ** 2)
    best, best_score = None, 0.0
    for seed in range(len(lights)):
        rivals = (np.flatnonzero(frames == frame) for frame in np.unique(frames))
        family = np.array([others[same[seed, others].argmax()] for others in rivals])
        family = family[same[seed, family] > 0.15]
        if len(family) < len(samples) / 2 and _is_large(lights[seed], size):
            continue
        worth = same[seed, family] * merit[family]
        travel = float(worth @ motion[seed, family]) * small[seed]
        score = 0.02 * worth.sum() + travel * (1 + math.log(_places([lights[member] for member in family])))
        if frames[seed] > frames.min():
            score *= 0.6  # a newcomer must do more than be brighter
        if score > best_score:
            moves = travel > 0.04 * worth.sum()
            alone = np.sum(merit > 0.5 * merit[seed]) <= len(family)
            best, best_score = Identity([lights[member] for member in family], moves, alone), score
    return best


def _colour_name(tint: Floats) -> str:
    blue, green, red = tint
    leads = {"red": red - green, "green": green - max(red, blue), "blue": blue - max(red, green) - _TINTED}
    name = max(leads, key=lambda key: leads[key])
    return name if leads[name] > _TINTED else "grey"


def _is_large(light: Sighting, picture_size: int) -> bool:
    """A wide blob that does not clip needs more proof that it is a light."""
    return light.spot.width > max(0.015 * picture_size, 7) and not light.clipped


def _is_object(light: Sighting, picture_size: int) -> bool:
    """Whether a blob is a pale thing, such as a hand: large, and flat on top, ragged or lopsided."""
    spot = light.spot
    flat = spot.flux > 1.3 * 2 * math.pi * spot.width * spot.length * spot.contrast
    ragged = bool(spot.flags & (Flag.CLUTTER | Flag.EDGE))
    lopsided = spot.width > 0.03 * picture_size and spot.uncertainty > 0.035 * spot.width
    return _is_large(light, picture_size) and (flat or ragged or lopsided)


def _merit(light: Sighting, colour: Colour) -> float:
    """How much one sighting looks like a laser spot. Hot pixels are too narrow."""
    spot, name = light.spot, _colour_name(light.tint)
    if spot.contrast < 6 or (colour not in ("auto", "grey", name) and name != "grey"):
        return 0.0
    hue = 1.0 if colour == "grey" or name != "grey" else 0.4 if colour == "auto" else 0.15
    whole = 0.6 if spot.flags & (Flag.EDGE | Flag.CLUTTER) else 1.0
    return (
        math.sqrt(spot.contrast)
        * hue
        * whole
        * min(spot.width / 1.2, 1) ** 2
        * math.sqrt(spot.width / spot.length)
    )


def _pairings(lights: list[Sighting], slack: Floats) -> tuple[Floats, Floats]:
    """For each pair of sightings: how likely they are one light, and how surely it then has moved."""
    spots = Spot(*np.array([light.spot for light in lights]).T)
    frames = np.array([light.sample for light in lights])
    looks = np.column_stack(
        [np.log(spots.width) / 0.35, np.log(spots.contrast) / 0.5, [light.tint / 0.5 for light in lights]]
    )
    alike = np.exp(-np.sum((looks[:, None] - looks) ** 2, axis=2) / 2)
    places = np.array([light.place for light in lights])
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    cluttered = np.array([bool(light.spot.flags & Flag.CLUTTER) for light in lights])  # a finger may be on it
    doubt = 3 * np.hypot(spots.uncertainty, slack) + 0.5 * cluttered * spots.width
    doubt = 0.1 + doubt[:, None] + doubt
    width = np.array(spots.width)
    near = distance < 2 * np.minimum(width[:, None], width) + doubt
    # A light has gone from one place to another only if each place is empty while it is at the other.
    # Two lamps that a hand covers in turn pass that test, but other samples show them together.
    present = (np.array([light.presence for light in lights]) >= 0.5).astype(float)
    vacant = present[:, frames] == 0
    same = alike * (near | (vacant & vacant.T & (present @ present.T < 2)))
    for frame in np.unique(frames):
        rows = frames == frame
        same[rows] *= same[rows] >= 0.7 * same[rows].max(axis=0)
    return same, np.where(near, 0.4 * np.clip(distance / doubt - 1, 0, 1), 1.0)


def _places(family: list[Sighting]) -> int:
    places: list[Floats] = []
    for light in family:
        if all(math.dist(light.place, place) > 2 * light.spot.width for place in places):
            places.append(light.place)
    return max(len(places), 1)
