"""This machine's processor, and how a kernel is fitted to its vector registers."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm
import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features

from cgrna.compiler.kernel import Kernel
from cgrna.compiler.layout import Layout

# The widest first: LLVM's name for a set of vector instructions, the usual one, and the bits in a register.
_VECTORS = [("avx512f", "AVX-512", 512), ("avx2", "AVX2", 256), ("avx", "AVX", 256), ("neon", "NEON", 128)]
_BRIEF = 80  # nodes, as for a simple function of one distance
_LONG = 250  # nodes. A longer formula has parallel work of its own, and more values than there are registers.
_SPACING = 5  # instructions between a result and its use; more only spills


class Processor(NamedTuple):
    """Both as LLVM spells them."""

    name: str
    features: str

    @property
    def vectors(self) -> tuple[str, int]:
        """The name of the widest vector instructions, and their bits."""
        features = self.features.split(",")
        if not self.features and llvm.get_process_triple().startswith(("aarch64", "arm64")):
            features = ["+neon"]  # every such processor has it, and macOS lists nothing
        return next(((name, bits) for feature, name, bits in _VECTORS if f"+{feature}" in features), ("baseline", 128))

    def __str__(self) -> str:
        name, bits = self.vectors
        return f"{self.name}, {name}, {bits}-bit vectors"


@cache
def this_processor() -> Processor:
    """numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES override what is found."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return Processor(config.CPU_NAME or llvm.get_host_cpu_name(), features)


class Plan(NamedTuple):
    """A vector holds `rows` rows of `lanes` replicas each. instructions.py says what the other two mean."""

    rows: int
    lanes: int
    spacing: float
    estimates: bool


def plan_for(kernel: Kernel, layout: Layout, processor: Processor) -> Plan:
    """The rules that `benchmarks/schedules.py` bears out."""
    name, bits = processor.vectors
    nodes = kernel.nodes
    register = max(4, bits // (8 * np.dtype(layout.dtype).itemsize))
    mostly_skipping = kernel.active is not None and not kernel.mostly_active and len(nodes) < _BRIEF
    if kernel.cell is not None:
        rows, lanes = 1, layout.replicas  # so that no padding row is ever written to a cell
    elif layout.replicas == 1:  # with over eight rows, the padding of short tables costs more than the width gains
        rows, lanes = max(4, register // 2) if mostly_skipping else min(register, 8), 1
    elif mostly_skipping or any(node.operation == "look_up" for node in nodes):
        rows, lanes = 1, layout.replicas
    else:
        # A short formula is one chain of dependent instructions, so several registers go through it side by side.
        has_room = name in ("AVX-512", "NEON") or (kernel.mostly_active and len(nodes) < _BRIEF)
        width = register * (1 if len(nodes) > _LONG else 4 if has_room else 2)
        rows, lanes = max(1, width // layout.replicas), min(width, layout.replicas)
    # A divider is no wider with AVX-512, so there it would hold up all else.
    estimates = layout.dtype == "float32" and bits == 512
    return Plan(rows, lanes, _SPACING / max(1, rows * lanes / register), estimates)
