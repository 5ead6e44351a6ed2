"""Users' text files, whichever editor or operating system saved them."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cgrna.errors import InputError

# An mmCIF file of a whole ribosome takes some 40 MB.
MAX_BYTES = 256 * 2**20

# The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SNIFFED = 4096
_GZIP_MARK = b"\x1f\x8b"


def read_text(path: str | Path) -> str:
    """The text of a file, gzipped or not, with \\n line ends and ordinary spaces.

    UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read as Windows-1252. That guess
    cannot alter an ASCII character, so a reader that takes its data from ASCII is never misled.
    """
    path = Path(path)
    text = _decode(_read_bytes(path), path).rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
    if "\x00" in text or _CONTROL_CHARACTER.search(text, 0, _SNIFFED):
        raise InputError(f"{path} is a binary file. Save or export it as plain text.")
    for odd, plain in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\ufeff", "")):
        text = text.replace(odd, plain)
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Check that it was saved or downloaded in full.")
    return text


def read_lines(path: Path) -> Iterator[str]:
    """The lines of a file of any size, one at a time, decoded as `read_text` would decode their ASCII."""
    with _reading(path), _opened(path) as file:
        encoding = _wide_encoding(file.read(_SNIFFED)) or "utf-8"
        file.seek(0)
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            for line in iter(lambda: text.readline(MAX_BYTES), ""):
                yield line.rstrip("\n").replace("\xa0", " ").replace("\ufeff", "")


def _opened(path: Path) -> io.BufferedReader | gzip.GzipFile:
    with path.open("rb") as file:
        is_gzipped = file.read(2) == _GZIP_MARK
    return gzip.GzipFile(path) if is_gzipped else path.open("rb")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(f"{path} is a truncated or damaged gzip file. Download it again.") from None
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file inside it.") from None
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check its name and permissions.") from None


def _read_bytes(path: Path) -> bytes:
    with _reading(path), path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
        if content.startswith(_GZIP_MARK) and len(content) <= MAX_BYTES:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_BYTES // 2**20} MB of text. "
            "Save only the part you need, such as one model."
        )
    return content


def _decode(content: bytes, path: Path) -> str:
    encoding = _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is binary, or damaged {encoding} text. Save it as UTF-8.") from None
        return content.decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero half of each ASCII character."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:_SNIFFED]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > 0.8 * len(half):
            return encoding
    return None
