"""Tests a converted case against the solved state that its file holds."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from gridward.base.errors import Fault, InputError, NoSolutionError
from gridward.grid.model import Grid
from gridward.grid.settings import PowerFlowSettings
from gridward.grid.state import State

# As a voltage magnitude in pu, and as the angle across a branch in degrees. The first pair allows
# for a solver's tolerance; the second for voltages printed to three digits, or a little stale.
_CONFIRMED, _CONTRADICTED = (1e-3, 0.1), (0.02, 2.0)
_CURE = (
    "Export the case as RAW or MATPOWER. If it was changed after it was solved, solve and save it "
    "again, or set reader.check_conversion = false"
)


class Trust(Enum):
    """When a conversion is used."""

    ALWAYS = auto()
    UNLESS_CONTRADICTED = auto()
    ONLY_IF_CONFIRMED = auto()


@dataclass(frozen=True)
class _Gap:
    vm_pu: float
    angle_deg: float
    sentence: str

    def within(self, limits: tuple[float, float]) -> bool:
        return self.vm_pu <= limits[0] and self.angle_deg <= limits[1]


def checked_against_stored_state(grid: Grid, trust: Trust) -> Grid:
    """The grid with a warning that says what the check found. Raises InputError if it fails."""
    gap = _gap(grid) if _holds_a_state(grid) else None
    if gap and gap.within(_CONFIRMED):
        return _noted(grid, f"the conversion agrees with the file's solved state: {gap.sentence}.")
    if gap:
        load = grid.buses.load_mw.sum()
        problem = (
            f"as converted, with {load:,.0f} MW of load, it does not give the voltages that the "
            f"file holds: {gap.sentence}"
        )
    else:
        problem = "it holds no solved state, so its conversion could not be checked"
    contradicted = gap and not gap.within(_CONTRADICTED)
    if trust is Trust.ONLY_IF_CONFIRMED or (contradicted and trust is Trust.UNLESS_CONTRADICTED):
        error = InputError(Fault(grid.source, "", problem, f"{_CURE}."))
        error.warnings = grid.warnings
        raise error
    return _noted(
        grid, f"{problem}. Compare the power flow with that of the program that wrote it."
    )


def _noted(grid: Grid, sentence: str) -> Grid:
    return replace(grid, warnings=(*grid.warnings, f"{grid.source}: {sentence}"))


def _holds_a_state(grid: Grid) -> bool:
    """A flat start has one angle throughout."""
    angles = grid.buses.va_deg[~grid.buses.is_auxiliary & ~grid.buses.is_reference]
    return bool(angles.any() and (len(angles) == 1 or np.ptp(angles) > 0))


def _gap(grid: Grid) -> _Gap:
    """Plants hold their stored voltages, so the source program's limits and controls do not count.

    It may have shared the imbalance among the plants that run, so that is tried too.
    """
    from gridward.grid.power_flow.solve import solve_power_flow

    buses, units = grid.buses, grid.generators
    stored = State(grid, buses.vm_pu, buses.va_deg, units.p_mw, units.q_mvar)
    gaps = [_Gap(np.inf, np.inf, "its power flow has no solution")]
    running = np.where(units.p_mw != 0, units.p_max_mw.clip(0, 1e9), 0.0)
    for shared, shares in ((False, np.nan), (True, running), (True, units.participation)):
        settings = PowerFlowSettings(
            reactive_limits=False,
            distributed_slack=shared,
            keep_stored_solution=True,
            remote_voltage_control=False,
            switched_shunts="hold",
        )
        try:
            case = stored.as_case().with_generators(participation=shares)
            gaps.append(_between(stored, solve_power_flow(case, settings).state))
        except (NoSolutionError, InputError):
            continue
        if gaps[-1].within(_CONFIRMED):
            break
    return min(gaps, key=lambda gap: max(gap.vm_pu / _CONFIRMED[0], gap.angle_deg / _CONFIRMED[1]))


def _between(stored: State, solved: State) -> _Gap:
    grid = stored.grid
    lines, known = grid.branches, ~grid.buses.is_auxiliary
    vm_pu = np.abs(solved.vm_pu - stored.vm_pu) * known
    turned = solved.va_deg - stored.va_deg
    across = np.abs((turned[lines.from_bus] - turned[lines.to_bus] + 180) % 360 - 180)
    across *= known[lines.from_bus] & known[lines.to_bus]
    sentence = f"the largest difference is {vm_pu.max():.2g} pu at bus "
    sentence += str(grid.buses.number[vm_pu.argmax()])
    if across.any():
        sentence += f" and {across.max():.2g}° across {grid.describe_branch(int(across.argmax()))}"
    return _Gap(float(vm_pu.max()), float(across.max(initial=0)), sentence)
