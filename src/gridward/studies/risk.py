"""Risk in megawatts: every attack, its probability, and the load that it would cost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.progress import stage
from gridward.base.wording import counted, decimals_for, listing
from gridward.cyber.openings import find_openings
from gridward.grid.contingency import Contingency
from gridward.grid.feeders import feeder_of
from gridward.grid.model import Grid
from gridward.grid.outages.outcome import MARGIN
from gridward.grid.state import State
from gridward.harm.assessment import Assessor, Harm
from gridward.harm.attacks import Attack, attacks_on
from gridward.harm.emergency import Emergency
from gridward.studies.study import Study
from gridward.studies.threat import Threat


@dataclass(frozen=True, eq=False)
class AssessedAttack:
    attack: Attack
    harm: Harm

    @property
    def risk_mw(self) -> float | None:
        lost = self.harm.load_lost_mw
        return None if lost is None else self.attack.probability * lost


@dataclass(frozen=True, eq=False)
class Risk:
    state: State
    attacks: tuple[AssessedAttack, ...]  # failed solves first, then the highest risk
    warnings: tuple[str, ...]

    @property
    def by_bus_mw(self) -> Floats:
        """The risk of each bus's worst attack. One that strikes several is divided among them.

        Coordinated attacks are left out. A failed solve counts with the load that it cuts off.
        """
        return self._worst[0]

    @property
    def worst_attack(self) -> Ints:
        """By bus: which of `attacks` gives its risk, or −1 where it has none."""
        return self._worst[1]

    @cached_property
    def _worst(self) -> tuple[Floats, Ints]:
        grid = self.state.grid
        most, which = [0.0] * len(grid.buses), [-1] * len(grid.buses)
        for number, row in enumerate(self.attacks):
            risk_mw = row.attack.probability * row.harm.at_least_mw
            if risk_mw and row.attack.kind != "coordinated":
                struck = row.attack.positions(grid)
                for at in struck:
                    if risk_mw / len(struck) > most[at]:
                        most[at], which[at] = risk_mw / len(struck), number
        return np.array(most), np.array(which)

    @property
    def risk_mw(self) -> float:
        return float(self.by_bus_mw.sum())

    @property
    def failed(self) -> list[Attack]:
        return [row.attack for row in self.attacks if row.harm.load_lost_mw is None]


def emergency_of(study: Study, grid: Grid, blind: Bools) -> Emergency:
    """`grid` is the study's, or the same with its loads as measured."""
    settings = study.settings
    return Emergency(grid, blind, settings.harm, settings.outages, settings.opf)


def assessor_of(study: Study, state: State, threat: Threat) -> Assessor:
    """It stays valid when the devices change, as long as the same buses are blind."""
    return Assessor(emergency_of(study, state.grid, threat.blind), state)


def figure_assessor(study: Study, state: State, blind: Bools) -> Assessor:
    """For the load lost alone, from any dispatch: caps in `state` do not outlast an attack."""
    grid = state.grid.unchecked(generators=study.grid.generators)
    return Assessor(emergency_of(study, grid, blind), state, unavoidable=False)


def system_risk(study: Study, state: State, threat: Threat) -> Risk:
    return assess_risk(study, figure_assessor(study, state, threat.blind), threat, in_full=False)


def attacks_of(
    study: Study, threat: Threat, coordinated: bool = True
) -> tuple[list[Attack], tuple[str, ...]]:
    """Every attack on the study's grid, and what is to be said about the list."""
    with stage("cyber", "Finding what an attacker can open"):
        openings = find_openings(threat.assessment, coordinated)
        suspected = np.where(threat.suspect, threat.probability, 0.0)
        return [*attacks_on(study.grid, openings, suspected), *study.listed], openings.warnings


def is_credible(study: Study, attack: Attack) -> bool:
    return attack.probability >= study.settings.harm.credible


