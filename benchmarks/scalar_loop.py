"""A plain scalar numba loop over a model's own formulas: the peer for the speed of the vector path.

Each kernel is printed as ordinary Python, one replica in float64 with libm's functions, and compiled.
"""

import math

import numba
import numpy as np

from cgrna.compiler.graph import in_order
from cgrna.compiler.kernel import KINDS
from cgrna.energy.term import PairInteractions
from cgrna.engine.kernels import energy_kernel, force_kernel, frame_force_kernel, frame_kernel, pull_on

EXPRESSIONS = {
    "add": "{0} + {1}", "multiply": "{0} * {1}", "negate": "-{0}", "reciprocal": "1 / {0}", "abs": "abs({0})",
    "rsqrt": "1 / math.sqrt({0})", "sqrt": "math.sqrt({0})", "exp": "math.exp({0})", "atan2": "math.atan2({0}, {1})",
    "less": "{0} < {1}", "where": "{1} if {0} else {2}", "small_atan": "math.atan({0})",
}  # fmt: skip
PLACES = {
    "field": "{array}[rows[row, {slot}], {axis}]", "column": "{array}[row]", "replica": "{array}[0]",
    "table": f"{{array}}[({{kind}}[rows[row, 0]] * {KINDS} + {{kind}}[rows[row, 1]]) * {{slot}} + {{axis}}]",
    "add": "{array}[rows[row, {slot}], {axis}] +=", "store": "{array}[rows[row, {slot}], {axis}] =",
    "sum": "{array}[0] +=",
}  # fmt: skip


def compiled(kernel):
    arrays = {name: f"a{index}" for index, name in enumerate(kernel.arrays)}
    lines, names = [f"def loop(rows, {', '.join(arrays.values())}):", "  for row in range(len(rows)):"], {}

    def text(place):
        return PLACES[place.kind].format(
            array=arrays[place.name], kind=arrays.get("kind"), slot=place.slot, axis=place.axis
        )

    def compute(outputs):
        for node in (node for node in in_order(outputs) if node.key not in names):
            operands = [names[operand.key] for operand in node.operands]
            value = (
                EXPRESSIONS[node.operation].format(*operands)
                if operands
                else text(node.value)
                if node.operation == "input"
                else node.value
            )
            names[node.key] = f"v{len(names)}"
            lines.append(f"    {names[node.key]} = {value}")

    if kernel.active is not None:
        compute(kernel.roots[-1:])
        lines.append(f"    if not {names[kernel.roots[-1].key]}: continue")
    compute(kernel.roots)
    lines += [
        f"    {text(place)} {names[value.key]}" for place, value in zip(kernel.outputs, kernel.roots, strict=False)
    ]
    namespace = {"math": math}
    exec("\n".join(lines), namespace)
    return numba.njit(namespace["loop"], fastmath=True, error_model="numpy")


def scalar_evaluation(block, with_lists):
    """A function that gives the energy and forces of the block's first replica, over all pairs or its lists."""
    shape, terms = (block.beads, 3), block.model.terms.values()
    arrays = {name: values[:1].astype(float) for name, values in block.arrays.items() if values.ndim == 1}
    arrays |= {"position": block.positions[0].astype(float), "force": np.zeros(shape), "energy": np.zeros(1)}
    frames = next(term.frames for term in terms if getattr(term, "frames", None))
    arrays |= {name: np.zeros(shape) for vector in frames.vectors for name in (vector, pull_on(vector))}
    stages = [(frame_kernel(frames), frames.rows, {})]
    for term in terms:
        if not isinstance(term, PairInteractions):
            rows = term.rows
        elif with_lists:
            rows = block.neighbours(term).table.rows
        else:
            rows = term.members[np.column_stack(np.triu_indices(len(term.members), 1))]
            rows = rows[~np.isin(rows @ [block.beads, 1], term.excluded @ [block.beads, 1])]
        forces = force_kernel(term)
        stages.append(
            (
                type(forces)(forces.slots, forces.outputs | energy_kernel(term).outputs, forces.active),
                rows,
                term.columns,
            )
        )
    stages.append((frame_force_kernel(frames), frames.rows, {}))
    calls = [
        (compiled(kernel), rows.astype(np.uint32), *((arrays | own)[name] for name in kernel.arrays))
        for kernel, rows, own in stages
    ]

    def evaluate():
        arrays["force"][:] = arrays["energy"][:] = 0
        for loop, *arguments in calls:
            loop(*arguments)
        return arrays["energy"][0], arrays["force"]

    return evaluate
