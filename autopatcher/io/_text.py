"""The one place where users' text files are decoded."""

import codecs
import logging
import re
import sys
from contextlib import suppress
from pathlib import Path

from autopatcher.core import InputError

MAX_TEXT_BYTES = 256 * 2**20

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Where the zero bytes of Latin text fall in each group of four, when there is no mark.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_OFFICE_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")

_log = logging.getLogger(__name__)


def read_bytes(path: Path, *, limit: int) -> bytes:
    """The first `limit` bytes of a file, or an `InputError` that says why there are none."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        with path.open("rb") as file:
            return file.read(limit)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def read_text(path: Path | str, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A text file's content, with "\\n" line ends and no byte-order mark.

    Reads UTF-8, UTF-16 and UTF-32; anything else is taken, with a warning, as Windows's code page
    (1252 on other systems). Raises `InputError` for a file that is missing, unreadable, binary or
    larger than `max_bytes`.
    """
    path = Path(path)
    too_large = InputError(f"{path} is too large for this kind of file: the limit is {max_bytes:,} bytes")
    with suppress(OSError):  # Reading it gives the cause.
        if path.stat().st_size > max_bytes:
            raise too_large
    raw = read_bytes(path, limit=max_bytes + 1)
    if len(raw) > max_bytes:  # A pipe has no size.
        raise too_large
    if raw.startswith(_OFFICE_SIGNATURES):
        raise InputError(f"{path} is not a text file but a workbook or an archive: save the table as CSV")
    # DOS ends a file with Ctrl-Z, and a crash can leave it padded with zeros.
    text = _decode(raw, path).lstrip("\ufeff").rstrip("\x1a\x00")
    if _CONTROL.search(text) or (not text and raw.startswith(b"\x00\x00\x00")):
        raise InputError(f"{path} is not a text file: it holds binary data")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _decode(raw: bytes, path: Path) -> str:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding := marked or _unmarked_wide_encoding(raw[:4096]):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{path} begins as {encoding.upper()} text but is damaged at byte {error.start}"
            ) from None
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        _log.warning("%s is not UTF-8. If its accents come out wrong, save it as UTF-8.", path)
        return _decode_legacy(raw)


def _decode_legacy(raw: bytes) -> str:
    """A Windows code page, or UTF-8 into which an old editor has put a few bytes of one."""
    mixed = raw.decode("utf-8", "surrogateescape")
    if len(_NOT_ASCII.findall(mixed)) >= 2 * len(_STRAY_BYTE.findall(mixed)):
        return _STRAY_BYTE.sub(
            lambda byte: _from_code_page(byte[0].encode("utf-8", "surrogateescape")), mixed
        )
    return _from_code_page(raw)


def _from_code_page(raw: bytes) -> str:
    try:
        return raw.decode("mbcs" if sys.platform == "win32" else "cp1252")
    except UnicodeDecodeError:
        return raw.decode("latin-1")  # A code page leaves some bytes undefined.


def _unmarked_wide_encoding(start: bytes) -> str | None:
    a, b, c, d = (2 * start[place::4].count(0) > len(start[place::4]) for place in range(4))
    return _ZERO_PATTERNS.get((a, b, c, d))
