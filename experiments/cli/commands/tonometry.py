"""`phantom tonometry`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.options import AsJson, PhantomName
from experiments.cli.output import emit
from experiments.cli.sizes import size


def command(
    phantom: PhantomName = "wrist",
    low: Annotated[float, size("mmHg", "The pulse's lowest pressure.")] = "70",  # type: ignore[assignment]
    high: Annotated[float, size("mmHg", "Its highest.")] = "135",  # type: ignore[assignment]
    layer_modulus: Annotated[float, size("kPa", "The gel between sensor and tube.")] = "50",  # type: ignore[assignment]
    layer_depth: Annotated[float, size("mm", "That layer's depth.")] = "2",  # type: ignore[assignment]
    up_to: Annotated[float | None, size("mmHg", "The hardest hold-down; twice --high if not given.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the sweep: .png, .svg or .pdf.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Predict the pulse that a sensor pressed on a phantom sees, against its hold-down pressure."""
    from phantom.core.steps import Step
    from phantom.description.schema import load_phantom
    from phantom.design.tonometry import sweep_hold_down

    pulse = Step.checked({"shape": "pulse", "low": low, "high": high, "frequency": 1, "duration": 1}, "")
    beat = pulse.pressure([sample / 500 for sample in range(500)])
    sweep = sweep_hold_down(
        load_phantom(phantom), beat, layer_modulus=layer_modulus, layer_depth=layer_depth, up_to=up_to
    )
    if plot is not None:
        from experiments.plots.design import tonometry_figure
        from experiments.plots.style import save_figure

        save_figure(tonometry_figure(sweep), plot, inputs=[phantom])
    layer = {"layer_modulus_kpa": layer_modulus / 1e3, "layer_depth_mm": layer_depth * 1e3}
    emit(sweep.summary() | layer, as_json)
