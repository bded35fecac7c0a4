"""Writing an optimal power flow as a list of blocks, each with its named variables and rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Self

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints, polar
from gridward.dispatch.problem import (
    AdjustableShunts,
    Circuit,
    Flows,
    Names,
    Part,
    Powers,
    Problem,
    Rows,
)
from gridward.dispatch.verify import Check
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.model import Grid
from gridward.grid.state import State

# An inequality joins all its variables to each other in the solver's matrix. One with more terms
# than this becomes an equality with a slack, which the solver keeps apart until the end.
LONG_ROW = 16
_NO_INTS, _NO_FLOATS, _NO_COMPLEXES = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, complex)


class Block:
    """One part of a formulation: an equation, a kind of limit, or a term of the objective."""

    def add_to(self, model: "Model") -> None:
        raise NotImplementedError

    def checks(self, state: State) -> Iterable[Check]:
        """What must hold of an answer, worked out from the state and never from the model."""
        return ()


class Relaxed(Enum):
    """What may give way. A relaxed model minimises the breaches, not its blocks' costs."""

    NOTHING = 0
    LIMITS = 1
    BALANCE_TOO = 2


@dataclass(eq=False)
class RowGroup:
    """Rows under one name, while their terms are being added."""

    name: str
    keys: Ints
    bound: Floats
    is_equality: bool
    terms: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)
    flows: list[tuple[Ints, Ints, Complexes]] = field(default_factory=list)
    powers: list[tuple[Ints, Ints, Floats, Ints]] = field(default_factory=list)

    def plus(self, columns: Ints, factor: Any = 1.0, at: Any = None) -> Self:
        """Add factor · x[column] to the rows `at`, or else one column to each row."""
        if len(columns):
            self.terms.append((self._rows(at, columns), columns, _each(factor, columns, float)))
        return self

    def plus_flows(self, ends: Ints, weight: Any = 1.0, at: Any = None) -> Self:
        """Add Re(weight · S), where S enters a branch at one of its ends; see `Flows`."""
        if len(ends):
            self.flows.append((self._rows(at, ends), ends, _each(weight, ends, complex)))
        return self

    def plus_powers(self, columns: Ints, factor: Any, exponent: int, at: Any = None) -> Self:
        """Add factor · x[column] ^ exponent, for an exponent of 2 or more."""
        factors, exponents = _each(factor, columns, float), _each(exponent, columns, np.int64)
        self.powers.append((self._rows(at, columns), columns, factors, exponents))
        return self

    def _rows(self, at: Any, terms: Ints) -> Ints:
        return np.arange(len(terms)) if at is None else _each(at, terms, np.int64)

    @property
    def is_long(self) -> bool:
        rows = [term[0] for term in (*self.terms, *self.flows, *self.powers)]
        return bool(rows) and np.bincount(np.concatenate(rows)).max(initial=0) > LONG_ROW


