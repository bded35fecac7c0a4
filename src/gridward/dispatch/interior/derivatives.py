"""The nonlinear terms of a `Problem`, with their first and second derivatives.

Each branch has two ends. At one end, with its own voltage V, the far voltage U, the angle θ from
the far end to its own, own admittance g₀ + jb₀ and mutual admittance g + jb:

    c = g cos θ + b sin θ        P =  g₀ V² + V U c        dc/dθ = −s
    s = g sin θ − b cos θ        Q = −b₀ V² + V U s        ds/dθ =  c

A flow term is (P² + Q² − r²) / 2r, with r the rating, times V inside the bracket for a current.
Its Hessian is (P ∇²P + Q ∇²Q + ∇P ∇Pᵀ + ∇Q ∇Qᵀ) / r, so it shares the work of the balances'.
"""

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import vector_kernel
from gridward.dispatch.interior.block_ldl import Indices
from gridward.dispatch.problem import Circuit

# The columns of the table of ends.
_G_OWN, _B_OWN, _G, _B, _RATING, _IS_CURRENT, _C, _S = range(8)


class NetworkTerms:
    """Jacobians and the Hessian's one triangle are triplets, whose places never change."""

    def __init__(self, circuit: Circuit) -> None:
        count, branches, rated = len(circuit.shunts), len(circuit.from_bus), circuit.rated
        own = np.concatenate([circuit.from_bus, circuit.to_bus])
        far = np.concatenate([circuit.to_bus, circuit.from_bus])
        limited = np.concatenate([rated, branches + rated])
        self._buses = np.column_stack([own, far]).astype(np.uint32)
        self._ends = np.zeros((2 * branches, 8))
        self._ends[:branches, :4] = circuit.admittances.view(float)[:, :4]
        self._ends[branches:, :4] = circuit.admittances.view(float)[:, [6, 7, 4, 5]]
        self._ends[limited, _RATING] = np.tile(circuit.rating, 2)
        self._ends[limited, _IS_CURRENT] = np.tile(circuit.limits_current, 2)
        self._shunts = circuit.shunts.view(float)

        # A bus's own angle and voltage come first, summed over its ends. Then each end's far ones.
        bus = np.arange(count)
        near, other = np.concatenate([bus, own]), np.concatenate([bus, far])
        self.balance_rows = _interleaved(near, near, count + near, count + near)
        self.balance_columns = _interleaved(other, count + other, other, count + other)
        a, b = own[limited], far[limited]
        self.flow_rows = np.repeat(np.arange(len(limited)), 4)
        self.flow_columns = _interleaved(a, b, count + a, count + b)
        a, b = circuit.from_bus, circuit.to_bus
        self.hessian_rows = np.concatenate(
            [_interleaved(bus, count + bus, count + bus), _interleaved(a, a, count + a, count + a)]
        )
        self.hessian_columns = np.concatenate(
            [_interleaved(bus, bus, count + bus), _interleaved(b, count + b, b, count + b)]
        )

    def evaluate(
        self, x: Floats, injections: Floats, flows: Floats, by_balance: Floats, by_flow: Floats
    ) -> None:
        """Add the terms at x to the start of `injections` and `flows`, and write the Jacobians."""
        _evaluate(self._buses, self._ends, self._shunts, x, injections, flows, by_balance, by_flow)

    def hessian(self, x: Floats, prices: Floats, flow_prices: Floats, values: Floats) -> None:
        """Write the Hessian of the priced terms. x must be the point last evaluated."""
        _hessian(self._buses, self._ends, self._shunts, x, prices, flow_prices, values)


def _interleaved(*arrays: Ints) -> Ints:
    return np.array(arrays).T.ravel()


