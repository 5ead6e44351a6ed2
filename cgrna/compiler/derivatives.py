"""Reverse-mode differentiation of a traced graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from cgrna.compiler.graph import TINY, Number, Scalar, cos, in_order, lift, sin, where


def _atan2(result: Scalar, slope: Scalar, y: Scalar, x: Scalar) -> tuple[Scalar, Scalar]:
    scale = slope / (x * x + (y * y + TINY))
    return scale * x, -scale * y


# Given a node, the slope of the output with respect to it, and its operands: the slope that passes
# to each operand. Operations that are not listed are piecewise constant.
DERIVATIVES: dict[str, Callable[..., tuple[Number, ...]]] = {
    "add": lambda result, slope, a, b: (slope, slope),
    "multiply": lambda result, slope, a, b: (slope * b, slope * a),
    "negate": lambda result, slope, x: (-slope,),
    "reciprocal": lambda result, slope, x: (-slope * (result * result),),
    "rsqrt": lambda result, slope, x: (-0.5 * slope * result * result * result,),
    "sqrt": lambda result, slope, x: (0.5 * slope / result,),
    "exp": lambda result, slope, x: (slope * result,),
    "log": lambda result, slope, x: (slope / x,),
    "sin": lambda result, slope, x: (slope * cos(x),),
    "cos": lambda result, slope, x: (-slope * sin(x),),
    "atan2": _atan2,
    "abs": lambda result, slope, x: (where(x < 0, -slope, slope),),
    "where": lambda result, slope, test, a, b: (0, where(test, slope, 0), where(test, 0, slope)),
}


def gradient(output: Scalar, inputs: Sequence[Scalar], scale: Number = 1.0) -> list[Scalar]:
    """`scale` times the derivative of `output` with respect to each of `inputs`."""
    slopes = {output.key: lift(scale)}
    for node in reversed(in_order([output])):
        if node.key in slopes and node.operation in DERIVATIVES:
            passed = DERIVATIVES[node.operation](node, slopes[node.key], *node.operands)
            for operand, slope in zip(node.operands, passed, strict=True):
                slopes[operand.key] = slopes.get(operand.key, lift(0)) + slope
    return [slopes.get(node.key, lift(0)) for node in inputs]
