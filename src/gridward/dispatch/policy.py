"""Which generators are restricted, how far, and why."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.errors import Fault
from gridward.base.wording import listing
from gridward.dispatch.caps import Caps
from gridward.dispatch.policy_settings import Override, PolicySettings
from gridward.dispatch.verify import TOLERANCE_PU
from gridward.dispatch.widening import widened
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.numbering import unit_ids
from gridward.metric.score import BusScores

_NO_ROOM_MW = 1e-9  # rounding, in the range of a DC line with a fixed schedule


class Action(StrEnum):
    MINIMUM = "minimum"  # capped at the least that it can give
    FIXED = "fixed"  # capped at α · Pmax, or at the operator's figure
    CONTINUOUS = "continuous"  # capped at ρ / CQ · Pmax
    DISCONNECT = "disconnect"
    HOLD = "hold"  # stays at its set points
    KEEP = "keep"  # stays free

    @property
    def restricts(self) -> bool:
        """Whether it caps or disconnects the unit."""
        return self not in (Action.HOLD, Action.KEEP)


class Origin(Enum):
    POLICY = auto()
    OPERATOR = auto()  # an override, which never gives way to make a dispatch possible
    BLIND_BUS = auto()


@dataclass(frozen=True)
class Decision:
    """What is done with one generator or controllable load. It stands for the rest of a run."""

    generator: int  # position
    action: Action
    reason: str
    limit_mw: float  # the most that it may now give or, for a load, take; or where it is held
    origin: Origin
    round: int | None = None  # of the loop, from 1, in which the policy decided


def unreliable_buses(scores: BusScores, compromised: Bools, settings: PolicySettings) -> Bools:
    """The buses that the selection rule acts on."""
    for_cyber_reason = scores.cyber_contribution >= settings.min_cyber_contribution
    return compromised | (scores.flagged & (for_cyber_reason | (settings.select == "all")))


def decide(
    scores: BusScores,
    compromised: Bools,
    settings: PolicySettings,
    decided: Mapping[int, Decision],
    round: int,
) -> dict[int, Decision]:
    """The policy's decisions for the units at unreliable buses that have none yet."""
    state, rho = scores.physical.state, scores.settings.rho
    grid, units = state.grid, state.grid.generators
    at_risk = unreliable_buses(scores, compromised, settings)[units.bus]
    eligible = grid.is_source | (settings.cap_loads & _is_load(grid) & units.in_service)
    decisions: dict[int, Decision] = {}
    for unit in np.flatnonzero(at_risk & eligible).tolist():
        # One cap settles a DC line. Two would differ by its losses.
        if any(one in decided or one in decisions for one in (unit, other_end(grid, unit))):
            continue
        bus = units.bus[unit]
        action, cq = Action(settings.action), float(scores.cq[bus])
        if compromised[bus]:
            reason = "a device that controls it is compromised"
            # A known compromise says more than the score does.
            action = Action.MINIMUM if action is Action.CONTINUOUS else action
        else:
            cyber = scores.cyber_contribution[bus]
            reason = f"CQ is {cq:.3f}, {cyber:.3f} of it cyber risk"
        if action is Action.DISCONNECT and units.kind[unit] == UnitKind.DC_TERMINAL:
            action = Action.MINIMUM  # the far end may need the line's least transfer
        shares = {Action.FIXED: settings.alpha, Action.CONTINUOUS: rho / cq if cq else 1.0}
        alpha = shares.get(action, 0.0)
        least, most = output_range(grid, unit)
        present = abs(float(state.p_mw[unit]))
        # With no upper limit to scale, the present output stands in for it.
        full = most if np.isfinite(most) else present
        if grid.snapshot and present > most + TOLERANCE_PU * grid.base_mva:
            most = present  # a redispatch may leave it there, beyond its limit
        limit = 0.0 if action is Action.DISCONNECT else max(alpha * full, least)
        if action is Action.DISCONNECT or limit < most - _NO_ROOM_MW:
            decisions[unit] = Decision(unit, action, reason, limit, Origin.POLICY, round)
    return decisions


def override_decisions(grid: Grid, settings: PolicySettings) -> dict[int, Decision]:
    """The operator's decisions. One for a generator beats one for its bus."""
    decisions = {}
    for override in sorted(settings.overrides, key=lambda override: override.is_for_one_unit):
        for unit in named_units(grid, override).tolist():
            least, most = output_range(grid, unit)
            reason = "the operator's override"
            if override.action == "keep":
                action, limit = Action.KEEP, most
            elif override.action == "disconnect":
                action, limit = Action.DISCONNECT, 0.0
            elif override.cap_mw is None:
                action, limit = Action.MINIMUM, least
            else:
                action, limit = Action.FIXED, min(max(override.cap_mw, least), most)
                if limit != override.cap_mw:
                    reason += f" of {override.cap_mw:g} MW, brought within the unit's limits"
            decisions[unit] = Decision(unit, action, reason, limit, Origin.OPERATOR)
    return decisions


