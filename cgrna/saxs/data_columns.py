"""Which columns of a scattering curve's file hold q, the intensity and its error, by what its header says.

A variance or a relative error becomes a standard deviation. A column of resolution, such as dq, or an unknown one
after the intensity, is not taken for the error.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cgrna.cells import SEPARATORS, is_number
from cgrna.columns import Column, heading_of
from cgrna.csv_input import split_titles
from cgrna.errors import InputError, abridged

_OF_Q = "(?:[qs]|x|scatteringvector[qs]?|momentumtransfer[qs]?|streuvektor)"
_OF_I = "(?:[ijy][qs]?|int|intensit(?:y|ies|ät|é)[qs]?|counts?|signal)"
_SPREAD = "(?:err(?:ors?|eur)?(?:bars?)?|sig(?:ma)?|e?sd|std(?:ev|dev|err|error)?|sem|dev|deviation|uncertainty|fehler)"
_ERROR_OF_I = f"{_OF_I}?(standard|stat|statistical|abs|absolute)?{_SPREAD}(of|on|in)?{_OF_I}?"
_INVERSE_LENGTH = r"(1?/.*|[^a-z\d].*|(inv|inverse|per|recip|reciprocal)?(aa?|ang[a-z]*|nm)([^a-z].*|inv)?)"
_SCALE = r"(/?(1/|per)?[cm]m(\^?-1)?|cps|counts/s)?"

Q = Column("q", f"{_OF_Q}(values?|mean|vector|data)?(in)?{_INVERSE_LENGTH}?")
INTENSITY = Column(
    "I", f"(mean|average|avg|abs|absolute|subtracted)?{_OF_I}(data|sub|subtracted)?{_SCALE}", like=_OF_I + r"\d*\b"
)
ERROR = Column("error", f"({_ERROR_OF_I}|[de]{_OF_I}|e|±|/-){_SCALE}")
VARIANCE = Column(
    "variance", rf"{_OF_I}?var(iance)?(of)?{_OF_I}?|({_ERROR_OF_I}|d{_OF_I})(\^|\*\*)?(2|sq|squared)(i|iq)?"
)
RELATIVE = Column(
    "relative error", f"(rel|relative|frac|fractional)({_ERROR_OF_I})|({_ERROR_OF_I}|d{_OF_I})(/{_OF_I}|rel|relative)"
)
PERCENT = Column(
    "error (%)", f"(?=.*(%|percent|pct))(%|percent|pct|rel|relative)*({_ERROR_OF_I}|di)(/i)?(in)?(%|percent|pct)?"
)
_ANGLE = Column(
    "angle",
    f"(scattering)?(angle|(2-?|two)?th(eta)?|tth|2t)(angle)?(/|in)?(deg|degrees?|m?rad|radians?)?|{_OF_Q}/?(deg|rad).*",
)
_TRANSFORMED = Column(
    "transformed",
    rf"(log|lg|ln)(10|e)?(of)?({_OF_I}|{_OF_Q})([^a-z].*|exp|[acn]m?.*)?|({_OF_I}|{_OF_Q})(log|lg|ln)(10|e|scale)?"
    rf"|({_OF_I}[*x×]?)?[qs](\^|\*\*)?[24].*|(i[qs]?\*?)?[qs]\*?rg.*|(i[qs]?\*q|q\*i).*|1/i[qs]?|sqrti.*"
    r"|kratky|porod|pr|[rd](a|å|nm)?",
)
_RESOLUTION = Column(
    "dq", f"(d|{_SPREAD}(of|on|in)?|res|resolution)[qx]{_INVERSE_LENGTH}?|[qx]({_SPREAD}|res|fwhm|width).*|resolution.*"
)
_MODEL = Column("fit", f"{_OF_I}?(fit|fitted|model|calc|calculated|crysol|foxs|theory|reg){_OF_I}?{_SCALE}")
_OTHER = Column(
    "other",
    "(index|row|point|n|no|nr|pixels?|channel|frame|time|wavelength|weights?|w|residuals?|mask|npix|shadowfactor)(s|nm)?",
)
# The first that fits a title is its meaning.
_COLUMNS = (_ANGLE, _RESOLUTION, VARIANCE, PERCENT, RELATIVE, ERROR, _TRANSFORMED, INTENSITY, Q, _MODEL, _OTHER)

_LINES_OF_HEADER = 4  # Origin writes names, units and comments
_PLACEHOLDER = re.compile(r"(col(umn)?|v|var|field|unnamed|spalte)?[\W_]*\d*|[a-c]", re.IGNORECASE)
_LABEL = re.compile(r"^\W*(col(umn)?s? ?\d?\s*[:=]|(x|y)?.?(axis|units?|labels?)\s*[:=]|(?<=#)L )\s*", re.IGNORECASE)
_SPACE_IN_TITLE = re.compile(
    r"\b(log|log10|lg|ln|2|two|sigma|delta|std\.?|standard|rel\.?|relative|scattering|in|of) (?=\S)| (?=(in|of) |[/%])",
    re.IGNORECASE,
)
_CHANGES_THE_MEANING = re.compile(r"[%^²*]|log|\bln|rel|sq|fit|buffer|\d ?(s|\u03c3)|\bci\b", re.I)
# Like I(q). Beside another column of errors, though, this is the spread of q itself.
_FUNCTION_OF_Q = re.compile(rf"({_SPREAD}|\u03c3) ?\(q\).*", re.IGNORECASE)
_HALF_Q = re.compile(r"\bs\s*=\s*2\s*\*?\s*sin", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The places of the columns. `error_kind` says what the errors are given as."""

    titles: Sequence[str]
    q: int
    intensity: int
    error: int | None
    error_kind: Column
    notes: Sequence[str]

    def errors(self, table: np.ndarray) -> np.ndarray | None:
        """As standard deviations."""
        if self.error is None:
            return None
        given, size = table[:, self.error], abs(table[:, self.intensity])
        kinds = {VARIANCE: np.sqrt(given.clip(0)), RELATIVE: given * size, PERCENT: given * size / 100}
        return kinds.get(self.error_kind, given)


