"""The `[tissue]` table: what an ultrasound beam crosses on its way through the phantom."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from models.acoustics import water_speed
from models.bmode import Acoustic, Section
from models.duct import ROOM, air_speed
from phantom.core.errors import InputError
from phantom.core.settings import Length, TomlTable, Unit

GAS_DENSITY = 100.0  # kg/m^3; a lumen lighter than this holds air
ECOFLEX = {"speed": 970.0, "density": 1070.0}  # Steffensen et al. 2022, and the maker's sheet
_DB_PER_CM_MHZ = 100.0  # dB/m at 1 MHz


class _Attenuation(Unit):
    """Decibels are no unit that Pint can divide, so this one spelling is read here."""

    def _write(self, value: float) -> str:
        return f"{value / _DB_PER_CM_MHZ:.12g} {self.unit}"

    def _read(self, value: Any, info: ValidationInfo) -> Any:
        if not (isinstance(value, str) or (info.context or {}).get("from_file")):
            return value
        match = re.fullmatch(
            r"(\d+\.?\d*|\.\d+)(e-?\d+)?db/?(cm/?mhz|mhz/?cm)", re.sub(r"[\s()*·]", "", str(value).lower())
        )
        if not match:
            raise ValueError(f"write it like '0.5 {self.unit}'")
        return float(match[1] + (match[2] or "")) * _DB_PER_CM_MHZ


class Medium(TomlTable):
    """A material as ultrasound meets it.

    `attenuation` [dB/m] holds at 1 MHz, and grows as the frequency to `attenuation_power`. `scatterers` is a dose:
    0 for a clear material, and 1 for speckle about as bright as soft tissue's.
    """

    speed: Annotated[float, Unit("m/s")] = Field(ge=300, le=7000)
    density: Annotated[float, Unit("kg/m^3")] = Field(ge=0.1, le=25_000)
    attenuation: Annotated[float, _Attenuation("dB/cm/MHz")] | None = Field(default=None, ge=0, le=1e5)
    attenuation_power: float = Field(default=1.0, ge=0, le=3)
    scatterers: float = Field(default=0.0, ge=0, le=1000)

    def at(self, frequency: float) -> Acoustic:
        """Its properties at a frequency [Hz]. An unknown attenuation counts as none."""
        loss = (self.attenuation or 0.0) * (frequency / 1e6) ** self.attenuation_power
        return Acoustic(self.speed, self.density, loss, self.scatterers)


class TissueLayer(Medium):
    """One flat layer."""

    kind: Literal["skin", "gel", "bone"]
    thickness: Length = Field(gt=0, le=0.2)


class Tissue(TomlTable):
    """Flat `layers` from the probe down, with the top of the relaxed tube at `cover` below the probe.

    Without `wall`, the tube is of the layer that holds its axis, less the scatterers. Without `lumen`, it holds
    water at 20 degC, or air if `[liquid]` has a gas's density.
    """

    cover: Length = Field(gt=0, le=0.1)
    layers: tuple[TissueLayer, ...] = Field(min_length=1, max_length=20)
    wall: Medium | None = None
    lumen: Medium | None = None

    @model_validator(mode="after")
    def _reaches_the_tube(self) -> Self:
        if sum(layer.thickness for layer in self.layers) <= self.cover:
            raise ValueError("the layers end above the tube; together they must be thicker than the cover")
        return self

    @classmethod
    def plain(cls, diameter: float, *, cover: float = 2e-3, scatterers: float = 0.0) -> Self:
        """A tube of this outer `diameter` [m] in one block of Ecoflex."""
        gel = {
            "kind": "gel",
            "thickness": min(cover + diameter + 4e-3, 0.2),
            "scatterers": scatterers,
            **ECOFLEX,
        }
        return cls.checked({"cover": cover, "layers": [gel]}, "tissue")

    def dosed(self, scatterers: float) -> Self:
        """The same tissue with this dose in each layer of gel."""
        layers = [
            dict(layer) | ({"scatterers": scatterers} if layer.kind == "gel" else {}) for layer in self.layers
        ]
        return self.checked(dict(self) | {"layers": layers}, "tissue")

    def spans(self) -> list[tuple[TissueLayer, float, float]]:
        """Each layer with the true depths [m] of its top and its bottom."""
        ends = np.cumsum([0.0, *(layer.thickness for layer in self.layers)]).tolist()
        return list(zip(self.layers, ends, ends[1:], strict=False))

    def _check_room(self, diameter: float) -> None:
        """Raise if a tube of this outer diameter [m] would run through bone."""
        for layer, top, bottom in self.spans():
            if layer.kind == "bone" and top < self.cover + diameter and bottom > self.cover:
                raise InputError(
                    f"the tube, {1e3 * self.cover:g} to {1e3 * (self.cover + diameter):.3g} mm deep, runs through "
                    f"the tissue's bone at {1e3 * top:g} mm; make the gel above the bone thicker"
                )

    def section(self, *, lumen: float, diameter: float, density: float, frequency: float) -> Section:
        """The relaxed cross-section at `frequency` [Hz], for a tube's two diameters [m] and its liquid's density."""
        self._check_room(diameter)
        layers = [layer.at(frequency) for layer in self.layers]
        bounds, axis = [bottom for *_, bottom in self.spans()[:-1]], self.cover + diameter / 2
        around = layers[int(np.searchsorted(bounds, axis))]
        filling = Acoustic(float((air_speed if density < GAS_DENSITY else water_speed)(ROOM)), density)
        wall = self.wall.at(frequency) if self.wall else around._replace(scatterers=0.0)
        inside = self.lumen.at(frequency) if self.lumen else filling
        return Section(layers, bounds, wall, inside, axis, lumen / 2, diameter / 2)
