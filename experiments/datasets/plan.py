"""A data set's file, and the case that each number stands for."""

import copy
import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from experiments.datasets.variation import DISTRIBUTIONS, Variation, variations
from experiments.protocols.schema import Protocol, load_protocol
from phantom.core.errors import InputError
from phantom.core.files import PathLike, to_json
from phantom.core.settings import SettingsFile
from phantom.core.version import VERSION
from phantom.description.schema import Phantom, load_phantom
from phantom.twin.motion import random_stream
from phantom.twin.scene import Scene
from phantom.twin.views import Views

MAX_CASES = 200_000
Values = dict[str, Any]


class Spec(SettingsFile):
    """What the TOML file says."""

    seed: int = Field(default=0, ge=0)
    cases: int | None = Field(default=None, gt=0, le=MAX_CASES)
    phantoms: int | None = Field(default=None, gt=0, le=MAX_CASES)
    views: tuple[Literal["bench", "film", "scan", "cuff", "pulse", "camera", "bmode"], ...] = Field(
        default=("bench",), min_length=1
    )
    phantom: str | tuple[str, ...] = Field(default="tube-1", min_length=1)
    protocol: str = "published"
    step: tuple[Values, ...] | None = None
    splits: dict[str, float] | None = None
    vary: Values = Field(default_factory=dict)


