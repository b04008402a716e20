"""Several loggers on one clock. Each prints the true time of its samples, so the log shows its own error."""

import numpy as np
import pytest

from experiments.runs.result import RunStopped
from instruments.rig.schema import Rig
from tests.support.boards import Board, Boards, Gateway, record_on
from tests.support.runs import record, samples


@pytest.mark.parametrize("wiring", ["two ports", "gateway"])
def test_two_clocks_agree_within_a_millisecond_and_losses_are_counted(tmp_path, wiring):
    ports, behind = Boards(), wiring == "gateway"
    first = Board(ports.clock, start=7.0, skew=-300e-6, prefix="01," * behind)
    # Its counter of microseconds wraps during the run.
    second = Board(ports.clock, rate=50, start=4280, skew=2000e-6, loss=0.03, prefix="2," * behind, seed=1)
    if behind:
        ports.devices["radio"] = Gateway(first, second)
        nodes = {"1": ["a"], "2": ["b"]}
        rig = ports.rig({"resource": "radio", "columns": ["node", "sequence", "time:us"], "nodes": nodes})
    else:
        ports.devices |= {"a": first, "b": second}
        rig = ports.rig(*({"resource": name, "columns": ["sequence", "time:us", name]} for name in "ab"))
    result = record_on(ports, rig, 30, tmp_path)
    log = samples(tmp_path)
    assert list(log) == ["time", "a", "b"] and np.isfinite(log["b"]).mean() > 0.99
    assert np.nanmax(np.abs(log["b"] - log["a"])) < 1e-3
    one, two = result.summary()["clocks"]
    assert [one, two] == record(tmp_path)["clocks"]
    assert (one["skew_ppm"], one["computer_skew_ppm"]) == pytest.approx((0, -300), abs=15)
    assert two["skew_ppm"] == pytest.approx((1.002 / 0.9997 - 1) * 1e6, abs=15)
    # At the true time of the last row, the second board's clock reads 4280 s + true time / 1.002.
    at_end = two["offset_s"] + (4280 + log["a"][-1] / 1.002) * (1 + two["skew_ppm"] * 1e-6)
    assert at_end == pytest.approx(log["time"][-1], abs=1e-3)
    lost = sum(log["a"][0] < time < log["a"][-1] for time in second.lost)
    assert one["lost_samples"] == 0 and two["lost_samples"] == pytest.approx(lost, abs=1) and lost > 30
    assert any(f"lost samples: {two['lost_samples']}" in warning for warning in result.warnings)
    rig.save(tmp_path / "rig.toml")
    assert Rig.load(tmp_path / "rig.toml").loggers == rig.loggers


def test_a_gap_in_the_second_logger_stays_empty(tmp_path):
    ports = Boards()
    ports.devices |= {"a": Board(ports.clock), "b": (second := Board(ports.clock, seed=1))}
    transmit = second.transmit
    second.transmit = lambda: transmit() * (not 5 < ports.clock.now() < 8)  # longer than its 8-bit counter
    rig = ports.rig(*({"resource": name, "columns": ["sequence", "time:us", name]} for name in "ab"))
    result = record_on(ports, rig, 7, tmp_path)
    log = samples(tmp_path)
    assert np.isnan(log["b"][(log["a"] > 5.05) & (log["a"] < 7.9)]).all()
    assert np.nanmax(np.abs(log["b"] - log["a"])) < 1e-3
    assert result.clocks[1]["lost_samples"] == pytest.approx(300, abs=7)


def test_a_node_that_never_speaks_is_named(tmp_path):
    ports = Boards()
    ports.devices["radio"] = Board(ports.clock, prefix="1,")
    table = {
        "resource": "radio",
        "columns": ["node", "sequence", "time:us"],
        "nodes": {"1": ["a"], "7": ["b"]},
    }
    with pytest.raises(RunStopped, match=r"node 7 gave no sample.*no line had its address"):
        record_on(ports, ports.rig(table), 1, tmp_path)
