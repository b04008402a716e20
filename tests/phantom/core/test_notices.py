from phantom import make_recording, read_recording, write_recording
from phantom.core.notices import Severity, routine, serious, warning_attrs, warnings_of, worst_first


def test_severity_lasts_through_a_netcdf_file(tmp_path):
    attrs = warning_attrs([routine("Turned round."), "Noisy.", serious("Slipped.")])
    write_recording(make_recording([0, 1], {"diameter": [6e-3, 6e-3]}, attrs=attrs), tmp_path / "a.nc")
    found = worst_first(warnings_of(read_recording(tmp_path / "a.nc").attrs))
    assert [(str(each), each.severity) for each in found] == [
        ("Slipped.", Severity.SERIOUS),
        ("Noisy.", Severity.DOUBT),
        ("Turned round.", Severity.ROUTINE),
    ]


def test_the_terminal_keeps_a_readers_notes_apart_from_its_warnings(cli, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time [s],pressure [mmHg]\n0.4,5\n0.3,OVER\n0.2,3\n0.1,2\n0,1\n")
    warning, note = cli("convert", log).err.splitlines()
    assert warning.startswith("warning: ") and "OVER" in warning
    assert note == "note: The rows run from newest to oldest and were turned round."
