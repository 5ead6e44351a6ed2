"""FASTA and Vienna files, and the formats that can be rewritten as such.

Those are GenBank, EMBL, RNAstructure's .seq and Stockholm. Lines of bases without a >name are joined if they are
wrapped to one width, and refused if they look like a list of RNAs. Several lines of brackets are the layers of a
pseudoknot if they share no nucleotide and have no energies; otherwise the first is used.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest

from cgrna.errors import InputError, abridged
from cgrna.structure.brackets import CELL_MARKS, count_positions, is_dot_bracket, one_structure, parse_dot_bracket
from cgrna.structure.limits import check_length
from cgrna.structure.molecule import Molecule
from cgrna.structure.secondary import with_brackets
from cgrna.structure.sequences import NOT_A_BASE, parse_sequence, unmarked_strands

_STRUCTURE_LINE = re.compile(r"[A-Za-z&\s]*[.()\[\]{}<\N{HORIZONTAL ELLIPSIS}]")
# GenBank counts the bases before each line, and EMBL after it.
_COUNTED_LINE = re.compile(r"(?:(\d{1,9})\s+)?([A-Za-z][A-Za-z\s]*?)(?:\s+(\d{1,9}))?")
_SEVERAL_CHAINS = re.compile(r"\|(Chains [^|]+)\|")  # in a header from the RCSB
_FEWEST_BASES = 0.6  # of the characters of a mistyped sequence; a title has fewer
_NARROWEST_WRAP = 40  # characters; programs wrap at 50 to 80
_GAPS = ".-_~"


@dataclass
class _Record:
    """`header` is None without a > line. `lines` have the bases, and `are_counted` if numbers showed their order."""

    header: str | None = None
    lines: list[str] = field(default_factory=list)
    structure_lines: list[str] = field(default_factory=list)
    length: int = 0
    are_counted: bool = False

    def add(self, line: str) -> None:
        if len(line) < 200 and (parts := _COUNTED_LINE.fullmatch(line)) and (parts[1] or parts[3]):
            bases = "".join(parts[2].split())
            if parts[1] in (None, str(self.length + 1)) and parts[3] in (None, str(self.length + len(bases))):
                line, self.are_counted = bases, True
        self.lines.append(line)
        self.length += len(_letters(line))

    @property
    def sequence(self) -> str:
        return (" " if any(" " in line for line in self.lines) else "").join(self.lines)

    @property
    def is_joined(self) -> bool:
        """Whether nothing says that its lines belong together."""
        return not self.are_counted and len(self.lines) > len(unmarked_strands(self.sequence))

    def is_wrapped(self, narrowest: int) -> bool:
        """Whether its several lines were cut to one width."""
        *full, last = map(len, self.lines)
        return len(set(full)) == 1 and full[0] >= max(last, narrowest)


def _letters(line: str) -> str:
    return "".join(letters for _, letters in unmarked_strands(line)).replace(" ", "")


def content_lines(text: str) -> Iterator[str]:
    """Without comments, empty lines, and a spreadsheet's quotes and empty cells."""
    lines = (line.strip().strip(CELL_MARKS) for line in text.split("\n") if not line.lstrip().startswith(("#", ";")))
    return (line for line in lines if line not in ("", "sep="))


def _from_stockholm(text: str) -> str:
    """Each aligned sequence without its gaps, with its own structure or else what it has of the consensus."""
    rows: defaultdict[tuple[str, ...], str] = defaultdict(str)
    alignment, _, rest = text.partition("\n//")
    if rest.strip():
        raise InputError("It holds several alignments. Keep one.")
    for *label, columns in filter(None, map(str.split, alignment.split("\n"))):
        if len(label) != 1 and not [*label, columns][0].startswith("#"):
            raise InputError(f"The line that ends in {columns[-40:]!r} should be a name and its bases, without spaces.")
        rows[tuple(label)] += columns
    records = []
    for (name,), row in ((label, row) for label, row in rows.items() if len(label) == 1 and label[0][0] != "#"):
        brackets = list(rows.get(("#=GR", name, "SS"), rows.get(("#=GC", "SS_cons"), "")))
        for i, j in parse_dot_bracket("".join(brackets), [len(row)]) if brackets else ():
            if row[i] in _GAPS or row[j] in _GAPS:
                brackets[i] = brackets[j] = "."
        kept = ("".join(s for s, base in zip(line, row, strict=False) if base not in _GAPS) for line in (row, brackets))
        records.append("\n".join([f">{name}", *kept]).replace(",", "."))
    return "\n".join(records)


