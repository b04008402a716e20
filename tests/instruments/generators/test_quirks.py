"""What others met on real Siglent and Rigol generators."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from instruments.errors import InstrumentError
from instruments.generators.dialect import MODELS, load_dialect
from instruments.generators.driver import Generator
from instruments.links.visa import VisaLink
from instruments.simulated.device import SimulatedLink
from tests.support.transcript import idle_clock
from tests.support.wires import Rigol, Siglent

BEAT = 1.5 + np.sin(np.arange(8192) / 8192 * 2 * np.pi)


def driven(device):
    model = "siglent-sdg" if isinstance(device, Siglent) else "rigol-dg1000z"
    return Generator(SimulatedLink(model, device, idle_clock()), load_dialect(model))


@pytest.mark.parametrize("model", MODELS)
def test_every_dialect_sets_the_polarity(model):
    assert "normal" in load_dialect(model).settings["polarity"].words


def test_a_polarity_that_stays_inverted_is_refused():
    device = Siglent()
    obey = device._obey
    device._obey = lambda line: "PLRT" in line or obey(line)
    with pytest.raises(InstrumentError, match="polarity should be normal but reads 'INVT'"):
        driven(device).prepare()
    assert device.output["C1:OUTP"] == "OFF"


@pytest.mark.parametrize(
    ("earlier", "cause"), [(None, "shape should be arbitrary"), (bytes(16384), "another waveform")]
)
def test_an_upload_that_a_siglent_did_not_store_is_caught(earlier, cause):
    device = Siglent()
    device.stores, device.table = False, earlier
    with pytest.raises(InstrumentError, match=cause):
        driven(device).arbitrary(BEAT, frequency=1)


def test_a_siglent_that_plays_another_table_is_caught():
    device = Siglent()
    device.stores, device.wave["WVTP"] = False, "ARB"
    with pytest.raises(InstrumentError, match="STAIRUP"):
        driven(device).arbitrary(BEAT, frequency=1)


@pytest.mark.parametrize("bus", ["VXI-11", "USB"])
def test_a_table_is_read_back_without_waiting_for_the_end_of_the_message(bus):
    """Over VXI-11 the reply never ends, and every read brings all of it again. USB gives as much as is asked."""
    device = Siglent()
    generator, waiting = driven(device), bytearray()

    def read(_session, count):
        waiting.extend(device.transmit())
        part = bytes(waiting if bus == "VXI-11" else waiting[:count])
        del waiting[: len(part) * (bus == "USB")]
        reads.append(len(part))
        return part, 0

    link, reads = VisaLink.__new__(VisaLink), []
    link.whole_messages = True
    link._resource = SimpleNamespace(
        visalib=SimpleNamespace(read=read), session=0, ignore_warning=nullcontext
    )
    generator._talk.link.read_part = link.read_part
    generator.arbitrary(BEAT, frequency=1)
    assert len(reads) == (1 if bus == "VXI-11" else 2) and not generator.warnings
    assert b"\n" in device.table and device.codes[2048] == 32767


def test_a_rigols_dc_level_is_read_from_its_whole_state():
    device = Rigol()
    generator = driven(device)
    generator.dc(0.33)
    assert generator.settings["offset"] == 0.33 and device.state[":OUTP1:POL"] == "NORM"


def test_a_rigols_longest_table_is_resampled_to_fit_one_command():
    device = Rigol()
    generator = driven(device)
    generator.arbitrary(BEAT, frequency=1)
    codes = np.array(device.state[":SOUR1:TRAC:DATA:DAC"].split(",")[1:], float)
    assert 5000 < len(codes) < 8192 and "resampled" in generator.warnings[0]
    assert codes == pytest.approx(
        16383 / 2 * (1 + np.sin(np.arange(len(codes)) / len(codes) * 2 * np.pi)), abs=1
    )
