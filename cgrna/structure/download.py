"""Entries of the Protein Data Bank, downloaded once and kept."""

from __future__ import annotations

import http.client
import os
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

from cgrna.compiler.native import cache_folder
from cgrna.errors import InputError
from cgrna.structure.residues import is_mmcif
from cgrna.structure.text import text_of

ADDRESS_VARIABLE = "CGRNA_PDB_URL"
USUAL_ADDRESS = "https://files.rcsb.org/download"
PATIENCE = 15.0  # s of silence from the server
LONGEST_DOWNLOAD = 300.0  # s
MOST_DOWNLOADED = 100 * 2**20  # bytes; a compressed ribosome takes about 10 MB
_PIECE = 2**16


def entry_file(entry: str) -> Path:
    """The mmCIF file of an id such as 1RNK or pdb_00001rnk."""
    name = f"{entry[-4:].upper()}.cif.gz"
    path = cache_folder() / "pdb" / name
    if path.is_file():
        return path
    address = f"{(os.environ.get(ADDRESS_VARIABLE) or USUAL_ADDRESS).rstrip('/')}/{name}"
    if not address.startswith(("https://", "http://")):
        raise InputError(f"{ADDRESS_VARIABLE} must start with https:// or http://. Correct or unset it.")
    content = _download(address, entry)
    # A proxy or a hotel's login page may answer in the server's place, and that must not be kept.
    if not is_mmcif(text_of(content, address)):
        raise InputError(f"{address} gave something other than a structure. {_by_hand(entry)}")
    try:
        return _kept(content, path)
    except OSError:
        return _kept(content, Path(tempfile.mkdtemp(prefix="cgrna-")) / name)


def _by_hand(entry: str) -> str:
    return f"Download {entry} in a browser, and give the file's name instead."


def _download(address: str, entry: str) -> bytes:
    deadline, content = time.monotonic() + LONGEST_DOWNLOAD, bytearray()
    try:
        with urllib.request.urlopen(address, timeout=PATIENCE) as response:
            while piece := response.read1(_PIECE):
                content += piece
                if len(content) > MOST_DOWNLOADED:
                    raise InputError(f"{address} is over the limit of {MOST_DOWNLOADED // 2**20} MB for a download.")
                if time.monotonic() > deadline:
                    raise TimeoutError
            if response.length:
                raise http.client.IncompleteRead(b"")
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == http.HTTPStatus.NOT_FOUND:
            raise InputError(
                f"There is no file called {entry}, and no such entry at {address}. Check the id."
            ) from None
        cause = f"the server answered with error {error.code}. Try again later."
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
        cause = f"{_in_words(reason)}. Check the network connection."
    else:
        return bytes(content)
    raise InputError(f"Cannot download {address}: {cause} Or: {_by_hand(entry)}")


def _in_words(reason: object) -> str:
    if isinstance(reason, TimeoutError):
        return "it timed out"
    if isinstance(reason, http.client.IncompleteRead):
        return "the connection broke off"
    return f"the server cannot be reached, so you may be offline ({getattr(reason, 'strerror', None) or reason})"


def _kept(content: bytes, path: Path) -> Path:
    """By renaming, so that neither a kill nor a second process leaves half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        partial = Path(folder) / path.name
        partial.write_bytes(content)
        return partial.replace(path)
