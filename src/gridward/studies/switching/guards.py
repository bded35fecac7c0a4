"""What no opening may do: raise the system's risk, or add an N-1 violation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.outcome import Outcome
from gridward.grid.outages.response import Response
from gridward.grid.outages.switching import adds_violation
from gridward.grid.state import State
from gridward.studies.risk import Risk, system_risk
from gridward.studies.study import Study
from gridward.studies.threat import Threat

# What two solves of the same attacks differ by.
_RISK_NOISE_MW = 1e-3
# A branch that is over its emergency rating already may get this part of it more.
_DEEPER = 0.01
# The OPF moves controllable loads, and with them what an outage cuts off.
_LOAD_NOISE_MW = 0.01


@dataclass(frozen=True, eq=False)
class Standing:
    """A state on its study's grid. Each figure is found when it is first asked for."""

    study: Study
    state: State
    threat: Threat

    @cached_property
    def risk(self) -> Risk:
        return system_risk(self.study, self.state, self.threat)

    @cached_property
    def _analysis(self) -> ContingencyAnalysis:
        settings = self.study.settings
        response = Response.of(self.state.grid, settings.outages, settings.power_flow)
        return ContingencyAnalysis(self.state, settings.outages, response)

    @cached_property
    def _troubles(self) -> list[Outcome]:
        outcomes = self._analysis.check()
        return [one for one in outcomes if one.overloads or one.lost_load_mw or not one.is_secure]

    def is_riskier_than(self, before: "Standing") -> bool:
        """An attack that can no longer be solved has an unknown loss, which may be higher."""
        old, new = (
            {attack.name(one.study.grid) for attack in one.risk.failed} for one in (before, self)
        )
        return bool(new - old) or self.risk.risk_mw > before.risk.risk_mw + _RISK_NOISE_MW

    def adds_violation_to(self, before: "Standing") -> bool:
        """`before` has every branch that this has."""
        grid, whole = self.state.grid, before.state.grid
        place = np.flatnonzero(np.isin(whole.branches.row, grid.branches.row)).tolist()
        same = [one.contingency.moved(grid, whole) for one in self._troubles]
        for old, new in zip(
            before._analysis.confirm(same) if same else [], self._troubles, strict=True
        ):
            overloads = tuple(one._replace(branch=place[one.branch]) for one in new.overloads)
            if _is_worse(old, new._replace(overloads=overloads)):
                return True
        return False


def _is_worse(before: Outcome, after: Outcome) -> bool:
    """Voltages count by the emergency range: an optimum leaves many at a normal limit."""
    if before.status == "diverged":
        return False
    allowed = {one.branch: one.emergency_loading + _DEEPER for one in before.emergency_overloads}
    if any(one.emergency_loading > allowed.get(one.branch, 1) for one in after.emergency_overloads):
        return True
    return adds_violation(
        before._replace(
            voltage_violations=before.emergency_voltages,
            lost_load_mw=before.lost_load_mw + _LOAD_NOISE_MW,
        ),
        after._replace(voltage_violations=after.emergency_voltages),
    )
