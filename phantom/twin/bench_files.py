"""A simulated bench run as files."""

from collections.abc import Iterable
from pathlib import Path

from phantom.core.files import PathLike, whole_folder, write_json
from phantom.core.notices import routine
from phantom.io.recordings.write import write_recording
from phantom.twin.bench import Bench
from phantom.twin.readout import LDC_CLOCK

FORMAT_VERSION = 1


def write_bench(bench: Bench, folder: PathLike, *, inputs: Iterable[PathLike] = ()) -> list[Path]:
    """Write `log.csv` and `reference.csv`, with `truth.nc`, `truth.json` and `phantom.toml` beside them."""
    with whole_folder(folder, inputs=inputs, synthetic=True) as scratch:
        write_recording(bench.reference(), scratch / "reference.csv")
        write_recording(bench.log_blocks(), scratch / "log.csv")
        write_recording(bench.truth_blocks(), scratch / "truth.nc")
        settings = {"seed": bench.seed, "conditions": bench.conditions.model_dump(mode="json")}
        write_json({"version": FORMAT_VERSION, **bench.truth(), **settings}, scratch / "truth.json")
        bench.phantom.save(scratch / "phantom.toml")
    return [
        Path(folder) / name for name in ("log.csv", "reference.csv", "truth.nc", "truth.json", "phantom.toml")
    ]


def reading_hint(bench: Bench) -> list[str]:
    """The options that a log of frequency or codes needs, as a real one would."""
    options = f"--capacitance {bench.phantom.tank.capacitance * 1e12:g}pF"
    if bench.conditions.readout == "code":
        options += f" --clock {LDC_CLOCK / 1e6:g}MHz --input-divider 1 --reference-divider 1"
    return [] if bench.conditions.readout == "inductance" else [routine(f"Read log.csv with {options}.")]
