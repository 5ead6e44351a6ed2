"""Whether a file's q is in 1/Å or 1/nm. Most files do not say, and a mistake makes the molecule ten times off."""

from __future__ import annotations

import re

from cgrna.errors import InputError
from cgrna.saxs.curve import Curve
from cgrna.saxs.guinier import guinier

TO_INVERSE_ANGSTROM = {"1/A": 1.0, "1/nm": 0.1}
SPELLED = {"1/A": "1/Å", "1/nm": "1/nm"}

# The two readings of a Guinier radius differ tenfold. This ratio to the model's radius divides them, and leaves room
# for a model three times too large or 2.8 times too small.
_DIVIDING_RATIO = 0.28
_SMALLEST_RG = 6.0  # Å, about that of three nucleotides
_SHORTEST_CURVE = 0.7  # 1/nm; no measurement stops before this
_WIDEST_CURVE = 2.5  # 1/Å; few go beyond this
_USUAL_END = 1.2  # curves in 1/Å usually end below this number, and those in 1/nm above

_LENGTHS = {"1/A": "(?:a|å|ang|angstroms?|ångströms?)", "1/nm": "(?:nm|nanomet(?:er|re)s?)"}
_MINUS_ONE = r" ?(?:\^|\*\*)?[({]?[-\u2212\u207b][1¹](?![\d.])"


def parse_unit(text: str) -> str:
    for unit, length in _LENGTHS.items():
        if re.fullmatch(rf"(1/)?{length}({_MINUS_ONE})?", text.strip().lower()):
            return unit
    raise InputError(f"--q-unit must be 1/A or 1/nm, but is {text!r}.")


def stated_unit(header: str) -> str | None:
    """The unit that a header names, if it names just one."""
    named = [
        unit
        for unit, length in _LENGTHS.items()
        if re.search(rf"(?<![a-z0-9/])(1 ?/ ?{length}(?![a-z])|{length}{_MINUS_ONE})", header.lower())
    ]
    return named[0] if len(named) == 1 else None


def likely_unit(as_written: Curve, model_rg: float | None) -> tuple[str, str]:
    """The unit that the numbers suggest, and the reason."""
    line, end = guinier(as_written), as_written.q[-1]
    by_range = f"q ends at {end:.3g}"
    if line is None:
        return "1/nm" if end > _USUAL_END else "1/A", by_range
    if line.rg >= _SMALLEST_RG and end < _SHORTEST_CURVE:
        in_nm = False
    elif model_rg is not None:
        in_nm = line.rg < _DIVIDING_RATIO * model_rg
    elif line.rg >= _SMALLEST_RG and end > _WIDEST_CURVE:
        return "1/nm", by_range
    else:
        in_nm = line.rg < _SMALLEST_RG
    reason = f"the Guinier radius is then {line.rg * (10 if in_nm else 1):.1f} Å"
    return "1/nm" if in_nm else "1/A", reason + ("" if model_rg is None else f" and the model's is {model_rg:.1f} Å")
