"""Commands and replies as the vendors' guides and published drivers give them, not as our simulator does."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import InstrumentError
from instruments.generators.conversation import Conversation
from instruments.generators.dialect import MODELS, load_dialect
from instruments.generators.driver import Generator
from phantom.core.errors import InputError
from tests.support.transcript import Transcript

VOLTS = [1, 2, 1.25, 1, 1, 1, 1, 1]
SIGNED = struct.pack("<8h", -32767, 32767, -16384, *[-32767] * 5)


def script(text, ending="\n"):
    """`command` or `query -> reply`, separated by bars and line breaks."""
    for item in text.replace("\n", "|").split("|"):
        command, _, reply = item.strip().partition(" -> ")
        if command:
            yield ((command + "\n").encode(), *([(reply + ending).encode()] if reply else []))


def keysight(identity, out, source):
    clear = 'SYST:ERR? -> +0,"No error"'
    off = f"{out} OFF | {out}? -> 0"
    return {
        "prepare": f"""*IDN? -> {identity} | *IDN? -> {identity}
            SYST:ERR? -> -113,"Undefined header" | {clear} | {off}
            {out}:LOAD INF | {out}:LOAD? -> +9.9000000000000E+37 | {out}:POL NORM | {out}:POL? -> NORM
            {source}VOLT:UNIT VPP | {source}VOLT:UNIT? -> VPP""",
        "off": off,
        "square": f"""{source}FUNC SQU | {source}FUNC? -> SQU | {source}FREQ 1.2 | {source}FREQ? -> +1.2000000000000E+00
            {source}FUNC:SQU:DCYC 30 | {source}FUNC:SQU:DCYC? -> +3.0000000000000E+01""",
        "levels": f"""{clear} | {source}VOLT:OFFS 1.5 | {clear} | {source}VOLT 1 | {source}VOLT:OFFS 1.5
            {source}VOLT:OFFS? -> +1.5000000000000E+00 | {source}VOLT? -> +1.0000000000000E+00 | {clear}""",
    }


RIGOL = {
    "prepare": "*IDN? -> Rigol Technologies,DG1062Z,DG1ZA1,03.01 |" * 2
    + """:SYST:ERR? -> 0,"No error" | :OUTP1 OFF
        :OUTP1? -> OFF | :OUTP1:LOAD INF | :OUTP1:LOAD? -> 9.900000E+37 | :OUTP1:POL NORM | :OUTP1:POL? -> NORMAL
        :SOUR1:VOLT:UNIT VPP | :SOUR1:VOLT:UNIT? -> VPP""",
    "off": ":OUTP1 OFF | :OUTP1? -> OFF",
    "square": """:SOUR1:FUNC SQU | :SOUR1:FUNC? -> SQU | :SOUR1:FREQ 1.2 | :SOUR1:FREQ? -> 1.200000E+00
        :SOUR1:FUNC:SQU:DCYC 30 | :SOUR1:FUNC:SQU:DCYC? -> 3.000000E+01""",
    "levels": """:SYST:ERR? -> 0,"No error" | :SOUR1:VOLT:OFFS 1.5 | :SYST:ERR? -> 0,"No error" | :SOUR1:VOLT 1
        :SOUR1:VOLT:OFFS 1.5 | :SOUR1:VOLT:OFFS? -> 1.500000E+00 | :SOUR1:VOLT? -> 1.000000E+00
        :SYST:ERR? -> 0,"No error" """,
}
STATE = (
    "C1:BSWV? -> C1:BSWV WVTP,SQUARE,FRQ,1.2HZ,PERI,0.833333S,AMP,1V,OFST,1.5V,HLEV,2V,LLEV,1V,PHSE,0,DUTY,30"
)
FAMILIES = {
    "keysight-33500": keysight("Agilent Technologies,33522B,MY1,3.05", "OUTP1", "SOUR1:"),
    "keysight-33220a": keysight("Agilent Technologies,33220A,MY1,2.02", "OUTP", ""),
    "rigol-dg1000z": RIGOL,
    "rigol-dg800": RIGOL | {"prepare": RIGOL["prepare"].replace("DG1062Z", "DG822")},
    "siglent-sdg": {
        "prepare": "*IDN? -> Siglent Technologies,SDG1062X,SDG1X1,1.01 |" * 2
        + """C1:OUTP OFF
            C1:OUTP? -> C1:OUTP OFF,LOAD,50,PLRT,INVT | C1:OUTP LOAD,HZ | C1:OUTP? -> C1:OUTP OFF,LOAD,HZ,PLRT,INVT
            C1:OUTP PLRT,NOR | C1:OUTP? -> C1:OUTP OFF,LOAD,HZ,PLRT,NOR""",
        "off": "C1:OUTP OFF | C1:OUTP? -> C1:OUTP OFF,LOAD,HZ,PLRT,NOR",
        "square": f"C1:BSWV WVTP,SQUARE | {STATE} | C1:BSWV FRQ,1.2 | {STATE} | C1:BSWV DUTY,30 | {STATE}",
        "levels": f"C1:BSWV OFST,1.5 | C1:BSWV AMP,1 | C1:BSWV OFST,1.5 | {STATE} | {STATE}",
    },
    "uni-t-utg900e": {
        "prepare": "*IDN? -> UNI-T Technologies, UTG900E, 1234, 1.09 |" * 2
        + """:CHANnel1:OUTPut OFF | :CHANnel1:OUTPut? -> 0
            :CHANnel1:LOAD 10000 | :CHANnel1:LOAD? -> 1e+4 | :CHANnel1:INVersion OFF | :CHANnel1:INVersion? -> 0
            :CHANnel1:MODe CONTINUE | :CHANnel1:MODe? -> CONTinue
            :CHANnel1:AMPLitude:UNIT VPP | :CHANnel1:AMPLitude:UNIT? -> VPP""",
        "off": ":CHANnel1:OUTPut OFF | :CHANnel1:OUTPut? -> 0",
        "square": """:CHANnel1:BASE:WAVe SQUare | :CHANnel1:BASE:WAVe? -> SQUare | :CHANnel1:BASE:FREQuency 1.2
            :CHANnel1:BASE:FREQuency? -> 1.200000e+00 | :CHANnel1:BASE:DUTY 30 | :CHANnel1:BASE:DUTY? -> 30""",
        "levels": """:CHANnel1:BASE:OFFSet 1.5 | :CHANnel1:BASE:AMPLitude 1 | :CHANnel1:BASE:OFFSet 1.5
            :CHANnel1:BASE:OFFSet? -> 1.5e+0 | :CHANnel1:BASE:AMPLitude? -> 1e+0""",
    },
}
UPLOADS = {
    "keysight-33500": [
        *script("""SOUR1:DATA:VOL:CLE
            SOUR1:DATA:ARB:DAC PHANTOM,-32767,32767,-16384,-32767,-32767,-32767,-32767,-32767
            SOUR1:FUNC:ARB PHANTOM | SOUR1:FUNC ARB | SOUR1:FUNC? -> ARB
            SOUR1:FUNC:ARB:SRAT 9.6 | SOUR1:FUNC:ARB:SRAT? -> +9.6E+00""")
    ],
    "keysight-33220a": [
        *script("""DATA VOLATILE,-1.00000,1.00000,-0.50000,-1.00000,-1.00000,-1.00000,-1.00000,-1.00000
            FUNC:USER VOLATILE | FUNC USER | FUNC? -> USER | FREQ 1.2 | FREQ? -> +1.2E+00""")
    ],
    "rigol-dg1000z": [
        *script(
            ":SOUR1:TRAC:DATA:DAC VOLATILE,0,16383,4096,0,0,0,0,0 | :SOUR1:FREQ 1.2 | :SOUR1:FREQ? -> 1.2E+00"
        )
    ],
    "rigol-dg800": [
        b":SOUR1:TRAC:DATA:DAC16 VOLATILE,END,#216\x00\x00\xff\x3f\x00\x10" + bytes(10) + b"\n",
        *script(":SOUR1:FUNC:SEQ:SRAT 2000 | :SOUR1:FUNC:SEQ:SRAT? -> 2.000000E+03"),
    ],
    "siglent-sdg": [
        b"C1:WVDT WVNM,phantom,WAVEDATA," + SIGNED,
        *script(f"C1:ARWV NAME,phantom | C1:SRATE MODE,DDS | {STATE.replace('SQUARE', 'ARB')}"),
        *script("C1:ARWV? -> C1:ARWV NAME,phantom.bin"),
        (
            b"WVDT? USER,phantom\n",
            b"WVDT POS, /Local, WVNM, phantom, LENGTH, 16B, TYPE, 6, WAVEDATA," + SIGNED + b"\n",
        ),
        *script(f"C1:BSWV FRQ,1.2 | {STATE}"),
    ],
    "uni-t-utg900e": [
        *script(":CHANnel2:OUTPut OFF | :CHANnel2:OUTPut? -> 0 | :WARB1:CARRIER phantom"),
        b"[HEAD]:62\r\nVPP:0\r\nOFFSET:0\r\nRATEPOS:0\r\nRATENEG:0\r\nMAX:32767\r\nMIN:-32767\r\n[DATA]:8\r\n"
        + SIGNED,
        *script(""":CHAN1:BASE:WAV ARB | :CHAN1:ARB:SOUR EXT | :CHAN1:ARB:IND 0 | :CHANnel1:BASE:WAVe? -> ARB
            :CHAN1:ARB:SOUR? -> EXTernal | :CHANnel1:BASE:FREQuency 1.2 | :CHANnel1:BASE:FREQuency? -> 1.2e+0"""),
    ],
}


def prepared(model, ending="\n", **options):
    link = Transcript(*script(FAMILIES[model]["prepare"], ending))
    generator = Generator(link, load_dialect(model), **options)
    generator.prepare()
    return generator, link, FAMILIES[model]


@pytest.mark.parametrize("ending", ["\n", "\r\n", ""])
@pytest.mark.parametrize("model", FAMILIES)
def test_high_z_comes_first_and_every_setting_is_read_back(model, ending):
    generator, link, said = prepared(model, ending)
    link.expect(*script("|".join(said[part] for part in ("off", "square", "levels")), ending))
    generator.periodic("square", low=1, high=2, frequency=1.2, duty=0.3)
    link.assert_finished()
    assert not generator.warnings and ", " not in generator.identity
    assert {"load": "high-z", "frequency": 1.2, "offset": 1.5}.items() <= generator.settings.items()


@pytest.mark.parametrize("model", FAMILIES)
def test_an_upload_has_exactly_its_type_byte_order_header_and_terminator(model):
    generator, link, said = prepared(model)
    link.expect(*script(said["off"]), *UPLOADS[model], *script(said["levels"]))
    generator.arbitrary(VOLTS, frequency=250 if model == "rigol-dg800" else 1.2)
    link.assert_finished()


def test_off_can_be_repeated_is_confirmed_and_frees_the_panel():
    generator, link, said = prepared("uni-t-utg900e")
    link.expect(
        *script(
            f"{said['off']} | {said['off'][:-1]}1 | {said['off'][:-1]}1 | {said['off']} | :SYSTem:LOCK OFF"
        )
    )
    generator.output(False)
    with pytest.raises(InstrumentError, match="output should be off"):
        generator.output(False)
    generator.close()
    link.assert_finished()


def test_dc_sets_no_frequency_and_an_ignored_level_is_caught():
    generator, link, said = prepared("uni-t-utg900e")
    attempt = """:CHANnel1:BASE:WAVe DC | :CHANnel1:BASE:WAVe? -> DC
        :CHANnel1:BASE:OFFSet -1 | :CHANnel1:BASE:OFFSet? -> 0e+0"""
    link.expect(*script(f"{said['off']} | {attempt} | {attempt}"))
    with pytest.raises(InstrumentError, match="offset should be -1"):
        generator.dc(-1)


def test_a_queued_error_is_raised():
    generator, link, said = prepared("keysight-33500")
    clear = 'SYST:ERR? -> +0,"No error"'
    attempt = f'{said["square"]} | SYST:ERR? -> -222,"Data out of range" | {clear}'
    link.expect(*script(f"{said['off']} | {attempt} | {clear} | {attempt}"))
    with pytest.raises(InstrumentError, match="-222"):
        generator.periodic("square", low=1, high=2, frequency=1.2, duty=0.3)


@pytest.mark.parametrize(
    ("model", "call", "cause"),
    [
        ("keysight-33500", lambda g: g.periodic("sine", low=-0.1, high=1, frequency=1), "allowed 0 to 3.3"),
        ("keysight-33500", lambda g: g.arbitrary([*VOLTS, np.nan], frequency=1), "allowed"),
        ("keysight-33500", lambda g: g.dc(3.4), "allowed"),
        ("rigol-dg800", lambda g: g.arbitrary(VOLTS, frequency=1), "2000"),
        ("uni-t-utg4000a", lambda g: g.arbitrary(VOLTS, frequency=1), "no way to upload"),
    ],
)
def test_what_is_impossible_is_refused_before_anything_is_sent(model, call, cause):
    with pytest.raises(InputError, match=cause):
        call(Generator(Transcript(), load_dialect(model), window=(0, 3.3)))


def test_the_query_delay_is_configurable():
    _, quick, _ = prepared("keysight-33500")
    _, slow, _ = prepared("keysight-33500", query_delay=0.3)
    assert quick.times[1] == 0 and slow.times[1] == pytest.approx(0.3)


def conversation(*exchanges, model="keysight-33500"):
    link = Transcript(*[(b"*IDN?\n", b"Agilent,33522B\n")] * 2, *exchanges)
    talk = Conversation(link, load_dialect(model), 0.0)
    talk.identify()
    return talk


@pytest.mark.parametrize("reply", [b"+1.2000000000000E", b"+1.2000000000000E+0", b"\x00\xff\n"])
def test_a_truncated_or_garbled_reply_is_not_accepted(reply):
    with pytest.raises(InstrumentError, match="should be 1200"):
        conversation((b"SOUR1:FREQ?\n", reply)).confirm("frequency", 1200)


def test_a_reply_in_pieces_is_joined():
    talk = conversation((b"SOUR1:FREQ?\n", b"+1.20000"))
    write = talk.link.write
    talk.link.write = lambda data: (write(data), talk.link.feed(b"E+03\n", 0.05))
    talk.confirm("frequency", 1200)
    assert talk.settings["frequency"] == 1200


def test_a_late_reply_is_reported_and_does_not_answer_the_next_query():
    talk = conversation(
        (b"OUTP1?\n", b"0\n", 2.0), (b"\n*IDN?\n", b"Agilent,33522B\n", 0.6), (b"OUTP1?\n", b"1\n")
    )
    with pytest.raises(InstrumentError, match="does not answer OUTP1"):
        talk.confirm("output", "off")
    with pytest.raises(InstrumentError, match="should be off but reads '1'"):
        talk.confirm("output", "off")


def test_an_unsure_query_without_an_answer_only_warns():
    unanswered = [b"SOUR1:VOLT:UNIT?\n", (b"\n*IDN?\n", b"Agilent,33522B\n")]
    talk = conversation(*[*unanswered, *script('SYST:ERR? -> -113,"x" | SYST:ERR? -> 0,"x"')] * 2)
    talk.confirm("unit", "vpp")
    assert "unit is unconfirmed" in talk.warnings[0] and "unit" not in talk.settings


@given(st.floats(1e-12, 1e12))
def test_very_small_and_very_large_values_survive(value):
    talk, sent = conversation(), []
    talk.link.write = sent.append
    talk.put("frequency", value)
    assert float(sent[0].split()[1]) == pytest.approx(value, rel=1e-11, abs=0)


def test_the_utg2025a_speaks_uci_and_is_marked_unverified():
    link = Transcript(*[(b"IDN?", b"UTG2025A")] * 2)
    for address, value in [(b"0x8001", 0), (b"0x8004", 1000), (b"0x8003", 0), (b"0x8000", 0)]:
        link.expect(
            b"wp@CH:0@addr:%s@v:%d;" % (address, value),
            (b"rp@CH:0@addr:%s;" % address, struct.pack("<d", value)),
        )
    generator = Generator(link, load_dialect("uni-t-utg2025a"))
    generator.prepare()
    link.assert_finished()
    assert generator.warnings == ["The uni-t-utg2025a command set is unverified."]


def test_every_built_in_dialect_loads_under_its_own_name():
    assert [load_dialect(model).name for model in MODELS] == list(MODELS) and len(MODELS) == 11


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('settings.frequency = { set = "F {value}\\nOUTP ON", get = "F?" }', "one line"),
        ('settings.frequency = { set = "F {value.real}", get = "F?" }', "only placeholder"),
        ('settings.load = { set = "L {value}", get = "L?" }', "needs high-z"),
        ('settings.ofset = { set = "O {value}", get = "O?" }', "not a known setting"),
    ],
)
def test_a_bad_dialect_file_names_its_fault(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(f'based_on = "keysight-33500"\n{text}')
    with pytest.raises(InputError, match=cause):
        load_dialect(tmp_path / "mine.toml")
