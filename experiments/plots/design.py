"""Figures of a design, a tensile fit and a hold-down sweep."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Annulus, Circle

from experiments.plots.style import BLUE, GREY, ORANGE, SKY, new_figure, trace
from models.constants import MMHG
from phantom.twin.bmode import still_picture

if TYPE_CHECKING:
    from phantom.design.casting import Casting
    from phantom.design.plan import Design
    from phantom.design.preview import ScanPreview
    from phantom.design.tensile import TensileFit
    from phantom.design.tonometry import HoldDownSweep


def design_figure(design: "Design") -> Figure:
    """The section to scale and as scanned, and the lumen and wave speed against pressure with their spread."""
    figure, (section, scan, size, speed) = new_figure(1, 4, height=2.3, width_ratios=(0.9, 0.9, 1.3, 1.3))
    _scan(scan, design.scan)
    casting, spread = design.casting, design.spread
    target, pressure = casting.target, spread.pressure
    _section(section, casting)
    curves = (
        (size, "lumen [mm]", casting.law.lumen_diameter(pressure) * 1e3, spread.lumen * 1e3),
        (speed, "wave speed [m/s]", casting.law.wave_speed(pressure, target.density), spread.wave_speed),
    )
    for axes, label, nominal, bounds in curves:
        axes.axvspan(
            target.low / MMHG, target.high / MMHG, color=GREY, alpha=0.12, lw=0, label="working range"
        )
        axes.fill_between(pressure / MMHG, *bounds, color=SKY, alpha=0.4, lw=0, label="95 % of castings")
        axes.plot(pressure / MMHG, nominal, color=BLUE, label="design")
        axes.set(xlabel="pressure [mmHg]", ylabel=label)
    size.legend(frameon=False, fontsize=8)
    if target.wave_speed:
        speed.plot(target.middle / MMHG, target.wave_speed, "o", color=ORANGE, label="target")
        speed.legend(handles=speed.lines[-1:], frameon=False, fontsize=8)
    return figure


def _section(axes: Axes, casting: "Casting") -> None:
    outer = casting.law.outer * 500
    axes.add_patch(Annulus((0, 0), outer, casting.thickness * 1e3, color=SKY, lw=0))
    winding = casting.coil.winding(wound=casting.law.outer, length=casting.workshop.length)
    for layer, (radius, count) in enumerate(winding.layers(winding.diameter)):
        for place in radius * 1e3 * np.exp(2j * np.pi * (np.arange(count) + layer / 2) / count):
            axes.add_patch(Circle((place.real, place.imag), winding.wire_radius * 1e3, color=ORANGE, lw=0))
    reach = 1.05 * (outer + (winding.layer_gap + winding.wire_radius) * 1e3)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="relaxed section [mm]")


def preview_figure(preview: "ScanPreview") -> Figure:
    """The phantom's true cross-section beside the scanner's picture of it."""
    figure, (true, shown) = new_figure(1, 2, height=5, sharex=True, sharey=True)
    section = preview.section
    for layer, top, bottom in preview.tissue.spans():
        bottom += layer is preview.tissue.layers[-1]  # the last one has no end
        true.axhspan(
            1e3 * top, 1e3 * bottom, color={"skin": ORANGE, "gel": SKY, "bone": GREY}[layer.kind], alpha=0.3
        )
        label = f" {layer.kind}, {layer.speed:g} m/s"
        true.text(
            0, 1e3 * top, label, va="top", fontsize=8, clip_on=True, transform=true.get_yaxis_transform()
        )
    for radius, colour in ((section.outer, BLUE), (section.inner, "white")):
        true.add_patch(Circle((0, 1e3 * section.axis), 1e3 * radius, color=colour, lw=0))
    x, z = (
        np.linspace(-section.outer, section.outer, 301),
        np.linspace(0, section.axis + 5 * section.outer, 300),
    )
    left = section.round_trip(x, z[:, None]) / np.maximum(
        section.round_trip(2 * section.outer, z[:, None]), 1e-300
    )
    true.contourf(1e3 * x, 1e3 * z, left, [-1, 0.5], colors="black", alpha=0.3)
    true.set(aspect="equal", xlabel="as built, with shadows [mm]", ylabel="depth [mm]")
    true.grid(visible=False)
    _scan(shown, preview)
    return figure


def _scan(axes: Axes, preview: "ScanPreview") -> None:
    """The simulated picture, with a mark at the shown depth of each face of the lumen."""
    picture, scanner = still_picture(preview.section, preview.probe.frequency)
    half, step = 500 * picture.shape[1] * scanner.lateral_step, 1e3 * scanner.depth_step
    axes.imshow(
        picture, "gray", vmin=0, vmax=255, extent=(-half, half, (len(picture) - 0.5) * step, -step / 2)
    )
    depths = 1e3 * preview.section.shown_depth(0, [preview.faces["near"], preview.faces["far"]])
    axes.plot([0.93 * half] * 2, depths, "<", color=ORANGE, markersize=5)
    axes.set(xlabel="as scanned [mm]", xlim=(-half, half), ylim=(len(picture) * step, 0))
    axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5])
    axes.grid(visible=False)


def tensile_figure(fit: "TensileFit") -> Figure:
    """The test with each law, and what each leaves over."""
    figure, (curve, rest) = new_figure(1, 2)
    every = slice(None, None, max(len(fit.strain) // 300, 1))
    curve.plot(fit.strain[every], fit.stress[every] / 1e3, ".", color=GREY, markersize=4, label="measured")
    strain = np.linspace(0, fit.strain.max(), 200)
    for law in fit.fits:
        label = law.law + (" (chosen)" if law is fit.best else "")
        curve.plot(strain, law.rubber.tensile_stress(1 + strain) / 1e3, label=label)
        trace(rest, fit.strain, (fit.stress - law.rubber.tensile_stress(1 + fit.strain)) / 1e3)
    curve.set(xlabel="engineering strain", ylabel="engineering stress [kPa]")
    rest.set(xlabel="engineering strain", ylabel="measured less fitted [kPa]")
    curve.legend(frameon=False)
    return figure


def tonometry_figure(sweep: "HoldDownSweep") -> Figure:
    """The sensed pulse against hold-down, and one beat as it is sensed at three of them."""
    figure, (height, shape) = new_figure(1, 2)
    height.plot(sweep.hold_down / MMHG, sweep.pulse / MMHG, color=GREY)
    height.set(xlabel="hold-down [mmHg]", ylabel="sensed pulse [mmHg]", ylim=(0, None))
    time = np.arange(len(sweep.beat)) / len(sweep.beat)
    shape.plot(time, (sweep.beat - sweep.beat.min()) / MMHG, "--", color=GREY, label="in the tube")
    for held in (sweep.best / 2, sweep.best, sweep.hold_down[-1]):
        sensed = (sweep.sensed(held) - sweep.sensed(held).min()) / MMHG
        shape.plot(time, sensed, label=f"held at {held / MMHG:.0f} mmHg")
        height.plot(held / MMHG, sensed.max(), "o")
    shape.set(xlabel="share of the beat", ylabel="rise above the trough [mmHg]")
    shape.legend(frameon=False)
    return figure
