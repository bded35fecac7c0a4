"""What a secure dispatch does not withstand, and what no dispatch can."""

from typing import Literal, TypedDict

from gridward.base.wording import decimals_for
from gridward.formats.documents.risk import patch_words
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.grid.outages.outcome import Outcome
from gridward.harm.attacks import Attack, AttackKind
from gridward.studies.secure_dispatch import SecureDispatch


class Violation(TypedDict):
    """The worst of each kind after an outage. `loading` is against the emergency rating."""

    diverged: bool
    loading: float | None
    overloaded_branch: int | None
    vm_pu: float | None
    voltage_bus: int | None
    shortfall_mw: float


class UnsecuredRow(TypedDict):
    """`branch` or `generator` is the row of what a single outage takes out."""

    name: str
    kind: AttackKind | Literal["branch", "generator", "frequency"]
    buses: list[int]
    branch: int | None
    generator: int | None
    reason: Literal["budget", "not_reached", "not_checked"]
    text: str
    avoidable_mw: float | None
    dip_hz: float | None
    violation: Violation | None
    least_violation: Violation | None  # under any dispatch that was tried


class UnavoidableRow(TypedDict):
    """`patch` says what would close the flaw that decides the attack's probability."""

    name: str
    kind: AttackKind
    buses: list[int]
    unavoidable_mw: float
    device: str | None
    cve: str | None
    patch: str


def unsecured_rows(secure: SecureDispatch) -> list[UnsecuredRow]:
    grid, demands = secure.dispatch.state.grid, secure.demands
    reason: Literal["budget", "not_reached"] = (
        "budget" if secure.found.is_budget_spent else "not_reached"
    )

    def row(attack: Attack, text: str) -> UnsecuredRow:
        return {
            "name": attack.name(grid),
            "kind": attack.kind,
            "buses": grid.buses.number[attack.positions(grid)].tolist(),
            "branch": None,
            "generator": None,
            "reason": reason,
            "text": text,
            "avoidable_mw": None,
            "dip_hz": None,
            "violation": None,
            "least_violation": None,
        }

    rows = []
    for one in secure.verdict.open_attacks:
        if (mw := one.harm.avoidable_mw) is None:
            rows.append(row(one.attack, "its solve failed") | {"reason": "not_checked"})
        else:
            rows.append(
                row(one.attack, f"{mw:,.{decimals_for(mw)}f} MW is avoidable")
                | {"avoidable_mw": mw}
            )
    for plant, dip in secure.verdict.out_of_band.items():
        found = row(Attack("plant", plant, 1.0), f"the frequency falls by about {dip:.3f} Hz")
        rows.append(found | {"kind": "frequency", "dip_hz": dip})
    for outcome in sorted(secure.verdict.failing or (), key=lambda one: -_size(one)):
        assert demands.outages is not None
        least = demands.outages.least.get(outcome.contingency, (0.0, outcome))[1]
        found = row(Attack("listed", outcome.contingency, 1.0), _in_words(grid, outcome))
        found["violation"], found["least_violation"] = (
            _violation(grid, outcome),
            _violation(grid, least),
        )
        rows.append(_with_element(found, grid, outcome.contingency))
    return rows


def unavoidable_rows(secure: SecureDispatch) -> list[UnavoidableRow]:
    grid = secure.dispatch.state.grid
    return [
        {
            "name": one.attack.name(grid),
            "kind": one.attack.kind,
            "buses": grid.buses.number[one.attack.positions(grid)].tolist(),
            "unavoidable_mw": mw,
            "device": one.attack.opening.device if one.attack.opening else None,
            "cve": (one.attack.opening.cve or None) if one.attack.opening else None,
            "patch": patch_words(one),
        }
        for one in secure.verdict.attacks
        if (mw := one.harm.unavoidable_mw or 0.0) > secure.verdict.negligible_mw
    ]


def _with_element(row: UnsecuredRow, grid: Grid, outage: Contingency) -> UnsecuredRow:
    if outage.buses or len(outage.branches) + len(outage.units) != 1:
        return row
    if outage.branches:
        return row | {"kind": "branch", "branch": int(grid.branches.row[outage.branches[0]])}
    return row | {"kind": "generator", "generator": int(grid.generators.row[outage.units[0]])}


def _size(outcome: Outcome) -> float:
    overloads = [one.emergency_loading - 1 for one in outcome.emergency_overloads]
    voltages = [10 * one.emergency_excess_pu for one in outcome.emergency_voltages]
    return max(
        [outcome.shortfall_mw / 100, 1e9 * (outcome.status == "diverged"), *overloads, *voltages]
    )


def _violation(grid: Grid, outcome: Outcome) -> Violation:
    line = max(outcome.emergency_overloads, key=lambda one: one.emergency_loading, default=None)
    bus = max(outcome.emergency_voltages, key=lambda one: one.emergency_excess_pu, default=None)
    return {
        "diverged": outcome.status == "diverged",
        "loading": line.emergency_loading if line else None,
        "overloaded_branch": int(grid.branches.row[line.branch]) if line else None,
        "vm_pu": bus.vm_pu if bus else None,
        "voltage_bus": int(grid.buses.number[bus.bus]) if bus else None,
        "shortfall_mw": outcome.shortfall_mw,
    }


def _in_words(grid: Grid, outcome: Outcome) -> str:
    worst = _violation(grid, outcome)
    parts = ["the power flow has no solution"] * worst["diverged"]
    if worst["loading"]:
        parts.append(
            f"branch {worst['overloaded_branch']} at {worst['loading']:.1%} of its emergency rating"
        )
    if worst["vm_pu"]:
        parts.append(f"bus {worst['voltage_bus']} at {worst['vm_pu']:.3f} pu")
    if worst["shortfall_mw"]:
        parts.append(f"the units fall {worst['shortfall_mw']:,.1f} MW short")
    return ", ".join(parts)
