"""Two loggers on one clock for a simulated hour, with 100 ppm of skew between them and a jittery USB port."""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))  # the boards are those of the tests

from tests.support.boards import Board, Boards, record_on
from tests.support.runs import samples

for jitter in (0.001, 0.004, 0.016):
    ports = Boards()
    ports.devices["a"] = Board(ports.clock, start=7, skew=-30e-6, jitter=jitter)
    ports.devices["b"] = Board(ports.clock, start=3000, skew=70e-6, jitter=jitter, loss=0.01, seed=1)
    rig = ports.rig(*({"resource": name, "columns": ["sequence", "time:us", name]} for name in "ab"))
    with tempfile.TemporaryDirectory() as folder:
        second = record_on(ports, rig, 3600, Path(folder)).clocks[1]
        log = samples(Path(folder))
    error = np.abs(log["b"] - log["a"]) * 1e3
    lost = sum(log["a"][0] < time < log["a"][-1] for time in ports.devices["b"].lost)
    print(
        f"jitter {jitter * 1e3:2.0f} ms: worst error {np.nanmax(error):.2f} ms, "
        f"{np.nanmax(error[log['time'] > 60]):.2f} ms after the first minute; skew {second['skew_ppm']:.2f} ppm; "
        f"{second['lost_samples']} of {lost} lost samples counted",
        flush=True,
    )
