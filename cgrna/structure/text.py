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
from cgrna.structure import limits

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
_LONGEST_LINE = 2**20
_UNPACK = "is compressed, and cgrna expands only gzip, once. Unpack it first."
_OTHER_FORMATS = {
    rb"PK\x03\x04": "is a ZIP archive, or an Excel or Word file. Unpack it, or save it as CSV or plain text.",
    rb"\xd0\xcf\x11\xe0": "is an Excel or Word file. Save it as CSV or plain text.",
    rb"\{\\rtf": "is in rich text format. Save it as plain text (in TextEdit: Format, Make Plain Text).",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f[\x8b\x9d]": _UNPACK,
    rb"(?s).{257}ustar[\x00 ][0 ][0\x00]": "is a tar archive. Unpack it, and name one of its files.",
}


def read_text(path: str | Path) -> str:
    """The text of a file, gzipped or not, with \\n line ends and ordinary spaces.

    UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read as Windows-1252. That guess
    cannot alter an ASCII character, so a reader that takes its data from ASCII is never misled.
    """
    path = Path(path)
    with _reading(path), path.open("rb") as file:
        return text_of(file.read(limits.MOST_BYTES + 1), path)


def text_of(content: bytes, path: str | Path) -> str:
    """What `read_text` makes of a file's bytes. `path` is for messages."""
    if content.startswith(_GZIP_MARK) and len(content) <= limits.MOST_BYTES:
        with _reading(path):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MOST_BYTES + 1)
    _check_format(content, path)
    limits.check_size(len(content), max(content.count(b"\n"), content.count(b"\r")), path)
    text = _decode(content, path).rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
    _check_plain(text, path)
    for odd, plain in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\ufeff", "")):
        text = text.replace(odd, plain)
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Check that it was saved or downloaded in full.")
    return text


def _check_format(content: bytes, path: str | Path) -> None:
    for mark, advice in _OTHER_FORMATS.items():
        if re.match(mark, content):
            raise InputError(f"{path} {advice}")


def _check_plain(text: str, path: str | Path) -> None:
    if "\x00" in text or _CONTROL_CHARACTER.search(text, 0, _SNIFFED):
        raise InputError(f"{path} is a binary file. Save or export it as plain text.")


def read_lines(path: Path) -> Iterator[str]:
    """The lines of a file of any size, one at a time, decoded as `read_text` would decode their ASCII."""
    with _reading(path), _opened(path) as file:
        start = file.read(_SNIFFED)
        _check_format(start, path)
        encoding = _wide_encoding(start) or "utf-8"
        _check_plain(start.decode(encoding, errors="replace").rstrip("\x1a"), path)
        file.seek(0)
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            for line in iter(lambda: text.readline(_LONGEST_LINE + 1), ""):
                if len(line) > _LONGEST_LINE:
                    raise InputError(f"{path} has a line beyond the limit of {_LONGEST_LINE:,} characters.")
                yield line.rstrip("\n").replace("\xa0", " ").replace("\ufeff", "")


def _opened(path: Path) -> io.BufferedReader | gzip.GzipFile:
    with path.open("rb") as file:
        is_gzipped = file.read(2) == _GZIP_MARK
    return gzip.GzipFile(path) if is_gzipped else path.open("rb")


@contextmanager
def _reading(path: str | Path) -> Iterator[None]:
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


def _decode(content: bytes, path: str | Path) -> str:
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
