"""The one place where input files are opened, unpacked and decoded."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path

from gpuint.common.errors import InputError, TooLargeError, warn
from gpuint.machine.resources import format_size
from gpuint.stored.files import FilePath, note_input

MAX_BYTES = 8 * 10**9
MAX_INFLATION = 100
"""Real networks compress some 3 to 20 times. More than this, past ``_ALWAYS_INFLATED`` bytes, is refused."""
_ALWAYS_INFLATED = 64 * 10**6
_CHUNK = 1 << 24
_LONGEST_LINE = 1 << 26
"""Limits on what a damaged or hostile file can make us hold; no real network comes near them."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_inflation(path: FilePath, packed: int, unpacked: int) -> None:
    if unpacked > MAX_BYTES:
        raise TooLargeError(f"{path} holds more than the limit of {format_size(MAX_BYTES)}. Cut out a region.")
    if unpacked > max(_ALWAYS_INFLATED, MAX_INFLATION * packed):
        raise TooLargeError(
            f"{path} unpacks to more than {MAX_INFLATION} times its size, which no real network does. "
            "If you trust it, unpack it and read that."
        )


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unpacked if it is gzipped, whatever its name."""
    note_input(path)
    try:
        size = Path(path).stat().st_size
        check_inflation(path, size, size)
        with open(path, "rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            if size and not packed:
                return file.read()
            source, chunks, total = gzip.GzipFile(fileobj=file) if packed else file, [], 0
            while chunk := source.read(_CHUNK):
                total += len(chunk)
                check_inflation(path, file.tell() if packed and size else total, total)
                if b"\n" not in chunk and b"\r" not in chunk and total >= _LONGEST_LINE and len(chunk) == _CHUNK:
                    raise TooLargeError(f"{path} goes on without a line break. Check that it is the right file.")
                chunks.append(chunk)
            return b"".join(chunks)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged or truncated gzip file ({error}). Copy or download it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name and the permissions.") from None


def first_bytes(path: FilePath, count: int) -> bytes:
    """Of a file that a library will open itself."""
    note_input(path)
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name and the permissions.") from None


def unpacked_start(path: FilePath) -> str:
    """How a file's text begins, also if it is gzipped."""
    start = first_bytes(path, 4096)
    with suppress(zlib.error):
        if start.startswith(b"\x1f\x8b"):
            start = zlib.decompressobj(zlib.MAX_WBITS + 16).decompress(start, 4096)
    return start.decode(marked_encoding(start) or "utf-8", "ignore").lstrip()


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) > 2 * others.count(0):
            return encoding
    return None


def to_utf8(data: bytes, path: FilePath, encoding: str | None, *, labels_matter: bool = True) -> bytes:
    """Text as UTF-8 with ``\\n`` line ends. Formats that hold only numbers need no warning about code pages."""
    known = marked_encoding(data) or encoding
    if known or not data.isascii():
        try:
            text = data.decode(known or "utf-8")
            data = text.lstrip("\ufeff").encode()
        except LookupError:
            raise InputError(f"Unknown encoding {known!r}. Try one like utf-8, cp1252 or cp1250.") from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if known:
                raise InputError(f"{path}, line {line}: not valid {known}. Name the right --encoding.") from None
            data = _from_code_page(data, path, line) if labels_matter else data.decode("latin-1").encode()
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{path} is not a text file: line {line} holds a zero byte. Save it as CSV or xlsx.")
    if not data or data.isspace():
        raise InputError(f"{path} is empty. Check that it is the right file.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")


def _from_code_page(data: bytes, path: FilePath, line: int) -> bytes:
    if not data.decode("utf-8", "ignore").isascii() and b"\0" not in data:
        raise InputError(
            f"{path}, line {line}: not UTF-8, though other text in it is. Correct it, or name an --encoding."
        )
    try:
        converted = data.decode("cp1252").encode()
    except UnicodeError:
        raise InputError(f"{path}, line {line}: neither UTF-8 nor Windows-1252 text. Name its --encoding.") from None
    if b"\0" not in data:
        cure = "If labels look wrong, save it as UTF-8 or name its --encoding."
        warn(f"{path}, line {line}: not UTF-8, so read as Windows-1252. {cure}")
    return converted


def read_text(path: FilePath, encoding: str | None = None, *, labels_matter: bool = True) -> bytes:
    return to_utf8(read_bytes(path), path, encoding, labels_matter=labels_matter)


def lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number and without the white space around it."""
    for number, raw in enumerate(BytesIO(data), 1):
        if line := raw.decode().strip():
            yield number, line
