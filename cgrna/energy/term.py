"""The term protocol: a term is a plain function that returns an energy in kcal/mol.

Its positional arguments are the geometry and its keyword-only arguments are parameters. A parameter
given as a number or a tuple is compiled in, and one given as a list or array has a value per row (or
per bead, for a pair term). One that is named after a condition, such as `temperature` (K), is each replica's own.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import update_wrapper
from typing import Any

import numpy as np

from cgrna.compiler.geometry import Vector, distance
from cgrna.compiler.graph import Number, Scalar, lift, substituted
from cgrna.compiler.kernel import KINDS, read, read_vector
from cgrna.conditions import CONDITIONS
from cgrna.energy.tabulated import PairTables
from cgrna.errors import InputError

TERMS: list[Term] = []  # every term defined so far; the shared tests run over those of cgrna


def per_replica(name: str) -> Scalar:
    """A parameter whose value each replica holds for itself, and which may change during a run."""
    return read("replica", name)


@dataclass(frozen=True, eq=False)
class ByKind:
    """A pair term's parameter that is looked up by the `kinds` of both beads in a [kind, kind, ...] table.

    Further axes of the table reach the term as nested tuples. All tables of a term share their kinds.
    """

    kinds: np.ndarray
    table: np.ndarray

    def traced(self, name: str, columns: dict[str, np.ndarray]) -> Any:
        count, shape = len(self.table), self.table.shape[2:]
        entries = np.zeros((count, KINDS, math.prod(shape)), object if _has_symbols(self.table.ravel()) else float)
        entries[:, :count] = self.table.reshape(count, count, -1)
        columns["kind"], columns[name] = self.kinds.astype(int), entries.ravel()
        numbers = (read("table", name, entries.shape[2], axis) for axis in range(entries.shape[2]))

        def nested(sizes: tuple[int, ...]) -> Any:
            return tuple(nested(sizes[1:]) for _ in range(sizes[0])) if sizes else next(numbers)

        return nested(shape)


@dataclass(frozen=True, eq=False)
class Frames:
    """Named `vectors` that are computed once per step from each row of beads, for pair terms to share.

    A frame is kept at its row's first bead, by which it also finds its neighbours.
    """

    rows: np.ndarray
    vectors: dict[str, Vector]


class Role:
    """What a term is to the rest of cgrna, whatever it is called. roles.py has the kinds."""


@dataclass(frozen=True, eq=False)
class _Applied:
    role: Role | None = field(default=None, kw_only=True, compare=False)


@dataclass(frozen=True, eq=False)
class TupleInteractions(_Applied):
    """A traced term over fixed rows of beads: indices, or labels until a model resolves them."""

    name: str
    term: Term
    energy: Scalar
    rows: np.ndarray
    columns: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class PairInteractions(_Applied):
    """A traced term over all pairs of `members` within `cutoff`, except the `excluded` pairs.

    `members` are ascending bead indices, or a site's name until a model resolves it. A `slow` term is
    so smooth that dynamics may apply it only every few steps. `skin` is that of its neighbour list.
    A term with `listed` pairs acts on those alone, needs no search, and has its columns by pair.
    """

    name: str
    term: Term
    energy: Scalar
    members: np.ndarray | str
    excluded: np.ndarray
    cutoff: Scalar
    columns: dict[str, np.ndarray]
    slow: bool
    skin: float = 4.7
    frames: Frames | None = None
    listed: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class CollectiveInteractions(_Applied):
    """A traced function of the sums of other interactions, or of the many sums of one `PairTables`."""

    name: str
    term: Term
    energy: Scalar
    sums: tuple[TupleInteractions | PairInteractions, ...]
    slow: bool = False
    tables: PairTables | None = None


Interactions = TupleInteractions | PairInteractions | CollectiveInteractions


def is_slow(term: Interactions) -> bool:
    return not isinstance(term, TupleInteractions) and term.slow


def _has_symbols(values: Any) -> bool:
    """As a column has in a fit."""
    return getattr(values, "dtype", object) == object and any(isinstance(entry, Scalar) for entry in values)  # noqa: E721


class Term:
    """A formula, still callable as the plain function it was written as."""

    def __init__(self, function: Callable[..., Number]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.name = function.__name__
        parameters = inspect.signature(function).parameters.values()
        self.arity = sum(p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in parameters)
        self.conditions = {p.name: per_replica(p.name) for p in parameters if p.name in CONDITIONS}
        TERMS.append(self)

    def __call__(self, *geometry: Any, **parameters: Any) -> Number:
        return self.function(*geometry, **parameters)

    def _trace(
        self, geometry: Sequence[Any], parameters: dict[str, Any], symbol: Callable[[str], Any]
    ) -> tuple[Scalar, dict[str, np.ndarray]]:
        """The energy's graph, and the parameters that are sequences; `symbol` stands in for each of those."""
        arguments: dict[str, Any] = dict(self.conditions)
        columns: dict[str, np.ndarray] = {}
        for name, value in parameters.items():
            if isinstance(value, ByKind):
                arguments[name] = value.traced(f"table {name}", columns)
                continue
            is_column = isinstance(value, list | np.ndarray)
            is_symbolic = is_column and _has_symbols(value)
            entries = value if isinstance(value, tuple) or is_symbolic else [value]
            if not all(isinstance(entry, Scalar) or np.isfinite(entry).all() for entry in entries):
                raise InputError(f"The parameter {name} of the term {self.name} is not a finite number.")
            if is_column:
                columns[f"parameter {name}"] = np.asarray(value, dtype=object if is_symbolic else float)
                value = symbol(f"parameter {name}")
            arguments[name] = value
        try:
            inspect.signature(self.function).bind(*geometry, **arguments)
        except TypeError as error:
            raise InputError(
                f"The term {self.name} cannot take these arguments: {error}. "
                "Its parameters must follow a * in its signature, and each needs a value."
            ) from None
        return lift(self.function(*geometry, **arguments)), columns