def _kind(title: str) -> Column | None:
    """The first or last word tells in a title that also names its sample, such as hairpin_q or err_4mg."""
    if heading := heading_of(title, _COLUMNS):
        return heading.column
    words = re.findall(r"[^\W_]+", title.lower())
    if not words or _CHANGES_THE_MEANING.search(title):
        return None
    ends = (heading_of(word, (ERROR, Q)) for word in (words[0], words[-1]) if len(word) > 1 or word == "q")
    return next((heading.column for heading in ends if heading), None)


def _readings(line: str, separator: str, width: int) -> list[list[str]]:
    """The ways in which a line could be the titles of `width` columns."""
    line, found = _LABEL.sub("", line[:2000]), []
    for mark in dict.fromkeys(separator + SEPARATORS):
        texts = (line, _SPACE_IN_TITLE.sub(lambda space: space[0].replace(" ", "_"), line)) if mark == " " else (line,)
        for titles in (titles for text in texts if mark in text for titles in split_titles(text, mark)):
            kinds = [_kind(title) for title in titles]
            known = sum(map(bool, kinds))
            is_prose = mark == " " or f"{mark} " in line
            if len(titles) < 2 or any(map(is_number, titles)):
                continue
            if len(titles) == width and not is_prose:
                is_header = known > 0 or (width > 2 and all(titles) and not all(map(_PLACEHOLDER.fullmatch, titles)))
            elif len(titles) == width or (mark == separator != " "):
                is_header = known > 1 or kinds[0] in (Q, _ANGLE) or (_TRANSFORMED in kinds[1:2] and len(titles[1]) > 2)
            else:
                is_header = known == len(titles)
            if is_header:
                found.append(titles)
    return found


