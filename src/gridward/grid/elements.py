"""The tables that a grid is made of.

Powers are in MW and MVAr, impedances in per unit on the grid's base, angles in degrees. A limit
that does not exist is infinite: no 0 or 360 stands for "none" here.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, TypeAlias

import numpy as np

from gridward.base.arrays import Bools, Columns, Floats, Ints, Texts, every_row

EmergencyRating: TypeAlias = Literal["highest", "a", "b", "c"]


@dataclass(frozen=True, eq=False)
class Buses(Columns):
    number: Ints  # the user's own
    load_mw: Floats = every_row(0.0)
    load_mvar: Floats = every_row(0.0)
    shunt_mw: Floats = every_row(0.0)  # consumed at 1 pu
    shunt_mvar: Floats = every_row(0.0)  # injected at 1 pu
    vm_pu: Floats = every_row(1.0)  # the case's own voltages: a starting point
    va_deg: Floats = every_row(0.0)
    vm_min_pu: Floats = every_row(0.9)
    vm_max_pu: Floats = every_row(1.1)
    is_reference: Bools = every_row(False)
    base_kv: Floats = every_row(0.0)  # 0 where the case does not say
    area: Ints = every_row(1)
    name: Texts = every_row("")
    x: Floats = every_row(np.nan)  # longitude or drawing position
    y: Floats = every_row(np.nan)
    is_auxiliary: Bools = every_row(False)  # made by a reader, such as a star point; not reported


class UnitKind(IntEnum):
    GENERATOR = 0  # condensers too
    CONTROLLABLE_LOAD = 1  # negative generation, up to 0
    DC_TERMINAL = 2


@dataclass(frozen=True, eq=False)
class Generators(Columns):
    """Everything whose injection is a decision, with power into the bus as positive."""

    bus: Ints  # position in `Buses`
    row: Ints  # place among the file's generators, from 1; DC terminals follow them
    p_mw: Floats = every_row(0.0)
    q_mvar: Floats = every_row(0.0)
    p_min_mw: Floats = every_row(0.0)
    p_max_mw: Floats = every_row(np.inf)
    q_min_mvar: Floats = every_row(-np.inf)
    q_max_mvar: Floats = every_row(np.inf)
    # Where reactive limits apply, a power flow brings a `q_mvar` that is held within these.
    q_held_min_mvar: Floats = every_row(-np.inf)
    q_held_max_mvar: Floats = every_row(np.inf)
    vm_setpoint_pu: Floats = every_row(1.0)
    regulates_voltage: Bools = every_row(True)  # in a power flow; otherwise `q_mvar` is held
    in_service: Bools = every_row(True)
    kind: Ints = every_row(UnitKind.GENERATOR)
    machine_base_mva: Floats = every_row(0.0)  # 0 where the case does not say
    source_r_pu: Floats = every_row(0.0)  # the machine's impedance on that base, or 0
    source_x_pu: Floats = every_row(0.0)
    label: Texts = every_row("")  # the file's own name for it, such as a PSS/E machine id
    ramp_10_mw: Floats = every_row(np.nan)  # how far it can rise in ten minutes; NaN if not given
    participation: Floats = every_row(np.nan)  # its weight in sharing an imbalance, or NaN
    # A unit may regulate another bus, given by number. `vm_setpoint_pu` is then only a start.
    remote_bus: Ints = every_row(0)
    remote_vm_pu: Floats = every_row(np.nan)  # NaN where it regulates its own
    reactive_share: Floats = every_row(100.0)  # its bus's weight among those that regulate one bus


@dataclass(frozen=True, eq=False)
class Branches(Columns):
    """Lines and transformers: an ideal transformer at the from end, then a π section."""

    from_bus: Ints  # positions in `Buses`
    to_bus: Ints
    row: Ints  # place among the file's branches, from 1
    r_pu: Floats
    x_pu: Floats
    g_from_pu: Floats = every_row(0.0)  # the π section's legs; b is half a line's charging
    b_from_pu: Floats = every_row(0.0)
    g_to_pu: Floats = every_row(0.0)
    b_to_pu: Floats = every_row(0.0)
    tap: Floats = every_row(1.0)
    shift_deg: Floats = every_row(0.0)
    rating_mva: Floats = every_row(np.inf)  # the normal rating, or rate A
    rating_b_mva: Floats = every_row(np.inf)
    rating_c_mva: Floats = every_row(np.inf)
    # The ratings limit current, given as MVA at 1 pu: the MVA allowed at an end is rating · |V|.
    rates_current: Bools = every_row(False)
    angle_min_deg: Floats = every_row(-np.inf)  # of the from angle minus the to angle
    angle_max_deg: Floats = every_row(np.inf)
    label: Texts = every_row("")
    circuit: Texts = every_row("")  # tells parallel branches apart, where the case has such ids

    def emergency_mva(self, which: EmergencyRating = "highest") -> Floats:
        """The rating that holds after an outage. Where it is not given, the normal one does."""
        b, c = (
            np.where(np.isfinite(rating), rating, self.rating_mva)
            for rating in (self.rating_b_mva, self.rating_c_mva)
        )
        highest = np.maximum(self.rating_mva, np.maximum(b, c))
        return {"highest": highest, "a": self.rating_mva, "b": b, "c": c}[which]


@dataclass(frozen=True, eq=False)
class DcLines(Columns):
    """Pairs of DC terminals, tied by p_to = −(1 − loss_fraction) · p_from − loss_mw.

    The p are the terminals' injections, so p_from is negative when power goes from → to.
    """

    from_terminal: Ints = every_row(())  # positions in `Generators`
    to_terminal: Ints = every_row(())
    row: Ints = every_row(0)
    loss_mw: Floats = every_row(0.0)
    loss_fraction: Floats = every_row(0.0)


@dataclass(frozen=True, eq=False)
class CapabilityLimits(Columns):
    """Sloped sides of capability curves: p_factor · P + q_factor · Q ≤ limit_mva."""

    generator: Ints = every_row(())  # position in `Generators`; one may have several sides
    p_factor: Floats = every_row(0.0)
    q_factor: Floats = every_row(0.0)
    limit_mva: Floats = every_row(0.0)