def assess_risk(study: Study, assessor: Assessor, threat: Threat, in_full: bool = True) -> Risk:
    """Not `in_full`, it gives only what the system's figure needs: no cascades and no coordinated
    attacks.
    """
    attacks, notes = attacks_of(study, threat, coordinated=in_full)
    lost = [attack.contingency for attack in attacks]
    with stage("load_lost", "Finding the load that each attack would cost"):
        assessor.by_ac(attack.contingency for attack in attacks if is_credible(study, attack))
        harms = assessor.with_worst_by_ac(lost, [attack.probability for attack in attacks])
    if in_full:
        with stage("cascades", "Following the cascades"):
            solved = [one for one, harm in zip(lost, harms, strict=True) if harm.basis == "ac"]
            assessor.by_ac(solved, cascades=True)
            harms = assessor.screened(lost)
    rows = ranked(map(AssessedAttack, attacks, harms))
    doubted = [row for row in rows if assessor.finds_unavoidable or row.risk_mw is None]
    notes += (
        *_on_ratings(assessor.emergency),
        *_on_the_start(assessor),
        *harm_warnings(study.grid, doubted),
    )
    return Risk(assessor.state, rows, notes)


def _on_ratings(emergency: Emergency) -> list[str]:
    count, unrated = len(emergency.rating_mva), int(np.isinf(emergency.rating_mva).sum())
    if 2 * unrated <= count:
        return []
    return [
        f"There is no rating for {unrated:,} of {counted(count, 'branch', 'branches')}. No attack "
        "overloads or trips those, so the load lost and the cascades may be too low."
    ]


def _on_the_start(assessor: Assessor) -> list[str]:
    """What would otherwise pass for the attacks' doing."""
    limits, state = assessor.model.grid, assessor.state
    low, high = limits.buses.vm_min_pu - MARGIN, limits.buses.vm_max_pu + MARGIN
    is_outside = ((state.vm_pu < low) | (state.vm_pu > high)) & ~limits.buses.is_auxiliary
    is_over = replace(state, grid=limits).loading > 1 + MARGIN
    if not (is_outside.any() or is_over.any()):
        return []
    (harm,) = assessor.by_ac([Contingency()])
    if harm.load_lost_mw is None:
        cost = "no state within them was found"
    else:
        cost = f"{harm.load_lost_mw:,.{decimals_for(harm.load_lost_mw)}f} MW must go to mend that"
    passed = [
        *map(limits.describe_branch, np.flatnonzero(is_over).tolist()),
        *(f"the voltage of bus {number}" for number in limits.buses.number[is_outside]),
    ]
    return [
        f"Emergency limits are passed before any attack, and {cost}. The losses and cascades "
        f"include what follows from this: {listing(passed, 4)}."
    ]


def _on_feeders(grid: Grid) -> list[str]:
    sources = grid.is_source & (feeder_of(grid.feeders, grid.generators.row) >= 0)
    if not sources.any():
        return []
    return [
        f"The feeders' generators ({grid.generators.p_max_mw[sources].sum():,.6g} MW) are taken to "
        "keep supplying a part that is cut off. Where they trip instead, as most inverters do, "
        "more load is lost."
    ]


def ranked(rows: Iterable[AssessedAttack]) -> tuple[AssessedAttack, ...]:
    def rank(row: AssessedAttack) -> tuple[float, float]:
        return -np.inf if row.risk_mw is None else -row.risk_mw, -row.harm.at_least_mw

    return tuple(sorted(rows, key=rank))


def harm_warnings(grid: Grid, rows: Sequence[AssessedAttack], under: str = "") -> list[str]:
    notes = _on_feeders(grid)
    if failed := [row.attack.name(grid) for row in rows if row.harm.load_lost_mw is None]:
        notes.append(
            f"No AC state was found{under} after {counted(len(failed), 'attack')}, so the load "
            f"lost is unknown, and any total is too low: {listing(failed)}."
        )
    solved = [row for row in rows if row.harm.basis == "ac" and row.harm.load_lost_mw is not None]
    if unsure := [row.attack.name(grid) for row in solved if row.harm.unavoidable_mw is None]:
        notes.append(f"The unavoidable part was not found{under} for: {listing(unsure)}.")
    return notes