class TupleTerm(Term):
    """The energy of a fixed tuple of beads. Each positional argument is one bead's position."""

    def over(self, beads: Any, /, *, name: str = "", **parameters: Any) -> TupleInteractions:
        """Apply the term to rows of beads, each named like "G4.B" or given by its index."""
        if any(isinstance(row, str) or np.shape(row) != (self.arity,) for row in beads):
            raise InputError(
                f"The term {self.name} takes a list of rows with {self.arity} beads each, and its "
                "parameters after a * in its signature."
            )
        positions = [read_vector("position", slot) for slot in range(self.arity)]
        energy, columns = self._trace(positions, parameters, lambda column: read("column", column))
        for column, values in columns.items():
            if values.shape != (len(beads),):
                raise InputError(f"The {column} of the term {self.name} needs one value, or one per row.")
        return TupleInteractions(name or self.name, self, energy, np.reshape(beads, (-1, self.arity)), columns)


class PairTerm(Term):
    """The energy of two beads at distance r. A parameter with a value per bead arrives as a pair."""

    def _geometry(self) -> list[Any]:
        return [distance(read_vector("position", 0), read_vector("position", 1))]

    def among(
        self,
        beads: Any,
        /,
        *,
        cutoff: Number,
        excluded: Any = (),
        slow: bool = False,
        name: str = "",
        **parameters: Any,
    ) -> PairInteractions:
        """Apply the term to all pairs closer than `cutoff` Å among a site's beads ("P") or bead indices."""
        if not isinstance(cutoff, Scalar) and not 0 < cutoff < 1e6:
            raise InputError(f"The cutoff of the term {self.name} must be a positive length in Å.")
        energy, columns = self._trace(
            self._geometry(), parameters, lambda key: (read("bead", key, 0), read("bead", key, 1))
        )
        members = beads if isinstance(beads, str) else np.unique(np.asarray(beads, dtype=int))
        skipped = np.sort(np.asarray(excluded, dtype=int).reshape(-1, 2), axis=1)
        return PairInteractions(name or self.name, self, energy, members, skipped, lift(cutoff), columns, slow)


class FrameTerm(PairTerm):
    """The energy of two frames. Each positional argument is a `record`: the first bead, then the vectors."""

    def __init__(self, function: Callable[..., Number], record: Any) -> None:
        super().__init__(function)
        self._record = record

    def _geometry(self) -> list[Any]:
        names = ["position", *self._record._fields[1:]]
        return [self._record(*(read_vector(name, slot) for name in names)) for slot in (0, 1)]

    def between(self, frames: Frames, /, **options: Any) -> PairInteractions:
        return replace(self.among(frames.rows[:, 0], **options), frames=frames)


class CollectiveTerm(Term):
    """An energy that depends on sums. Each positional argument is the total of other interactions."""

    def of(self, *parts: Interactions, name: str = "", slow: bool = False, **parameters: Any) -> CollectiveInteractions:
        """A part may itself be collective. A `slow` term is so smooth that dynamics may skip it for a few steps."""
        sums = tuple(dict.fromkeys(each for part in parts for each in _sums_of(part)))
        totals = [_total(part, sums) for part in parts]
        return CollectiveInteractions(name or self.name, self, self._energy(totals, parameters), sums, slow)

    def of_tables(self, tables: PairTables, *, slow: bool = False, **parameters: Any) -> CollectiveInteractions:
        """The term's one positional argument is then the list of all the sums."""
        totals = [collective_sum(position) for position in range(tables.sums)]
        return CollectiveInteractions(self.name, self, self._energy([totals], parameters), (), slow, tables)

    def _energy(self, totals: list[Any], parameters: dict[str, Any]) -> Scalar:
        energy, columns = self._trace(totals, parameters, per_replica)
        if columns:
            raise InputError(f"Each parameter of the collective term {self.name} must be one number.")
        return energy


def collective_sum(position: int) -> Scalar:
    return per_replica(f"sum {position}")


def _sums_of(part: Interactions) -> tuple[TupleInteractions | PairInteractions, ...]:
    if not isinstance(part, Interactions):
        raise InputError("Apply each term to its beads first, with .over(), .among() or .of().")
    if isinstance(part, CollectiveInteractions) and part.tables:
        raise InputError(f"The term {part.name} cannot be a part of another term. Leave it out.")
    return part.sums if isinstance(part, CollectiveInteractions) else (part,)


def _total(part: Interactions, sums: tuple[TupleInteractions | PairInteractions, ...]) -> Scalar:
    """The value of a part, in terms of `sums`, which include its own."""
    own = [collective_sum(sums.index(each)) for each in _sums_of(part)]
    if not isinstance(part, CollectiveInteractions):
        return own[0]
    return substituted(part.energy, [(collective_sum(position), total) for position, total in enumerate(own)])


def tuple_term(function: Callable[..., Number]) -> TupleTerm:
    """Make a term of `f(a, b, ..., *, parameters)`, where a, b, ... are bead positions."""
    return TupleTerm(function)


def pair_term(function: Callable[..., Number]) -> PairTerm:
    """Make a term of `f(r, *, parameters)`, summed over neighbouring beads."""
    return PairTerm(function)


def collective_term(function: Callable[..., Number]) -> CollectiveTerm:
    """Make a term of `f(sum, ..., *, parameters)`, a function of sums over tuples or pairs."""
    return CollectiveTerm(function)
