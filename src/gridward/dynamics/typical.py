"""Ratings and models for the plants that no DYR file describes."""

from collections.abc import Sequence

import numpy as np

from gridward.base.arrays import Floats
from gridward.dynamics.models import Role
from gridward.dynamics.settings import TypicalData
from gridward.grid.state import State

# PSS/E's default limit is 9999, and files that mean "none" often write 999 for reactive power.
_NO_ACTIVE_LIMIT_MW = 9999.0
_NO_REACTIVE_LIMIT_MVAR = 999.0
# A round rotor that absorbs much more than this part of its rating has no field left.
_MOST_ABSORBED = 0.4
_SMALLEST_MVA = 0.1


def ratings_mva(states: Sequence[State], typical: TypicalData) -> Floats:
    """Each generator's rating: the same in every dispatch, and enough for all of them.

    The case's machine base is believed unless it is too small, or is just the system base, which
    MATPOWER cases write for every unit.
    """
    grid = states[0].grid
    units = grid.generators
    needed = np.max(
        [np.maximum(np.hypot(s.p_mw, s.q_mvar), -s.q_mvar / _MOST_ABSORBED) for s in states], axis=0
    )
    has_limit = units.p_max_mw < _NO_ACTIVE_LIMIT_MW
    reactive = np.maximum(np.abs(units.q_min_mvar), np.abs(units.q_max_mvar))
    condenser = np.where(reactive < _NO_REACTIVE_LIMIT_MVAR, reactive, 0.0)
    active = np.where(has_limit, units.p_max_mw, needed)
    estimate = np.where(units.p_max_mw > 0, active / typical.power_factor, condenser)

    stated = units.machine_base_mva
    believed = (stated >= np.maximum(needed, active)) & (stated != grid.base_mva)
    return np.maximum(np.where(believed, stated, np.maximum(estimate, needed)), _SMALLEST_MVA)


def turbine_mw(p_max_mw: float, rating_mva: float) -> float:
    """Pmax, or the machine's rating where the case sets no limit."""
    return p_max_mw if p_max_mw < _NO_ACTIVE_LIMIT_MW else rating_mva


def typical_model(role: Role, data: TypicalData, turbine_pu: float) -> tuple[str, dict[str, float]]:
    """ANDES's model and values on the machine's rating, of which the turbine is `turbine_pu`."""
    if role == Role.GOVERNOR:
        return "TGOV1", {
            "R": data.droop_pu / turbine_pu,
            "VMAX": data.valve_limit_pu * turbine_pu,
            "VMIN": 0.0,
            "T1": data.valve_s,
            "T2": data.high_pressure_fraction * data.reheater_s,
            "T3": data.reheater_s,
        }
    if role == Role.EXCITER:
        return "SEXS", {
            "K": data.exciter_gain,
            "TATB": data.exciter_lead_s / data.exciter_lag_s,
            "TB": data.exciter_lag_s,
            "TE": data.exciter_s,
            "EMIN": -data.field_limit_pu,
            "EMAX": data.field_limit_pu,
        }
    return "GENROU", {
        "M": 2 * data.inertia_s,
        "D": data.damping_pu,
        "xd": data.xd_pu,
        "xq": data.xq_pu,
        "xd1": data.xd_transient_pu,
        "xq1": data.xq_transient_pu,
        "xd2": data.x_subtransient_pu,
        "xq2": data.x_subtransient_pu,
        "xl": data.x_leakage_pu,
        "Td10": data.td_transient_s,
        "Tq10": data.tq_transient_s,
        "Td20": data.t_subtransient_s,
        "Tq20": data.t_subtransient_s,
        "S10": 0.0,
        "S12": 0.0,
    }
