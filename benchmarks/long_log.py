"""Characterizing with the report: the published protocol against a short script, and a day against pandas."""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import PHANTOM, timed

PROTOCOL = """
[[step]]
shape = "rest"
duration = "60 s"
[[step]]
shape = "square"
low = "30 mmHg"
high = "90 mmHg"
frequency = "0.5 Hz"
duration = "{} s"
"""


SCRIPT = """
import sys, pandas, scipy.optimize, scipy.signal, matplotlib.figure
log, figure = pandas.read_csv(sys.argv[1]), matplotlib.figure.Figure()
figure.subplots().plot(log.iloc[:, 0], log.iloc[:, 2])
figure.savefig(sys.argv[2])
"""


def published_protocol() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run([*PHANTOM, "simulate", "bench", "--out", folder], check=True, capture_output=True)
        ours = [
            *PHANTOM,
            "characterize",
            folder / "log.csv",
            "--reference",
            folder / "reference.csv",
            "--out",
            folder / "out",
        ]
        theirs = [sys.executable, "-c", SCRIPT, folder / "log.csv", folder / "plot.png"]
        rounds = [(timed(ours).seconds, timed(theirs).seconds) for _ in range(5)]
        seconds = [min(each) for each in zip(*rounds, strict=True)]
        print(
            f"390 s: ours {seconds[0]:.2f} s, the script {seconds[1]:.2f} s, ratio {seconds[0] / seconds[1]:.1f}"
        )


def measure(hours: float) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "protocol.toml").write_text(PROTOCOL.format(hours * 3600 - 60))
        simulate = ["simulate", "bench", "--protocol", folder / "protocol.toml", "--out", folder]
        subprocess.run([*PHANTOM, *simulate], check=True, capture_output=True)
        log = folder / "log.csv"
        theirs = timed([sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", log])
        ours = timed(
            [*PHANTOM, "characterize", log, "--reference", folder / "reference.csv", "--out", folder / "out"]
        )
        print(
            f"{hours:g} h, {log.stat().st_size / 1e9:.2f} GB: ours {ours.seconds:.1f} s and {ours.mib:.0f} MiB, "
            f"pandas {theirs.seconds:.1f} s and {theirs.mib:.0f} MiB, ratio {ours.seconds / theirs.seconds:.1f}; "
            f"report {(folder / 'out/report.html').stat().st_size / 1e6:.2f} MB"
        )
    return ours.seconds


if __name__ == "__main__":
    published_protocol()
    short, long = measure(2.4), measure(24)
    print(f"Ten times the rows take {long / short:.1f} times as long.")
