"""The cheapest dispatch that obeys the operator: overrides, and the set points of blind buses."""

from dataclasses import replace

import numpy as np

from gridward.base.wording import listing
from gridward.dispatch.caps import solve_capped
from gridward.dispatch.policy import caps_of, override_decisions
from gridward.dispatch.result import Dispatch
from gridward.dispatch.widening import widened
from gridward.studies.capped_dispatch import held_units
from gridward.studies.scoring import ScoredState


def obedient_dispatch(first: ScoredState, cheapest: Dispatch) -> Dispatch:
    """Its grid has them as real limits. An override that cannot be met binds as far as it can."""
    settings, held = first.study.settings, held_units(first, cheapest)
    overrides = override_decisions(held.grid, settings.policy).items()
    binding = [
        one for unit, one in overrides if one.action.restricts and unit not in held.decisions
    ]
    if not binding and not held.decisions:
        return cheapest
    caps = caps_of(held.grid, binding, settings.policy)
    found = solve_capped(held.grid, caps, settings.opf, cheapest)
    state, notes = found.dispatch.state, [*held.warnings]
    units, beyond = state.grid.generators, [excess.generator for excess in found.excesses]
    # A hair beyond what was reached, so that the solver has room inside the limit.
    slack = np.where(np.isin(np.arange(len(units)), beyond), 1e-3, -np.inf)
    p_max = np.maximum(np.where(caps.disconnect, 0.0, caps.p_max_mw), state.p_mw + slack)
    p_max = p_max.clip(widened(state.grid).generators.p_min_mw, units.p_max_mw)
    p_min = np.maximum(units.p_min_mw, np.minimum(caps.p_min_mw, state.p_mw - slack))
    grid = state.grid.with_generators(
        p_min_mw=np.minimum(p_min, p_max),
        p_max_mw=p_max,
        q_max_mvar=np.minimum(units.q_max_mvar, np.maximum(caps.q_max_mvar, state.q_mvar + slack)),
    )
    if beyond:
        named = listing(map(grid.describe_generator, dict.fromkeys(beyond)))
        notes.append(f"An override cannot be met, and is exceeded as little as can be: {named}.")
    warnings = (*cheapest.warnings, *notes)
    return replace(found.dispatch, state=replace(state, grid=grid), warnings=warnings)