def override_faults(grid: Grid, settings: PolicySettings, source: str) -> Iterator[Fault]:
    seen = set()
    for number, override in enumerate(settings.overrides, 1):
        by_bus = override.bus is not None
        target = f"bus {override.bus}" if by_bus else f"generator {override.generator}"
        place = f"policy.overrides, entry {number}"
        named = named_units(grid, override)
        if override.id is not None and len(named) == 1:
            target = f"generator {grid.generators.row[named[0]]}"
        there = named_units(grid, override.model_copy(update={"id": None}))
        if override.id is not None and len(named) != 1 and len(there):
            ids = unit_ids(grid)
            problem = f"{target} has {len(named) or 'no'} units with id {override.id!r} in service"
            yield Fault(
                source, place, problem, f"The ids there are: {listing(ids[at] for at in there)}."
            )
        elif len(named) == 0:
            problem = f"{target} has no generator" if by_bus else f"there is no {target}"
            yield Fault(
                source,
                place,
                f"{problem} in service in {grid.source}",
                "Name a generator's bus, or its row in the case file, from 1.",
            )
        elif target in seen:
            yield Fault(source, place, f"{target} has an override already", "Keep only one.")
        seen.add(target)


def unused_settings(settings: PolicySettings) -> Iterator[str]:
    if settings.action != "fixed" and settings.alpha != PolicySettings().alpha:
        yield f"policy.alpha has no effect, since the action is '{settings.action}', not 'fixed'."


def caps_of(
    grid: Grid,
    decisions: Iterable[Decision],
    settings: PolicySettings,
    probability: Floats | None = None,
) -> Caps:
    """The bounds of the cyber-constrained OPF. `probability` is by bus, and ranks them."""
    units, is_load = widened(grid).generators, _is_load(grid)
    p_min, p_max, q_max = units.p_min_mw.copy(), units.p_max_mw.copy(), units.q_max_mvar.copy()
    disconnect, firm = np.zeros((2, len(units)), bool)
    for decision in decisions:
        unit, limit = decision.generator, decision.limit_mw
        if not decision.action.restricts:
            continue
        firm[unit] = decision.origin is Origin.OPERATOR
        if decision.action is Action.DISCONNECT:
            disconnect[unit] = True
        elif is_load[unit]:
            p_min[unit] = -limit
        elif units.kind[unit] == UnitKind.DC_TERMINAL:
            p_min[unit], p_max[unit] = max(-limit, p_min[unit]), min(limit, p_max[unit])
        else:
            if settings.scale_q and 0 < p_max[unit] < np.inf and 0 < q_max[unit] < np.inf:
                q_max[unit] = max(q_max[unit] * limit / p_max[unit], units.q_min_mvar[unit])
            p_max[unit] = min(limit, p_max[unit])
    likely = np.zeros(len(units)) if probability is None else probability[units.bus]
    return Caps(p_min, p_max, q_max, disconnect=disconnect, firm=firm, probability=likely)


def output_range(grid: Grid, unit: int) -> tuple[float, float]:
    """The least and most that a plant can give, or a controllable load can take.

    The least is never negative: a cap must not force a store or an import to draw power. For a
    DC terminal they are of the power that passes it, either way. Nor may a cap leave room to rise
    to a unit that a snapshot has below its minimum.
    """
    if grid.generators.kind[unit] == UnitKind.DC_TERMINAL:
        low, high = _terminal_range(grid, unit)
        return max(0.0, low, -high), max(high, -low)
    low, high = float(grid.generators.p_min_mw[unit]), float(grid.generators.p_max_mw[unit])
    if grid.generators.kind[unit] == UnitKind.CONTROLLABLE_LOAD:
        low, high = -high, -low
    elif grid.snapshot:
        low = min(low, float(grid.snapshot.p_mw[unit]))
    return max(0.0, low), max(0.0, high)


def other_end(grid: Grid, unit: int) -> int:
    """The far terminal of a DC terminal's line. For any other unit, itself."""
    if grid.generators.kind[unit] != UnitKind.DC_TERMINAL:
        return unit
    ends = np.column_stack([grid.dc_lines.from_terminal, grid.dc_lines.to_terminal])
    return int(ends[:, ::-1][ends == unit][0])


def _terminal_range(grid: Grid, unit: int) -> tuple[float, float]:
    """A terminal's injection lies within its own limits, and within what the far end's allow."""
    units, lines, far = grid.generators, grid.dc_lines, other_end(grid, unit)
    (line,) = np.flatnonzero((lines.from_terminal == unit) | (lines.to_terminal == unit))
    kept, loss = 1 - lines.loss_fraction[line], lines.loss_mw[line]
    there = np.array([units.p_max_mw[far], units.p_min_mw[far]])
    low, high = -kept * there - loss if lines.to_terminal[line] == unit else -(there + loss) / kept
    return float(max(low, units.p_min_mw[unit])), float(min(high, units.p_max_mw[unit]))


def _is_load(grid: Grid) -> Bools:
    return grid.generators.kind == UnitKind.CONTROLLABLE_LOAD


def named_units(grid: Grid, override: Override) -> Ints:
    units = grid.generators
    if override.bus is None:
        named = units.row == override.generator
    else:
        named = grid.generator_buses == override.bus
    if override.id is not None:
        named &= [text.upper() == str(override.id).strip().upper() for text in unit_ids(grid)]
    if override.action != "keep" or override.is_for_one_unit:
        named &= units.kind != UnitKind.DC_TERMINAL
    return np.flatnonzero(named & units.in_service)
