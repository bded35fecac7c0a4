"""The Newton equations of the barrier problem, with the inequalities condensed.

With equalities c(x) = 0, and inequalities h(x) + s = 0 that include the bounds, a step solves

    ⎡ H + Gᵀ Σ G + δ   Aᵀ ⎤ ⎡ dx ⎤   ⎡ top    ⎤        A = ∇c,  G = ∇h,  Σ ≈ z / s
    ⎣ A               −ε  ⎦ ⎣ dλ ⎦ = ⎣ bottom ⎦

Most of G's rows join only what a branch or a unit already joins, so the matrix has about the
network's pattern.
"""

from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import vector_kernel
from gridward.dispatch.interior.block_ldl import BlockLdl, Indices
from gridward.dispatch.interior.derivatives import NetworkTerms
from gridward.dispatch.interior.layout import positions
from gridward.dispatch.interior.side_terms import SideTerms, side_terms
from gridward.dispatch.problem import Problem

# On the diagonal, this holds a variable still without changing the pattern.
HELD = 1e40
# Keeps the factors regular where equations repeat each other. Refinement takes it out again.
_LEAST_PIVOT = 1e-11


class Point(NamedTuple):
    """The unknowns of the method, or a step in them."""

    x: Floats
    prices: Floats  # λ, the multipliers of the equalities
    slack: Floats  # s
    z: Floats  # the multipliers of the inequalities


class Triplets(NamedTuple):
    row: Indices
    column: Indices
    value: Floats

    @property
    def transposed(self) -> "Triplets":
        return Triplets(self.column, self.row, self.value)

    def after(self, count: int) -> "Triplets":
        return Triplets(self.row[count:], self.column[count:], self.value[count:])


class NewtonSystem:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._terms = problem, NetworkTerms(problem.circuit)
        terms, equal, below = self._terms, problem.equalities, problem.inequalities
        self.free = problem.lower < problem.upper
        floors = np.flatnonzero(self.free & (problem.lower > -np.inf))
        ceilings = np.flatnonzero(self.free & (problem.upper < np.inf))
        # The variable of each bound's row, and −1 for a lower bound or 1 for an upper.
        self.bounded = np.concatenate([floors, ceilings])
        self.sides = np.repeat([-1.0, 1.0], [len(floors), len(ceilings)])
        self._limits = np.concatenate(
            [below.bound, -problem.lower[floors], problem.upper[ceilings]]
        )
        self._in_a = in_a = side_terms(problem.circuit, equal, with_shunts=True)
        self._in_g = in_g = side_terms(problem.circuit, below, with_shunts=False)
        self.a = _triplets(
            [terms.balance_rows, *(side.rows for side in in_a), equal.row],
            [terms.balance_columns, *(side.columns for side in in_a), equal.column],
            [equal.value],
        )
        bounds = np.arange(len(below), len(self._limits))
        self.g = _triplets(
            [terms.flow_rows, *(side.rows for side in in_g), below.row, bounds],
            [terms.flow_columns, *(side.columns for side in in_g), below.column, self.bounded],
            [below.value, self.sides],
        )
        curved: list[NetworkTerms | SideTerms] = [terms, *in_a, *in_g]
        self._h = _triplets(
            [c.hessian_rows for c in curved], [c.hessian_columns for c in curved], []
        )
        self._linear_a = self.a.after(len(self.a.row) - len(equal.row))
        self._linear_g = self.g.after(len(self.g.row) - len(below.row) - len(bounds))
        self._lay_out()

    def _lay_out(self) -> None:
        a, g, h, count = self.a, self.g, self._h, len(self.free)
        blocks, at = positions(self.problem)
        self._pairs = _pairs(g.row)
        paired = at.take(g.column).take(self._pairs)
        # Two entries of a row in one column meet on the diagonal from both sides.
        if (twice := (paired[0] == paired[1]) & (self._pairs[0] != self._pairs[1])).any():
            self._pairs, paired = (
                np.hstack([both, both[:, twice]]) for both in (self._pairs, paired)
            )
            self._pairs = np.ascontiguousarray(self._pairs)
        rows = np.concatenate([at.take(h.row), at[count:].take(a.row), paired[0]])
        columns = np.concatenate([at.take(h.column), at.take(a.column), paired[1]])
        self._ldl = BlockLdl(blocks, rows, columns)
        self._position, self._places = at, self._ldl.places(rows, columns)
        self._held = np.where(self.free, 0.0, HELD)
        self._off_diagonal = h.row != h.column

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """c(x) and h(x). The Jacobians `a` and `g` are brought to x too."""
        equations, limits = -self.problem.equalities.bound, -self._limits
        add_product(*self._linear_a, x, equations)
        add_product(*self._linear_g, x, limits)
        self._terms.evaluate(x, equations, limits, self.a.value, self.g.value)
        in_a = [side.evaluate(x, equations) for side in self._in_a]
        _write(self.a.value, len(self._terms.balance_rows), in_a)
        in_g = [side.evaluate(x, limits) for side in self._in_g]
        _write(self.g.value, len(self._terms.flow_rows), in_g)
        return equations, limits

    def set_hessian(self, point: Point) -> None:
        """Of the constraints, at the point last evaluated."""
        self._terms.hessian(point.x, point.prices, point.z, self._h.value)
        sides = [side.hessian(point.x, point.prices) for side in self._in_a]
        sides += [side.hessian(point.x, point.z) for side in self._in_g]
        _write(self._h.value, len(self._terms.hessian_rows), sides)

    def factor(self, added: Floats, weights: Floats, softness: float) -> bool:
        """Factor with `added` on H's diagonal, and this Σ and ε. True at a minimum's inertia."""
        rows = len(self.problem.equalities)
        self._weights, self._diagonal = weights, np.concatenate([added, np.full(rows, -softness)])
        diagonal = self._diagonal.copy()
        diagonal[:-rows] += self._held
        diagonal[-rows:] -= _LEAST_PIVOT
        self._ldl.reset(self._position, diagonal)
        g = self.g
        matrix, h, a = self._ldl.values, self._h.value, self.a.value
        _assemble(matrix, self._places, h, a, self._pairs, g.row, g.value, weights)
        return self._ldl.factor() == rows

    def solve(self, right: Floats) -> Floats:
        """dx then dλ, for `top` then `bottom`."""
        step = self._ldl.solve(self._position, right)
        step[: len(self.free)] *= self.free
        return step

    def residual(self, right: Floats, step: Floats) -> Floats:
        """What the step leaves of `right`. Taken from the matrix's parts, which are more exact."""
        count, a, g, h = len(self.free), self.a, self.g, self._h
        dx, product, moved = step[:count], self._diagonal * step, np.zeros(len(self._weights))
        add_product(*g, dx, moved)
        add_product(*g.transposed, moved * self._weights, product)
        add_product(*a.transposed, step[count:], product)
        add_product(*a, dx, product[count:])
        add_product(*h, dx, product)
        add_product(h.column, h.row, h.value * self._off_diagonal, dx, product)
        return right - product

    def solve_for_voltages(
        self, rows: Ints, columns: Ints, values: Floats, rights: list[Floats]
    ) -> list[Floats]:
        """Solve other equations in the angles and magnitudes, given as one triangle's triplets."""
        at, ldl = self._position[: self.problem.vm.stop], self._ldl
        ldl.reset(at, np.zeros(len(at)))
        np.add.at(ldl.values, ldl.places(at[rows], at[columns]), values)
        ldl.factor()
        return [ldl.solve(at, right) for right in rights]


