"""Time to analyse a 40 s cuff recording, as a share of its length and against reading its file."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

from models.constants import MMHG
from phantom.io.recordings.read import read_recording
from phantom.io.recordings.write import write_recording
from phantom.measure.cuff.analysis import METHODS, analyse_cuff
from phantom.twin.cuff.simulate import simulate_cuff
from phantom.twin.cuff.subject import CuffSubject
from phantom.twin.cuff.sweep import Sweep


def best(job):
    return min(timeit.repeat(job, number=1, repeat=5))


def main():
    sweep = Sweep(top=165 * MMHG, bottom=45 * MMHG, speed=120 / 29.4 * MMHG)
    subject = CuffSubject(rhythm="breathing", breathing=2 * MMHG)
    print(f"{sweep.duration:.0f} s of pressure and light; best of 5, imports aside; the target is under 1 %")
    for rate in (250, 1000):
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder) / "cuff.csv"
            write_recording(simulate_cuff(subject, sweep=sweep, rate=rate).recording, log)
            reading, recording = best(partial(read_recording, log)), read_recording(log)
        for method in METHODS:
            assert analyse_cuff(recording, method=method).reading
            seconds = best(partial(analyse_cuff, recording, method=method))
            print(
                f"{rate:5} Hz {method:7} {seconds * 1e3:5.0f} ms, {seconds / sweep.duration:.2%} of its length, "
                f"{(seconds + reading) / sweep.duration:.2%} with reading the CSV ({seconds / reading:.1f} times that)"
            )


if __name__ == "__main__":
    main()
