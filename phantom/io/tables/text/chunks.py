"""A text file, plain or gzipped, as chunks of whole lines that end in LF."""

import codecs
import gzip
import itertools
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.io.tables.headings import VOCABULARY
from phantom.io.tables.table import Notes

MAX_LINE_BYTES = 16_000_000
MAX_UNPACKED_BYTES = 100 * 10**9
MAX_PACKING_RATIO = 200  # logs pack 3 to 20 times; the ratio is checked past FREE_UNPACKED_BYTES
FREE_UNPACKED_BYTES = 32_000_000
CHUNK_BYTES = 4_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LEGACY = ("utf-8", "cp1252", "gb18030", "cp932", "cp949", "cp1251", "cp850", "mac_roman")
_TELLING = [word for _, names, _ in VOCABULARY.values() for word in names.split() if not word.isascii()]
_TELLING += ["°c", "°f", "µh", "µm", "µs", "µv", "μh", "μm", "μs", "℃"]
_INVISIBLE = re.compile("\x1b\\[[0-9;]*[A-Za-z]|[\x00\x1a\x1f\ufeff\u200b]")


def text_chunks(path: Path, encoding: str | None, notes: Notes) -> Iterator[str]:
    """Decode a file. Only the last chunk can lack its line end."""
    pieces = _bytes(path, notes)
    first = next(pieces, b"")
    decoder = _decoder(encoding or _encoding(first[:200_000], notes))
    rest = ""
    for piece in itertools.chain([first], pieces):
        text = rest + _tidy(decoder.decode(piece))
        # A final CR may be half of a CR LF.
        cut = max(text.rfind("\n"), text.rfind("\r", 0, len(text) - 1)) + 1
        rest = text[cut:]
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"it has a line of over {MAX_LINE_BYTES // 10**6} MB, which is the limit")
        if cut:
            yield _line_ends(text[:cut])
    if rest:
        yield _line_ends(rest)


def _bytes(path: Path, notes: Notes) -> Iterator[bytes]:
    size = max(path.stat().st_size, 1)
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            done = 0
            while piece := file.read(CHUNK_BYTES):
                done += len(piece)
                notes.share_done = min(done / size, 1.0)
                yield piece
            return
        unpacked, total = gzip.GzipFile(fileobj=file), 0
        while piece := _unpack(unpacked, notes):
            total += len(piece)
            if total > min(MAX_UNPACKED_BYTES, max(FREE_UNPACKED_BYTES, MAX_PACKING_RATIO * size)):
                raise InputError(
                    f"it unpacks to over {MAX_PACKING_RATIO} times its size or {MAX_UNPACKED_BYTES // 10**9} GB, "
                    "which is the limit; if it is a real log, unpack it first"
                )
            notes.share_done = file.tell() / size
            yield piece


def _unpack(file: gzip.GzipFile, notes: Notes) -> bytes:
    piece = bytearray()
    try:
        while len(piece) < CHUNK_BYTES and (more := file.read1(CHUNK_BYTES - len(piece))):
            piece += more
    except EOFError:
        notes.warn("The gzip file is cut short, so the end of the log is missing.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip file is damaged ({error})") from None
    return bytes(piece)


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"a".decode(encoding, errors="replace")
        return codecs.getincrementaldecoder(encoding)(errors="replace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is not a known text encoding; try utf-8 or cp1252"
        ) from None


def _encoding(head: bytes, notes: Notes) -> str:
    for mark, name in _MARKS:
        # Line noise at the start of a serial log can look like a mark.
        if head.startswith(mark) and (name == "utf-8" or b"\0" in head[:2000]):
            return name
    even, odd = head[0:4000:2].count(0), head[1:4000:2].count(0)
    if max(even, odd) > len(head[:4000]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x1a]", head))
    if controls > max(len(head) / 20, 50) or (head and not head.strip(b"\0")):
        raise InputError(
            "it is not a text table, nor a format that can be read (Excel, TDMS, NetCDF, MAT, ACQ, WFDB)"
        )
    unusual = b"\n".join([line[:2000] for line in head.splitlines() if not line.isascii()][:100])
    if "\ufffd" not in unusual.decode(errors="replace")[:-1] and not unusual.endswith((b"\xb0", b"\xb5")):
        return "utf-8"
    known = {
        name: sum(word in unusual.decode(name, "replace").lower() for word in _TELLING) for name in _LEGACY
    }
    best = max(known, key=lambda name: known[name])
    if known[best]:
        return best
    name = "cp1252"
    if re.search(rb"[\x80-\xff]{3}", unusual):  # Western text has its accented letters apart
        from charset_normalizer import from_bytes

        guess = from_bytes(unusual, cp_isolation=list(_LEGACY[1:6])).best()
        name = guess.encoding if guess else name
    notes.warn(
        routine(f"The file is not UTF-8 and was read as {name}; if names look wrong, give --encoding.")
    )
    return name


def _tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
        text = re.sub("[\u00a0\u202f\u2009]", " ", text).replace("\u2212", "-").replace("\ufeff", "")
    if any(mark in text for mark in "\x00\x1a\x1b\x1f\u200b"):
        text = _INVISIBLE.sub("", text.replace("\0", ""))
    return text


def _line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    text = text.replace("\r\n", "\n")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
