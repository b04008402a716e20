"""Choosing, among all the blobs of all frames, those that are the spot.

Blobs are joined into paths. There is one spot, so of two paths that share frames only one can be it. A reflection
that was ever seen beside the spot therefore stays a reflection while the spot is hidden.
"""

import math
from array import array
from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.measure.laser.centroid import Flag, Spot
from phantom.measure.laser.identify import Identity
from phantom.numerics.series import Indices

BLOB = np.dtype([(name, float) for name in (*Spot._fields, "frame", "path", "x_still", "y_still")])
MAX_GAP = 3  # frames


class _End(NamedTuple):
    frame: int
    place: complex
    velocity: complex
    spot: Spot


class Paths:
    """Joins each frame's blobs to the paths that ended just before."""

    def __init__(self) -> None:
        self._rows = array("d")
        self._ends: dict[int, _End] = {}
        self._count = 0

    def add(self, frame: int, blobs: list[tuple[Spot, complex]]) -> None:
        """Take one frame's blobs, each with its place in the still scene."""
        self._ends = {path: end for path, end in self._ends.items() if frame - end.frame <= MAX_GAP}
        links = sorted(
            (_link_cost(end, frame, *blob), path, index)
            for path, end in self._ends.items()
            for index, blob in enumerate(blobs)
        )
        joined: dict[int, int] = {}
        for cost, path, index in links:
            if cost < 1 and index not in joined and path not in joined.values():
                joined[index] = path
        for index, (spot, place) in enumerate(blobs):
            if index in joined:
                path = joined[index]
                velocity = (place - self._ends[path].place) / (frame - self._ends[path].frame)
            else:
                path, velocity = self._count, 0j
                self._count += 1
            self._ends[path] = _End(frame, place, velocity, spot)
            self._rows.extend((*spot, frame, path, place.real, place.imag))

    def blobs(self) -> np.ndarray:
        """All blobs so far, as records of `BLOB`."""
        return np.array(self._rows).view(BLOB)


def _link_cost(end: _End, frame: int, spot: Spot, place: complex) -> float:
    miss = min(
        abs(place - end.place - end.velocity * (frame - end.frame)), abs(place - end.place) + spot.width
    )
    reach = 3 * (spot.length + end.spot.length) + abs(end.velocity) + 4
    change = abs(math.log(spot.flux / end.spot.flux))
    cost = miss / reach + 0.25 * change + 0.05 * (frame - end.frame - 1)
    # A short exposure shows a fast spot as one light going out and its twin coming on.
    if frame == end.frame + 1 and change < 0.3 and abs(math.log(spot.width / end.spot.width)) < 0.2:
        return min(cost, 0.9 + 0.1 * miss / (100 * spot.width))
    return cost


def choose_spot(blobs: np.ndarray, identity: Identity, frames: int) -> tuple[Indices, int]:
    """Each frame's row of `blobs`, or -1; and in how many frames a like light moved elsewhere."""
    chosen = np.full(frames, -1)
    if not len(blobs):
        return chosen, 0
    order = np.argsort(blobs["path"], kind="stable")
    paths = np.split(order, np.flatnonzero(np.diff(blobs["path"][order])) + 1)
    typical = Spot._make(identity.typical(name) for name in Spot._fields)
    known = np.array([complex(*seen.spot[:2]) for seen in identity.sightings])
    verdicts = [_judge(blobs[rows], typical, known) for rows in paths]
    # Of the paths that the survey took for the spot, the one that was there first has the best claim.
    starts = blobs["frame"][[rows[0] for rows in paths]]
    first = min(
        (start for start, verdict in zip(starts, verdicts, strict=True) if verdict.surveyed), default=0
    )
    merits = np.array([verdict.merit for verdict in verdicts]) * np.where(starts <= first + MAX_GAP, 1.5, 1)
    lamps: list[complex] = []
    contested = 0
    for index in np.argsort(-merits, kind="stable"):
        rows, verdict = paths[index], verdicts[index]
        numbers = blobs["frame"][rows].astype(int)
        free = chosen[numbers] < 0
        if (~free).sum() > 0.1 * len(rows) or (~free).sum() > 5:
            contested += int((~free).sum()) if verdict.moves and verdict.alike else 0
            if not verdict.moves and len(rows) > 2 and not _near(verdict.place, lamps, typical):
                lamps.append(verdict.place)
        elif verdict.surveyed or verdict.alike:
            chosen[numbers[free]] = rows[free]
    # Lights that came on while the spot was hidden have no rival, but their place gives them away.
    firm = np.array([verdict.moves and len(rows) > 8 for rows, verdict in zip(paths, verdicts, strict=True)])
    kept = blobs[chosen[chosen >= 0]]
    astray = _off_course(np.array([verdict.place for verdict in verdicts]), kept, firm, typical)
    for index, (rows, verdict) in enumerate(zip(paths, verdicts, strict=True)):
        blinks = not verdict.moves and not verdict.surveyed and _near(verdict.place, lamps, typical)
        if blinks or (astray[index] and not firm[index]):
            numbers = blobs["frame"][rows].astype(int)
            chosen[numbers[chosen[numbers] == rows]] = -1
    _bridge(blobs, chosen, [row for rows in paths if len(rows) <= 2 for row in rows], typical)
    return _without_part_hidden(blobs, chosen), contested