def _from_seq(text: str) -> str:
    """After its comments come a title, and bases that end in a 1."""
    records = []
    for entry in filter(None, map(str.strip, re.split(r"(?m)^[ \t]*;.*", text))):
        title, _, bases = entry.partition("\n") if "\n" in entry else ("", "", entry)
        if re.fullmatch(r"[ACGUTacgut ]{10,}", title) and title.strip() != bases.rstrip("1 "):
            raise InputError(f"The line {title[:40]!r} could be the title or the first bases. Give a title in words.")
        records.append(f">{title}\n{bases.removesuffix('1')}")
    return "\n".join(records)


def _from_genbank(text: str) -> str:
    """Or from EMBL. The bases lie between the annotations and //."""
    entries = re.findall(r"(?ms)^(?:LOCUS|ID) +(\S+).*?^(?:ORIGIN|SQ )[^\n]*(.*?)(?:^//|\Z)", text)
    return "".join(f">{name}{bases}" for name, bases in entries)


def _not_read(_: str) -> str:
    raise InputError("cgrna does not read that format. Save one sequence, without gaps, as FASTA.")


# The name of each format, how it is known, and how it becomes Vienna. The last is whatever is left.
_FORMATS: dict[str, tuple[str, Callable[[str], str]]] = {
    "Stockholm": (r"\s*# STOCKHOLM", _from_stockholm),
    "RNAstructure's .seq": (r"\s*;[^>]*[A-Za-z]\s*1\s*\Z", _from_seq),
    "GenBank or EMBL": (r"(?s)\s*(LOCUS|ID) .*\n(ORIGIN|SQ )", _from_genbank),
    "RNAsubopt's output": (r"(>.*\n)?\S+( +-?[\d.]+){2}\n[.(]", partial(re.compile(r"(?m)( +-?[\d.]+){2}$").sub, "")),
    "Clustal, MSF, NEXUS or FASTQ": (r"\s*(CLUSTAL|PileUp|!!NA_|#NEXUS|@.*\n.*\n\+)", _not_read),
    "FASTA or Vienna": ("", str),
}


def format_of(text: str) -> str:
    return next(name for name, (start, _) in _FORMATS.items() if re.match(start, text))


def _is_title(line: str) -> bool:
    letters = _letters(line).upper().replace("RNA", "rna")
    is_counted = (parts := _COUNTED_LINE.fullmatch(line[:200])) and not NOT_A_BASE.search("".join(parts[2].split()))
    return not is_counted and sum(map(letters.count, "ACGUTN-")) < _FEWEST_BASES * len(letters)


def _row_of_a_table(line: str) -> tuple[str, str] | None:
    """A sequence, and its dot-bracket in another cell."""
    cells = re.split(f"[{CELL_MARKS}]+", line, maxsplit=20)
    sequences = (cell for cell in cells if cell[3:] and not NOT_A_BASE.search(cell.replace("&", "")))
    return next(((s, cell) for s in sequences for cell in cells if len(cell) == len(s) and is_dot_bracket(cell)), None)