class Model:
    """A problem being written, in per unit. It starts with free voltages and outputs.

    Keys are the user's numbers of the buses, units or branches, so that a solution can start
    another problem even where elements have come or gone.
    """

    def __init__(self, grid: Grid, relaxed: Relaxed = Relaxed.NOTHING) -> None:
        self.grid, self.base, self.relaxed = grid, grid.base_mva, relaxed
        self.lower, self.upper, self.cost = _NO_FLOATS, _NO_FLOATS, np.zeros((3, 0))
        self.keys = _NO_INTS
        self.typical_price, self.steep_price, self.good_enough = 1.0, np.inf, 0.0
        self.roughness = 0.0
        self.first_price: float | None = None
        self.guess: Floats | None = None
        self.shunts = shunt_admittances(grid)
        self._adjustable = [(_NO_INTS, _NO_INTS, _NO_COMPLEXES)]
        self._variables: dict[str, Part] = {}
        self._groups: dict[str, RowGroup] = {}
        buses, units = grid.buses.number, grid.generators.row
        self.va, self.vm = self.variables("va", buses), self.variables("vm", buses)
        self.p, self.q = self.variables("p", units), self.variables("q", units)
        self.p_balance = self.equalities("p_balance", buses, 0.0)
        self.q_balance = self.equalities("q_balance", buses, 0.0)
        self.rate(_NO_INTS, _NO_FLOATS, np.zeros(0, bool))

    def variables(
        self, name: str, keys: Ints, lower: Any = -np.inf, upper: Any = np.inf, price: Any = 0.0
    ) -> Ints:
        """Add a variable for each key, and return their columns."""
        if name in self._variables:
            raise ValueError(f"two blocks name their variables '{name}'")
        start = len(self.lower)
        self._variables[name] = Part(start, keys)
        if len(keys):
            cost = np.zeros((len(self.cost), len(keys)))
            cost[1] = price
            self.cost, self.keys = (
                np.concatenate([self.cost, cost], axis=1),
                np.concatenate([self.keys, keys]),
            )
            self.lower = np.concatenate([self.lower, _each(lower, keys, float)])
            self.upper = np.concatenate([self.upper, _each(upper, keys, float)])
        return np.arange(start, len(self.lower))

    def limit(self, name: str, columns: Ints, lower: Any, upper: Any, give: float) -> None:
        """Bound variables. In a relaxed model they pass their bounds at the price `give`."""
        if self.relaxed is Relaxed.NOTHING:
            self.lower[columns], self.upper[columns] = lower, upper
            return
        for side, sign, bound in (("min", -1.0, lower), ("max", 1.0, upper)):
            finite = np.isfinite(bound)
            self.hinges(f"{name}_{side}", columns[finite], sign, bound[finite], give)

    def equalities(self, name: str, keys: Ints, bound: Any, give: float | None = None) -> RowGroup:
        """Rows whose terms equal `bound`. In a relaxed model they may miss it at `give`."""
        return self._group(RowGroup(name, keys, _each(bound, keys, float), True), give)

    def inequalities(
        self, name: str, keys: Ints, bound: Any, give: float | None = None
    ) -> RowGroup:
        """Rows whose terms are at most `bound`. In a relaxed model they may pass it at `give`."""
        return self._group(RowGroup(name, keys, _each(bound, keys, float), False), give)

    def soften(self, rows: RowGroup, price: Any) -> Ints:
        """Let rows pass their bounds at a price, and return the columns of the excess."""
        if rows.is_equality:
            rows.plus(self.variables(f"{rows.name}.deficit", rows.keys, 0.0, np.inf, price))
        excess = self.variables(f"{rows.name}.excess", rows.keys, 0.0, np.inf, price)
        rows.plus(excess, -1.0)
        return excess

    def hinges(
        self, name: str, columns: Ints, sign: float, knee: Any, price: Any, keys: Ints | None = None
    ) -> Ints:
        """Add price · max(0, sign · (x[column] − knee)) to the cost. Returns those maxima."""
        rows = self.inequalities(name, self.keys[columns] if keys is None else keys, sign * knee)
        return self.soften(rows.plus(columns, sign), price)

    def rate(
        self, branches: Ints, rating: Floats, limits_current: Bools, give: float | None = None
    ) -> None:
        """Limit |S| at both ends of these branches. The rows are named 'rating'."""
        self._ratings, rows = (branches, rating, limits_current), self.grid.branches.row[branches]
        keys = np.concatenate([rows, -rows])
        self._groups["rating"] = group = RowGroup("rating", keys, np.zeros(len(keys)), False)
        if give and self.relaxed is not Relaxed.NOTHING:
            self.soften(group, give)

    def adjustable_shunts(
        self, name: str, buses: Ints, admittance: Complexes, lower: Any, upper: Any
    ) -> Ints:
        """Add shunts whose admittance a new variable multiplies, and return its columns."""
        columns = self.variables(name, self.grid.buses.number[buses], lower, upper)
        self._adjustable.append((buses, columns, admittance))
        return columns

    def problem(self) -> Problem:
        groups = list(self._groups.values())
        long = [group for group in groups[2:] if group.is_long]
        for group in long:
            if not group.is_equality:
                group.plus(self.variables(f"{group.name}.slack", group.keys, 0.0))
        short = [group for group in groups if group not in long]
        equalities, equality_parts = _joined([g for g in short if g.is_equality] + long)
        inequalities, inequality_parts = _joined([g for g in short if not g.is_equality])
        lines = self.grid.branches
        circuit = Circuit(
            lines.from_bus,
            lines.to_bus,
            np.column_stack(branch_admittances(lines)),
            polar(lines.tap, lines.shift_deg),
            self.shunts,
            AdjustableShunts(*map(np.concatenate, zip(*self._adjustable, strict=True))),
            self.grid.island,
            *self._ratings,
        )
        return Problem(
            circuit,
            Names(self._variables, equality_parts, inequality_parts),
            self.lower,
            self.upper,
            self.cost,
            equalities,
            inequalities,
            sum(len(group.keys) for group in long),
            self.typical_price,
            self.first_price,
            self.good_enough,
            self.roughness,
            self.guess,
        )

    def _group(self, group: RowGroup, give: float | None) -> RowGroup:
        if group.name in self._groups:
            raise ValueError(f"two blocks name their rows '{group.name}'")
        self._groups[group.name] = group
        if give and self.relaxed is not Relaxed.NOTHING:
            self.soften(group, give)
        return group


class Objective(Block):
    """A block that only adds to the cost, and so has no part in a relaxed model."""


def formulate(grid: Grid, blocks: Sequence[Block], relaxed: Relaxed = Relaxed.NOTHING) -> Problem:
    model = Model(grid, relaxed)
    for block in blocks:
        if relaxed is Relaxed.NOTHING or not isinstance(block, Objective):
            block.add_to(model)
    return model.problem()


def _each(value: Any, like: Ints, kind: Any) -> Any:
    return np.full(len(like), value, kind)


def _joined(groups: list[RowGroup]) -> tuple[Rows, dict[str, Part]]:
    parts, start = {}, 0
    terms, flows = [(_NO_INTS, _NO_INTS, _NO_FLOATS)], [(_NO_INTS, _NO_INTS, _NO_COMPLEXES)]
    powers = [(_NO_INTS, _NO_INTS, _NO_FLOATS, _NO_INTS)]
    for group in groups:
        parts[group.name] = Part(start, group.keys)
        terms += [(start + rows, columns, factors) for rows, columns, factors in group.terms]
        flows += [(start + rows, ends, weights) for rows, ends, weights in group.flows]
        powers += [(start + rows, at, factors, k) for rows, at, factors, k in group.powers]
        start += len(group.keys)
    row, column, value = map(np.concatenate, zip(*terms, strict=True))
    bound = np.concatenate([group.bound for group in groups])
    in_flows = Flows(*map(np.concatenate, zip(*flows, strict=True)))
    in_powers = Powers(*map(np.concatenate, zip(*powers, strict=True)))
    return Rows(row, column, value, bound, in_flows, in_powers), parts
