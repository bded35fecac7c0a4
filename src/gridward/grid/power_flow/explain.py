"""What to tell the user about a power flow: why it failed, or what to doubt in its result."""

from collections.abc import Iterator

import numpy as np

from gridward.base.arrays import Bools, Ints
from gridward.base.errors import NoSolutionError
from gridward.base.wording import counted, listing, named_buses
from gridward.grid.model import Grid
from gridward.grid.power_flow.controls import Settled
from gridward.grid.power_flow.remote import remote_plants
from gridward.grid.power_flow.shunts import ShuntBank
from gridward.grid.power_flow.stored import departure_pu, is_kept
from gridward.grid.settings import PowerFlowSettings
from gridward.grid.state import State

# Less than this beyond a limit, in MW or MVAr, is not worth a warning.
_SLIGHT = 0.01
# Nor is a voltage this far outside a shunt's band.
_SLIGHT_PU = 1e-3


def require_sources(grid: Grid, is_slack: Bools) -> None:
    dark = ~np.isin(grid.island, grid.island[is_slack])
    if dark.any():
        numbers = grid.buses.number[dark].tolist()
        raise NoSolutionError(
            f"{grid.source}: the power flow has no solution.",
            [f"No source in service reaches {named_buses(numbers)}."],
            [{"cause": "no_source", "buses": numbers}],
        )


def failure(settled: Settled) -> NoSolutionError:
    grid, outcome = settled.schedule.grid, settled.outcome
    if settled.limit.any():
        cause, at = "reactive_limits", np.flatnonzero(settled.limit)
        reasons = [
            "It solves without reactive limits, but not with the generators of "
            f"{counted(len(at), 'bus', 'buses')} held at theirs: {_named(grid, at)}.",
            "They lack the reactive range for their set points. Correct those, use the OPF, or "
            "set power_flow.reactive_limits = false.",
        ]
    elif not settled.controls_agree:
        cause, at = "dc_lines", np.flatnonzero(settled.schedule.is_slack)
        reasons = [
            "The DC lines do not settle: one cannot balance the islands at both its ends. "
            f"Put a reference at a generator; they are now at {_named(grid, at)}."
        ]
    elif outcome.slack_is_cause:
        cause, at = "slack", np.flatnonzero(settled.schedule.is_slack)
        pickup_mw = outcome.iterate.pickup.sum() * grid.base_mva
        reasons = [
            f"The generators' set points are {abs(pickup_mw):,.1f} MW "
            f"{'short of' if pickup_mw > 0 else 'above'} the load and losses, and the network "
            f"cannot carry that through the slack ({_named(grid, at)}).",
            "It solves with a distributed slack. Use that or the OPF, or correct the set points.",
        ]
    else:
        cause, at = "collapse", np.argsort(outcome.iterate.vm_pu)[:3]
        reasons = list(_collapse(settled))
    details = {"cause": cause, "buses": grid.buses.number[at].tolist()}
    return NoSolutionError(f"{grid.source}: the power flow found no solution.", reasons, [details])


def _collapse(settled: Settled) -> Iterator[str]:
    grid, last = settled.schedule.grid, settled.outcome.iterate
    lines, weakest = grid.branches, int(np.argmin(last.vm_pu))
    yield (
        f"The network can carry only about {settled.outcome.reached:.0%} of the scheduled load "
        "and generation."
    )
    across = np.degrees(last.va_rad[lines.from_bus] - last.va_rad[lines.to_bus]) - lines.shift_deg
    across = np.abs((across + 180) % 360 - 180)
    widest = int(np.argmax(across))
    yield (
        f"At that point the lowest voltage is {last.vm_pu[weakest]:.2f} pu, at bus "
        f"{grid.buses.number[weakest]}, and the widest angle is {across[widest]:.0f}°, across "
        f"{grid.describe_branch(widest)}."
    )
    yield (
        "Check the loads, set points and impedances there, and that powers are in MW and "
        "impedances in per unit."
    )


def warnings_of(
    settled: Settled, state: State, case: Grid, settings: PowerFlowSettings
) -> tuple[str, ...]:
    notes = (
        *_on_the_root(settled),
        *_on_the_stored_solution(settled, settings),
        *_on_set_points(settled),
        *_on_remote_buses(settled, settings),
        *_on_shunts(state, case),
        *_on_limits(settled, state),
        *_on_losses(state),
    )
    return tuple(f"{state.grid.source}: {note}" for note in notes)


def _on_the_root(settled: Settled) -> Iterator[str]:
    if settled.outcome.doubtful:
        vm_pu, numbers = settled.outcome.iterate.vm_pu, settled.schedule.grid.buses.number
        yield (
            "the power flow's solution is at or beyond the limit of stability, and no better one "
            f"was found; its lowest voltage is {vm_pu.min():.3f} pu, at bus "
            f"{numbers[vm_pu.argmin()]}. A grid could not run there."
        )


