"""A user's distance restraints, one to a line: two beads, the bounds in Å, and optionally a stiffness."""

from __future__ import annotations

import math
import re
from pathlib import Path

from cgrna.energy.restraints import distance_restraint
from cgrna.energy.term import TupleInteractions
from cgrna.errors import InputError
from cgrna.structure.bond_list import find_nucleotide, listed_rows
from cgrna.topology.beads import Topology

USUAL_STIFFNESS = 1.0  # kcal/mol/Å²
_EMPTY_CELL = re.compile(r'[,;][\s"]*[,;]|\t[ "]*\t[\s"]*[\d.]')
Restraint = tuple[str, str, float, float, float]


def _bead(topology: Topology, label: str) -> int:
    """A bead's label, or a nucleotide's alone for the tip of its base, which suits every model."""
    return (
        topology.bead_called(label) if "." in label else int(topology.tips[find_nucleotide(topology.molecule, label)])
    )


def _restraint(topology: Topology, line: str) -> Restraint:
    if _EMPTY_CELL.search(line.strip(' \t,;"')):
        raise InputError("A cell is empty, or two tabs stand together. Give both bounds; the lower may be 0.")
    # A comma between digits is a decimal mark if something else separates the fields.
    spaced = re.sub(r"(?<=\d),(?=\d)", ".", line) if len(re.split(r"[\s;]+", line.strip())) > 3 else line
    fields = [field for field in re.split(r'[\s,;"]+', spaced) if field]
    try:
        lower, upper, stiffness = map(float, [*fields, USUAL_STIFFNESS][2 : max(5, len(fields))])
    except ValueError:
        raise InputError(
            "Write two beads and their distance range in Å, like G4 A26 5 8. Start a comment with #."
        ) from None
    if not (0 <= lower <= upper < math.inf and 0 < stiffness <= 20):
        raise InputError("The lower bound must be from 0 to the upper one, and the stiffness above 0 and at most 20.")
    if _bead(topology, fields[0]) == _bead(topology, fields[1]):
        raise InputError("The two beads are the same. Name two different ones.")
    return fields[0], fields[1], lower, upper, stiffness


def read_restraints(path: str | Path, topology: Topology) -> list[Restraint]:
    restraints = []
    for number, line in listed_rows(path):
        try:
            restraints.append(_restraint(topology, line))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not restraints:
        raise InputError(f"{path} has no restraints. Write one to a line, like G4 A26 5 8.")
    return restraints


def distance_restraints(topology: Topology, restraints: list[Restraint]) -> TupleInteractions:
    first, second, lower, upper, k = map(list, zip(*restraints, strict=True))
    rows = [(_bead(topology, a), _bead(topology, b)) for a, b in zip(first, second, strict=True)]
    return distance_restraint.over(rows, lower=lower, upper=upper, k=k, name="distance_restraints")
