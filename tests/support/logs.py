"""Small logs for the readers' tests."""

import numpy as np
import pytest

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.read import ReadOptions, read_recording

TIME = np.arange(40) * 0.25
PRESSURE = 60.5 + np.arange(40) % 7  # mmHg
INDUCTANCE = 1747.125 + np.arange(40) / 8  # nH
HEADER = "time [s],pressure [mmHg],inductance [nH]"
ROWS = [f"{t:.2f},{p:.1f},{h:.4f}" for t, p, h in zip(TIME, PRESSURE, INDUCTANCE, strict=True)]


def lines(*parts):
    return "".join(f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part))


CLEAN = lines(HEADER, ROWS)


def read(folder, content, name="log.csv", **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(path, ReadOptions(**options))


def refusal(folder, content, **options):
    with pytest.raises(InputError) as caught:
        read(folder, content, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def assert_clean(recording, rows=slice(None)):
    np.testing.assert_allclose(recording["time"], TIME[rows], atol=1e-9)
    np.testing.assert_allclose(recording["pressure"], PRESSURE[rows] * MMHG, rtol=1e-12)
    np.testing.assert_allclose(recording["inductance"], INDUCTANCE[rows] * 1e-9, rtol=1e-12)


def in_small_blocks(monkeypatch, size=300):
    """Make the reader meet a block's edge every few rows."""
    monkeypatch.setattr("phantom.io.tables.text.chunks.CHUNK_BYTES", size)
    monkeypatch.setattr("phantom.io.recordings.read._LEAST_BLOCK_ROWS", size // 20)
    monkeypatch.setattr("phantom.io.tables.table.BLOCK_VALUES", size)
