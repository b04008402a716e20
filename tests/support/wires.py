"""A wire that spoils one byte, and generators that keep state as published bench notes describe it."""

import struct

from instruments.simulated.device import ByteDevice

# What happens to the byte: noise before it, its loss, one flipped bit, or a line end in its place.
DAMAGES = {
    "noise": lambda byte: b"\xfe" + byte,
    "lost": lambda byte: b"",
    "bit": lambda byte: bytes([byte[0] ^ 1]),
    "line end": lambda byte: b"\n",
}


class NoisyWire(ByteDevice):
    """Passes bytes to and from `device`, and damages the one at `place` in the whole transcript."""

    def __init__(self, device, place=-1, damage="noise"):
        super().__init__()
        self.device, self.count, self._place, self._damage = device, 0, place, DAMAGES[damage]

    def receive(self, data):
        self.device.receive(self._pass(data))

    def transmit(self):
        return self._pass(self.device.transmit())

    def _pass(self, data):
        place, self.count = self._place - self.count, self.count + len(data)
        if not 0 <= place < len(data):
            return data
        return data[:place] + self._damage(data[place : place + 1]) + data[place + 1 :]


class Rigol(ByteDevice):
    """A DG1000Z that was left inverted. In DC mode its offset reads zero, and it drops a command of 32 kB."""

    def __init__(self):
        super().__init__()
        self.state = {":OUTP1": "ON", ":OUTP1:LOAD": "50", ":OUTP1:POL": "INV", ":SOUR1:FUNC": "SIN"}
        self.state |= {":SOUR1:FREQ": "1000", ":SOUR1:VOLT": "5", ":SOUR1:VOLT:OFFS": "0"}
        self.state |= {":SOUR1:VOLT:UNIT": "VRMS", ":SOUR1:FUNC:SQU:DCYC": "50", ":SOUR1:TRAC:DATA:DAC": ""}
        self.errors = []

    def _obey(self, line):
        header, _, value = line.partition(" ")
        dc = self.state[":SOUR1:FUNC"] == "DC"
        if header in self.state and value and len(line) < 32_000:
            self.state[header] = value
        elif header == ":SOUR1:APPL?" and dc:
            self._say(f'"DC,DEF,DEF,{self.state[":SOUR1:VOLT:OFFS"]}"')
        elif header == ":SOUR1:VOLT:OFFS?" and dc:
            self._say("0.000000E+00")
        elif header.endswith("?") and header[:-1] in self.state:
            self._say(self.state[header[:-1]])
        elif header == "*IDN?":
            self._say("Rigol Technologies,DG1022Z,DG1ZA1,03.01")
        elif header == ":SYST:ERR?":
            self._say(self.errors.pop(0) if self.errors else '0,"No error"')
        else:
            self.errors.append('-113,"Undefined header"')

    def _say(self, text):
        self._send(text.encode("ascii", "replace") + b"\n")


class Siglent(ByteDevice):
    """An SDG2042X that was left inverted. It has no error queue, and ignores the name of a table that it lacks."""

    UPLOAD = b"C1:WVDT WVNM,phantom,WAVEDATA,"

    def __init__(self):
        super().__init__()
        self.output = {"C1:OUTP": "ON", "LOAD": "50", "PLRT": "INVT"}
        self.wave = {"WVTP": "SINE", "FRQ": "1000", "AMP": "4", "OFST": "0"}
        self.table, self.selected, self.stores = None, "INDEX,0,NAME,StairUp", True

    @property
    def codes(self):
        return struct.unpack(f"<{len(self.table) // 2}h", self.table)

    def receive(self, data):
        if not data.startswith(self.UPLOAD):
            super().receive(data)
        elif self.stores:
            self.table = data[len(self.UPLOAD) :]

    def _obey(self, line):
        header, _, rest = line.rpartition(" ")
        key, _, value = rest.partition(",")
        if header == "C1:OUTP" and rest in ("ON", "OFF"):
            self.output[header] = rest
        elif header in ("C1:OUTP", "C1:BSWV") and key in (
            held := self.output if "OUTP" in header else self.wave
        ):
            held[key] = value
        elif line == "C1:ARWV NAME,phantom" and self.table:
            self.selected, self.wave["WVTP"] = "NAME,phantom.bin", "ARB"
        elif line == "WVDT? USER,phantom" and self.table:
            self._send(b"WVDT POS, /Local, WVNM, phantom, LENGTH, %dB, TYPE, 6, WAVEDATA," % len(self.table))
            self._send(self.table + b"\n")
        elif reply := {
            "*IDN?": "Siglent Technologies,SDG2042X,SDG2X1,2.01",
            "C1:OUTP?": "C1:OUTP {C1},LOAD,{LOAD},PLRT,{PLRT}".format(
                C1=self.output["C1:OUTP"], **self.output
            ),
            "C1:BSWV?": "C1:BSWV WVTP,{WVTP},FRQ,{FRQ}HZ,AMP,{AMP}V,OFST,{OFST}V".format(**self.wave),
            "C1:ARWV?": f"C1:ARWV {self.selected}",
        }.get(line):
            self._send(reply.encode("ascii", "replace") + b"\n")
