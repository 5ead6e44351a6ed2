"""The functions that an energy term may use. They work on the symbolic numbers a term is traced with."""

from cgrna.compiler.geometry import angle, cross, dihedral, distance, dot, norm, wrap
from cgrna.compiler.graph import atan2, cos, exp, log, maximum, minimum, sin, sqrt, where
from cgrna.units import BOLTZMANN

__all__ = [
    "BOLTZMANN", "angle", "atan2", "cos", "cross", "dihedral", "distance", "dot", "exp", "log", "maximum",
    "minimum", "norm", "sin", "sqrt", "where", "wrap",
]  # fmt: skip