@dataclass(frozen=True)
class DatasetPlan:
    """A spec with its files read in, so that it can travel to another machine."""

    spec: Spec
    bases: dict[str, Values]
    protocol: Values

    @cached_property
    def variations(self) -> list[Variation]:
        """Everything that is set or varied; several base phantoms count as a grid."""
        return [Variation("base", "grid", tuple(self.bases), ""), *variations(self.spec.vary)]

    @cached_property
    def phantom_count(self) -> int:
        """How many different phantoms there are."""
        grid = self._grid_size(of_phantom=True)
        if all(each.kind == "grid" for each in self._part(of_phantom=True)):
            return grid
        return (
            self.spec.phantoms
            or max((self.spec.cases or 0) // self._grid_size(of_phantom=False) // grid, 1) * grid
        )

    @property
    def case_count(self) -> int:
        """By default, one case for each phantom at each point of the grid."""
        return self.spec.cases or self.phantom_count * self._grid_size(of_phantom=False)

    @property
    def fingerprint(self) -> str:
        """Changes with anything that would change a case."""
        content = [self.spec.model_dump(mode="json"), self.bases, self.protocol, VERSION]
        return hashlib.sha256(to_json(content).encode()).hexdigest()

    def values(self, case: int) -> Values:
        """The value of each varied key in one case."""
        repeat, phantom = divmod(case, self.phantom_count)
        return self._drawn(phantom, phantom, of_phantom=True) | self._drawn(case, repeat, of_phantom=False)

    def seed(self, case: int) -> int:
        """The seed of one case's noise and clocks."""
        return int(random_stream(self.spec.seed, f"case {case}").integers(2**31))

    def scene(self, values: Values, seed: int = 0) -> Scene:
        """The scene with these values put in."""
        views = {name: {} for name in Views.model_fields}  # type: ignore[var-annotated]
        content = copy.deepcopy({"phantom": self.bases[values["base"]], "protocol": self.protocol, **views})
        for key, value in values.items():
            if key != "base":
                _put(content, key, value)
        phantom = Phantom.from_stored(content.pop("phantom"), "phantom")
        steps = Protocol.from_stored(content.pop("protocol"), "protocol").steps
        return Scene(phantom, steps, Views.checked(content, "", from_file=True), seed)

    @cached_property
    def sides(self) -> tuple[list[int], list[str]]:
        """For each phantom, the number of the first that equals it, and its split."""
        first: dict[str, int] = {}
        twins = [
            first.setdefault(repr(self._drawn(number, number, of_phantom=True)), number)
            for number in range(min(self.phantom_count, self.case_count))
        ]
        shares = self.spec.splits or ({"train": 0.8, "test": 0.2} if len(first) > 1 else {"all": 1.0})
        if len(first) < len(shares) or min(shares.values()) <= 0:
            raise InputError(
                f"{len(shares)} splits need positive shares and as many phantoms, but there are {len(first)}"
            )
        # One phantom for each split, so that none is empty; the rest go where the share is furthest from met.
        counts, wanted = (
            np.ones(len(shares), int),
            np.array(list(shares.values())) / sum(shares.values()) * len(first),
        )
        for _ in range(len(first) - len(shares)):
            counts[np.argmax(wanted - counts)] += 1
        names = random_stream(self.spec.seed, "splits").permutation(np.repeat(list(shares), counts)).tolist()
        side = dict(zip(first.values(), names, strict=True))
        return twins, [side[twin] for twin in twins]

    def check(self) -> None:
        """Refuse a spec whose mistakes would fail every case."""
        keys = [each.key for each in self.variations]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"{repeated[0]} is given twice")
        unseen = [
            key
            for key in keys
            if (view := key.split(".")[0]) in Views.model_fields and view not in ("bench", *self.spec.views)
        ]
        if unseen:
            raise InputError(
                f"{unseen[0]} has no effect, since {unseen[0].split('.')[0]} is not among the views"
            )
        if self.spec.phantoms and self.spec.phantoms != self.phantom_count:
            raise InputError("phantoms counts draws, but no key of the phantom has a distribution")
        needed = max(self.phantom_count, self._grid_size(of_phantom=True)) * self._grid_size(of_phantom=False)
        if needed > MAX_CASES:
            raise InputError(f"the grid has {needed:,} points, and the limit is {MAX_CASES:,} cases")
        if needed > self.case_count or self.phantom_count < self._grid_size(of_phantom=True):
            raise InputError(f"covering the grid takes {needed} cases, more than cases and phantoms allow")
        problems = []
        for values in (self.values(case * self.case_count // 20) for case in range(20)):
            try:
                self.scene(values)
                break
            except InputError as error:
                problems.append(str(error))
        else:
            hint = f"; distributions are {', '.join(DISTRIBUTIONS)}" if "no such" in problems[0] else ""
            raise InputError(problems[0] + hint)
        _ = self.sides

    def _part(self, *, of_phantom: bool) -> list[Variation]:
        return [
            each for each in self.variations if (each.key.split(".")[0] in ("base", "phantom")) == of_phantom
        ]

    def _grid_size(self, *, of_phantom: bool) -> int:
        return math.prod(
            len(each.values) for each in self._part(of_phantom=of_phantom) if each.kind == "grid"
        )

    def _drawn(self, number: int, grid_point: int, *, of_phantom: bool) -> Values:
        values = {}
        for each in self._part(of_phantom=of_phantom):
            if each.kind == "grid":
                grid_point, place = divmod(grid_point, len(each.values))
                values[each.key] = each.values[place]
            else:
                values[each.key] = each.draw(random_stream(self.spec.seed, f"{each.key} {number}"))
        return values


def load_plan(path: PathLike) -> DatasetPlan:
    """Read and check a spec. The files that it names are found beside it."""
    spec, folder = Spec.load(path), Path(path).parent

    def beside(name: str) -> Path | str:
        return folder / name if (folder / name).is_file() else name

    try:
        if not spec.model_fields_set:
            raise InputError("it is empty; phantom dataset --help shows an example")
        names = (spec.phantom,) if isinstance(spec.phantom, str) else spec.phantom
        if spec.step and "protocol" in spec.model_fields_set:
            raise InputError("give either a protocol or [[step]] tables")
        protocol = (
            Protocol.from_stored({"step": spec.step}, "")
            if spec.step
            else load_protocol(beside(spec.protocol))
        )
        plan = DatasetPlan(
            spec, {name: _stored(load_phantom(beside(name))) for name in names}, _stored(protocol)
        )
        plan.check()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return plan


def _stored(settings: SettingsFile) -> Values:
    return settings.model_dump(mode="json", exclude_none=True, by_alias=True)


def _put(content: Any, key: str, value: Any) -> None:
    """Set a dotted key, whose numbers count a list's items from 1."""
    *path, last = key.split(".")
    try:
        for part in path:
            content = content[int(part) - 1] if isinstance(content, list) and part != "0" else content[part]
        if not path or not isinstance(content, dict):
            raise KeyError(key)
    except (KeyError, IndexError, ValueError, TypeError):
        raise InputError(f"{key}: no such setting") from None
    content[last] = value