def _write(values: Floats, start: int, pieces: list[Floats]) -> None:
    for piece in pieces:
        values[start : start + len(piece)] = piece
        start += len(piece)


def _triplets(rows: list[Ints], columns: list[Ints], constants: list[Floats]) -> Triplets:
    """The constants are the last values. The first are written at each point."""
    row, column = (np.concatenate(part).astype(np.uint32) for part in (rows, columns))
    changing = np.zeros(len(row) - sum(map(len, constants)))
    return Triplets(row, column, np.concatenate([changing, *constants]))


def _pairs(rows: Indices) -> Indices:
    """Every two entries of one row, and every entry with itself: the terms of Gᵀ Σ G."""
    order = np.argsort(rows, kind="stable").astype(np.uint32)
    by_row, every = rows[order], np.arange(len(order))
    row_start = np.searchsorted(by_row, by_row)
    counts = every - row_start + 1
    other = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - row_start, counts)
    return np.array([np.repeat(order, counts), order[other]])


@vector_kernel
def add_product(rows: Indices, columns: Indices, values: Floats, x: Floats, total: Floats) -> None:
    """total += matrix · x"""
    for entry in range(len(values)):
        total[rows[entry]] += values[entry] * x[columns[entry]]


@vector_kernel
def _assemble(
    matrix: Floats,
    places: Indices,
    h: Floats,
    a: Floats,
    pairs: Indices,
    g_rows: Indices,
    g: Floats,
    weights: Floats,
) -> None:
    """Add H, A and Gᵀ Σ G, whose entries' places follow each other in that order."""
    for entry in range(len(h)):
        matrix[places[entry]] += h[entry]
    for entry in range(len(a)):
        matrix[places[len(h) + entry]] += a[entry]
    for pair in range(pairs.shape[1]):
        first, second = pairs[0, pair], pairs[1, pair]
        matrix[places[len(h) + len(a) + pair]] += weights[g_rows[first]] * g[first] * g[second]
