import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import gausspulse, hilbert

from phantom.core.errors import InputError
from phantom.io.scans.read import read_scan
from phantom.io.scans.rf import scan_from_lines
from phantom.io.scans.scan import ScanOptions
from phantom.measure.ultrasound.measure import measure_scan

OPTIONS = ScanOptions(sample_rate=20e6, time_scale=0.01)
WIDTH = 4e-3 + 0.15e-3 * np.sin(np.arange(200) / 12)


def rf_lines(noise=0.03, width=WIDTH):
    """Four interfaces as SciPy's pulses, at only four samples a cycle, behind the receiver's ringing."""
    time = np.arange(400)[:, None] / 20e6
    depths = [7e-3 + side * (width / 2 + wall) for side in (-1, 1) for wall in (0, 1.2e-3)]
    lines = sum(gausspulse(time - 2 * depth / 1540, fc=5e6, bw=0.6) for depth in depths)
    return lines + 5 * np.exp(-time / 4e-7) + np.random.default_rng(0).normal(0, noise, lines.shape)


def error(path, options=OPTIONS, width=WIDTH):
    result = measure_scan(path, options, smoothing=False)
    return result, float(np.std(result.recording.diameter.values - width))


def test_the_phase_beats_the_envelope(tmp_path):
    lines = rf_lines()
    np.save(tmp_path / "rf.npy", lines)
    np.save(tmp_path / "envelope.npy", abs(hilbert(lines, axis=0)) + 0.1)
    (phase, fine), (envelope, coarse) = error(tmp_path / "rf.npy"), error(tmp_path / "envelope.npy")
    assert phase.walls.used_phase and not envelope.walls.used_phase
    assert fine < 1.2e-6 and coarse > 2.5 * fine
    assert float(phase.recording.diameter.mean()) == pytest.approx(WIDTH.mean(), abs=10e-6)


@pytest.mark.parametrize("form", ["transposed", "unsigned", "analytic", "matlab"])
def test_arrays_as_people_save_them(tmp_path, form):
    lines, path = rf_lines(), tmp_path / ("a.mat" if form == "matlab" else "a.npz")
    if form == "matlab":
        savemat(path, {"fs": 20e6, "rf": lines})
    else:
        forms = {
            "transposed": lines.T,
            "unsigned": (lines * 300 + 2048).astype(np.uint16),
            "analytic": hilbert(lines, axis=0),
        }
        np.savez(path, fs=20e6, rf=forms[form])
    assert error(path)[1] < 1.2e-6


def test_lost_shots_and_unlike_channels(tmp_path):
    lines = np.stack([0.3 * rf_lines(width=WIDTH + 1e-3), rf_lines()], axis=2).reshape(400, -1)
    shots = np.arange(400) + 65500 + 6 * (np.arange(400) >= 100)
    np.savez(
        tmp_path / "a.npz",
        data_arr=lines,
        acq_num_arr=shots.astype(np.uint16),
        tx_rx_id_arr=np.arange(400) % 2,
    )
    result, rms = error(tmp_path / "a.npz")
    assert rms < 1.2e-6 and result.recording.time.values == pytest.approx((shots[1::2] - shots[1]) * 0.01)
    other = measure_scan(tmp_path / "a.npz", ScanOptions(sample_rate=20e6, time_scale=0.01, channel=0))
    assert other.summary()["diameter_mm"] == pytest.approx(WIDTH.mean() * 1e3 + 1, abs=0.01)


@pytest.mark.parametrize(
    ("array", "reason"),
    [(np.ones(9), "two-dimensional"), (np.array([{}]), "plain arrays"), (np.ones((3, 90)), "too small")],
)
def test_other_arrays_are_refused(tmp_path, array, reason):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=reason):
        read_scan(tmp_path / "a.npy", OPTIONS)


@pytest.mark.parametrize("swing", [0, 1.5])
def test_the_ring_down_is_never_a_wall(swing):
    row, beat = np.arange(400)[:, None], swing * np.sin(np.arange(300) / 8)

    def echo(at, length=3.5):
        return np.exp(-(((row - at) / length) ** 2) / 2) * np.cos(2 * np.pi * 0.22 * (row - at))

    noise = np.random.default_rng(0).normal(0, 0.01, (400, 300))
    lines = 8 * echo(38, 6) + echo(190 - beat) + 0.7 * echo(250 + beat) + noise
    scan = scan_from_lines(lines, ScanOptions(depth_scale=1e-4, time_scale=0.02))
    assert 45 < scan.first_echo < 75
    assert np.nanmedian(measure_scan(scan).recording.diameter) == pytest.approx(6e-3, abs=5e-5)
