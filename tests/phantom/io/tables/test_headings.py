import pytest

from phantom.io.tables.headings import read_heading


@pytest.mark.parametrize(
    ("heading", "channel", "unit"),
    [
        ("Pressure (kPa)", "pressure", "kPa"),
        ("P_mmHg", "pressure", "mmHg"),
        ("PRESSURE (MMHG)", "pressure", "mmHg"),
        ("pressure mm Hg", "pressure", "mmHg"),
        ("Pressure in mbar", "pressure", "mbar"),
        ("pressureKPa", "pressure", "kPa"),
        ("pressure_inHg", "pressure", "inHg"),
        ("Cuff pressure [cmH2O]", "pressure", "cmH2O"),
        ("L [uH]", "inductance", "uH"),
        ("L / µH", "inductance", "uH"),
        ("Inductance N H", "inductance", "nH"),
        ("DATA0_uH", "inductance", "uH"),
        ("t_ms", "time", "ms"),
        ("Time(us)", "time", "us"),
        ("timeMs", "time", "ms"),
        ("millis", "time", "ms"),
        ("millis()", "time", "ms"),
        ("t_seconds", "time", "s"),
        ("TIME_S", "time", "s"),
        ("elapsed_min", "time", "min"),
        ("logDeltaMs", "interval", "ms"),
        ("dt_us", "interval", "us"),
        ("T [s]", "time", "s"),
        ("T [C]", "temperature", "degC"),
        ("T_C", "temperature", "degC"),
        ("tempF", "temperature", "degF"),
        ("Temperature (oC)", "temperature", "degC"),
        ("air_temp_degC", "temperature", "degC"),
        ("F [N]", "force", "N"),
        ("f_MHz", "frequency", "MHz"),
        ("Outer diameter (µm)", "diameter", "um"),
        ("Inner diameter (µm)", "lumen", "um"),
        ("位移（mm）", "position", "mm"),
        ("Время, с", "time", "s"),
        ("Pressão (MPa)", "pressure", "MPa"),
        ("icg_der", "icg", ""),
        ("CH1V", None, "V"),
        ("L [mm]", None, "mm"),
        ("Set pressure (mmHg)", None, "mmHg"),
        ("diameter_sd [mm]", None, "mm"),
        ("channel_A", None, ""),
        ("Excitation (Trigger)", None, ""),
        ("accel [g]", None, "g"),
    ],
)
def test_heading(heading, channel, unit):
    found = read_heading(heading)
    assert (found.channel, found.unit) == (channel, unit)


@pytest.mark.parametrize("heading", ["L [\ufffdH]", "L_\ufffdH", "inductance [?H]", "R [MOHM]", "P_min"])
def test_a_doubtful_unit_is_not_taken_for_another(heading):
    assert not read_heading(heading).known
