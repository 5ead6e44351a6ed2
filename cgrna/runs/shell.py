"""Commands for the user to paste, quoted for this system's shell."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path


def _quoted(word: str) -> str:
    if sys.platform == "win32":  # both of its shells take double quotes
        return word if re.fullmatch(r"[\w.:/\\=+-]+", word) else '"' + word.replace('"', '""') + '"'
    quoted = shlex.quote(word)
    return f"'{word}'" if quoted.startswith("=") else quoted  # zsh reads =name as the path of a program


def command_line(words: Sequence[str]) -> str:
    return " ".join(map(_quoted, words))


def resume_command(folder: Path) -> str:
    return command_line(["cgrna", "resume", f"./{folder}" if str(folder).startswith("-") else str(folder)])
