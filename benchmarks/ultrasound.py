"""How long a scan takes to measure, against how long it took to record."""

import tempfile
import time
import tracemalloc
from functools import partial

from phantom.core.clocks import Clock
from phantom.description.schema import load_phantom
from phantom.io.scans.scan import ScanOptions
from phantom.measure.ultrasound.measure import measure_scan
from phantom.twin.motion import play
from phantom.twin.published import PROTOCOLS
from phantom.twin.scan import Scanner
from phantom.twin.scan_files import write_scan


def summarize(path, options):
    return measure_scan(path, options).summary()


def best_time(job, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def main():
    motion = play(load_phantom("wrist"), [PROTOCOLS["wrist"][-1].model_copy(update={"duration": 45})])
    step = Scanner().time_step
    print(
        "CPU time from the file to walls and beats, without Python's start; the target is a share under 0.1"
    )
    for columns in (1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            files = write_scan(motion, folder, duration=columns * step, clock=Clock(offset=3), rf=True)
            scales = ScanOptions(depth_scale=25e-6, time_scale=step)
            for name, path, options in (("DICOM", files[0], None), ("RF", files[-1], scales)):
                job = partial(summarize, path, options)
                seconds = best_time(job, 5 if columns == 1000 else 2)
                tracemalloc.start()
                job()
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                share = seconds / (columns * step)
                print(
                    f"{name:>5}, {columns:>5} columns: {seconds:.3f} s, {share:.3f} of its length, {peak / 1e6:.0f} MB"
                )


if __name__ == "__main__":
    main()
