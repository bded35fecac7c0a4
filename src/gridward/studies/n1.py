"""The worst outages by full AC power flow, and how two dispatches compare under them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridward.base.progress import stage
from gridward.base.wording import listing
from gridward.grid.outages.confirm import MARGIN, ConfirmedOutage, confirm_outages
from gridward.grid.outages.screen import OutageScreen
from gridward.grid.state import State
from gridward.studies.capped_dispatch import CappedRun
from gridward.studies.study import Study

# Relative differences below this are no reason to prefer one dispatch.
_NOTICEABLE = 0.01
# Nor are smaller ones in PI, which a single branch at 32% of its rating makes.
_NOTICEABLE_PI = 0.01


@dataclass(frozen=True)
class Severity:
    """How bad a set of confirmed outages is. More is worse in every field."""

    diverged: int
    with_overloads: int
    worst_overload: float  # flow over rating; 0 if nothing is overloaded
    worst_pi: float


@dataclass(frozen=True)
class Comparison:
    """The same outages, confirmed under both dispatches."""

    traditional: tuple[ConfirmedOutage, ...]
    constrained: tuple[ConfirmedOutage, ...]

    @property
    def verdict(self) -> Literal["same", "better", "worse", "mixed"]:
        """How the constrained dispatch stands against the traditional one."""
        before, after = (
            np.array(list(vars(severity(outages)).values()))
            for outages in (self.traditional, self.constrained)
        )
        if abs(after[-1] - before[-1]) < _NOTICEABLE_PI:
            after[-1] = before[-1]
        better = (after < before * (1 - _NOTICEABLE)).any()
        if (after > before * (1 + _NOTICEABLE)).any():
            return "mixed" if better else "worse"
        return "better" if better else "same"


def severity(outages: Sequence[ConfirmedOutage]) -> Severity:
    loadings = [overload.loading for outage in outages for overload in outage.overloads]
    return Severity(
        diverged=sum(outage.pi is None for outage in outages),
        with_overloads=sum(bool(outage.overloads) for outage in outages),
        worst_overload=max(loadings, default=0.0),
        worst_pi=max((outage.pi for outage in outages if outage.pi is not None), default=0.0),
    )


def confirm_worst(study: Study, state: State, screen: OutageScreen) -> tuple[ConfirmedOutage, ...]:
    """Confirm the worst outages, then as many again of those whose voltages the screen lost."""
    worst = _worst(study, screen)
    doubtful = [at for at in np.flatnonzero(screen.voltage_runaway).tolist() if at not in worst]
    return _confirm(study, state, worst + doubtful[: study.settings.outages.confirm])


def standing_overloads(state: State) -> list[str]:
    """The warning for overloads that would otherwise pass for the outages' doing."""
    over = np.flatnonzero(state.loading > 1 + MARGIN).tolist()
    named = listing(
        f"{state.grid.describe_branch(at)} at {loading:.0%}"
        for at, loading in zip(over, state.loading[over], strict=True)
    )
    return [f"Over their MVA rating before any outage: {named}."] if over else []


def compare_under_outages(run: CappedRun) -> Comparison:
    study = run.first.study
    first, last = run.traditional.scores.physical, run.constrained.scores.physical
    worst = _worst(study, first.outages, last.outages)
    before = _confirm(study, first.state, worst)
    return Comparison(before, before if last is first else _confirm(study, last.state, worst))


def _worst(study: Study, *screens: OutageScreen) -> list[int]:
    """The branches whose outages are worst in any of the screens, worst first.

    Where PI does not tell them apart, as with no ratings, the power that is cut off does.
    """
    pi = np.nan_to_num([screen.pi for screen in screens], nan=np.inf).max(axis=0)
    lost_mw = np.max([np.maximum(s.lost_load_mw, s.lost_generation_mw) for s in screens], axis=0)
    return np.lexsort((-lost_mw, -pi))[: study.settings.outages.confirm].tolist()


def _confirm(study: Study, state: State, branches: list[int]) -> tuple[ConfirmedOutage, ...]:
    with stage("confirm_outages", "Confirming the worst outages by full power flow"):
        return confirm_outages(state, branches, study.settings.outages, study.settings.power_flow)
