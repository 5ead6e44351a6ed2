"""Checks of the options that many workflows take."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cgrna.errors import InputError

Paths = str | Path | Sequence[str | Path]


def whole_number(value: int, option: str, lowest: int, highest: int) -> int:
    if not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        raise InputError(f"{option} must be a whole number from {lowest:,} to {highest:,}, but is {value}.")
    return int(value)


def checked_seed(seed: int) -> int:
    return whole_number(seed, "--seed", 0, 2**63 - 1)


def given_or_drawn_seed(seed: int | None) -> int:
    """For a command that reports its seed, so that its result can be repeated."""
    return secrets.randbelow(2**31) if seed is None else checked_seed(seed)


def thinning(skip: int, stride: int) -> tuple[int, int]:
    return whole_number(skip, "--skip", 0, 10**9), whole_number(stride, "--stride", 1, 10**9)


def listed_paths(given: Paths) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | Path) else given)]
