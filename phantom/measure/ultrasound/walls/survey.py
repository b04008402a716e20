"""Rough walls along a scan of any length, and how sure the choice of them is."""

import itertools
from typing import NamedTuple

import numpy as np

from phantom.measure.ultrasound.walls.lumen import Clues, Lumen, find_lumens
from phantom.numerics.pictures import Image
from phantom.numerics.series import Mask, bridge_gaps

_STRETCH = 6.0  # s searched at once
_MOST_COLUMNS = 1800
_MOST_CANDIDATES = 4


class RoughWalls(NamedTuple):
    """A lumen through the whole scan. Outside the columns in which it was `seen`, its walls are only bridged."""

    lumen: Lumen
    seen: Mask

    def rows(self) -> tuple[float, float]:
        """The usual rows of the near and the far wall."""
        return float(np.median(self.lumen.near[self.seen])), float(np.median(self.lumen.far[self.seen]))


def survey(picture: Image, time_step: float, clues: Clues) -> list[RoughWalls]:
    """The likeliest lumens, best first.

    The probe may be off the vessel for much of a long scan, so each stretch is searched alone. The clearest
    lumens start the candidates, and those of other stretches add to a candidate if they carry on from it.
    """
    columns = picture.shape[1]
    count = max(round(columns / np.clip(_STRETCH / time_step, 50, _MOST_COLUMNS)), 1)
    stretches = [slice(*ends) for ends in itertools.pairwise(np.linspace(0, columns, count + 1).astype(int))]
    found = [find_lumens(picture[:, part], time_step, clues.during(part)) for part in stretches]
    seeds = sorted(
        ((lumen, index) for index, lumens in enumerate(found) for lumen in lumens),
        key=lambda each: -each[0].score,
    )
    candidates: list[RoughWalls] = []
    taken: set[int] = set()
    for first, clearest in seeds:
        if id(first) in taken or len(candidates) == _MOST_CANDIDATES:
            continue
        near, far = np.full((2, columns), np.nan)
        scores = {}
        for onward in (range(clearest, count), range(clearest, -1, -1)):
            last = first
            for index in onward:
                least = max(0.2 * first.score, 0.3 * found[index][0].score if found[index] else 0)
                following = (
                    each
                    for each in found[index]
                    if each.score > least and id(each) not in taken and _continues(last, each)
                )
                if lumen := (first if index == clearest else next(following, None)):
                    last, scores[index] = lumen, lumen.score
                    taken.add(id(lumen))
                    near[stretches[index]], far[stretches[index]] = lumen.near, lumen.far
        total = float(np.linalg.norm(list(scores.values())))
        whole = first._replace(near=bridge_gaps(near), far=bridge_gaps(far), score=total)
        candidates.append(RoughWalls(whole, np.isfinite(near)))
    return sorted(candidates, key=lambda each: -each.lumen.score)


def _continues(last: Lumen, lumen: Lumen) -> bool:
    """Whether two stretches show a lumen of about the same width in about the same place."""
    width = np.median(last.far - last.near)
    for sign, slack in ((-1, 0.12 * width), (1, width)):
        one, other = (np.percentile(each.far + sign * each.near, [20, 80]) for each in (last, lumen))
        if one[0] > other[1] + slack or other[0] > one[1] + slack:
            return False
    return True
