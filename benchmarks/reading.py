"""Reading and converting a day-long log, against `pandas.read_csv`; and how fast `phantom --help` answers.

Usage: python benchmarks/reading.py [HOURS]. Each job is a process of its own, imports included.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

RATE = 300
HEADER = b"time [s],pressure [mmHg],inductance [nH],temperature [degC]\n"
LABCHART = (
    b"Interval=,0.00333333333333 s\nChannelTitle=,Pressure,Inductance,Temperature\nUnitName=,mmHg,nH,degC\n"
)
PANDAS = "import pandas; pandas.read_csv(path)"
BLOCKS = "from phantom.io.recordings.read import read_blocks\nfor block in read_blocks(path): pass"
COMMAND = "from experiments.cli.app import main; assert main([{}]) == 0"
# The kernel's own high-water mark, since ru_maxrss starts from the parent's.
PEAK = """
import os, re, sys
status = open("/proc/self/status").read() if os.path.exists("/proc/self/status") else ""
print(*re.findall(r"VmHWM:\\s*(\\d+)", status) or ["nan"], file=sys.stderr)
"""


def write_log(path: Path, hours: float, junk_lines: int = 0, head: bytes = HEADER) -> None:
    rng, rows = np.random.default_rng(0), round(hours * 3600 * RATE)
    edges = np.linspace(0, rows, 101).astype(int)
    with path.open("wb") as file:
        file.write(head)
        for part in range(100):
            seconds = np.arange(edges[part], edges[part + 1]) / RATE
            pressure = 60 + 30 * np.sign(np.sin(np.pi * seconds)) + rng.normal(0, 0.1, seconds.size)
            columns = [
                seconds.round(5),
                pressure.round(3),
                (747 + pressure / 30).round(5),
                (22 + seconds / 9e4).round(3),
            ]
            csv.write_csv(pa.table(columns, names=list("tplk")), file, csv.WriteOptions(include_header=False))
            if part % 10 == 5 and part // 10 < junk_lines:
                file.write(b"sensor timeout, retrying\n")


def measure(label: str, code: str, path: Path, baseline: float | None = None) -> float:
    start = time.perf_counter()
    script = f"path = {str(path)!r}\n{code}\n{PEAK}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - start
    ratio = f"{seconds / baseline:5.2f} x pandas" if baseline else ""
    print(
        f"{label:32} {seconds:6.2f} s {float(done.stderr.split()[-1]) / 1024:6.0f} MiB  {ratio}", flush=True
    )
    return seconds


def main(hours: float) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        log, tenth = Path(scratch, "log.csv"), Path(scratch, "tenth.csv")
        write_log(log, hours)
        write_log(tenth, hours / 10)
        print(
            f"{hours:g} h at {RATE} Hz: {hours * 3600 * RATE / 1e6:.1f} M rows, {log.stat().st_size / 1e9:.2f} GB"
        )
        pandas = measure("pandas.read_csv", PANDAS, log)
        whole = measure("read_blocks", BLOCKS, log, pandas)
        print(
            f"ten times the rows take {whole / measure('read_blocks, a tenth', BLOCKS, tenth):.1f} times as long"
        )
        for suffix in (".nc", ".csv"):
            out = Path(scratch, "out" + suffix)
            measure(
                f"convert --out {out.name}",
                COMMAND.format(f"'convert', path, '--out', {str(out)!r}"),
                log,
                pandas,
            )
            if suffix == ".nc":
                measure("read_blocks of out.nc", BLOCKS, out, pandas)
            out.unlink()
        write_log(log, hours, junk_lines=10)
        measure("read_blocks, 10 junk lines", BLOCKS, log, pandas)
        write_log(log, hours, head=LABCHART)
        measure("read_blocks, LabChart text", BLOCKS, log, pandas)
        measure("phantom --help", COMMAND.format("'--help'"), log)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 24)
