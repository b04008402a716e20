import pytest

from tests.support.logs import CLEAN, ROWS, lines


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(CLEAN)
    return tmp_path / "log.csv"


def test_summary_is_the_same_through_both_formats(cli, log, tmp_path):
    first = cli("convert", log, "--out", tmp_path / "a.nc", "--json").json
    assert (first["rows"], first["duration_s"], first["rate_hz"], first["warnings"]) == (40, 9.75, 4, [])
    assert list(first["channels"]) == ["pressure", "inductance"]
    expected = {"unit": "mmHg", "first": 60.5, "last": 64.5, "min": 60.5, "max": 66.5, "samples": 40}
    assert first["channels"]["pressure"] == expected
    assert (
        cli("convert", tmp_path / "a.nc", "--out", tmp_path / "b.csv", "--json").json["channels"]
        == first["channels"]
    )
    assert cli("convert", tmp_path / "b.csv", "--json").json == first


def test_options_reach_the_reader(cli, log):
    log.write_text(lines(["46976205 1"] * 3))
    options = "--rate 2kHz --map code=1 --map force=2:N --scale force=2,1 --clock 40 --capacitance 330pF"
    summary = cli(
        "convert", log, *options.split(), "--input-divider", 2, "--reference-divider", 2, "--json"
    ).json
    assert (summary["rate_hz"], summary["channels"]["force"]["max"]) == (2000, 3)
    assert summary["channels"]["inductance"]["first"] == pytest.approx(1566.499)


def test_rate_of_channels_with_their_own_clocks(cli, log):
    log.write_text(lines(f"{n},1,{n + 0.5},2" for n in range(9)))
    summary = cli("convert", log, "--map", "a=2@1:s", "--map", "b=4@3:s", "--json").json
    assert (summary["rows"], summary["rate_hz"]) == (9, 1)


def test_text_output_puts_warnings_on_standard_error(cli, log):
    log.write_text(CLEAN + "bye\n")
    outcome = cli("convert", log)
    assert "60.5 to 66.5 mmHg" in outcome.out
    assert "Skipped 1 line" in outcome.err


def test_refusals(cli, log, tmp_path):
    assert "would be overwritten" in cli("convert", log, "--out", log).refusal
    assert log.read_text() == CLEAN
    assert ".csv or .nc" in cli("convert", log, "--out", tmp_path / "a.xls").refusal
    assert "No such file" in cli("convert", tmp_path / "absent.csv").refusal
    assert "samples.csv" in cli("convert", tmp_path).refusal
    log.write_text(lines("time,a,b", ROWS))
    assert "--map time=time:UNIT" in cli("convert", log, "--out", tmp_path / "a.csv").refusal
    assert list(tmp_path.iterdir()) == [log]
