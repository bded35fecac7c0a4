"""The document of a secure dispatch, beside the traditional and the capped one."""

from typing import Any, Literal, TypedDict

import numpy as np

from gridward.base.arrays import Bools
from gridward.dispatch.result import Dispatch
from gridward.formats.documents.definition import Part, Table, definition, rows, with_warnings
from gridward.formats.documents.records import Document
from gridward.formats.documents.risk import AttackRow, attack_row
from gridward.formats.documents.scores import (
    ContextPart,
    ScoredDispatchPart,
    context_part,
    scores_part,
)
from gridward.formats.documents.state import dispatch_document
from gridward.formats.documents.switching import SwitchingPart, switching_part
from gridward.formats.documents.unmet_caps import UnmetCapRow, unmet_cap_rows
from gridward.formats.documents.unsecured import (
    UnavoidableRow,
    UnsecuredRow,
    unavoidable_rows,
    unsecured_rows,
)
from gridward.harm.attacks import Attack
from gridward.studies.capped_dispatch import ScoredDispatch
from gridward.studies.constrained_dispatch import SecureRun
from gridward.studies.scoring import StateOrigin, kind_of
from gridward.studies.secure_dispatch import SecureDispatch, SecureStatus, Verdict
from gridward.studies.switching.search import Search
from gridward.studies.three_dispatches import ThreeDispatches

# A smaller change of output is the solver's tolerance, or the losses following another unit.
# A unit holds reserve for an attack if a MW more of its ceiling would keep this many MW.
_RELIED_ON = 0.02


class MoveRow(TypedDict):
    generator: int
    bus: int
    label: str
    traditional_mw: float
    constrained_mw: float
    change_mw: float


class CostRow(TypedDict):
    """The added cost is shared out by shadow prices, so the rows add up to it."""

    name: str
    cause: Literal["attack", "outage", "frequency", "operator", "switching"]
    added_cost: float


class ReserveRow(TypedDict):
    """What a unit can add in ten minutes, and what it does add when the attack comes."""

    attack: str
    generator: int
    bus: int
    p_mw: float
    reserve_mw: float
    used_mw: float


class DipRow(TypedDict):
    attack: str
    dip_hz: float


@definition
class VerdictPart(Part):
    """How one dispatch stands against what the secure one is asked to withstand."""

    attacks: Table[AttackRow]
    avoidable_mw: float | None
    """Summed over the credible attacks; null if a solve failed."""
    expected_avoidable_mw: float | None
    """The same, with each attack weighted by its probability."""
    failing_outages: int | None
    """Null where the outages were not asked for, or not checked."""
    frequency_dips: Table[DipRow]


@definition
class JudgedDispatchPart(VerdictPart, ScoredDispatchPart):
    """One of the three dispatches."""


@definition
class SecurityPart(Part):
    """What the secure dispatch withstands, at what cost, and what is left."""

    budget: float | None
    outages_checked: int | None
    band_hz: float | None
    moves: Table[MoveRow]
    costs: Table[CostRow]
    reserves: Table[ReserveRow]
    unavoidable: Table[UnavoidableRow]
    unsecured: Table[UnsecuredRow]


@definition
class RunSecurityPart(SecurityPart):
    traditional: VerdictPart
    constrained: VerdictPart


@definition
class SecureDocument(ContextPart, SecurityPart):
    status: SecureStatus
    """With 'partly_secured', `unsecured` and `unmet_caps` say what is left."""
    unmet_caps: Table[UnmetCapRow]
    """The operator's overrides that the secure dispatch cannot meet."""
    state: StateOrigin
    added_cost: float
    rounds: int
    traditional: JudgedDispatchPart
    capped: JudgedDispatchPart
    constrained: JudgedDispatchPart
    switching: SwitchingPart | None = None
    """If `policy.switch` is above 0. Only `constrained` has the branches open."""


def secure_document(found: ThreeDispatches, opened: Search[Any] | None = None) -> Document:
    rule, secure = found.rule, found.secure

    def judged(one: ScoredDispatch, verdict: Verdict, status: str = "solved") -> JudgedDispatchPart:
        state = dispatch_document(one.dispatch) | scores_part(one.scores, rule.first.threat)
        state["status"] = status
        return JudgedDispatchPart(**state, **verdict_part(verdict))

    body = SecureDocument(
        status=found.status,
        unmet_caps=unmet_cap_rows(rule.first.study.grid, found.excesses),
        state=kind_of(rule.traditional.dispatch),
        added_cost=secure.dispatch.cost - rule.traditional.dispatch.cost,
        rounds=secure.found.rounds,
        **security_part(secure, rule.traditional.dispatch).document,
        traditional=judged(rule.traditional, found.traditional),
        capped=judged(rule.constrained, found.capped, rule.status),
        constrained=judged(
            found.scored, secure.verdict, "caps_not_met" if found.excesses else "solved"
        ),
        switching=switching_part(opened) if opened else None,
        **context_part(rule.first, struck_buses(secure)),
    )
    return with_warnings(body, found.warnings)