class _Verdict(NamedTuple):
    merit: float
    place: complex
    moves: bool
    alike: bool
    surveyed: bool


def _judge(path: np.ndarray, typical: Spot, known: np.ndarray) -> _Verdict:
    places = path["x_still"] + 1j * path["y_still"]
    centre = complex(np.median(places.real), np.median(places.imag))
    moves = bool(np.sum(np.abs(places - centre) > max(typical.width, 2)) > min(2, len(path) / 3))
    width, flux = (math.log(np.median(path[name]) / getattr(typical, name)) for name in ("width", "flux"))
    # A streak that no longer clips shows more light than the spot at rest.
    streak = np.median(path["length"] / path["width"]) > 2 * typical.length / typical.width
    alike = abs(width) < math.log(1.8) and math.log(0.35) < flux < math.log(10 if streak else 3)
    if streak and len(path) > 2:  # a streak is drawn within one frame's travel, and a finger is not
        travel = np.median(np.abs(np.diff(places)))
        alike = alike and travel > np.median(path["length"] - path["width"])
    if (
        path["flags"].astype(int) & Flag.CLUTTER
    ).all():  # never seen in the clear, so it must look just right
        alike = alike and moves and not streak and abs(flux) < math.log(2) and abs(width) < math.log(1.4)
    pixels = path["x"] + 1j * path["y"]
    surveyed = any(np.abs(pixels - place).min() < 0.5 * typical.width for place in known)
    likeness = math.exp(-((width / 0.4) ** 2 + (flux / 0.8) ** 2) / 2)
    merit = likeness * (1 + moves) * (1 + surveyed) * len(path) / (len(path) + 4)
    return _Verdict(merit, centre, moves, alike, surveyed and abs(flux) < math.log(4))


def _near(place: complex, lamps: list[complex], typical: Spot) -> bool:
    return any(abs(place - lamp) < typical.width + 1 for lamp in lamps)


def _bridge(blobs: np.ndarray, chosen: Indices, loose: list[int], typical: Spot) -> None:
    """Fill gaps of a frame or two with loose blobs that are like the spot and lie within its stride."""
    seen = np.flatnonzero(chosen >= 0)
    places = blobs["x_still"] + 1j * blobs["y_still"]
    for row in loose:
        frame = int(blobs["frame"][row])
        after = int(np.searchsorted(seen, frame))
        if chosen[frame] >= 0 or not 0 < after < len(seen) or seen[after] - seen[after - 1] > MAX_GAP:
            continue
        stride = np.abs(np.diff(places[chosen[seen[max(after - 6, 0) : after + 6]]])).max()
        near = np.abs(places[chosen[seen[after - 1 : after + 1]]] - places[row]).max() < 3 * stride
        if near and 0.5 < blobs["flux"][row] / typical.flux < 3 and blobs["width"][row] < 1.5 * typical.width:
            chosen[frame] = row


def _off_course(places: np.ndarray, kept: np.ndarray, firm: np.ndarray, typical: Spot) -> np.ndarray:
    """Which places lie well beside the line that the firm paths keep to, if they keep to one."""
    course = kept[firm[kept["path"].astype(int)]]
    points = course["x_still"] + 1j * course["y_still"]
    if len(points) <= 0.5 * len(kept) or points.std() < 3 * typical.width:
        return np.zeros(len(places), bool)
    along = np.exp(-0.5j * np.angle(np.sum((points - points.mean()) ** 2)))
    spread = ((points - points.mean()) * along).imag.std()
    offset = (places - points.mean()) * along
    return np.abs(offset.imag) > 8 * spread + 4 * typical.width + 0.1 * np.abs(offset.real)


def _without_part_hidden(blobs: np.ndarray, chosen: Indices) -> Indices:
    """Drop frames beside a gap in which the spot is dimmer and narrower, or misshapen: the hand's edge is on it."""
    seen = np.flatnonzero(chosen >= 0)
    spots = blobs[chosen[seen]]
    for run in np.split(np.arange(len(seen)), np.flatnonzero(np.diff(seen) > 1) + 1) if len(seen) else ():
        for inward, at_gap in ((run, seen[run[0]] > 0), (run[::-1], seen[run[-1]] < len(chosen) - 1)):
            if not at_gap:
                continue
            around = spots[max(inward[0] - 45, 0) : inward[0] + 46]
            least_flux, least_width = _least(around["flux"], 0.03), _least(around["width"], 0.02)
            most_doubt = 4 * np.median(around["uncertainty"])
            for index in inward[:45]:
                spot = spots[index]
                cut = spot["flux"] < least_flux and spot["width"] < least_width
                doubtful = int(spot["flags"]) & Flag.CLUTTER and spot["uncertainty"] > most_doubt
                if not (cut or doubtful) or int(spot["flags"]) & Flag.EDGE:
                    break
                chosen[seen[index]] = -1
    return chosen


def _least(values: Floats, share: float) -> float:
    """The lowest value that is still ordinary."""
    middle = float(np.median(values))
    return middle - float(np.clip(4.5 * np.median(np.abs(values - middle)), share * middle, 0.3 * middle))
