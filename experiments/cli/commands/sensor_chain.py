"""`phantom sensor-chain`."""

from typing import Annotated

import typer

from experiments.cli.heart import Logs, PlotFile, check_outputs, read_together
from experiments.cli.options import AsJson
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    logs: Logs,
    reading: ReadOptions,
    sensor: Annotated[str, typer.Option(metavar="NAME", help="The channel under test.")],
    reference: Annotated[
        str, typer.Option(metavar="NAME", help="The channel that it should follow.")
    ] = "pressure",
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Compare a sensor with the phantom's pressure: frequency response, step, distortion and noise."""
    from phantom.measure.pulse.sensors.chain import characterize_chain

    check_outputs(logs, plot=plot)
    chain = characterize_chain(*read_together(logs, reading), sensor=sensor, reference=reference)
    if plot:
        from experiments.plots.pulse import chain_figure
        from experiments.plots.style import save_figure

        save_figure(chain_figure(chain), plot)
    emit(chain.summary(), as_json)