def run_security_part(run: SecureRun) -> RunSecurityPart:
    return RunSecurityPart(
        **security_part(run.secure, run.traditional.dispatch).document,
        traditional=VerdictPart(**verdict_part(run.before)),
        constrained=VerdictPart(**verdict_part(run.secure.verdict)),
    )


def struck_buses(secure: SecureDispatch) -> Bools:
    grid = secure.demands.study.grid
    struck = np.zeros(len(grid.buses), bool)
    struck[[at for attack in secure.demands.attacks for at in attack.positions(grid)]] = True
    return struck


def verdict_part(verdict: Verdict) -> Document:
    """The keys of a `VerdictPart`."""
    study = verdict.study
    return {
        "attacks": [attack_row(study, row) for row in verdict.attacks],
        "avoidable_mw": verdict.avoidable_mw,
        "expected_avoidable_mw": verdict.expected_avoidable_mw,
        "failing_outages": None if verdict.failing is None else len(verdict.failing),
        "frequency_dips": [
            DipRow(attack=Attack("plant", plant, 1.0).name(study.grid), dip_hz=dip)
            for plant, dip in verdict.dips_hz.items()
        ],
    }


def security_part(secure: SecureDispatch, traditional: Dispatch) -> SecurityPart:
    demands = secure.demands
    return SecurityPart(
        budget=secure.budget,
        outages_checked=len(demands.outages.outages) if demands.outages else None,
        band_hz=demands.study.settings.secure.band_hz,
        moves=_moves(traditional, secure.dispatch),
        costs=_costs(secure, traditional),
        reserves=_reserves(secure),
        unavoidable=unavoidable_rows(secure),
        unsecured=unsecured_rows(secure),
    )


def _moves(traditional: Dispatch, secure: Dispatch) -> list[MoveRow]:
    grid, before, after = secure.state.grid, traditional.state.p_mw, secure.state.p_mw
    size = np.abs(after - before)
    at = np.argsort(-size, kind="stable")[: (size >= secure.state.least_noticed_mw).sum()]
    columns = {
        "generator": grid.generators.row[at],
        "bus": grid.generator_buses[at],
        "label": grid.generators.label[at],
        "traditional_mw": before[at],
        "constrained_mw": after[at],
        "change_mw": (after - before)[at],
    }
    return rows(MoveRow, columns)


def _costs(secure: SecureDispatch, traditional: Dispatch) -> list[CostRow]:
    grid, shares = secure.dispatch.state.grid, dict(secure.found.added_cost)
    found = [
        CostRow(
            name=attack.name(grid),
            cause="attack",
            added_cost=shares.pop(("attack", attack.contingency), 0.0),
        )
        for attack in secure.demands.attacks
    ]
    for (cause, lost), cost in shares.items():
        name = Attack("plant" if cause == "frequency" else "listed", lost, 1.0).name(grid)
        found.append(CostRow(name=name, cause=cause, added_cost=cost))
    start = secure.unswitched_start or secure.start
    if start is not secure.start:
        cost = secure.start.cost - start.cost
        found.append(CostRow(name="the open branches", cause="switching", added_cost=cost))
    if start is not traditional:
        cost = start.cost - traditional.cost
        found.append(CostRow(name="overrides and blind buses", cause="operator", added_cost=cost))
    return sorted(found, key=lambda row: -row["added_cost"])


def _reserves(secure: SecureDispatch) -> list[ReserveRow]:
    """For the attacks that shape the dispatch: the units that they lean on and that rise."""
    state, cuts, found = secure.dispatch.state, secure.demands.cuts, []
    grid, room = state.grid, cuts.emergency.ceiling_mw(state) - state.p_mw
    for one in secure.verdict.attacks:
        if one.harm.loss is not None:
            used = one.harm.loss.p_mw - state.p_mw
            holds = (cuts.relied_on(one.attack.contingency, state) > _RELIED_ON) & (
                used >= state.least_noticed_mw
            )
            found += [
                ReserveRow(
                    attack=one.attack.name(grid),
                    generator=int(grid.generators.row[unit]),
                    bus=int(grid.generator_buses[unit]),
                    p_mw=float(state.p_mw[unit]),
                    reserve_mw=float(room[unit]),
                    used_mw=float(used[unit]),
                )
                for unit in np.argsort(-used * holds, kind="stable")[: holds.sum()]
            ]
    return found
