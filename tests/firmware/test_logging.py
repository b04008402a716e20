"""The real binary against the real driver. Values are those of TI's formula and of Bosch's test vector."""

import numpy as np
import pytest

from instruments.sensors.bmp388 import TrimCoefficients
from instruments.sensors.firmware import FirmwareLogger
from phantom.io.recordings.read import read_recording
from tests.support.uno import PSI, gauge_volts

ONE_COUNT = 5 * PSI / 0.8 / 1024  # Pa


def listen(board, logger, seconds):
    logger.restart()
    board.clock.sleep(seconds)
    return dict(zip(["time", *logger.channels], np.array(logger.read()).T, strict=True))


@pytest.mark.parametrize("address", [0x2A, 0x2B])
def test_it_describes_itself_and_logs_every_conversion(uno, address):
    board = uno(gauge_volts=gauge_volts(12_000), ldc_address=address)
    logger = FirmwareLogger(board.link())
    log = listen(board, logger, 2.2)
    assert list(log) == ["time", "inductance", "frequency", "pressure", "temperature", "sync"]
    assert np.diff(log["time"]) == pytest.approx(3.333e-3, abs=0.3e-3)
    assert np.diff(log["time"]).mean() == pytest.approx((16 * 4166 + 4) / 20e6, rel=1e-4)
    assert log["frequency"] == pytest.approx(7000000.030, abs=1e-3)
    assert log["inductance"] == pytest.approx(1 / (680e-12 * (2 * np.pi * 7e6) ** 2), rel=1e-7)
    assert log["pressure"] == pytest.approx(12_000, abs=ONE_COUNT / 2 + 1)
    assert log["temperature"] == pytest.approx(273.15 + 30.4993, abs=0.006)
    assert logger.lost == 0 and not logger.flagged and not +logger.fault_counts and not board.switched


@pytest.mark.parametrize("clock_error", [-0.005, 0.005])
def test_coil_and_gauge_are_measured_at_the_same_moment(uno, clock_error):
    """Both rise steadily, so each reading tells when it was made. An Uno's resonator is good to 0.5 %."""
    board = uno(ramp_hz_per_s=1e4, ramp_volts_per_s=1.0, ldc_clock_hz=40e6 * (1 + clock_error))
    log = listen(board, FirmwareLogger(board.link()), 2.2)
    coil_time = (log["frequency"] * (1 + clock_error) - 7e6) / 1e4
    gauge_time = gauge_volts(log["pressure"]) - 0.5
    assert np.diff(coil_time) == pytest.approx(3.333e-3 / (1 + clock_error), abs=3e-5)
    assert abs(np.mean(gauge_time - coil_time)) < 0.2e-3
    assert np.ptp(log["time"] - coil_time) < 0.4e-3


def test_a_barometer_as_the_gauge(uno):
    board = uno("bmp388")
    logger = FirmwareLogger(board.link())
    assert logger.headroom == pytest.approx(125_000 - 100_876.006, abs=1.5)
    board.set(raw_pressure=7184279 - 600_000)
    board.clock.sleep(0.02)
    log = listen(board, logger, 0.5)
    chip = TrimCoefficients.unpack(bytes.fromhex("236B5849F65CFFCEF42300EA636E79F3F6AA4312C4"))
    assert log["pressure"] == pytest.approx(chip.compensate(6584279, 8771699)[0] - 100_876.006, abs=1)
    assert len(log["time"]) == pytest.approx(150, abs=1) and log["pressure"][0] > 5000


@pytest.mark.parametrize(
    ("sketch", "channels"), [("coil_only", "inductance frequency sync"), ("gauge_only", "pressure sync")]
)
def test_parts_that_are_not_fitted_are_not_announced(uno, sketch, channels):
    board = uno(sketch, has_thermometer=0)
    logger = FirmwareLogger(board.link())
    log = listen(board, logger, 0.5)
    assert list(logger.channels) == channels.split() and len(log["time"]) == pytest.approx(150, abs=1)
    assert all(np.isfinite(values).all() for values in log.values())


@pytest.mark.parametrize(
    ("ohms", "high_current", "flagged"), [(6e3, 0, False), (400, 1, False), (260, 1, True)]
)
def test_a_lossy_coil_gets_the_high_current_drive_and_keeps_its_values(uno, ohms, high_current, flagged):
    board = uno(tank_ohm=ohms)
    logger = FirmwareLogger(board.link())
    assert listen(board, logger, 0.1)["frequency"] == pytest.approx(7e6)
    assert logger.settings["high_current"] == high_current
    assert ["too low" in warning for warning in logger.flagged] == [True] * flagged


@pytest.mark.parametrize("from_the_start", [True, False])
def test_the_gauge_goes_on_without_the_converter_which_may_come_back(uno, from_the_start):
    board = uno(ldc_address=0 if from_the_start else 0x2A)
    logger = FirmwareLogger(board.link())
    board.set(ldc_address=0)
    board.clock.sleep(0.02)
    log = listen(board, logger, 1.0)
    assert np.isnan(log["inductance"]).all() and "does not answer" in logger.hint
    assert np.isfinite(log["pressure"]).sum() == pytest.approx(300, abs=2)
    board.set(ldc_address=0x2A)
    assert listen(board, logger, 1.2)["frequency"][-30:] == pytest.approx(7e6)


def test_a_sync_pulse_shorter_than_a_sample_is_seen(uno):
    board = uno()
    logger = FirmwareLogger(board.link())
    logger.restart()
    pulses = board.clock.now() + 0.05 + 0.0207 * np.arange(5)
    for start in pulses.tolist():
        for level, time in ((0, start), (1, start + 50e-6)):
            board.clock.sleep(time - board.clock.now())
            board.set(sync=level)
    board.clock.sleep(0.02)
    seen = np.array([row[0] for row in logger.read() if row[-1] == 0])
    assert seen - pulses == pytest.approx(np.full(5, 1.9e-3), abs=2e-3)


def test_what_it_prints_reads_as_a_capture(uno, tmp_path):
    board = uno(gauge_volts=gauge_volts(8000))
    board.clock.sleep(2.0)
    (tmp_path / "capture.txt").write_bytes(board.printed[1000:])
    recording = read_recording(tmp_path / "capture.txt")
    assert recording.sizes["time"] > 550
    assert recording["frequency"].values == pytest.approx(7000000.030, abs=1e-3)
    assert recording["pressure"].values == pytest.approx(8000, abs=ONE_COUNT)
