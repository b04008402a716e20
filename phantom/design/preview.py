"""What a scanner will show of a phantom: the depths to give to `mmode`, and what will spoil the picture."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.bmode import Probe, Section, critical_angle, echo_of, lateral_width
from models.checks import between
from phantom.core.notices import routine, serious
from phantom.core.results import Result
from phantom.description.schema import Phantom
from phantom.description.tissue import GAS_DENSITY, Tissue

_FAINT = 1e-3  # of the near wall's echo: 60 dB, a scanner's whole range


@dataclass(frozen=True, repr=False)
class ScanPreview(Result):
    """A phantom's cross-section under a probe. `described` is false where the tissue had to be assumed."""

    section: Section
    tissue: Tissue
    probe: Probe
    described: bool

    @property
    def faces(self) -> dict[str, float]:
        """The true depths [m] of the tube's four faces, through its axis."""
        section = self.section
        offsets = {
            "near_outer": -section.outer,
            "near": -section.inner,
            "far": section.inner,
            "far_outer": section.outer,
        }
        return {name: section.axis + offset for name, offset in offsets.items()}

    @property
    def blur(self) -> float:
        """The width [m] at half height of a point beside the tube's axis."""
        section = self.section
        shown = float(section.shown_depth(2 * section.outer, section.axis))
        return lateral_width(self.probe, shown=shown, speed=float(section.rms_speed(section.axis)))

    def summary(self) -> dict[str, Any]:
        section, blur = self.section, self.blur
        shown = {name: 1e3 * float(section.shown_depth(0, depth)) for name, depth in self.faces.items()}
        angle, mirror = critical_angle(section.wall, section.lumen), abs(echo_of(section.wall, section.lumen))
        return {
            "frequency_mhz": self.probe.frequency / 1e6,
            "true": {f"{name}_mm": 1e3 * depth for name, depth in self.faces.items()},
            "shown": {f"{name}_mm": depth for name, depth in shown.items()}
            | {"wall_mm": shown["near"] - shown["near_outer"], "lumen_mm": shown["far"] - shown["near"]},
            "mmode_options": self._options(shown),
            "inner_echo_db": 20 * math.log10(mirror) if mirror else None,
            "critical_angle_deg": None if angle is None else math.degrees(angle),
            "pulse_length_mm": 1e3 * self.probe.pulse_length(section.wall.speed),
            "lateral_blur_mm": 1e3 * blur,
            "warnings": self._warnings(blur, mirror),
        }

    def _options(self, shown: dict[str, float]) -> str:
        cover, section = self.faces["near_outer"], self.section
        above = [
            (layer.speed, min(bottom, cover) - top)
            for layer, top, bottom in self.tissue.spans()
            if top < cover - 1e-9
        ]
        while above and above[-1][0] == section.wall.speed:
            above.pop()
        layers = "".join(f"--layer {speed:g}:{1e3 * thickness:.4g}mm " for speed, thickness in above)
        speeds = f"--wall-speed {section.wall.speed:g} --lumen-speed {section.lumen.speed:.5g}"
        return f"{layers}{speeds} --wall-point peak --walls {shown['near']:.2f}:{shown['far']:.2f}"

    def _warnings(self, blur: float, mirror: float) -> list[str]:
        section, faces, found = self.section, self.faces, list[str]()
        crossed = [layer for layer, top, _ in self.tissue.spans() if top < faces["far"]]
        wall, pulse = section.outer - section.inner, self.probe.pulse_length(section.wall.speed)
        if not self.described:
            found.append(
                routine(
                    f"No tissue is given, so the scan is drawn under {1e3 * self.tissue.cover:g} mm of Ecoflex."
                )
            )
        if section.lumen.density < GAS_DENSITY:
            found.append(
                serious(
                    "Air in the lumen returns all the sound and hides the far wall; fill it with water to scan."
                )
            )
        elif section.round_trip(0, faces["far"] - 1e-9) < _FAINT:
            found.append(
                serious(
                    "The far wall's echo loses over 60 dB on its way; use a lower frequency or less cover."
                )
            )
        if any(layer.density < GAS_DENSITY or layer.kind == "bone" for layer in crossed):
            found.append(serious("Air or bone lies between the probe and the tube, and will shadow it."))
        if not any(layer.scatterers for layer in crossed) and not section.wall.scatterers:
            found.append(
                "With no scatterers, a scanner shows only thin lines and no outline of the lumen; dope the gel."
            )
        if wall < pulse:
            found.append(
                f"The wall, {1e3 * wall:.2g} mm, is thinner than the pulse, {1e3 * pulse:.2g} mm, so the echoes of its "
                f"two faces run together; use {math.ceil(self.probe.frequency * pulse / wall / 1e6)} MHz or more."
            )
        if mirror < 0.01:
            found.append(
                "The wall and the liquid have nearly one impedance, so the lumen's faces hardly echo."
            )
        if blur > section.inner:
            found.append(
                f"A scanner that assumes 1540 m/s smears a point over {1e3 * blur:.1f} mm, beside a lumen of "
                f"{2e3 * section.inner:.1f} mm; scan along the tube, not across it."
            )
        if self.described and any(layer.attenuation is None for layer in crossed):
            found.append(routine("A layer's attenuation is not given, so the scan is drawn without it."))
        return found


def preview_scan(phantom: Phantom, *, frequency: float = 10e6, pressure: float = 0.0) -> ScanPreview:
    """The depths at which a scanner will show a phantom's walls, its blur, and warnings.

    Parameters
    ----------
    phantom : Phantom
        Its `tissue` gives the layers. Without one, 2 mm of clear Ecoflex is assumed, and a warning says so.
    frequency : float
        The probe's [Hz].
    pressure : float
        In the tube [Pa].

    Returns
    -------
    ScanPreview
        `summary()` has the true and the shown depths [mm], and the options for `phantom mmode`.

    Examples
    --------
    >>> from phantom import load_phantom
    >>> print(f"{preview_scan(load_phantom('wrist')).summary()['shown']['lumen_mm']:.4f}")
    3.1166
    """
    between("the probe's frequency", frequency / 1e6, 0.99, 50.01, "MHz")
    tube, tissue = phantom.tube, phantom.tissue or Tissue.plain(phantom.tube.diameter)
    section = tissue.section(
        lumen=tube.lumen, diameter=tube.diameter, density=phantom.liquid.density, frequency=frequency
    )
    if pressure:
        outer = phantom.relaxed_diameter(np.array([pressure]))
        section = section._replace(inner=float(phantom.lumen(outer)[0]) / 2, outer=float(outer[0]) / 2)
    return ScanPreview(section, tissue, Probe(frequency), phantom.tissue is not None)
