import gzip

import pytest

from cgrna.errors import InputError
from cgrna.structure import limits
from cgrna.structure.text import read_text

CONTENT = "> séquence at 37 °C\nGGGAAACCC\n"


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, line_end, compress):
    path = tmp_path / "file"
    path.write_bytes(compress(CONTENT.replace("\n", line_end).encode(encoding)))
    assert read_text(path) == CONTENT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (bytes(range(256)), "binary"),
        (bytes(100), "binary"),
        (CONTENT.encode("utf-16")[:-1], "damaged utf-16"),
        (gzip.compress(CONTENT.encode(), mtime=0)[:-10], "truncated or damaged gzip"),
        (b"\x1f\x8bnot gzip at all", "truncated or damaged gzip"),
    ],
)
def test_unreadable_content_is_named(tmp_path, content, message):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path)


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_size_limit_applies_to_the_expanded_text(tmp_path, monkeypatch, compress):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    path = tmp_path / "file"
    path.write_bytes(compress(b"A" * 2**20))
    assert len(read_text(path)) == 2**20
    path.write_bytes(compress(b"A" * (2**20 + 1)))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(path)


def test_missing_file_and_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
