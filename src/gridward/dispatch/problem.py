"""The optimisation problem that the solvers see, in per unit and radians.

    minimise    Σ polynomial_j(x_j)
    such that   injections(x) + equalities · x = their bounds
                flow_terms(x) + inequalities · x ≤ their bounds
                lower ≤ x ≤ upper

x is the angles, the voltage magnitudes, every unit's P, every unit's Q, then any helper variables.
The first equalities balance P at each bus, then Q; `injections` is what the bus sends into the
network. The first inequalities limit the rated branches at their from ends, then at their to
ends; `flow_terms` is (|S|² − rating²) / (2 · rating), which near the limit is |S| − rating. For a
limit on current, rating² becomes (rating · |V|)². All the other rows are linear.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridward.base.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Network:
    from_bus: Ints
    to_bus: Ints
    admittances: Complexes  # a row for each branch: ff, ft, tf, tt
    ratio: Complexes  # of each branch's transformer; the admittances include it
    shunts: Complexes  # by bus
    island: Ints  # by bus
    rated: Ints  # the branches that have a rating
    rating: Floats  # of each of those
    limits_current: bool


@dataclass(frozen=True, eq=False)
class Rows:
    """Sparse linear rows as triplets, each row with a bound."""

    row: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    column: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    value: Floats = field(default_factory=lambda: np.zeros(0))
    bound: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.bound)

    def with_terms(self, row: Any, column: Ints, value: Any) -> "Rows":
        """Add value · x[column] to rows that exist. `row` and `value` may be scalars."""
        if not len(column):
            return self
        return Rows(
            np.concatenate([self.row, np.full(len(column), row, np.int64)]),
            np.concatenate([self.column, column]),
            np.concatenate([self.value, np.full(len(column), value, float)]),
            self.bound,
        )

    def with_rows(self, bound: Floats, *terms: tuple[Ints, Any]) -> "Rows":
        """Add a row for each bound. A term is a column and a factor for each new row."""
        if not len(bound):
            return self
        rows = replace(self, bound=np.concatenate([self.bound, bound]))
        for column, value in terms:
            rows = rows.with_terms(np.arange(len(self), len(rows)), column, value)
        return rows

    def times(self, x: Floats) -> Floats:
        return np.bincount(self.row, self.value * x[self.column], len(self)).astype(float)


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    unit_count: int
    lower: Floats
    upper: Floats
    cost: Floats  # row k multiplies the kth power of each variable; three rows or more
    equalities: Rows
    inequalities: Rows
    # The size of an ordinary marginal cost, per unit. Solvers scale the objective by it.
    typical_price: float
    # A guess at the price of power, where a penalty may lift it far above the typical.
    first_price: float | None = None

    @property
    def bus_count(self) -> int:
        return len(self.network.shunts)

    @property
    def va(self) -> slice:
        return slice(0, self.bus_count)

    @property
    def vm(self) -> slice:
        return slice(self.bus_count, 2 * self.bus_count)

    @property
    def p(self) -> slice:
        return slice(self.vm.stop, self.vm.stop + self.unit_count)

    @property
    def q(self) -> slice:
        return slice(self.p.stop, self.p.stop + self.unit_count)

    def with_variables(self, lower: Any, upper: Any, price: Floats) -> tuple["Problem", Ints]:
        """Add a helper variable for each price. Also returns their columns."""
        cost = np.zeros((len(self.cost), len(price)))
        cost[1] = price
        wider = replace(
            self,
            lower=np.concatenate([self.lower, np.full(len(price), lower, float)]),
            upper=np.concatenate([self.upper, np.full(len(price), upper, float)]),
            cost=np.hstack([self.cost, cost]),
        )
        return wider, np.arange(len(self.lower), len(wider.lower))

    def with_soft_rows(self, rows: Ints, price: Floats) -> "Problem":
        """Let these inequalities be exceeded, at a price for each unit of excess."""
        wider, excess = self.with_variables(0.0, np.inf, price)
        return replace(wider, inequalities=self.inequalities.with_terms(rows, excess, -1.0))

    def with_hinges(self, columns: Ints, sign: float, knee: Floats, price: Floats) -> "Problem":
        """Add price · max(0, sign · (x[column] − knee)) to the objective, for each column."""
        if not len(columns):
            return self
        rows = self.inequalities.with_rows(sign * knee, (columns, sign))
        added = np.arange(len(self.inequalities), len(rows))
        return replace(self, inequalities=rows).with_soft_rows(added, price)


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a solver stopped. Multipliers are in units of the objective."""

    solver: str
    converged: bool
    iterations: int
    x: Floats
    equality_multipliers: Floats
    inequality_multipliers: Floats
    bound_multipliers: Floats  # by variable: positive at an upper bound, negative at a lower