@vector_kernel
def _evaluate(
    buses: Indices,
    ends: Floats,
    shunts: Floats,
    x: Floats,
    injections: Floats,
    flows: Floats,
    by_balance: Floats,
    by_flow: Floats,
) -> None:
    count, branches, row = len(shunts) // 2, len(ends) // 2, 0
    for bus in range(count):
        v, g, b = x[count + bus], shunts[2 * bus], shunts[2 * bus + 1]
        injections[bus] += g * v * v
        injections[count + bus] -= b * v * v
        by_balance[4 * bus] = by_balance[4 * bus + 2] = 0.0
        by_balance[4 * bus + 1], by_balance[4 * bus + 3] = 2 * g * v, -2 * b * v
    for branch in range(branches):
        angle = x[buses[branch, 0]] - x[buses[branch, 1]]
        cosine, sine = np.cos(angle), np.sin(angle)
        for end in (branch, branches + branch):
            ends[end, _C] = ends[end, _G] * cosine + ends[end, _B] * sine
            ends[end, _S] = ends[end, _G] * sine - ends[end, _B] * cosine
            sine = -sine
    for end in range(2 * branches):
        own, far = np.int64(buses[end, 0]), np.int64(buses[end, 1])
        v, u, c, s = x[count + own], x[count + far], ends[end, _C], ends[end, _S]
        g, b, rating = ends[end, _G_OWN], ends[end, _B_OWN], ends[end, _RATING]
        p, q = v * (g * v + u * c), v * (u * s - b * v)
        p_angle, p_own, p_far = -v * u * s, 2 * g * v + u * c, v * c
        q_angle, q_own, q_far = v * u * c, u * s - 2 * b * v, v * s
        injections[own] += p
        injections[count + own] += q
        near, other = 4 * own, 4 * (count + end)
        by_balance[near] += p_angle
        by_balance[near + 1] += p_own
        by_balance[near + 2] += q_angle
        by_balance[near + 3] += q_own
        by_balance[other], by_balance[other + 1] = -p_angle, p_far
        by_balance[other + 2], by_balance[other + 3] = -q_angle, q_far
        if rating > 0:
            p_part, q_part, current = p / rating, q / rating, ends[end, _IS_CURRENT]
            flows[row] += (p * p_part + q * q_part - rating * (v * v if current else 1.0)) / 2
            by_flow[4 * row] = p_part * p_angle + q_part * q_angle
            by_flow[4 * row + 1] = -by_flow[4 * row]
            by_flow[4 * row + 2] = p_part * p_own + q_part * q_own - current * rating * v
            by_flow[4 * row + 3] = p_part * p_far + q_part * q_far
            row += 1


@vector_kernel
def _hessian(
    buses: Indices,
    ends: Floats,
    shunts: Floats,
    x: Floats,
    prices: Floats,
    flow_prices: Floats,
    values: Floats,
) -> None:
    count, branches, row = len(shunts) // 2, len(ends) // 2, 0
    for entry in range(3 * count + 4 * branches):
        values[entry] = 0.0
    for bus in range(count):
        g, b = shunts[2 * bus], shunts[2 * bus + 1]
        values[3 * bus + 2] = 2 * (prices[bus] * g - prices[count + bus] * b)
    for end in range(2 * branches):
        own, far = np.int64(buses[end, 0]), np.int64(buses[end, 1])
        v, u, c, s = x[count + own], x[count + far], ends[end, _C], ends[end, _S]
        g, b, rating = ends[end, _G_OWN], ends[end, _B_OWN], ends[end, _RATING]
        weight = 0.0
        if rating > 0:
            weight = flow_prices[row] / rating
            row += 1
        p_price = prices[own] + weight * v * (g * v + u * c)
        q_price = prices[count + own] + weight * v * (u * s - b * v)
        level, slope = p_price * c + q_price * s, q_price * c - p_price * s
        p_angle, p_own, p_far = -v * u * s, 2 * g * v + u * c, v * c
        q_angle, q_own, q_far = v * u * c, u * s - 2 * b * v, v * s
        angle_angle = -v * u * level + weight * (p_angle**2 + q_angle**2)
        angle_own = u * slope + weight * (p_angle * p_own + q_angle * q_own)
        angle_far = v * slope + weight * (p_angle * p_far + q_angle * q_far)
        own_own = 2 * (p_price * g - q_price * b) + weight * (p_own**2 + q_own**2)
        values[3 * own] += angle_angle
        values[3 * own + 1] += angle_own
        values[3 * own + 2] += own_own - ends[end, _IS_CURRENT] * weight * rating**2
        values[3 * far] += angle_angle
        values[3 * far + 1] -= angle_far
        values[3 * far + 2] += weight * (p_far**2 + q_far**2)
        to_end = np.int64(end >= branches)
        shared = 3 * count + 4 * (end - to_end * branches)
        values[shared] -= angle_angle
        values[shared + 1 + to_end] += angle_far
        values[shared + 2 - to_end] -= angle_own
        values[shared + 3] += level + weight * (p_own * p_far + q_own * q_far)