def _records(text: str) -> tuple[list[_Record], list[str]]:
    """The records, and the lines before them that lack a > but can only be titles."""
    records, titles, length = [_Record()], [], 0
    for line in content_lines(_FORMATS[format_of(text)][1](text)):
        record = records[-1]
        is_begun = bool(record.header is not None or record.lines)
        if line.startswith(">") and (not record.structure_lines or _is_complete(record) or not is_dot_bracket(line)):
            records[len(records) - (not is_begun) :] = [_Record(line[1:].strip())]
        elif both := _row_of_a_table(line):
            records += [_Record()] * bool(record.lines)
            records[-1].add(both[0])
            records[-1].structure_lines.append(both[1])
        elif not is_begun and _is_title(line):
            titles.append(line)
        elif record.structure_lines and not NOT_A_BASE.search(_letters(line)) and _is_complete(record):
            records.append(_Record())
            records[-1].add(line)
        elif record.structure_lines or (record.lines and (_STRUCTURE_LINE.match(line) or is_dot_bracket(line))):
            record.structure_lines.append(line)
        else:
            record.add(line)
            length += len(line)
        check_length(max(length // 3, len(records)), "It")  # early; the exact count follows
    if titles and not records[0].lines:
        records[0].add(max(titles, key=lambda title: sum(map(title.count, "ACGU"))))  # so that its fault is named
    return records, titles


def _is_complete(record: _Record) -> bool:
    return count_positions(record.structure_lines) >= record.length


def _without_repeats(records: list[_Record]) -> tuple[list[_Record], list[str]]:
    """DSSR and others write a molecule as a whole, and then each of its chains again."""
    whole = next((r for r in records if "[whole]" in (r.header or "") or "&" in r.sequence), records[0])
    others = [record for record in records if record is not whole]
    are_chains = all("[chain]" in (record.header or "") for record in others)
    is_repeated = "&" in whole.sequence and "&".join(record.sequence for record in others) == whole.sequence
    if others and (is_repeated or (are_chains and "[whole]" in (whole.header or ""))):
        return [whole], [f"Left out {len(others)} record(s) that repeat the chains of {whole.header or 'another'!r}."]
    return records, []


def _could_be_a_list() -> InputError:
    return InputError(
        "It has several lines of sequence, which could be one RNA or many. Put a line such as >name before each RNA."
    )


def entries_in(text: str) -> list[tuple[str, str]]:
    """The header and the text of each record, where each is an RNA of its own."""
    records, _ = _without_repeats(_records(text)[0])
    if any(r.header is None and not r.structure_lines and r.is_joined for r in records):
        raise _could_be_a_list()
    return [(r.header or "", "\n".join([f">{r.header or ''}", *r.lines, *r.structure_lines, ""])) for r in records]


def _notes_on_joining(records: list[_Record], titles: list[str]) -> Iterator[str]:
    for record in records:
        is_unmarked = record.header is None and not record.structure_lines
        if record.is_joined and is_unmarked and not record.is_wrapped(_NARROWEST_WRAP if titles else 0):
            raise _could_be_a_list()
        if record.is_joined and (is_unmarked or not record.is_wrapped(_NARROWEST_WRAP)):
            yield f"{len(record.lines)} lines were joined into one sequence. To end a strand, use & or a >name line."
        if chains := _SEVERAL_CHAINS.search(record.header or ""):
            yield f"One record stands for {chains[1]}, and is read as one strand. Repeat it for each that you want."
    if len(records) > 1:
        twice = ", though a sequence comes twice" * (len({r.sequence for r in records}) < len(records))
        yield f"The {len(records)} records are read as strands of one system{twice}; --chain A picks the first."


def parse_sequence_file(name: str, text: str, brackets: Sequence[str] | None = None) -> Molecule:
    """The records of a file as the strands of one molecule, with its pairs unless `brackets` are to replace them."""
    records, titles = _records(text)
    records, notes = _without_repeats(records)
    if format_of(text) == "Stockholm" and len(records) > 1:  # homologues, and not strands
        records, notes = records[:1], [f"Of the {len(records)} aligned sequences, the first is used."]
    if titles:
        notes.append(f"The line {abridged((repr(title[:40]) for title in titles), limit=3)} was read as a title.")
    blanks = ["." * len(_letters(record.sequence)) for record in records]
    read = [one_structure(r.structure_lines or [b], len(b)) for r, b in zip(records, blanks, strict=True)]
    layers = [
        "&".join(part or blank for part, blank in zip(parts, blanks, strict=True))
        for parts in zip_longest(*(own for own, _ in read))
    ]
    has_pairs = any(record.structure_lines for record in records)
    sequence = "&".join(record.sequence for record in records)
    molecule = parse_sequence(name, sequence, layers if has_pairs else brackets or ())
    molecule = molecule.noting([*notes, *_notes_on_joining(records, titles)])
    if brackets is not None or not has_pairs:
        return molecule
    return with_brackets(molecule.noting(note for _, notes in read for note in notes), layers, is_typed=False)
