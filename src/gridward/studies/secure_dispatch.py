"""The cheapest dispatch that withstands the credible attacks, and how the others compare."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal, TypeAlias

from gridward.base.progress import stage
from gridward.dispatch.budget import cost_ceiling
from gridward.dispatch.result import Dispatch
from gridward.dynamics.governor_reserve import GovernorReserve
from gridward.grid.contingency import Contingency
from gridward.grid.outages.analysis import single_outages
from gridward.grid.outages.outcome import Outcome
from gridward.grid.state import State
from gridward.harm.assessment import Assessor
from gridward.harm.attacks import Attack
from gridward.harm.secure.attack_cuts import AttackCuts, negligible_mw
from gridward.harm.secure.outage_rows import OutageRows
from gridward.harm.secure.outages_in_full import FullOutageRows
from gridward.harm.secure.outages_quickly import QuickOutageRows
from gridward.harm.secure.rounds import Requirement, Secured, secure
from gridward.harm.secure.stores import ReadyStores
from gridward.studies.operator_limits import obedient_dispatch
from gridward.studies.risk import AssessedAttack, assessor_of, attacks_of, is_credible, ranked
from gridward.studies.scoring import ScoredState
from gridward.studies.study import Study

SecureStatus: TypeAlias = Literal["solved", "partly_secured"]

NONE_CREDIBLE = "No attack is credible"
_MOST_BUSES_IN_FULL = 1500
_MOST_UNSEEN = 0.01  # of the load


@dataclass(frozen=True, eq=False)
class Verdict:
    """How one dispatch stands, by full solutions that owe nothing to the rows that shaped it."""

    study: Study  # the positions are those of its grid
    attacks: tuple[AssessedAttack, ...]
    failing: tuple[Outcome, ...] | None  # the outages; None if they were not checked
    dips_hz: dict[Contingency, float]  # by plant, if a band is asked for
    negligible_mw: float  # an attack that leaves no more than this avoidable is withstood

    @property
    def avoidable_mw(self) -> float | None:
        """None if a solve failed."""
        known = [mw for row in self.attacks if (mw := row.harm.avoidable_mw) is not None]
        return float(sum(known)) if len(known) == len(self.attacks) else None

    @property
    def expected_avoidable_mw(self) -> float | None:
        """Σ probability × avoidable MW, which the secure dispatch minimises."""
        each = (row.attack.probability * (row.harm.avoidable_mw or 0) for row in self.attacks)
        return None if self.avoidable_mw is None else float(sum(each))

    def is_safer_than(self, other: "Verdict") -> bool:
        """In the attacks. An unknown loss is neither more nor less."""
        mine, theirs = self.expected_avoidable_mw, other.expected_avoidable_mw
        return mine is not None and theirs is not None and mine < theirs - self.negligible_mw

    @property
    def out_of_band(self) -> dict[Contingency, float]:
        band_hz = self.study.settings.secure.band_hz or 0.0
        return {plant: dip for plant, dip in self.dips_hz.items() if dip > band_hz}

    @property
    def unsecured(self) -> int:
        return len(self.open_attacks) + len(self.failing or ()) + len(self.out_of_band)

    @property
    def open_attacks(self) -> list[AssessedAttack]:
        """Those with an avoidable loss, or an unknown one."""
        return [
            row
            for row in self.attacks
            if row.harm.avoidable_mw is None or row.harm.avoidable_mw > self.negligible_mw
        ]


def follows_cascades(study: Study) -> bool:
    return len(study.grid.buses) <= study.settings.harm.ac_buses


def demanded_attacks(first: ScoredState) -> tuple[Sequence[Attack], tuple[str, ...]]:
    """The attacks to secure against, and warnings."""
    study, asked = first.study, first.study.settings.secure
    attacks, warnings = attacks_of(study, first.threat, asked.coordinated)
    # A list is of outages to prevent with n1, and otherwise of attacks to recover from.
    return [
        attack
        for attack in attacks
        if is_credible(study, attack) and not (asked.n1 and attack.kind == "listed")
    ], warnings


class Demands:
    """What a study asks a dispatch to withstand."""

    def __init__(self, first: ScoredState, assessor: Assessor | None = None) -> None:
        """`assessor`, of the baseline's state, saves solving its attacks again."""
        study, state = first.study, first.baseline.solution.state
        self.study, self._state = study, state
        self.attacks, self.warnings = demanded_attacks(first)
        self.cuts = AttackCuts(assessor or assessor_of(study, state, first.threat), self.attacks)
        self.start_over()

    def start_over(self) -> None:
        """Only the cuts serve another budget. What was given up under one is not under another."""
        study, state, asked = self.study, self._state, self.study.settings.secure
        self.outages: OutageRows | None = None
        self.reserve: GovernorReserve | None = None
        if asked.n1:
            listed = [attack.contingency for attack in study.listed]
            kind = FullOutageRows if len(state.vm_pu) <= _MOST_BUSES_IN_FULL else QuickOutageRows
            self.outages = kind(listed or single_outages(state.grid), study.settings.outages)
        if asked.band_hz:
            plants = [attack.contingency for attack in self.attacks if attack.kind == "plant"]
            self.reserve = GovernorReserve(state, plants, asked.band_hz, study.settings.dynamics)

    @property
    def requirements(self) -> list[Requirement]:
        return [one for one in (self.cuts, self.outages, self.reserve) if one]

    def judge(self, state: State, cascades: bool = False, outages: bool = True) -> Verdict:
        with stage("load_lost", "Checking a dispatch against the attacks"):
            lost = [attack.contingency for attack in self.attacks]
            harms = self.cuts.assessor(state).by_ac(lost, cascades)
        failing = None
        if self.outages and outages:
            with stage("confirm_outages", "Checking a dispatch against the outages"):
                failing = tuple(one for one in self.outages.outcomes(state) if not one.is_secure)
        dips = self.reserve.dips_hz(state) if self.reserve else {}
        return Verdict(
            self.study,
            ranked(map(AssessedAttack, self.attacks, harms)),
            failing,
            dips,
            negligible_mw(state.grid),
        )


