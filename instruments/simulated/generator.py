"""A Keysight 33500B, as far as its driver uses it."""

import math
from collections.abc import Callable

from instruments.simulated.device import ByteDevice

_NUMBERS = {
    "OUTP1:LOAD": 50.0,
    "SOUR1:FREQ": 1e3,
    "SOUR1:VOLT": 0.1,
    "SOUR1:VOLT:OFFS": 0.0,
    "SOUR1:FUNC:SQU:DCYC": 50.0,
    "SOUR1:FUNC:ARB:SRAT": 4e4,
}
_CHOICES = {
    "OUTP1": ("OFF", "ON"),
    "OUTP1:POL": ("NORM", "INV"),
    "SOUR1:FUNC": ("SIN", "SQU", "DC", "ARB"),
    "SOUR1:VOLT:UNIT": ("VPP",),
}
_HIGH_Z = 9.9e37


class SimulatedGenerator(ByteDevice):
    """It starts set for 50 ohm, where the pump's input would get twice the voltage."""

    def __init__(self, now: Callable[[], float]) -> None:
        super().__init__()
        self.numbers = dict(_NUMBERS)
        self.choices = {name: options[0] for name, options in _CHOICES.items()}
        self._now = now
        self._started = 0.0
        self._tables: dict[str, list[float]] = {}
        self._table = [0.0]
        self._errors: list[str] = []

    def volts(self, time: float) -> float:
        """The voltage on a high-impedance input."""
        if self.choices["OUTP1"] == "OFF":
            return 0.0
        numbers, shape, elapsed = self.numbers, self.choices["SOUR1:FUNC"], time - self._started
        level = 0.0
        if shape == "SQU":
            level = (
                1.0 if elapsed * numbers["SOUR1:FREQ"] % 1 * 100 < numbers["SOUR1:FUNC:SQU:DCYC"] else -1.0
            )
        elif shape == "SIN":
            level = math.sin(math.tau * elapsed * numbers["SOUR1:FREQ"])
        elif shape == "ARB":
            level = self._table[int(elapsed * numbers["SOUR1:FUNC:ARB:SRAT"]) % len(self._table)]
        if self.choices["OUTP1:POL"] == "INV":
            level = -level
        return (numbers["SOUR1:VOLT:OFFS"] + level * numbers["SOUR1:VOLT"] / 2) * (
            1 + 50 / numbers["OUTP1:LOAD"]
        )

    def _obey(self, line: str) -> None:
        if self.mute:
            return
        header, _, argument = line.upper().partition(" ")
        try:
            if header.endswith("?"):
                self._send(self._answer(header[:-1]).encode() + b"\n")
            else:
                self._set(header, argument)
        except (KeyError, ValueError):
            self._errors.append('-113,"Undefined header"')

    def _answer(self, header: str) -> str:
        if header == "*IDN":
            return "Keysight Technologies,33511B,SIMULATED,0"
        if header == "SYST:ERR":
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if header == "OUTP1":
            return str(int(self.choices[header] == "ON"))
        return self.choices[header] if header in self.choices else f"{self.numbers[header]:+.15E}"

    def _set(self, header: str, argument: str) -> None:
        if argument in _CHOICES.get(header, ()):
            self.choices[header], self._started = argument, self._now()
        elif header in self.numbers:
            self.numbers[header] = _HIGH_Z if argument == "INF" else float(argument)
        elif header == "SOUR1:DATA:VOL:CLE":
            self._tables.clear()
        elif header == "SOUR1:DATA:ARB:DAC":
            name, *codes = argument.split(",")
            self._tables[name] = [int(code) / 32767 for code in codes]
        elif header == "SOUR1:FUNC:ARB":
            self._table = self._tables[argument]
        else:
            raise KeyError(header)
