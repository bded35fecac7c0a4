"""The harm of each of many contingencies under one dispatch: screened, or solved by AC."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Literal, TypeVar

import numpy as np

from gridward.base import progress
from gridward.base.kernels import map_in_threads
from gridward.grid.contingency import Contingency
from gridward.grid.state import State
from gridward.harm.cascade import Cascade, cascade
from gridward.harm.emergency import Emergency
from gridward.harm.load_lost import Loss, LossModel
from gridward.harm.shedding import RESOLUTION_MW

Found = TypeVar("Found")

# Below this, a solve is mostly Python, and threads would only wait for each other.
_LEAST_BUSES_FOR_THREADS = 1000
# The worst rows change as AC corrects the screen, so this many times as many may be solved.
_MOST_WORST = 3


@dataclass(frozen=True, eq=False)
class Harm:
    basis: Literal["ac", "screen"]
    load_lost_mw: float | None  # None if the solve failed
    cut_off_mw: float  # a lower bound, from the graph alone
    unavoidable_mw: float | None = None
    cascade: Cascade | None = None
    loss: Loss | None = None

    @property
    def avoidable_mw(self) -> float | None:
        if self.load_lost_mw is None or self.unavoidable_mw is None:
            return None
        avoidable = self.load_lost_mw - self.unavoidable_mw
        return avoidable if avoidable > 4 * RESOLUTION_MW else 0.0

    @property
    def at_least_mw(self) -> float:
        return self.cut_off_mw if self.load_lost_mw is None else self.load_lost_mw


class Assessor:
    """Keeps what it has solved, since the harm does not depend on any probability."""

    def __init__(
        self,
        emergency: Emergency,
        state: State,
        like: "Assessor | None" = None,
        unavoidable: bool = True,
    ) -> None:
        """`like` has another dispatch of the same grid, and shares what no dispatch can keep.

        Without `unavoidable`, that part is not looked for, which saves a solve for many attacks.
        """
        self.finds_unavoidable = unavoidable
        self.emergency, self.state, self.model = emergency, state, LossModel(emergency, state)
        self._known: dict[Contingency, Harm] = {}
        # A controllable load that takes less beforehand has less to lose.
        shares = like is not None and np.array_equal(like.model.loads.p_mw, self.model.loads.p_mw)
        # A blind unit stays where it is, so what can be kept depends on where that is.
        if like and (blind := emergency.is_blind).any():
            shares &= np.allclose(like.state.p_mw[blind], state.p_mw[blind], 0, RESOLUTION_MW)
        self._floors: dict[Contingency, float] = like._floors if like and shares else {}
        # States that shed nothing. One serves any dispatch whose ceilings it stays under.
        self._harmless: dict[Contingency, Loss] = like._harmless if like and shares else {}

    def by_ac(self, contingencies: Iterable[Contingency], cascades: bool = False) -> list[Harm]:
        wanted = list(contingencies)
        unsolved = [c for c in wanted if c not in self._known or self._known[c].basis != "ac"]
        self._known |= self._each(self._solve, unsolved, "Solving the attacks by AC")
        still = [c for c in wanted if cascades and self._known[c].cascade is None]
        spread = self._each(lambda one: cascade(self.model, one), still, "Following the cascades")
        self._known |= {c: replace(self._known[c], cascade=found) for c, found in spread.items()}
        return [self._known[one] for one in wanted]

    def screened(self, contingencies: Sequence[Contingency]) -> list[Harm]:
        """By AC on a small grid, and wherever the screen has no answer or AC has one already."""
        if len(self.state.grid.buses) <= self.emergency.settings.ac_buses:
            return self.by_ac(contingencies)
        from gridward.harm.screen.estimates import screen_contingencies

        new = [one for one in dict.fromkeys(contingencies) if one not in self._known]
        for one, cut_off, lost in zip(new, *screen_contingencies(self.model, new), strict=True):
            if not np.isnan(lost):
                self._known[one] = Harm("screen", float(lost), float(cut_off))
        self.by_ac(one for one in new if one not in self._known)
        return [self._known[one] for one in contingencies]

    def with_worst_by_ac(
        self, contingencies: Sequence[Contingency], weights: Sequence[float]
    ) -> list[Harm]:
        """Screened, but by AC for the worst by load lost and by weight × load lost."""
        most, solved = self.emergency.settings.ac_worst, 0
        while True:
            harms = self.screened(contingencies)
            lost = np.array([harm.at_least_mw for harm in harms])
            ranks = [np.argsort(-key, kind="stable")[:most] for key in (lost * weights, lost)]
            worst = [at for at in dict.fromkeys(np.concatenate(ranks)) if harms[at].basis != "ac"]
            if not worst or solved >= _MOST_WORST * most:
                return harms
            solved += len(self.by_ac(contingencies[at] for at in worst))

    @cached_property
    def _without_ramps(self) -> LossModel:
        return LossModel(self.emergency, self.state, ramps=False)

    def _solve(self, contingency: Contingency) -> Harm:
        loss = self._still_harmless(contingency) or self.model.load_lost(contingency)
        if loss and loss.is_only_cut_off and loss.state is not None:
            self._harmless[contingency] = replace(loss, state=None)
        if loss is None:
            return Harm("ac", None, self.model.cut_off_mw(contingency))
        if not self.finds_unavoidable:
            return Harm("ac", loss.mw, loss.cut_off_mw, loss=replace(loss, state=None))
        floor = self._floors.get(contingency)
        if floor is None and self._ramps_do_not_matter(contingency, loss):
            floor = loss.mw
        elif floor is None and (free := self._without_ramps.load_lost(contingency)):
            floor = free.mw
        if floor is not None:
            # Any state that this dispatch can reach is one that some dispatch can.
            floor = self._floors[contingency] = min(floor, loss.mw)
        return Harm("ac", loss.mw, loss.cut_off_mw, floor, loss=replace(loss, state=None))

    def _still_harmless(self, contingency: Contingency) -> Loss | None:
        loss, units = self._harmless.get(contingency), self.model.grid.generators
        # A unit that is off or blind changes more than a ceiling.
        if loss is None or self.emergency.is_blind.any():
            return None
        if (units.in_service != self._without_ramps.grid.generators.in_service).any():
            return None
        is_least = loss.mw <= self._floors.get(contingency, 0.0) + RESOLUTION_MW
        return loss if is_least and (loss.p_mw <= units.p_max_mw).all() else None

    def _ramps_do_not_matter(self, contingency: Contingency, loss: Loss) -> bool:
        units, free = self.model.grid.generators, self._without_ramps.grid.generators
        if (units.in_service != free.in_service).any():
            return loss.mw == 0
        held_back = units.p_max_mw < free.p_max_mw
        more_mw = free.p_max_mw[held_back] - units.p_max_mw[held_back]
        gain = loss.slope[held_back] @ more_mw.clip(max=loss.mw)
        was_switched = any(cause.limit == "no_state" for cause in loss.causes)
        is_settled = gain < RESOLUTION_MW and not was_switched and not self.emergency.is_blind.any()
        is_fed = (units.p_max_mw > 0).sum() == (free.p_max_mw > 0).sum() or loss.cut_off_mw == 0
        # A unit that could only feed its island with more time matters where it is in one.
        return (loss.is_only_cut_off or is_settled) and (
            is_fed or self._without_ramps.cut_off_mw(contingency) >= loss.cut_off_mw
        )

    def _each(
        self, work: Callable[[Contingency], Found], given: Iterable[Contingency], doing: str
    ) -> dict[Contingency, Found]:
        jobs, done = list(dict.fromkeys(given)), count()
        report = progress.counter(doing, len(jobs))

        def job(contingency: Contingency) -> Found:
            report(next(done))
            return work(contingency)

        is_large = len(self.state.grid.buses) >= _LEAST_BUSES_FOR_THREADS
        found = map_in_threads(job, jobs) if is_large else list(map(job, jobs))
        return dict(zip(jobs, found, strict=True))
