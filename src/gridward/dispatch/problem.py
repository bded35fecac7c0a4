"""The optimisation problem that the solvers see, in per unit and radians. `Model` builds it.

    minimise    Σ polynomial_j(x_j)
    such that   injections(x) + equalities(x) = their bounds
                flow_terms(x) + inequalities(x) ≤ their bounds
                lower ≤ x ≤ upper

x is the angles, the voltage magnitudes, every unit's P, every unit's Q, then any helper variables.
The first equalities balance P at each bus, then Q; `injections` is what the bus sends into the
network. The first inequalities limit the rated branches at their from ends, then at their to
ends; `flow_terms` is (|S|² − rating²) / (2 · rating), which near the limit is |S| − rating. For a
limit on current, rating² becomes (rating · |V|)². The other terms are linear in x, in its powers
and in the branches' flows.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints


class AdjustableShunts(NamedTuple):
    """Shunts whose admittance is multiplied by a variable."""

    bus: Ints
    column: Ints
    admittance: Complexes


@dataclass(frozen=True, eq=False)
class Circuit:
    from_bus: Ints
    to_bus: Ints
    admittances: Complexes  # a row for each branch: ff, ft, tf, tt
    ratio: Complexes  # of each branch's transformer; the admittances include it
    shunts: Complexes  # by bus
    adjustable: AdjustableShunts
    island: Ints  # by bus
    rated: Ints  # the branches that have a rating
    rating: Floats  # of each of those
    limits_current: Bools  # likewise


class Flows(NamedTuple):
    """Terms Re(weight · S), where S enters a branch. To ends are counted after all from ends."""

    row: Ints
    end: Ints
    weight: Complexes


class Powers(NamedTuple):
    """Terms factor · x[column] ^ exponent."""

    row: Ints
    column: Ints
    factor: Floats
    exponent: Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Sparse linear rows as triplets, each row with a bound."""

    row: Ints
    column: Ints
    value: Floats
    bound: Floats
    flows: Flows
    powers: Powers

    def __len__(self) -> int:
        return len(self.bound)

    def times(self, x: Floats) -> Floats:
        """The linear terms."""
        return np.bincount(self.row, self.value * x[self.column], len(self)).astype(float)


class Part(NamedTuple):
    """Variables or rows that share a name. A key, such as a bus number, tells them apart."""

    start: int
    keys: Ints

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.keys))


Parts: TypeAlias = Mapping[str, Part]


class Names(NamedTuple):
    variables: Parts
    equalities: Parts
    inequalities: Parts


@dataclass(frozen=True, eq=False)
class Problem:
    circuit: Circuit
    names: Names
    lower: Floats
    upper: Floats
    cost: Floats  # row k multiplies the kth power of each variable; three rows or more
    equalities: Rows
    inequalities: Rows
    long_rows: int  # so many of the last equalities have terms all over the grid
    # The size of an ordinary marginal cost, per unit. Solvers scale the objective by it.
    typical_price: float
    # A guess at the price of power, where it is far from the typical.
    first_price: float | None = None
    # For an objective that cannot be negative: a difference in it that does not matter.
    good_enough: float = 0.0
    # The part of the objective that it may miss the optimum by, where speed matters more.
    roughness: float = 0.0
    # Voltages and outputs near the answer, where some are known but no multipliers are.
    guess: Floats | None = None

    @property
    def bus_count(self) -> int:
        return len(self.circuit.shunts)

    @property
    def va(self) -> slice:
        return self.names.variables["va"].span

    @property
    def vm(self) -> slice:
        return self.names.variables["vm"].span

    @property
    def p(self) -> slice:
        return self.names.variables["p"].span

    @property
    def q(self) -> slice:
        return self.names.variables["q"].span


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a solver stopped. Multipliers are in units of the objective."""

    solver: str
    converged: bool
    iterations: int
    names: Names
    x: Floats
    equality_multipliers: Floats
    inequality_multipliers: Floats
    bound_multipliers: Floats  # by variable: positive at an upper bound, negative at a lower
    nonconvex_steps: int = 0  # at how many iterates the problem curved downwards, if that is known

    def values(self, name: str) -> Floats:
        return self.x[self.names.variables[name].span]

    def multipliers(self, name: str) -> Floats:
        """Of the named rows: what the objective would fall by if a row's bound rose by 1."""
        if name in self.names.equalities:
            return self.equality_multipliers[self.names.equalities[name].span]
        return self.inequality_multipliers[self.names.inequalities[name].span]

    def objective(self, problem: Problem) -> float:
        return float((problem.cost * self.x ** np.arange(len(problem.cost))[:, None]).sum())

    def covers(self, problem: Problem) -> bool:
        """Whether it has a voltage for each of the problem's buses, and so can be a warm start."""
        own, wanted = self.names.variables["vm"].keys, problem.names.variables["vm"].keys
        return np.array_equal(own, wanted) or bool(np.isin(wanted, own).all())


def carried_over(values: Floats, old: Parts, new: Parts, otherwise: Floats) -> Floats:
    """`values` laid out anew, matched by name and key. What has no match comes from `otherwise`."""
    result = otherwise.copy()
    for name in old.keys() & new.keys():
        source, target = old[name], new[name]
        if np.array_equal(source.keys, target.keys):
            result[target.span] = values[source.span]
        else:
            _, found, wanted = np.intersect1d(source.keys, target.keys, return_indices=True)
            result[target.start + wanted] = values[source.start + found]
    return result
