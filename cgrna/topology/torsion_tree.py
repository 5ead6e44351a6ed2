"""Torsion space: the motions of a molecule that change no bond length and no bond angle.

Each strand hangs from a bead near its middle. Six joints slide and turn it as a rigid body, and every
rotatable bond is a further joint, which turns all that lies beyond it. A joint's motion is a screw
(w, v): per radian, or per Å for a slide, a bead at x that it carries moves by w × x + v.
Every operation is one or two sweeps along the tree, so its cost is proportional to the number of beads.
"""

from __future__ import annotations

from collections.abc import Iterator

import numba
import numpy as np

from cgrna.compiler.program import cached
from cgrna.topology.beads import Topology

# The kinds of joint: 0-2 slide a strand along x, y and z, 3-5 turn it about them, and the last is a torsion.
TURN, TORSION = 3, 6
# The columns of the table of joints. A torsion turns about the bond from its tail bead to its pivot bead.
_PARENT, _KIND, _TAIL, _PIVOT = range(4)
# In Å² for each bead of the molecule: the k of `precondition`. Turns that move less than this count as alike.
STIFFNESS_PER_BEAD = 1.0


class TorsionTree:
    """Positions and forces are [start, bead, xyz]; steps and gradients are [start, joint]. All are float64.

    A step is counted from the positions it is applied to, which so supply the bond lengths and angles.
    `kinds` and `pivots` give each joint's kind and the bead at which it sits. `dihedrals` has four
    beads for each torsion, whose dihedral angle grows by that joint's step.
    """

    def __init__(self, topology: Topology) -> None:
        joints: list[tuple[int, int, int, int]] = []
        self._carriers = np.zeros(len(topology), dtype=np.int64)  # the outermost joint that moves each bead
        dihedrals = []
        bonded = topology.bonded()
        for bead, parent, rotatable in _branches(topology, bonded):
            if parent < 0:
                joints += [(len(joints) + kind - 1 if kind else -1, kind, bead, bead) for kind in range(TORSION)]
            elif rotatable:
                joints.append((self._carriers[parent], TORSION, parent, bead))
                dihedrals.append((min(bonded[parent] - {bead}), parent, bead, max(bonded[bead] - {parent})))
            self._carriers[bead] = len(joints) - 1 if parent < 0 or rotatable else self._carriers[parent]
        self._joints = np.array(joints, dtype=np.int64)
        self.kinds, self.pivots = self._joints[:, _KIND], self._joints[:, _PIVOT]
        self.dihedrals = np.array(dihedrals, dtype=int).reshape(-1, 4)

    def __len__(self) -> int:
        return len(self._joints)

    def move(self, positions: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The positions after each joint has turned (radians) or slid (Å) by its step, however large."""
        return _move(self._joints, self._carriers, positions, steps)

    def gradient(self, positions: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """The energy's derivative by each joint: -(w·torque + v·force), summed over the beads it carries."""
        return _gradient(self._joints, self._carriers, positions, forces)

    def reach(self, positions: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """How far the fastest bead of each start would go, in Å, to first order in the steps."""
        return _reach(self._joints, self._carriers, positions, steps)

    def precondition(self, positions: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Solve (JᵀJ + k) step = gradient for [start, any, joint] gradients, with J = d positions / d step.

        A torsion in mid-chain swings half the molecule, and one at a base a single bead. This evens them
        out, by the articulated-body recursion (Featherstone, Int. J. Robotics Res. 2, 13, 1983).
        """
        stiffness = STIFFNESS_PER_BEAD * len(self._carriers)
        return _precondition(self._joints, self._carriers, positions, gradients, stiffness)


def _branches(topology: Topology, bonded: list[set[int]]) -> Iterator[tuple[int, int, bool]]:
    """Each bead after its parent (-1 for a root), and whether the bond between the two can be turned.

    It cannot if it ends the chain, where turning moves nothing, or lies in a ring, which turning would open.
    """
    middles = [topology.sugars[strand[len(strand) // 2]] for strand in topology.molecule.strands]
    parents: dict[int, int] = {}
    for root in [*map(int, middles), *range(len(topology))]:
        waiting = [(root, -1)]
        while waiting:
            bead, parent = waiting.pop()
            if bead not in parents:
                parents[bead] = parent
                waiting += [(other, bead) for other in sorted(bonded[bead])]
    # The search goes depth first, so a bond that it did not follow joins a bead to one of its ancestors.
    order = {bead: place for place, bead in enumerate(parents)}
    in_ring = set()
    for bond in topology.bonds.tolist():
        ancestor, bead = sorted(bond, key=order.__getitem__)
        if parents[bead] != ancestor:
            while bead != ancestor:
                in_ring.add(bead)
                bead = parents[bead]
    for bead, parent in parents.items():
        yield bead, parent, bead not in in_ring and min(len(bonded[bead]), len(bonded[parent])) > 1


_compiled = cached(numba.njit, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
_Triple = tuple[float, float, float]


@numba.njit(inline="always")
def _cross(a: np.ndarray, b: np.ndarray) -> _Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@_compiled
def _screws(joints: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(w, v) of each joint of one start. To turn about the unit axis w through a point p, v = p × w."""
    screws = np.zeros((len(joints), 6))
    for joint in range(len(joints)):
        kind, tail, pivot = joints[joint, _KIND], joints[joint, _TAIL], joints[joint, _PIVOT]
        if kind < TURN:
            screws[joint, 3 + kind] = 1.0
            continue
        squared = 0.0
        for i in range(3):
            screws[joint, i] = positions[pivot, i] - positions[tail, i] + (kind == TURN + i)
            squared += screws[joint, i] ** 2
        scale = 1 / np.sqrt(squared)
        for i in range(3):
            screws[joint, i] *= scale
        screws[joint, 3], screws[joint, 4], screws[joint, 5] = _cross(positions[pivot], screws[joint])
    return screws


@_compiled
def _move(joints: np.ndarray, carriers: np.ndarray, positions: np.ndarray, steps: np.ndarray) -> np.ndarray:
    moved = np.empty(positions.shape)
    # Rigid motions as 3 by 4 matrices. The last is the identity, which a root finds as its parent, -1.
    motions, own = np.zeros((len(joints) + 1, 3, 4)), np.empty((3, 4))
    for i in range(3):
        motions[-1, i, i] = 1.0
    for start in range(len(positions)):
        x, screws = positions[start], _screws(joints, positions[start])
        for joint in range(len(joints)):
            parent, pivot = joints[joint, _PARENT], joints[joint, _PIVOT]
            slide = steps[start, joint] if joints[joint, _KIND] < TURN else 0.0
            cos, sin = np.cos(steps[start, joint] - slide), np.sin(steps[start, joint] - slide)
            for i in range(3):  # Rodrigues' rotation, with the pivot held in place
                j, k = (i + 1) % 3, (i + 2) % 3
                along = (1 - cos) * screws[joint, i]
                own[i, i] = along * screws[joint, i] + cos
                own[i, j] = along * screws[joint, j] - sin * screws[joint, k]
                own[i, k] = along * screws[joint, k] + sin * screws[joint, j]
                own[i, 3] = x[pivot, i] + slide * screws[joint, 3 + i]
                for j in range(3):
                    own[i, 3] -= own[i, j] * x[pivot, j]
            for i in range(3):
                for j in range(4):
                    total = motions[parent, i, 3] if j == 3 else 0.0
                    for k in range(3):
                        total += motions[parent, i, k] * own[k, j]
                    motions[joint, i, j] = total
        for bead in range(len(carriers)):
            for i in range(3):
                total = motions[carriers[bead], i, 3]
                for k in range(3):
                    total += motions[carriers[bead], i, k] * x[bead, k]
                moved[start, bead, i] = total
    return moved


@_compiled
def _gradient(joints: np.ndarray, carriers: np.ndarray, positions: np.ndarray, forces: np.ndarray) -> np.ndarray:
    gradient = np.zeros((len(positions), len(joints)))
    for start in range(len(positions)):
        screws = _screws(joints, positions[start])
        loads = np.zeros((len(joints) + 1, 6))  # the torque about the origin, then the force
        for bead in range(len(carriers)):
            torque = _cross(positions[start, bead], forces[start, bead])
            for i in range(3):
                loads[carriers[bead], i] += torque[i]
                loads[carriers[bead], 3 + i] += forces[start, bead, i]
        for joint in range(len(joints) - 1, -1, -1):
            for i in range(6):
                gradient[start, joint] -= screws[joint, i] * loads[joint, i]
                loads[joints[joint, _PARENT], i] += loads[joint, i]
    return gradient


@_compiled
def _reach(joints: np.ndarray, carriers: np.ndarray, positions: np.ndarray, steps: np.ndarray) -> np.ndarray:
    squared, twists = np.zeros(len(positions)), np.zeros((len(joints) + 1, 6))
    for start in range(len(positions)):
        screws = _screws(joints, positions[start])
        for joint in range(len(joints)):
            for i in range(6):
                twists[joint, i] = twists[joints[joint, _PARENT], i] + steps[start, joint] * screws[joint, i]
        for bead in range(len(carriers)):
            twist = twists[carriers[bead]]
            x, y, z = _cross(twist, positions[start, bead])
            squared[start] = max(squared[start], (x + twist[3]) ** 2 + (y + twist[4]) ** 2 + (z + twist[5]) ** 2)
    return np.sqrt(squared)


@_compiled
def _inertias(joints: np.ndarray, carriers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The 6 by 6 inertia of the beads that each joint carries directly, at unit mass."""
    inertias = np.zeros((len(joints) + 1, 6, 6))
    for bead in range(len(carriers)):
        joint = carriers[bead]
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            x, y, z = positions[bead, i], positions[bead, j], positions[bead, k]
            inertias[joint, i, i] += y * y + z * z
            inertias[joint, 3 + i, 3 + i] += 1.0
            for row, column, value in ((i, j, -x * y), (i, 3 + j, -z), (i, 3 + k, y)):
                inertias[joint, row, column] += value
                inertias[joint, column, row] += value
    return inertias


@_compiled
def _precondition(
    joints: np.ndarray, carriers: np.ndarray, positions: np.ndarray, gradients: np.ndarray, stiffness: float
) -> np.ndarray:
    steps, couplings = np.empty(gradients.shape), np.empty((len(joints), 6))
    for start in range(len(positions)):
        screws, inertias = _screws(joints, positions[start]), _inertias(joints, carriers, positions[start])
        loads = np.zeros((gradients.shape[1], len(joints) + 1, 6))
        twists = np.zeros(loads.shape)
        for joint in range(len(joints) - 1, -1, -1):  # inward: each joint gives way as far as it can
            parent, resistance = joints[joint, _PARENT], stiffness
            for i in range(6):
                total = 0.0
                for j in range(6):
                    total += inertias[joint, i, j] * screws[joint, j]
                couplings[joint, i] = total
                resistance += screws[joint, i] * total
            give = 1 / resistance
            for i in range(6):
                for j in range(6):
                    inertias[parent, i, j] += inertias[joint, i, j] - give * couplings[joint, i] * couplings[joint, j]
            for case in range(len(loads)):
                total = gradients[start, case, joint]
                for i in range(6):
                    total -= screws[joint, i] * loads[case, joint, i]
                steps[start, case, joint] = give * total
                for i in range(6):
                    loads[case, parent, i] += loads[case, joint, i] + give * total * couplings[joint, i]
            for i in range(6):
                couplings[joint, i] *= give
        for case in range(len(loads)):
            for joint in range(len(joints)):  # outward: less what its parent's motion already does
                parent, total = joints[joint, _PARENT], steps[start, case, joint]
                for i in range(6):
                    total -= couplings[joint, i] * twists[case, parent, i]
                steps[start, case, joint] = total
                for i in range(6):
                    twists[case, joint, i] = twists[case, parent, i] + total * screws[joint, i]
    return steps
