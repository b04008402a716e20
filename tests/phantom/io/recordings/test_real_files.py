import csv

import numpy as np
import pytest

from phantom.core.units import from_si
from phantom.io.recordings.channels import channel_series
from phantom.io.recordings.read import ReadOptions, read_recording, read_table

# What the files do not say themselves, and the channel that truth.csv checks where it is not the first.
OPTIONS = {
    "putty_bmp388.log": ({"maps": ["time=1:s"]}, "pressure"),
    "putty_pressure_text.log": ({"rate": 1}, None),
    "coolterm_capture.txt": ({"rate": 1}, None),
    "serial_pressure_epoch.txt": ({"maps": ["pressure=2:kPa"]}, None),
}


def test_bench_logs(real_data):
    truths = list(csv.DictReader(real_data("bench-logs/truth.csv").read_text(encoding="utf-8").splitlines()))
    assert truths
    for truth in truths:
        options, name = OPTIONS.get(truth["file"], ({}, None))
        recording = read_recording(real_data(f"bench-logs/{truth['file']}"), ReadOptions(**options))
        assert (recording.attrs["rows"], len(recording)) == (int(truth["rows"]), int(truth["channels"])), (
            truth
        )
        values = from_si(recording[name or next(iter(recording))].values, truth["unit"] or "1")
        assert values[[0, -1]] == pytest.approx([float(truth["first_value"]), float(truth["last_value"])]), (
            truth
        )
        if truth["rate_hz"]:
            ends = [float(truth["first_time_s"]), float(truth["last_time_s"])]
            assert recording["time"].values[[0, -1]] == pytest.approx(ends, abs=1e-6 * (ends[1] - ends[0])), (
                truth
            )


@pytest.mark.parametrize(
    ("name", "maps", "rows", "duration", "channel", "unit", "peak"),
    [
        ("load-unload/vhb4910/0d05_2d0.csv", [], 2008, 40.098, "force", "N", 1.1316),
        ("load-unload/vhb4910/0d01_2d0.csv", [], 10007, 200.082, "position", "mm", 80.01),
        ("load-unload/vhb4910/0d05_3d0.csv", [], 4006, 80.074, "force", "N", 1.4252),
        ("load-unload/vhb4910/relaxation_4d0.csv", [], 12001, 600, "force", "N", 2.5127),
        (
            "load-unload/silicone-tensile/Ecoflex 00-30.csv",
            [],
            705,
            40.007,
            "Engineering Stress",
            "MPa",
            1.35949,
        ),
        (
            "load-unload/silicone-tensile/Ecoflex 00-50.csv",
            [],
            721,
            None,
            "Engineering Stress",
            "MPa",
            1.98285,
        ),
        (
            "load-unload/pneumatic/Circle_2bar.csv",
            ["time=1:ms", "pressure=6:bar"],
            3806,
            60.951,
            "pressure",
            "bar",
            2.033,
        ),
        (
            "load-unload/soft-actuator/paramest16069Vstraight.txt",
            ["time=1:s"],
            4551,
            181.993,
            None,
            None,
            None,
        ),
        ("myograph/20251111_Exp02_table.csv", ["pressure=Pavg:mmHg"], 25, 2390, "pressure", "mmHg", 140.09),
        ("myograph/20250611_Exp03_table.csv", ["diameter=OD:um"], 4, 1663, "diameter", "um", 187.33),
        ("myograph/20251030_Exp01_trace.csv", [], 1739, 3498.1, None, None, None),
        ("myograph/20200816.csv", [], 2571, 649.012, "Outer Diameter", "1", 209),
        ("myograph/20200816 - Table.csv", [], 14, 637.1, None, None, None),
        ("myograph/20200816 - ODProfiles.csv", [], 310, 78.02, None, None, None),
        ("icg-pep/vp_002_ecg_icg_data.csv", [], 30001, 60, None, None, None),
    ],
)
def test_rows_duration_and_peak(real_data, name, maps, rows, duration, channel, unit, peak):
    recording = read_recording(real_data(name), ReadOptions(maps=maps))
    assert recording.attrs["rows"] == rows
    assert duration is None or np.ptp(recording["time"].values) == pytest.approx(duration, abs=1e-3)
    assert channel is None or from_si(float(recording[channel].max()), unit) == pytest.approx(peak, rel=1e-4)


def test_empty_pressure_columns_are_no_pressure(real_data):
    assert "pressure" not in read_recording(real_data("myograph/20200816.csv"))


@pytest.mark.parametrize(
    ("name", "rows", "ends", "forces"),
    [
        ("sine_0.2Hz", 2412, [0.407, 295.687], [-0.097, 3.482]),
        ("2_7-5_E4pin_20mm_v19_0.3Strain", 2202, [1.136, 244.577], [-0.249, 3.481]),
        ("2_7-5_4Epin_rand_sawtooth", 3365, [1.148, 392.867], [-0.280, 3.192]),
        ("1_10_E4pin_20mm_v4_0.3Strain", 5342, [1.089, 600.807], [-0.483, 3.872]),
    ],
)
def test_three_instruments_with_their_own_clocks(real_data, name, rows, ends, forces):
    options = ReadOptions(maps=["resistance=2:ohm@3:s", "position=4:mm@5:s", "force=6:N@7:s"])
    recording = read_recording(real_data(f"load-unload/stretch-sensor/{name}.csv"), options)
    time, force = channel_series(recording, "force")
    assert recording.attrs["rows"] == len(time) == rows
    assert [time[0], time[-1], force.min(), force.max()] == pytest.approx(ends + forces, abs=1e-3)


def test_springs_have_no_time(real_data):
    table = read_table(
        real_data("load-unload/spring-inductance/S1_01.csv"), ReadOptions(maps=["position=4:mm"])
    )
    assert (table.sizes["row"], len(table)) == (11, 24)
    assert table["position"][-1] == pytest.approx(0.05909, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("icu-ecg-ppg-abp/mixedsignals.hea", {"ecg": 249.89, "abp": 124.945, "ppg": 124.945}),
        ("icu-ecg-ppg-abp/041s.hea", {"ecg": 500, "abp": 125, "ppg": 125}),
        ("icu-ecg-ppg-abp/03700181.hea", {"ecg": 500, "abp": 125}),
        ("ppg-af/mimic_perform_af_005.hea", {"ecg": 125, "ppg": 125}),
    ],
)
def test_wfdb_rates(real_data, name, rates):
    pytest.importorskip("wfdb")
    recording = read_recording(real_data(name))
    for channel, rate in rates.items():
        np.testing.assert_allclose(np.diff(channel_series(recording, channel)[0]), 1 / rate)


@pytest.mark.parametrize(("name", "rows"), [("ppg-bp/100_1.txt", 2100), ("ecg-scg/data1.mat", 12000)])
def test_series_without_time(real_data, name, rows):
    assert read_recording(real_data(name), ReadOptions(maps=["ppg=1"], rate=1000))["ppg"].size == rows
