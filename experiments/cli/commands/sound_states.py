"""`phantom sound-states`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import PlotFile, check_outputs
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from phantom.core.errors import InputError


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="FOLDER|WAV...", help="A folder with a folder of WAV files a label; or files to label."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the trained model, as .json.")
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Label the files with this saved model.")
    ] = None,
    clip: Annotated[float | None, quantity("s", "A clip's length (1.25 s; published: 0.5 s).")] = None,
    high_pass: Annotated[
        float | None, quantity("Hz", "The filter's corner (200 Hz; published: 20kHz).")
    ] = None,
    channel: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The microphone's channel (1).")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Learn states that you label from their sound, scored on left-out recordings."""
    from phantom.measure.acoustics.states import SoundClassifier, train_states

    check_outputs(sources, plot=plot)
    options = {"clip": clip, "high_pass": high_pass, "channel": channel}
    given: dict = {name: value for name, value in options.items() if value is not None}
    if model is not None:
        if given or out:
            raise InputError(
                "--out, --clip, --high-pass and --channel are for training; a saved model has its own"
            )
        classifier = SoundClassifier.load(model)
        summary = {"predictions": [classifier.predict(source) for source in sources]} | classifier.summary()
    else:
        if len(sources) > 1 or sources[0].is_file():
            raise InputError("give one folder to learn from, or a saved --model to label these files with")
        if out is not None and out.suffix.lower() != ".json":
            raise InputError(f"{out} must end in .json")
        classifier = train_states(sources[0], **given)
        summary = classifier.summary()
        if out is not None:
            classifier.save(out)
    if plot:
        from experiments.plots.sound import confusion_figure
        from experiments.plots.style import save_figure

        save_figure(confusion_figure(classifier), plot)
    emit(summary, as_json)
