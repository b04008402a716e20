"""`phantom sensor-chain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli.heart import PlotFile, check_outputs, read_together
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.core.errors import InputError
from phantom.io.recordings.options import ReadOptions

if TYPE_CHECKING:
    from phantom.measure.pulse.sensors.chain import SensingChain


@reads_tables
def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Tables or WAV files of one test.")],
    reading: ReadOptions,
    sensor: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The channel under test; of a WAV file, its number (2)."),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The one that it should follow (pressure; of a WAV file, 1)."),
    ] = None,
    full_scale: Annotated[float | None, quantity("V", "The voltage of a WAV file's full scale.")] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Test a sensor or amplifier against its input: gain, band, step, distortion and noise."""
    from phantom.io.sound import is_sound, sound_size
    from phantom.measure.acoustics.bench import SLOWEST_AUDIO, channel_number, measure_audio_chain

    check_outputs(logs, plot=plot)
    sounds = [log for log in logs if is_sound(log)]
    if sounds == logs:  # whichever of the first two channels is not named is the other one
        sensor = sensor or ("1" if reference and channel_number(reference) == 2 else "2")
        reference = reference or ("2" if channel_number(sensor) == 1 else "1")
        if max(sound_size(sound)[1] for sound in sounds) >= SLOWEST_AUDIO:
            bench = measure_audio_chain(*sounds, sensor=sensor, reference=reference, full_scale=full_scale)
            if plot:
                from experiments.plots.sound import bench_figure
                from experiments.plots.style import save_figure

                save_figure(bench_figure(bench), plot)
            emit({"sensor": sensor, "reference": reference} | bench.summary(), as_json)
            return
    if full_scale is not None:
        raise InputError("--full-scale is for a test that is all in WAV files at audio rates")
    if sensor is None:
        raise InputError("name the channel under test with --sensor")
    chain = _against_log(
        [log for log in logs if log not in sounds], sounds, reading, sensor, reference or "pressure"
    )
    if plot:
        from experiments.plots.pulse import chain_figure
        from experiments.plots.style import save_figure

        save_figure(chain_figure(chain), plot)
    emit(chain.summary(), as_json)


def _against_log(
    tables: list[Path], sounds: list[Path], reading: ReadOptions, sensor: str, reference: str
) -> "SensingChain":
    from phantom.measure.acoustics.bench import channel_number, sound_as_log
    from phantom.measure.pulse.sensors.chain import characterize_chain

    recordings = read_together(tables, reading) if tables else []
    if sounds:
        logged = {name for recording in recordings for name in recording}
        sensor, reference = (
            name if name in logged else f"channel_{channel_number(name)}" for name in (sensor, reference)
        )
        recordings.append(sound_as_log(sounds, float(recordings[0]["time"][0]) if tables else 0.0))
    chain = characterize_chain(*recordings, sensor=sensor, reference=reference)
    if sounds and tables:
        chain.warnings.append(
            "The sound and the log are taken to start together; the delays hold any error in that."
        )
    return chain
