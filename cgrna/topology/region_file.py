"""Tertiary contact regions as a TOML file, and the selections of nucleotides that it uses."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NotRequired, TypedDict

from cgrna.errors import InputError
from cgrna.structure.bond_list import find_nucleotide
from cgrna.structure.domains import domains
from cgrna.structure.molecule import Molecule
from cgrna.tables import call_with_table, read_toml
from cgrna.topology.contacts import Contacts, Region

FORMAT = 1
MOST_REGIONS = 30
_RANGE = re.compile(r"(.*?[0-9A-Za-z])-(.+)")


def selected(molecule: Molecule, text: str) -> list[int]:
    """The nucleotides in a list like "G4 10-12+P2" of labels, ranges and domains."""
    parts, chosen = domains(molecule), set()
    for word in filter(None, re.split(r"[\s,+]+", text)):
        if word in parts:
            chosen.update(parts[word])
        elif word[0] in "PJ" and ":" not in word:
            raise InputError(f"There is no domain {word}. Choose from {', '.join(parts)}.")
        else:
            ends = span.groups() if (span := _RANGE.fullmatch(word)) else (word, word)
            first, last = (find_nucleotide(molecule, end) for end in ends)
            if last < first:
                raise InputError(f"The range {word} runs backward. Write its 5' end first.")
            chosen.update(range(first, last + 1))
    if not chosen:
        raise InputError("A selection is empty. Name nucleotides or domains, like G4, 10-12 or P2.")
    return sorted(chosen)


def two_sides(molecule: Molecule, first: str, second: str) -> tuple[list[int], list[int]]:
    sides = selected(molecule, first), selected(molecule, second)
    if shared := sorted(set(sides[0]) & set(sides[1])):
        raise InputError(f"{molecule.label(shared[0])} is on both sides of a distance. Keep it on one.")
    return sides


def described(molecule: Molecule, nucleotides: Sequence[int]) -> str:
    """As `selected` reads them."""
    runs = ([i for _, i in run] for _, run in groupby(enumerate(nucleotides), key=lambda each: each[1] - each[0]))
    return " ".join("-".join(map(molecule.label, dict.fromkeys([run[0], run[-1]]))) for run in runs)


class _Entry(TypedDict):
    first: str
    second: str
    cutoff: NotRequired[float]
    switch: NotRequired[float]
    sharpness: NotRequired[float]


def _entries(regions: dict[str, _Entry], format: int = FORMAT) -> dict[str, _Entry]:
    if format != FORMAT:
        raise InputError(f"The regions have format {format}, and this cgrna reads format {FORMAT}. Upgrade cgrna.")
    return regions


def _region(contacts: Contacts, name: str, entry: _Entry) -> Region:
    sides = two_sides(contacts.topology.molecule, entry["first"], entry["second"])
    between = f"{entry['first']} and {entry['second']}"
    region = contacts.region(name, between, *sides, entry.get("cutoff"), entry.get("switch"), entry.get("sharpness"))
    if not (native := contacts.distance(*sides)) < region.cutoff <= 1000:
        raise InputError(f"The cutoff must be in Å, and above the distance in the input, which is {native:.1f} Å.")
    if not (0 < region.switch <= region.cutoff and 0 < region.sharpness <= 20):
        raise InputError("The switch must be from 0 to the cutoff, in Å, and the sharpness from 0 to 20 per Å.")
    return region


def read_regions(path: str | Path, contacts: Contacts) -> list[Region]:
    entries, regions = call_with_table(_entries, read_toml(path), str(path)), []
    if not 1 <= len(entries) <= MOST_REGIONS:
        raise InputError(f"{path} must have from 1 to {MOST_REGIONS} tables like [regions.d1].")
    for name, entry in entries.items():
        try:
            regions.append(_region(contacts, name, entry))
        except InputError as error:
            raise InputError(f"{path}, region {name}: {error}") from None
    return regions


def format_regions(molecule: Molecule, regions: Sequence[Region]) -> str:
    """In the form that `read_regions` reads."""
    lines = ["# Tertiary contact regions, for cgrna metad --regions. Lengths are in Å.", f"format = {FORMAT}"]
    for region in regions:
        sides = {"first": described(molecule, region.first), "second": described(molecule, region.second)}
        entry = sides | {"cutoff": region.cutoff, "switch": region.switch, "sharpness": region.sharpness}
        lines += ["", f"[regions.{region.name}]  # {' '.join(region.between.split())}"]
        lines += [f"{key} = {json.dumps(value)}" for key, value in entry.items()]
    return "\n".join(lines) + "\n"