def _on_the_stored_solution(settled: Settled, settings: PowerFlowSettings) -> Iterator[str]:
    grid, solution = settled.schedule.grid, settled.outcome.iterate
    if settled.outcome.is_lower_root:
        yield (
            "the solution at the case's own voltages is kept, though it lies past the nose of the "
            "voltage curve, where more reactive power lowers some voltages. Set "
            "power_flow.keep_stored_solution = false to look for the upper one."
        )
    elif settled.schedule.is_solved and not is_kept(grid, solution):
        at = int(departure_pu(grid, solution).argmax())
        causes = ["set points", *["reactive limits"] * bool(settled.limit.any())]
        cure = "" if settings.keeps_stored(grid) else " See power_flow.keep_stored_solution."
        yield (
            "the case's own voltages solve the equations, but this solution leaves them: bus "
            f"{grid.buses.number[at]} is at {solution.vm_pu[at]:.4f} pu, not "
            f"{grid.buses.vm_pu[at]:.4f}. They were found with other {' or '.join(causes)}, or "
            f"are not a stable solution.{cure}"
        )


def _on_remote_buses(settled: Settled, settings: PowerFlowSettings) -> Iterator[str]:
    schedule, grid = settled.schedule, settled.schedule.grid
    if not len(asked := remote_plants(schedule)):
        return
    if (local := np.setdiff1d(asked.bus, settled.remote.bus)).size:
        why = "cannot hold" if settings.remote_voltage_control else "are set not to regulate"
        yield (
            f"the plants at {_named(grid, local)} {why} their remote bus, so they hold their own "
            "at the case's voltage."
        )
    buses, leaders = schedule.leading_units
    own = grid.generators.remote_vm_pu[leaders[np.searchsorted(buses, asked.bus)]]
    own = np.where(np.isnan(own), schedule.held_vm_pu[asked.bus], own)
    if (at := np.unique(asked.regulated[np.abs(own - asked.target_pu) > 1e-6])).size:
        yield (
            "the plants that regulate one bus have different set points, and the last one's is "
            f"used: {_named(grid, at)}."
        )


def _on_shunts(state: State, case: Grid) -> Iterator[str]:
    pairs = zip(case.switched_shunts, state.grid.switched_shunts, strict=True)
    moves = [(old, new.mvar) for old, new in pairs if abs(new.mvar - old.mvar) > _SLIGHT]
    if moves:
        moves.sort(key=lambda move: -abs(move[1] - move[0].mvar))
        named = (f"bus {old.bus} from {old.mvar:.4g} to {mvar:.4g} MVAr" for old, mvar in moves)
        yield f"switched shunts moved to hold their voltages: {listing(named, 4)}."
    if not case.switched_shunts:
        return
    bank = ShuntBank(state.grid)
    if (at := bank.bus[bank.wanting(state.vm_pu, bank.mvar, _SLIGHT_PU)]).size:
        yield (
            f"the switched shunts at {_named(case, at)} have room to move, but their voltages are "
            "outside their bands. See power_flow.switched_shunts."
        )


def _on_set_points(settled: Settled) -> Iterator[str]:
    schedule, grid = settled.schedule, settled.schedule.grid
    at = grid.generators.bus[schedule.regulating]
    differs = np.abs(schedule.vm_setpoint_pu[schedule.regulating] - schedule.held_vm_pu[at]) > 1e-6
    if differs.any():
        yield (
            "the units of one bus have different voltage set points, and the last one's is used"
            f"{', a generator before a DC terminal' * bool(len(grid.dc_lines))}: "
            f"{_named(grid, np.unique(at[differs]))}."
        )


def _on_limits(settled: Settled, state: State) -> Iterator[str]:
    grid, units, schedule = state.grid, state.grid.generators, settled.schedule
    moved = schedule.in_service & (state.p_mw != units.p_mw)
    beyond = np.maximum(state.p_mw - units.p_max_mw, units.p_min_mw - state.p_mw)
    if (found := np.flatnonzero(moved & (beyond > _SLIGHT))).size:
        named = (
            f"{grid.describe_generator(unit)} gives {state.p_mw[unit]:,.2f} MW "
            f"({units.p_min_mw[unit]:,.6g} to {units.p_max_mw[unit]:,.6g})"
            for unit in found[np.argsort(-beyond[found], kind="stable")].tolist()
        )
        yield f"balancing the power flow passes active limits: {listing(named, 3)}."
    beyond = np.maximum(state.q_mvar - units.q_max_mvar, units.q_min_mvar - state.q_mvar)
    if (at := np.unique(units.bus[schedule.regulating & (beyond > _SLIGHT)])).size:
        why = (
            "A slack bus is never limited."
            if schedule.is_slack[at].all()
            else "Turn on reactive limits to enforce them."
        )
        yield f"holding the voltage passes reactive limits at {_named(grid, at)}. {why}"


def _on_losses(state: State) -> Iterator[str]:
    grid, load_mw = state.grid, float(state.consumption_mw.sum())
    if load_mw > 0 and state.losses_mw > max(load_mw / 2, grid.base_mva / 10):
        sent, returned = state.flows_mva
        yield (
            f"the losses are {state.losses_mw / load_mw:.0%} of the load, most of all in "
            f"{grid.describe_branch(int((sent + returned).real.argmax()))}. No grid runs so: check "
            "the set points, and the ratios and shifts of transformers that lie in a loop."
        )


def _named(grid: Grid, buses: Bools | Ints) -> str:
    return named_buses(grid.buses.number[buses])
