"""One driver for every waveform generator."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from instruments.errors import InstrumentError
from instruments.generators.conversation import REPLY_TIME, Conversation
from instruments.generators.dialect import Dialect, Upload, load_dialect
from instruments.generators.upload import binary_samples, shortened, upload_message
from instruments.links.link import Closing, Link
from instruments.links.visa import VisaLink
from models.checks import Floats, positive
from phantom.core.errors import InputError
from phantom.core.files import PathLike

UPLOAD_PAUSE = 0.2  # s, which also tells a raw upload's end from the next command on a socket


class Generator(Closing):
    """Channel 1 of a generator. Levels are volts into a high impedance, and must lie within `window`.

    Each waveform is set up with the output off, and stays off until `output(True)`. Every setting is read back.

    Parameters
    ----------
    link : Link
        The connection. `open` makes one from a VISA resource name.
    dialect : Dialect
        The command set. `open` takes a model's name or a dialect file.
    window : tuple of float
        The lowest and highest level that may be set [V].
    query_delay : float, optional
        A pause between a query and its reply [s]; by default the dialect's.

    Examples
    --------
    >>> with Generator.open("siglent-sdg", "TCPIP::192.0.2.5::INSTR") as generator:  # doctest: +SKIP
    ...     generator.periodic("square", low=0.5, high=1.5, frequency=0.5)
    ...     generator.output(True)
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
        """Identify the generator, switch it off, and select high-Z and normal polarity, on which levels depend."""
        self._twice(self._prepare)

    def _prepare(self) -> None:
        self.identity = self._talk.identify()
        if not self.dialect.recognizes(self.identity):
            self._talk.warn(f"The generator calls itself {self.identity!r}, which is no {self.dialect.name}.")
        if self.dialect.unverified:
            self._talk.warn(f"The {self.dialect.name} command set is unverified.")
        if not self._known(polarity="normal"):
            self._talk.warn(
                f"The {self.dialect.name} dialect has no polarity; see that the output is not inverted."
            )
        self._talk.queued_errors()
        self.output(False)
        self._talk.set("load", "high-z")
        self._choose(polarity="normal", mode="continuous", unit="vpp")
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
        self._twice(partial(self._talk.set, "output", "on" if on else "off"))

    def check(self) -> None:
        """Raise unless the generator still answers, with its output as it was left."""
        self._talk.reply_time = REPLY_TIME / 2  # so that both tries together find a hang in the usual time
        try:
            self._twice(partial(self._talk.confirm, "output", "on" if self._on else "off"))
        finally:
            self._talk.reply_time = REPLY_TIME

    def dc(self, level: float) -> None:
        """Set up a steady `level` [V]."""
        self._within_window(level, level)

        def set_up() -> None:
            self._talk.set("shape", "dc")
            name = "dc_level" if "dc_level" in self.dialect.settings else "offset"
            self._talk.set(name, level / self.dialect.gain)
            self.settings["offset"] = self.settings.pop(name, level / self.dialect.gain)

        self._while_off(set_up)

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

        def set_up() -> None:
            self._talk.set("shape", shape)
            self._talk.set("frequency", frequency)
            if shape == "square" and "duty" in self.dialect.settings:
                self._talk.set("duty", duty * 100)
            self._set_levels(low, high)

        self._while_off(set_up)

    def arbitrary(self, volts: ArrayLike, *, frequency: float) -> None:
        """Set up evenly spaced `volts` that repeat at `frequency` [Hz]."""
        table = np.asarray(volts, float).ravel()
        upload = self._upload_for(len(table), frequency)
        low, high = float(table.min()), float(table.max())
        self._check_waveform(low, high, frequency)
        levels = shortened(upload, (table - low) / (high - low))
        if len(levels) < len(table):
            self._talk.warn(
                f"A table of {len(table)} points was resampled to {len(levels)}, to fit one command."
            )

        def set_up() -> None:
            self._choose(other_output="off")
            self._send_table(upload, levels)
            for name, choice in self._known(shape="arbitrary", table_source="uploaded"):
                self._talk.confirm(name, choice)
            if upload.read_back:
                marker = upload.read_back_marker.encode()
                self._talk.confirm_table(upload.read_back, marker, binary_samples(upload, levels))
            if "sample_rate" in self.dialect.settings:
                self._talk.set("sample_rate", frequency * len(levels))
            else:
                self._talk.set("frequency", frequency)
            self._set_levels(low, high)

        self._while_off(set_up)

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

    def _twice(self, job: Callable[[], None]) -> None:
        """Noise spoils one command or reply, and a real fault comes back. So only a second failure counts."""
        try:
            job()
        except InstrumentError:
            self._talk.queued_errors()
            job()

    def _while_off(self, set_up: Callable[[], None]) -> None:
        if not self._prepared:
            self.prepare()
        self.output(False)
        for stale in ("shape", "frequency", "sample_rate", "duty", "amplitude", "offset"):
            self.settings.pop(stale, None)

        def checked() -> None:
            set_up()
            self._raise_queued_error()

        self._twice(checked)

    def _set_levels(self, low: float, high: float) -> None:
        self._raise_queued_error()
        amplitude, offset = (high - low) / self.dialect.gain, (high + low) / 2 / self.dialect.gain
        # Whichever level is written first may be clamped by the other's old value, so the offset goes twice.
        self._talk.put("offset", offset)
        self._talk.queued_errors()
        self._talk.put("amplitude", amplitude)
        self._talk.set("offset", offset)
        self._talk.confirm("amplitude", amplitude)

    def _raise_queued_error(self) -> None:
        if errors := self._talk.queued_errors():
            raise InstrumentError(f"the generator reports an error: {errors[0][:100]}")
