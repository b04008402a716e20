"""One driver for every waveform generator."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from instruments.errors import InstrumentError
from instruments.generators.conversation import Conversation
from instruments.generators.dialect import Dialect, Upload, load_dialect
from instruments.generators.upload import upload_message
from instruments.links.link import Closing, Link
from instruments.links.visa import VisaLink
from models.checks import Floats, positive
from phantom.core.errors import InputError
from phantom.core.files import PathLike

UPLOAD_PAUSE = 0.2  # s, which also tells a raw upload's end from the next command on a socket


class Generator(Closing):
    """Channel 1 of a generator. Levels are volts into a high impedance, and must lie within `window`.

    Each waveform is set up with the output off, and stays off until `output(True)`.
    """

    def __init__(
        self,
        link: Link,
        dialect: Dialect,
        *,
        window: tuple[float, float] = (-10.0, 10.0),
        query_delay: float | None = None,
    ) -> None:
        self.dialect = dialect
        self.identity = ""
        self._window = window
        self._talk = Conversation(link, dialect, dialect.query_delay if query_delay is None else query_delay)
        self._prepared = self._on = False
        self.settings, self.warnings = self._talk.settings, self._talk.warnings

    @classmethod
    def open(cls, model: PathLike, resource: str, **options: Any) -> Self:
        """Connect to a VISA resource and `prepare` it. `model` is a dialect's name or file."""
        dialect = load_dialect(model)
        link = VisaLink(resource)
        try:
            generator = cls(link, dialect, **options)
            generator.prepare()
        except BaseException:
            link.close()
            raise
        return generator

    def prepare(self) -> None:
        """Identify the generator, switch it off, and select high-Z, since a change of load rescales the levels."""
        self.identity = self._talk.identify()
        if not self.dialect.recognizes(self.identity):
            self.warnings.append(
                f"The generator calls itself {self.identity!r}, which is no {self.dialect.name}."
            )
        if self.dialect.unverified:
            self.warnings.append(f"The {self.dialect.name} command set is unverified.")
        self._talk.queued_errors()
        self.output(False)
        self._talk.set("load", "high-z")
        self._choose(mode="continuous", unit="vpp")
        self._prepared = True

    def close(self) -> None:
        """Switch the output off, free the front panel and release the link."""
        with self._talk.link:
            self.output(False)
            for command in self.dialect.release:
                self._talk.send(command)

    def output(self, on: bool) -> None:
        """Switch the output, and confirm it. Never a toggle, so it is safe to repeat."""
        self._on = on
        self._talk.set("output", "on" if on else "off")

    def check(self) -> None:
        """Raise unless the generator still answers, with its output as it was left."""
        self._talk.confirm("output", "on" if self._on else "off")

    def dc(self, level: float) -> None:
        """Set up a steady `level` [V]."""
        self._within_window(level, level)
        self._begin()
        self._talk.set("shape", "dc")
        self._talk.set("offset", level / self.dialect.gain)
        self._raise_queued_error()

    def periodic(
        self,
        shape: Literal["sine", "square"],
        *,
        low: float,
        high: float,
        frequency: float,
        duty: float = 0.5,
    ) -> None:
        """Set up a sine or a square from `low` to `high` [V] at `frequency` [Hz]; `duty` is the square's share high."""
        self._check_waveform(low, high, frequency)
        if shape not in self.dialect.settings["shape"].words:
            raise InputError(f"the {self.dialect.name} dialect has no {shape}")
        if not 0 < duty < 1 or (duty != 0.5 and "duty" not in self.dialect.settings):
            raise InputError(f"the {self.dialect.name} cannot take a duty of {duty:g}")
        self._begin()
        self._talk.set("shape", shape)
        self._talk.set("frequency", frequency)
        if shape == "square" and "duty" in self.dialect.settings:
            self._talk.set("duty", duty * 100)
        self._set_levels(low, high)

    def arbitrary(self, volts: ArrayLike, *, frequency: float) -> None:
        """Set up evenly spaced `volts` that repeat at `frequency` [Hz]."""
        table = np.asarray(volts, float).ravel()
        upload = self._upload_for(len(table), frequency)
        low, high = float(table.min()), float(table.max())
        self._check_waveform(low, high, frequency)
        self._begin()
        self._choose(other_output="off")
        self._send_table(upload, (table - low) / (high - low))
        for name, choice in self._known(shape="arbitrary", table_source="uploaded"):
            self._talk.confirm(name, choice)
        if "sample_rate" in self.dialect.settings:
            self._talk.set("sample_rate", frequency * len(table))
        else:
            self._talk.set("frequency", frequency)
        self._set_levels(low, high)

    def _upload_for(self, points: int, frequency: float) -> Upload:
        positive("frequency", frequency, "Hz")
        if self.dialect.upload is None:
            raise InputError(f"no way to upload a waveform is known for the {self.dialect.name}")
        if (possible := self.dialect.table_points(frequency, points)) != points:
            advice = f"the nearest length that it can is {possible}" if possible else "it is too slow"
            raise InputError(
                f"the {self.dialect.name} cannot repeat {points} points at {frequency:g} Hz: {advice}"
            )
        return self.dialect.upload

    def _send_table(self, upload: Upload, levels: Floats) -> None:
        for command in upload.before:
            self._talk.send(command)
        link = self._talk.link
        if upload.format == "uni-t":
            link.clock.sleep(UPLOAD_PAUSE)
        link.write(upload_message(upload, levels, self.dialect.terminator.encode()))
        link.clock.sleep(UPLOAD_PAUSE)
        for command in upload.after:
            self._talk.send(command)

    def _choose(self, **choices: str) -> None:
        for name, choice in self._known(**choices):
            self._talk.set(name, choice)

    def _known(self, **choices: str) -> list[tuple[str, str]]:
        """Those of the choices that the dialect has words for."""
        settings = self.dialect.settings
        return [
            (name, word)
            for name, word in choices.items()
            if name in settings and word in settings[name].words
        ]

    def _check_waveform(self, low: float, high: float, frequency: float) -> None:
        positive("frequency", frequency, "Hz")
        self._within_window(low, high)
        if high <= low:
            raise InputError(f"the high level must be above the low one, got {low:g} to {high:g} V")

    def _within_window(self, low: float, high: float) -> None:
        if not (self._window[0] <= low and high <= self._window[1]):
            allowed = f"{self._window[0]:g} to {self._window[1]:g} V"
            raise InputError(f"levels of {low:g} to {high:g} V leave the allowed {allowed}")

    def _begin(self) -> None:
        if not self._prepared:
            self.prepare()
        self.output(False)
        for stale in ("shape", "frequency", "sample_rate", "duty", "amplitude", "offset"):
            self.settings.pop(stale, None)

    def _set_levels(self, low: float, high: float) -> None:
        self._raise_queued_error()
        amplitude, offset = (high - low) / self.dialect.gain, (high + low) / 2 / self.dialect.gain
        # Whichever level is written first may be clamped by the other's old value, so the offset goes twice.
        self._talk.put("offset", offset)
        self._talk.queued_errors()
        self._talk.put("amplitude", amplitude)
        self._talk.set("offset", offset)
        self._talk.confirm("amplitude", amplitude)
        self._raise_queued_error()

    def _raise_queued_error(self) -> None:
        if errors := self._talk.queued_errors():
            raise InstrumentError(f"the generator reports an error: {errors[0][:100]}")
