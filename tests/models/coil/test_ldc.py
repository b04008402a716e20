import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.checks import DomainError
from models.coil import ldc, tank


@given(st.floats(1e3, 10e6), st.floats(5e6, 40e6), st.sampled_from([1, 2, 4]))
def test_dividers_obey_the_clock_rules(frequency, clock, channels):
    input_divider, reference_divider = ldc.dividers(frequency=frequency, clock=clock, channels=channels)
    assert frequency / input_divider < clock / reference_divider / 4
    assert clock / reference_divider <= (35e6 if channels == 1 else 40e6)
    assert input_divider >= 2 or frequency < 8.75e6


def test_the_offset_register_is_subtracted_from_the_result():
    """By the datasheet, f = 2 * 20 MHz * (DATA / 2^28 + OFFSET / 2^16): here 40 MHz * (1/8 + 1/16) = 7.5 MHz."""
    settings = {"clock": 40e6, "input_divider": 2, "reference_divider": 2, "offset": 0x1000}
    assert tank.frequency_from_code(code=2**25, **settings) == 7.5e6
    assert tank.code_from_frequency(frequency=7.5e6, **settings) == 2**25


def test_conversion_times():
    assert ldc.conversion_time(rcount=0x04D6, reference=20e6) == pytest.approx(0.9906e-3)
    assert ldc.conversion_time(rcount=0xFFFF, reference=40e6) == pytest.approx(26.214e-3, rel=1e-4)


@given(st.floats(25, 4000), st.sampled_from([1, 2]))
def test_rcount_is_the_largest_that_keeps_the_rate(rate, channels):
    timing = {"reference": 20e6, "settle_count": 10, "channels": channels}
    count = ldc.reference_count(rate=rate, **timing)
    assert (
        ldc.sample_period(rcount=count, **timing)
        <= (1 + 1e-12) / rate
        < ldc.sample_period(rcount=count + 1, **timing) * (1 + 1e-9)
    )


def test_what_the_chip_cannot_do_is_refused():
    with pytest.raises(DomainError, match="at most"):
        ldc.reference_count(rate=1e6, reference=20e6)
    with pytest.raises(DomainError, match="10 MHz"):
        ldc.dividers(frequency=12e6)


def test_filter_and_settling():
    assert [ldc.deglitch_bandwidth(f) for f in (0.5e6, 3e6, 7e6, 10e6)] == [1e6, 3.3e6, 10e6, 33e6]
    assert ldc.settle_count(quality=70, frequency=7e6, reference=20e6) == 13
    assert ldc.settle_count(quality=5, frequency=7e6, reference=20e6) == 4


@given(st.floats(1e3, 8e4))
def test_the_drive_keeps_the_amplitude_in_range(resistance):
    assert 1.2 <= ldc.amplitude(drive=ldc.drive_code(resistance), parallel_resistance=resistance) <= 1.8


def test_noise_passes_through_the_published_bits():
    assert [0.005 / ldc.relative_noise(rate) for rate in (300, 100)] == pytest.approx([2**11, 2**12])


def test_one_step_of_resolution_moves_the_frequency_by_the_noise():
    before = tank.resonant_frequency(inductance=747e-9, capacitance=680e-12)
    step = ldc.diameter_resolution(inductance=747e-9, sensitivity=40e-6, frequency=float(before), rate=300)
    after = tank.resonant_frequency(inductance=747e-9 + 40e-6 * step, capacitance=680e-12)
    assert 1 - after / before == pytest.approx(0.005 / 2**11, rel=1e-4)


def test_the_input_is_divided_from_8_75_mhz_whatever_the_reference():
    assert [ldc.dividers(frequency=each, channels=2) for each in (8.74e6, 8.75e6)] == [(1, 1), (2, 1)]


def test_each_of_two_channels_settles_converts_and_switches():
    period = ldc.sample_period(rcount=1000, settle_count=10, reference=40e6, channels=2)
    assert period * 1e6 == pytest.approx(2 * (4 + 400.1 + 0.817))
