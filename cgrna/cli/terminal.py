"""Symbols spelt out where the output cannot encode them, as in a redirected Windows console or a Latin-1 locale."""

import codecs
import io
import sys

_SPELLINGS = {"Å": "A", "±": "+-", "°": "deg", "×": "x", "²": "^2", "³": "^3", "µ": "u"}
_SPELLINGS |= {"χ": "chi", "Δ": "d", "β": "beta", "μ": "mu", "λ": "lambda", "Ω": "Omega"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    symbols = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(symbol, ascii(symbol)[1:-1]) for symbol in symbols), error.end


def spell_out_missing_symbols() -> None:
    codecs.register_error("cgrna-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cgrna-spell")