def titles_in(header: Sequence[str], separator: str, width: int, path: str | Path) -> list[str] | None:
    """A title for each of `width` columns, or fewer, if one of the last lines above the numbers gives them."""
    if any(map(_HALF_Q.search, header)):
        raise InputError(f"{path} gives s = 2 sin(θ)/λ. Multiply that column by 2π, and name it q.")
    lines = header[-_LINES_OF_HEADER:]
    readings = [(titles, index) for index, line in enumerate(lines) for titles in _readings(line, separator, width)]
    if not readings:  # Fit2D and others name each axis in a line of its own
        for title in (_LABEL.sub("", line).strip("#%! \t,;") for line in header[-50:]):
            if len(title) > 2 and _kind(title) in (_ANGLE, _TRANSFORMED) and len(title.split()) < 4:
                raise _not_a_curve(title, path)
        return None
    titles, index = max(readings, key=lambda each: (len(each[0]) == width, sum(bool(_kind(t)) for t in each[0])))
    below = (units for line in lines[index + 1 : index + 2] for units in split_titles(line, separator))
    units = next((units for units in below if len(units) == len(titles)), [""] * len(titles))
    joined = [f"{title} {unit}".strip() for title, unit in zip(titles, units, strict=True)]
    return [both if _kind(both) else title for title, both in zip(titles, joined, strict=True)]


def _not_a_curve(title: str, path: str | Path) -> InputError:
    if _kind(title) is _ANGLE:
        return InputError(
            f"{path} has the scattering angle 2θ (column {title[:40]!r}), and not q. "
            "Export the curve against q = 4π sin(θ)/λ, in 1/Å or 1/nm."
        )
    return InputError(
        f"{path} has the column {title[:40]!r}. Give q and I(q) themselves, not a logarithm, a Kratky curve or P(r)."
    )


def layout_of(titles: Sequence[str], path: str | Path) -> Layout:
    """An intensity may go by the name of its sample, if no other column could be it."""
    kinds = [_kind(title) for title in titles]

    def places(*wanted: Column | None) -> list[int]:
        return [index for index, kind in enumerate(kinds) if kind in wanted and titles[index]]

    def named(indices: Sequence[int]) -> str:
        return abridged(repr(titles[index][:40]) for index in indices)

    unknown = places(None)
    curves = places(INTENSITY) or [i for i in unknown if INTENSITY.resembles(titles[i])] or unknown or places(_MODEL)
    is_transformed = not places(INTENSITY) and places(_TRANSFORMED)
    if (odd := places(_ANGLE, _TRANSFORMED)) and (not places(Q) or not curves or is_transformed):
        raise _not_a_curve(titles[odd[0]], path)
    if not places(Q) or not curves:
        raise InputError(
            f"{path} has the columns {named(range(len(titles)))}, and it is unclear which is "
            f"{'the intensity' if places(Q) else 'q'}. Name them q, I and error."
        )
    if len(curves) > 1:
        raise InputError(
            f"{path} seems to hold two curves or more, in the columns {named(curves)}. Keep one, and name the "
            "columns q, I and error."
        )
    q, intensity, spreads = places(Q)[0], curves[0], places(ERROR, VARIANCE, RELATIVE, PERCENT)
    spreads = spreads or [index for index in places(_RESOLUTION) if _FUNCTION_OF_Q.fullmatch(titles[index])]
    error = min(spreads, key=lambda index: (index < intensity, kinds[index] is not ERROR), default=None)
    notes = [] if kinds[intensity] is INTENSITY else [f"The column {named(curves)} was read as the intensity."]
    if error is None and (
        unused := [i for i in places(None, Q, _RESOLUTION, _OTHER, _TRANSFORMED) if i > max(q, intensity)]
    ):
        notes.append(f"The column {named(unused)} was not used as errors. If it holds those of I, name it error.")
    elif unused := [index for index in unknown + spreads if index not in (intensity, error)]:
        notes.append(f"The column {named(unused)} was not used.")
    if error is None and (q, intensity) == (0, 1) and titles[2:3] == [""]:  # it has no title to go against
        error = 2
    kind = next((kind for kind in (VARIANCE, RELATIVE, PERCENT) if error in places(kind)), ERROR)
    if error is not None and kind is not ERROR:
        notes.append(f"The column {named([error])} was read as the {kind.title}, and converted.")
    return Layout(titles, q, intensity, error, kind, notes)
