"""Data sets: the same bytes by every route, two workers against one, memory, and the twin against real time."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import PHANTOM, timed

from phantom import Scene, load_phantom
from phantom.core.steps import total_duration
from phantom.twin.published import PROTOCOLS

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.support.files import contents  # noqa: E402


def spec_of(cases: int, folder: Path) -> Path:
    text = (ROOT / "examples/dataset.toml").read_text().replace("cases = 20", f"cases = {cases}")
    (folder / f"{cases}.toml").write_text(text)
    return folder / f"{cases}.toml"


def against_real_time(folder: Path) -> None:
    steps, times = PROTOCOLS["published"], []
    for seed in range(6):
        start = time.perf_counter()
        Scene(load_phantom("tube-1"), steps, seed=seed).write(folder / "one", ["bench"])
        times.append(time.perf_counter() - start)
    print(
        f"A 300 Hz bench case, files included: {total_duration(steps) / sorted(times)[3]:.0f} times real time"
    )


def two_against_one(folder: Path) -> None:
    (folder / "published.toml").write_text('cases = 400\nprotocol = "published"\n')
    seconds = []
    for count in ("1", "2"):
        os.sync()
        seconds.append(
            timed(
                [*PHANTOM, "dataset", folder / "published.toml", "--out", folder / "big", "--workers", count]
            ).seconds
        )
        shutil.rmtree(folder / "big")
    print(
        "400 cases of 390 s: one worker {:.1f} s, two {:.1f} s, {:.2f} times".format(
            *seconds, seconds[0] / seconds[1]
        )
    )


def killed_and_resumed(command: list, out: Path) -> None:
    with subprocess.Popen([*command, "--out", out], stdout=subprocess.DEVNULL) as run:
        while len(list(out.glob("cases/0*"))) < 400 and run.poll() is None:
            time.sleep(0.05)
        run.kill()
    timed([*command, "--out", out])


def on_dask(command: list, out: Path) -> None:
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        timed([*command, "--out", out, "--scheduler", cluster.scheduler_address])


def main(folder: Path) -> None:
    against_real_time(folder)
    two_against_one(folder)
    command = [*PHANTOM, "dataset", spec_of(1000, folder)]
    one, two = (
        timed([*command, "--out", folder / f"workers-{count}", "--workers", str(count)]) for count in (1, 2)
    )
    print(
        f"1,000 of 35 s: one worker {one.seconds:.1f} s, two {two.seconds:.1f} s, {one.seconds / two.seconds:.2f} times"
    )
    few = timed([*PHANTOM, "dataset", spec_of(100, folder), "--out", folder / "few", "--workers", "1"])
    print(f"Peak memory: {few.mib:.0f} MiB for 100 cases, {one.mib:.0f} MiB for 1,000")
    killed_and_resumed(command, folder / "resumed")
    on_dask(command, folder / "dask")
    expected = contents(folder / "workers-1")
    same = {name: contents(folder / name) == expected for name in ("workers-2", "resumed", "dask")}
    print(f"The same {len(expected)} files as on one worker:", same)
    print(f"phantom demo: {timed([*PHANTOM, 'demo', '--out', folder / 'demo']).seconds:.1f} s")
    if not all(same.values()):
        sys.exit("The routes gave different files.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
