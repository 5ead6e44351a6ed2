"""Counter-based random numbers, as a graph that every back end can run.

A draw is a pure function of a key and a counter, so it does not depend on threads, lanes or restarts.
The generator is Threefry-4x32 with 13 rounds (Salmon, Moraes, Dror and Shaw, SC11, 2011).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from cgrna.compiler.geometry import Vector
from cgrna.compiler.graph import Scalar, apply, cos, log, sin, sqrt, word

ROUNDS = 13
_ROTATIONS = [(10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20)]
_KEY_PARITY = 0x1BD11BDA


def threefry(counter: Sequence[Scalar], key: Sequence[Scalar]) -> list[Scalar]:
    """Four random 32-bit words from four words of counter and four of key."""
    parity = word(_KEY_PARITY)
    for part in key:
        parity = apply("word_xor", parity, part)
    schedule = [*key, parity]

    def add_key(words: Sequence[Scalar], turn: int) -> list[Scalar]:
        parts = [schedule[(turn + i) % 5] for i in range(4)]
        parts[3] = apply("word_add", parts[3], word(turn))
        return [apply("word_add", *both) for both in zip(words, parts, strict=True)]

    x = add_key(counter, 0)
    for turn in range(ROUNDS):
        partners = (3, 1) if turn % 2 else (1, 3)
        for i, j, bits in zip((0, 2), partners, _ROTATIONS[turn % 8], strict=True):
            x[i] = apply("word_add", x[i], x[j])
            x[j] = apply("word_xor", apply("word_rotate", x[j], word(bits)), x[i])
        if turn % 4 == 3:
            x = add_key(x, turn // 4 + 1)
    return x


def normal_vector(counter: Sequence[Scalar], key: Sequence[Scalar]) -> Vector:
    """Three independent standard normal deviates, by the Box-Muller transform."""
    u = [apply("uniform", bits) for bits in threefry(counter, key)]
    first, second = sqrt(-2 * log(u[0])), sqrt(-2 * log(u[2]))
    return Vector(first * cos(math.tau * u[1]), first * sin(math.tau * u[1]), second * sin(math.tau * u[3]))
