"""Commands and replies in a dialect, with every setting read back."""

import math
import re
import struct
from itertools import pairwise

from instruments.errors import InstrumentError
from instruments.generators.dialect import Dialect, Setting
from instruments.links.link import MAX_LINE, Link
from instruments.links.retry import agreed

REPLY_TIME = 1.5  # s
QUIET_TIME = 0.1  # s of silence that ends a reply which has no LF
MAX_QUEUED_ERRORS = 32
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(?:HZ|V|VPP|S|%)?")
# Generators round levels to about four digits; frequencies they keep.
_TOLERANCE = {"amplitude": (2e-3, 1e-3), "offset": (2e-3, 1e-3), "duty": (1e-3, 0.0)}
_TOLERANCE["dc_level"] = _TOLERANCE["offset"]


class NoReply(InstrumentError):
    """A query went unanswered."""


class Conversation:
    """Keeps queries and replies in step, and remembers what each setting read back as."""

    def __init__(self, link: Link, dialect: Dialect, query_delay: float) -> None:
        self.link = link
        self.dialect = dialect
        self.settings: dict[str, str | float] = {}
        self.warnings: list[str] = []
        self.reply_time = REPLY_TIME
        self._query_delay = query_delay
        self._identity: bytes | None = None
        self._in_step = True
        self._unanswered: set[str] = set()

    def send(self, command: str) -> None:
        """Send a command that has no reply."""
        self.link.write((command + self.dialect.terminator).encode())

    def identify(self) -> str:
        """The generator's own name for itself, with its fields trimmed."""
        self._identity = agreed(
            lambda: self._query(self.dialect.identify).strip(), "the generator's identity"
        )
        return ",".join(field.strip(" \0") for field in self._identity.decode("ascii", "replace").split(","))

    def put(self, name: str, value: str | float) -> None:
        """Write a setting without reading it back."""
        setting = self.dialect.settings[name]
        text = setting.words[value][0] if isinstance(value, str) else f"{value + 0.0:.12g}"
        self.send(setting.set.format(value=text))

    def set(self, name: str, value: str | float) -> None:
        """Write a setting and confirm it."""
        self.put(name, value)
        self.confirm(name, value)

    def confirm(self, name: str, value: str | float) -> None:
        """Raise unless the generator holds `value`."""
        setting = self.dialect.settings[name]
        if name in self._unanswered:
            return
        try:
            held = self._get_patiently(setting) if setting.unsure else self._get(setting)
        except NoReply:
            if not setting.unsure:
                raise
            self._unanswered.add(name)
            self.warn(f"The generator does not answer {setting.get}, so its {name} is unconfirmed.")
            self.queued_errors()
            return
        if isinstance(value, str):
            agrees = any(_same_word(held, word) for word in setting.words[value])
        else:
            relative, absolute = _TOLERANCE.get(name, (1e-5, 0.0))
            agrees = math.isclose(_number(held), value, rel_tol=relative, abs_tol=absolute)
        if not agrees:
            raise InstrumentError(f"the generator's {name} should be {value} but reads {held[:40]!r}")
        self.settings[name] = value if isinstance(value, str) else _number(held)

    def confirm_table(self, query: str, marker: bytes, samples: bytes) -> None:
        """Raise unless the reply to `query` holds `samples` after `marker`."""
        reply = self._read_table(query, marker, len(samples)) or self._read_table(query, marker, len(samples))
        if not reply:
            self.warn(f"The generator does not answer {query}, so its table is unconfirmed.")
        elif not (held := _after(marker, reply)).startswith(samples) or held[len(samples) :].strip():
            self._in_step = False
            raise InstrumentError("the generator holds another waveform than the one that was sent")

    def _read_table(self, query: str, marker: bytes, size: int) -> bytes:
        """Never asks for more than is due: over VXI-11, a Siglent repeats this reply for as long as it is read."""
        self._ask(query)
        reply = b""
        while (missing := size + 1 - len(_after(marker, reply))) > 0 and len(reply) < size + MAX_LINE:
            if not (more := self.link.read_part(missing, QUIET_TIME if missing == 1 else self.reply_time)):
                break
            reply += more
        self._in_step = bool(reply)
        return reply

    def warn(self, sentence: str) -> None:
        """Add a warning, once."""
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def queued_errors(self) -> list[str]:
        """Empty the error queue, where the dialect has one."""
        errors: list[str] = []
        while self.dialect.error_query and len(errors) < MAX_QUEUED_ERRORS:
            reply = self._query(self.dialect.error_query).decode("ascii", "replace").strip()
            if _number(reply.partition(",")[0]) == 0:
                break
            errors.append(reply)
        return errors

    def _get_patiently(self, setting: Setting) -> str:
        """One lost reply does not show that a query is unknown."""
        try:
            return self._get(setting)
        except NoReply:
            self.queued_errors()
            return self._get(setting)

    def _get(self, setting: Setting) -> str:
        if self.dialect.replies == "double":
            reply = self._query(setting.get, size=8)
            if len(reply) != 8:
                raise InstrumentError(f"the generator answered {setting.get} with {len(reply)} bytes, not 8")
            return f"{struct.unpack('<d', reply)[0]:.12g}"
        text = self._query(setting.get).decode("ascii", "replace").strip(' \r\n\0"').upper()
        fields = re.split(r"\s*,\s*|\s+", text)
        if setting.field and setting.field <= len(fields):
            return fields[setting.field - 1]
        if setting.key is None:
            return text
        after = dict(pairwise(fields))
        return after.get(setting.key.upper(), text)

    def _query(self, command: str, size: int | None = None) -> bytes:
        self._ask(command)
        return self._reply(command, size)

    def _ask(self, command: str) -> None:
        if not self._in_step:
            self._catch_up()
        self.link.read()
        self.send(command)
        self.link.clock.sleep(self._query_delay)

    def _reply(self, command: str, size: int | None = None) -> bytes:
        reply = self.link.read(self.reply_time)
        if not reply:
            self._in_step = False
            raise NoReply(f"the generator at {self.link.name} does not answer {command}")
        while not self.link.whole_messages and len(reply) < (size or MAX_LINE):
            if (size is None and reply.endswith(b"\n")) or not (more := self.link.read(QUIET_TIME)):
                break
            reply += more
        return reply

    def _catch_up(self) -> None:
        """Skip replies until the identity comes, so that a late one cannot pass for the next query's."""
        # On a stream, first end a command whose terminator was lost.
        self.send(("" if self.link.whole_messages else self.dialect.terminator) + self.dialect.identify)
        self.link.clock.sleep(self._query_delay)
        for _ in range(3):
            if self._reply(self.dialect.identify).strip().endswith(self._identity or b""):
                self._in_step = True
                return
        raise InstrumentError("the generator's replies are out of step with the queries")


def _after(marker: bytes, reply: bytes) -> bytes:
    return reply.partition(marker)[2] if marker else reply


def _number(text: str) -> float:
    match = _NUMBER.fullmatch(text.strip().upper())
    return float(match[1]) if match else math.nan


def _same_word(held: str, word: str) -> bool:
    """SCPI may answer with a word's short form, which is its capitals."""
    short = word.rstrip("abcdefghijklmnopqrstuvwxyz") or word.upper()
    return held in (word.upper(), short) or math.isclose(_number(held), _number(word), rel_tol=1e-3)
