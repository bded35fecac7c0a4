"""Preventive security: no limit is passed after any of a list of outages, with nobody acting.

A row is added for each limit that an outage breaks, linear in the state before the outage. Each
round solves those outages by full AC again, and corrects the rows that were wrong.

An outage whose rows cannot be met is given up, so that it does not cost others their security. Its
rows stay at a lower price, which keeps its violation small.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridward.base import progress
from gridward.dispatch.model import LONG_ROW, Model
from gridward.dispatch.result import Dispatch
from gridward.grid.contingency import Contingency
from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.outcome import Outcome
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State
from gridward.harm.secure.outage_limits import (
    VOLTAGE_WEIGHT,
    Limit,
    broken_limits,
)
from gridward.harm.secure.rounds import Demand, Requirement
from gridward.harm.secure.sensitivities import Form, values_of

# The price of passing a limit by 1 pu, as a part of the steep price: of an outage that may yet be
# secured, and of one that is given up.
_PRICE, _GIVEN_UP_PRICE = 0.3, 0.01
# The rows hold only near where they were made, so each round pays this many typical prices for
# the square of its move, in per unit, and twice as much as the round before.
_VOLTAGE_PULL, _OUTPUT_PULL, _MOST_DOUBLINGS = 1.0, 0.003, 10


class Cut(NamedTuple):
    """form ≤ bound"""

    key: int
    form: Form
    bound: float


@dataclass(eq=False)
class LimitRows:
    """Those of one limit."""

    cuts: list[Cut] = field(default_factory=list)
    corrections: int = 0
    is_exact: bool = False
    unmet_for: int = 0  # rounds


class OutageRows(Requirement):
    """The rows and their prices. How they are kept up to date depends on the size of the grid."""

    def __init__(self, outages: Sequence[Contingency], settings: OutageSettings) -> None:
        self.outages, self._settings, self._keys = outages, settings, 0
        self._rows: dict[Limit, LimitRows] = {}
        self._given_up: set[Contingency] = set()
        self._checked: tuple[State, list[Outcome]] | None = None
        self._reviewed: State | None = None
        self._rounds = 0
        # For each outage that has failed: the least excess seen, with its outcome.
        self.least: dict[Contingency, tuple[float, Outcome]] = {}

    def outcomes(self, state: State) -> list[Outcome]:
        """Of every outage that a screen cannot clear, by full AC."""
        if self._checked is None or self._checked[0] is not state:
            progress.status("Checking every outage")
            self._checked = state, ContingencyAnalysis(state, self._settings).check(self.outages)
        return self._checked[1]

    def _note(self, outcomes: list[Outcome], base_mva: float) -> dict[Limit, float]:
        broken: dict[Limit, float] = {}
        for outcome in outcomes:
            outage = outcome.contingency
            own = {} if outcome.is_secure else dict(broken_limits(outcome, base_mva))
            excess = max(own.values(), default=0.0)
            broken.update(own)
            if (own and outage not in self.least) or excess < self.least.get(outage, (0,))[0]:
                self.least[outage] = excess, outcome
        return broken

    def _worst_limits(self, broken: dict[Limit, float]) -> list[Limit]:
        """Of the outages that break one element's limit, the worst often settles the others."""
        worst: dict[tuple[Any, ...], Limit] = {}
        for limit in sorted(broken, key=broken.__getitem__):
            is_given_up = limit.outage in self._given_up
            if not (is_given_up and limit.kind in ("collapse", "shortfall")):
                element = limit.outage if limit.kind == "collapse" else limit.element
                worst[limit.kind, element, is_given_up] = limit
        return list(worst.values())

    def _modelled(self, state: State) -> dict[Limit, float]:
        """Each limit's excess, as its rows have it."""
        values = values_of(state)
        return {
            limit: max(cut.form.at(values) - cut.bound for cut in rows.cuts)
            for limit, rows in self._rows.items()
        }

    def add_to(self, model: Model) -> None:
        columns = np.concatenate([model.vm, model.p, model.q])
        if self._reviewed is not None and self._rounds and self._rows:
            last = values_of(self._reviewed)[1]
            pull = np.where(np.arange(len(last)) < len(model.vm), _VOLTAGE_PULL, _OUTPUT_PULL)
            pull *= model.typical_price * 2.0 ** min(self._rounds - 1, _MOST_DOUBLINGS)
            model.cost[2, columns] += pull
            model.cost[1, columns] -= 2 * pull * last
        for name, members in self._groups().items():
            limits, cuts = zip(*members, strict=True)
            group = model.inequalities(
                name, np.array([c.key for c in cuts]), [c.bound for c in cuts]
            )
            forms, each = [cut.form for cut in cuts], np.arange(len(cuts))
            ends, weights, variables, factors = map(
                np.concatenate, zip(*(vars(form).values() for form in forms), strict=True)
            )
            group.plus_flows(ends, weights, each.repeat([len(form.ends) for form in forms]))
            group.plus(columns[variables], factors, each.repeat([len(f.factors) for f in forms]))
            model.soften(group, model.steep_price * np.array(list(map(self._price, limits))))

    def _price(self, limit: Limit) -> float:
        weight = VOLTAGE_WEIGHT if limit.kind in ("high", "low") else 1.0
        return weight * (_GIVEN_UP_PRICE if limit.outage in self._given_up else _PRICE)

    def shortfall_pu(self, state: State) -> float:
        modelled = self._modelled(state).items()
        return max([0.0, *(pu for limit, pu in modelled if limit.outage not in self._given_up)])

    def burdens(self, dispatch: Dispatch, start: Dispatch) -> dict[Demand, float]:
        values, burdens = values_of(start.state), dict.fromkeys(self.least, 0.0)
        for name, members in self._groups().items():
            prices = dispatch.solution.multipliers(name).clip(min=0)
            for (limit, cut), price in zip(members, prices, strict=True):
                burdens[limit.outage] += price * max(cut.form.at(values) - cut.bound, 0.0)
        return {("outage", outage): burden for outage, burden in burdens.items()}

    def _groups(self) -> dict[str, list[tuple[Limit, Cut]]]:
        """Long rows stand apart, since one would make the solver treat its whole group as long."""
        groups: dict[str, list[tuple[Limit, Cut]]] = {}
        for limit, rows in self._rows.items():
            for cut in rows.cuts:
                is_long = len(cut.form.ends) + len(cut.form.factors) > LONG_ROW
                groups.setdefault("long outage" if is_long else "outage", []).append((limit, cut))
        return groups
