"""`phantom demo`."""

from pathlib import Path

from experiments.cli.options import AsJson, OutFolder, Seed
from experiments.cli.output import emit, say


def command(out: OutFolder = Path("phantom-demo"), seed: Seed = 0, as_json: AsJson = False) -> None:
    """Do the whole job on a simulated rig, ending in a report."""
    from experiments.demo import run_demo
    from phantom.characterization.brief import brief

    result = run_demo(out, seed, say)
    emit(result.summary() if as_json else brief(result.summary()), as_json)
    say(f"Report: {out / 'report.html'}")