@dataclass(frozen=True, eq=False)
class SecureDispatch:
    demands: Demands
    start: Dispatch  # the cheapest that obeys the operator
    found: Secured
    verdict: Verdict
    budget: float | None
    warnings: tuple[str, ...]
    unswitched_start: Dispatch | None = None  # if `start` has branches open

    @property
    def dispatch(self) -> Dispatch:
        return self.found.dispatch

    @property
    def status(self) -> SecureStatus:
        return "partly_secured" if self.verdict.unsecured else "solved"


def secure_dispatch(
    first: ScoredState, demands: Demands | None = None, cascades: bool = False
) -> SecureDispatch:
    """`first` is a study scored at its traditional dispatch."""
    study, cheapest, demands = first.study, first.baseline.solution, demands or Demands(first)
    if not isinstance(cheapest, Dispatch):
        raise TypeError("the baseline of a secure dispatch must be a dispatch")
    percent = study.settings.secure.budget_percent
    budget = None if percent is None else cost_ceiling(cheapest, percent)
    with stage("secure_opf", "Solving the secure dispatch"):
        start = obedient_dispatch(first, cheapest)
        found = secure(start, demands.requirements, study.settings.opf, budget)
    verdict = demands.judge(found.dispatch.state, cascades)
    stores = ReadyStores(demands.cuts.emergency, found.dispatch.state)
    if verdict.open_attacks and len(stores.units):
        others = copy(demands)
        others.start_over()
        with stage("secure_opf", "Solving the secure dispatch with the stores ready"):
            ready = secure(start, [*others.requirements, stores], study.settings.opf, budget)
        if (judged := others.judge(ready.dispatch.state, cascades)).is_safer_than(verdict):
            demands, found, verdict = others, ready, judged
    notes = (*demands.warnings, *start.warnings, *found.warnings, *demand_notes(demands))
    notes += _cut_off_note(demands, found.dispatch.state)
    if budget is not None and start.cost > budget:
        notes += ("The overrides and the cyber-blind buses alone cost more than the budget.",)
    if found.rounds and verdict.unsecured:
        notes += (
            "The marginal prices of the secure dispatch can include a penalty for what is not "
            "secured: do not read them as prices of power.",
        )
    return SecureDispatch(demands, start, found, verdict, budget, notes)


def _cut_off_note(demands: Demands, state: State) -> tuple[str, ...]:
    outcomes = demands.outages.outcomes(state) if demands.outages else []
    if not (cutting := [one for one in outcomes if one.is_secure and one.lost_load_mw > 0]):
        return ()
    worst = max(cutting, key=lambda one: one.lost_load_mw)
    return (
        f"Outages that cut off load count as secured if the rest holds. The most is "
        f"{worst.lost_load_mw:,.1f} MW, by {worst.contingency.describe(state.grid)}.",
    )


def demand_notes(demands: Demands) -> list[str]:
    notes, settings = [], demands.study.settings
    if not demands.attacks and not demands.outages:
        notes.append(
            f"{NONE_CREDIBLE} (probability {settings.harm.credible:g} or more), so there is "
            "nothing to secure against. That is not the same as safe: see 'gridward risk'."
        )
    grid = demands.study.grid
    load_mw, unseen_mw = grid.most_load_mw, negligible_mw(grid)
    if demands.attacks and 0 < _MOST_UNSEEN * load_mw < unseen_mw:
        notes.append(
            f"An avoidable loss of up to {1000 * unseen_mw:.1f} kW counts as none, and that is "
            f"{unseen_mw / load_mw:.0%} of this grid's load."
        )
    dynamics = settings.dynamics
    if demands.reserve and not any(attack.kind == "plant" for attack in demands.attacks):
        notes.append("Without effect, since no attack on a plant is credible: secure.band_hz.")
    elif demands.reserve:
        attack = f"the {dynamics.kind} attack that dynamics.kind names"
        if dynamics.kind == "integrity" and (dynamics.aims_at_voltage or dynamics.falsified_by > 0):
            attack = f"a loss of power, which {attack} is not"
        notes.append(
            f"The governor reserve is sized on typical machine data, for {attack}. Confirm it "
            "with 'gridward attack'."
        )
    return notes
