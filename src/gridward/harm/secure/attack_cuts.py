"""No avoidable loss in any of a list of attacks, by cuts on the units' ceilings.

The dispatch enters an attack only through each unit's ceiling u = min(Pmax, p + ramp). Solving an
attack at one dispatch gives its avoidable loss there, and its slope by each ceiling. So

    avoidable(u₀) − slope · (u − u₀) ≤ left

for each such solve, where `left` is priced steeply, in proportion to the attack's probability.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.base.wording import noticeable_mw
from gridward.dispatch.model import Model
from gridward.dispatch.problem import Solution
from gridward.dispatch.result import Dispatch
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.grid.state import State
from gridward.harm.assessment import Assessor, Harm
from gridward.harm.attacks import Attack
from gridward.harm.secure.rounds import Demand, Requirement
from gridward.harm.shedding import RESOLUTION_MW

# The cuts must tell an attack's avoidable loss to within the resolution, plus this part of it.
_PART_OF_LEFT = 0.002
_LEAST_SLOPE = 1e-5
# No attack counts for less than this part of the likeliest, or it would yield to ordinary costs.
_LEAST_WEIGHT = 0.01


def resolution_mw(grid: Grid) -> float:
    """On a large grid, two solves of one attack differ by up to a millionth of the load."""
    load_mw = grid.most_load_mw
    return max(noticeable_mw(load_mw) / 5, 3 * RESOLUTION_MW, 1e-6 * load_mw)


def negligible_mw(grid: Grid) -> float:
    """An attack that leaves no more than this avoidable is withstood."""
    return max(noticeable_mw(grid.most_load_mw), 1.5 * resolution_mw(grid))


@dataclass(eq=False)
class _Cut:
    """avoidable ≥ constant − slope · ceiling"""

    constant: float
    slope: Floats
    dormant: Bools  # the units that drew more than their ramp: it holds only while they do

    def at(self, ceiling_mw: Floats) -> float:
        return self.constant - float(self.slope[self.slope > 0] @ ceiling_mw[self.slope > 0])


class AttackCuts(Requirement):
    def __init__(self, first: Assessor, attacks: Sequence[Attack]) -> None:
        """`first` is of any dispatch of the grid; what it has solved is used."""
        self._latest, self.emergency = first, first.emergency
        self._weight: dict[Contingency, float] = {}
        for attack in attacks:
            lost = attack.contingency
            self._weight[lost] = self._weight.get(lost, 0.0) + attack.probability
        self._cuts: dict[Contingency, list[_Cut]] = {}
        self._starts: dict[Contingency, Solution | None] = {}

    def assessor(self, state: State) -> Assessor:
        if state is not self._latest.state:
            self._latest = Assessor(self.emergency, state, like=self._latest)
            self._latest.model.starts = self._starts
        return self._latest

    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        state, attacks = dispatch.state, list(self._weight if thorough else self._cuts)
        harms = self.assessor(state).by_ac(attacks)
        changed = [self._update(state, *pair) for pair in zip(attacks, harms, strict=True)]
        return any(changed)

    def _update(self, state: State, attack: Contingency, harm: Harm) -> bool:
        if harm.loss is None or (avoidable := harm.avoidable_mw) is None:
            return False
        ceiling, cuts = self.emergency.ceiling_mw(state), self._cuts.get(attack, [])
        # A unit that draws more than its ramp has a ceiling of zero, whatever it does.
        dormant = (state.p_mw + self.emergency.ramp_mw < 0) & state.grid.is_plant
        for cut in cuts:
            if ceiling[cut.dormant].any():
                cut.constant -= max(cut.at(ceiling), 0.0)
        expected = [cut.at(ceiling) for cut in cuts]
        tolerance = resolution_mw(state.grid) + _PART_OF_LEFT * max([0.0, *expected])
        # The problem is not convex, so a cut may promise more loss than there is.
        for cut, value in zip(cuts, expected, strict=True):
            cut.constant -= max(value - avoidable, 0.0) * (value > avoidable + tolerance)
        error = avoidable - max([0.0, *expected])
        if error > tolerance:
            moves = ~self.emergency.is_blind & (state.p_mw + self.emergency.ramp_mw >= 0)
            moves &= np.isfinite(self.emergency.ramp_mw) & np.isfinite(ceiling)
            slope = np.where(moves & (harm.loss.slope > _LEAST_SLOPE), harm.loss.slope, 0.0)
            cut = _Cut(0.0, slope, dormant)
            cut.constant = avoidable - cut.at(ceiling)
            self._cuts[attack] = [*cuts, cut]
            self._starts.setdefault(attack)
        return abs(error) > tolerance

    def add_to(self, model: Model) -> None:
        if not self._cuts:
            return
        base, real = model.base, self.emergency.grid.generators
        used = np.flatnonzero(sum(cut.slope for cuts in self._cuts.values() for cut in cuts))
        ramp = self.emergency.ramp_mw[used] / base
        # The floor never binds. It keeps a ceiling that no cut holds up from drifting off.
        floor = np.minimum(model.lower[model.p[used]], 0.0) - 0.1
        ceiling = model.variables("ceiling", real.row[used], floor, real.p_max_mw[used] / base)
        model.inequalities("ramp", real.row[used], ramp).plus(ceiling).plus(model.p[used], -1.0)
        weights = np.array([self._weight[attack] for attack in self._cuts])
        weights = (weights / (max(self._weight.values()) or 1.0)).clip(min=_LEAST_WEIGHT)
        prices = model.steep_price * weights / max(weights.min(), 10 * _LEAST_WEIGHT)
        left = model.variables("avoidable", np.arange(len(prices)), 0.0, np.inf, prices)
        for number, cuts in enumerate(self._cuts.values()):
            slopes, each = np.array([cut.slope[used] for cut in cuts]), np.arange(len(cuts))
            row, column = np.nonzero(slopes)
            bound = [-cut.constant / base for cut in cuts]
            rows = model.inequalities(f"attack {number}", each, bound)
            rows.plus(ceiling[column], -slopes[row, column], at=row)
            rows.plus(np.full(len(cuts), left[number]), -1.0)

    def shortfall_pu(self, state: State) -> float:
        ceiling = self.emergency.ceiling_mw(state)
        left = [cut.at(ceiling) for cuts in self._cuts.values() for cut in cuts]
        return max([0.0, *left]) / state.grid.base_mva

    def burdens(self, dispatch: Dispatch, start: Dispatch) -> dict[Demand, float]:
        ceiling, base = self.emergency.ceiling_mw(start.state), start.state.grid.base_mva
        return {
            ("attack", attack): float(
                dispatch.solution.multipliers(f"attack {number}").clip(min=0)
                @ [max(cut.at(ceiling), 0.0) / base for cut in cuts]
            )
            for number, (attack, cuts) in enumerate(self._cuts.items())
        }

    def relied_on(self, attack: Contingency, state: State) -> Floats:
        """By unit: the most that a MW of its ceiling is worth in the attack's cuts that bind."""
        ceiling, cuts = self.emergency.ceiling_mw(state), self._cuts.get(attack, [])
        binding = [cut.slope for cut in cuts if cut.at(ceiling) > -10 * resolution_mw(state.grid)]
        return np.max([np.zeros(len(ceiling)), *binding], axis=0)
