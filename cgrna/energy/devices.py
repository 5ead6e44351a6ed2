"""The devices on which blocks can be computed."""

from __future__ import annotations

from cgrna.errors import InputError


def checked_device(name: str) -> str:
    if name != "cpu":
        raise InputError(f"This version of cgrna runs on the CPU alone, not on {name!r}. Use --device cpu.")
    return name
