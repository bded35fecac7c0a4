"""From a snapshot of a PyPSA network to the `Grid` that its `pf` would solve."""

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints, joined
from gridward.formats.cases.bus_ids import numbers_for_ids
from gridward.formats.cases.circuits import separate_circuits
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.pypsa.files import EXPORT, Component, Snapshot
from gridward.formats.cases.pypsa.units import Ports, capacity, fixed_load_mva, units_of
from gridward.formats.cases.stored_state import Trust, checked_against_stored_state
from gridward.grid.elements import Branches, Buses, Generators
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid
from gridward.grid.settings import CaseSettings

_BASE_MVA = 100.0


def grid_from_pypsa(snapshot: Snapshot, draft: Draft, settings: CaseSettings) -> Grid:
    tables = snapshot.components
    is_ac = _ac_buses(tables, draft)
    ports = Ports(tables["buses"].names, is_ac)
    with np.errstate(all="ignore"):  # the grid's checks name any value that is not finite
        buses = _buses(tables, is_ac, ports, draft, settings)
        branches = _branches(tables, ports, buses.base_kv, draft, settings)
        units, dc_lines, costs, is_slack = units_of(snapshot, ports, draft)
    draft.stop_at_faults()
    slack = _slack_units(
        units, is_slack, label_islands(len(buses), branches.from_bus, branches.to_bus)
    )
    set_points = tables["buses"].numbers("v_mag_pu_set", 1.0)[is_ac]
    units = units.changed(
        vm_setpoint_pu=set_points[units.bus],
        regulates_voltage=units.regulates_voltage | np.isin(np.arange(len(units)), slack),
    )
    draft.places["generator"] = dict(zip(units.row.tolist(), units.label, strict=True))
    draft.places["branch"] = dict(zip(branches.row.tolist(), branches.label, strict=True))
    grid = draft.finish(
        np.ones(len(buses), bool),
        np.empty((0, 2), np.int64),
        base_mva=_BASE_MVA,
        buses=buses.changed(is_reference=np.isin(np.arange(len(buses)), units.bus[slack])),
        generators=units,
        branches=branches,
        dc_lines=dc_lines,
        active_costs=costs,
        geographic=bool((np.abs(buses.x) <= 180).all() and (np.abs(buses.y) <= 90).all()),
    )
    return checked_against_stored_state(grid, Trust.ALWAYS) if buses.va_deg.any() else grid


def _ac_buses(tables: dict[str, Component], draft: Draft) -> Bools:
    """Those of carrier AC, and any but DC ones that a line or transformer ends at."""
    buses = tables["buses"]
    wired = {
        name
        for kind in ("lines", "transformers")
        for end in ("bus0", "bus1")
        for name in tables[kind].texts(end)
    }
    carriers = zip(buses.names, buses.texts("carrier", "AC"), strict=True)
    is_ac = np.array([c == "AC" or (c != "DC" and name in wired) for name, c in carriers], bool)
    if not is_ac.any():
        draft.refuse("", "it has no bus of carrier AC", "Give a PyPSA network with an AC grid.")
    if len(set(buses.names)) < len(buses):
        draft.refuse("buses", "a name is used twice", "Give each bus its own.")
    draft.stop_at_faults()
    draft.warn_of(
        "these buses are not AC, and were left out with all that stands on them",
        np.array(buses.names)[~is_ac],
    )
    return is_ac


def _buses(
    tables: dict[str, Component], is_ac: Bools, ports: Ports, draft: Draft, settings: CaseSettings
) -> Buses:
    table, shunts = tables["buses"], tables["shunt_impedances"]

    def column(name: str, default: float) -> Floats:
        return table.numbers(name, default)[is_ac]

    names, kv = np.array(table.names, dtype=object)[is_ac], column("v_nom", 1.0)
    low, high = column("v_mag_pu_min", 0.0), column("v_mag_pu_max", np.inf)
    if ((low <= 0) | np.isinf(high)).any():
        draft.warn("where a bus has no v_mag_pu_min or v_mag_pu_max, an OPF uses 0.9 and 1.1 pu.")
    # An optimisation or a linear power flow leaves angles too, but every magnitude at 1.
    vm_pu = column("v_mag_pu", 1.0)
    is_solved = (vm_pu != 1).any() and np.isfinite(vm_pu).all()
    siemens = shunts.numbers("g", 0.0) + 1j * shunts.numbers("b", 0.0)
    shunt = ports.total(shunts, "bus", siemens) * kv**2
    load = fixed_load_mva(tables, ports, draft)
    x, y = column("x", 0.0), column("y", 0.0)
    is_placed = x.any() or y.any()
    return Buses(
        number=np.array(numbers_for_ids(names.tolist(), draft, settings)),
        name=names,
        base_kv=kv,
        load_mw=load.real,
        load_mvar=load.imag,
        shunt_mw=shunt.real,
        shunt_mvar=shunt.imag,
        vm_pu=np.where(is_solved, vm_pu, 1.0),
        va_deg=np.where(is_solved, np.degrees(column("v_ang", 0.0)), 0.0),
        vm_min_pu=np.where(low > 0, low, 0.9),
        vm_max_pu=np.where(np.isinf(high), 1.1, high),
        x=np.where(is_placed, x, np.nan),
        y=np.where(is_placed, y, np.nan),
    )


def _branches(
    tables: dict[str, Component], ports: Ports, kv: Floats, draft: Draft, settings: CaseSettings
) -> Branches:
    """Lines are in ohms and siemens at their first bus, and transformers in pu of their s_nom."""
    lines, transformers = tables["lines"], tables["transformers"]
    parts = [
        _pi_sections(lines, ports, _BASE_MVA / kv[ports.of(lines, "bus0")] ** 2),
        _pi_sections(transformers, ports, _BASE_MVA / transformers.numbers("s_nom", 0.0)),
    ]
    whole = joined(*parts)
    whole = whole.changed(row=np.arange(len(whole)) + 1)
    live = np.r_[lines.flags("active", True), transformers.flags("active", True)]
    live &= (whole.from_bus >= 0) & (whole.to_bus >= 0)
    if not settings.separate_circuits:
        return whole.take(live)
    # PyPSA heeds num_parallel only where there is a type.
    parallel = np.concatenate(
        [np.where(_typed(t), t.numbers("num_parallel", 1.0), 1.0) for t in (lines, transformers)]
    )
    return separate_circuits(whole.take(live), parallel[live], len(whole), draft)


def _typed(table: Component) -> Bools:
    return np.array(table.texts("type"), dtype=object) != ""


def _pi_sections(table: Component, ports: Ports, to_pu: Floats) -> Branches:
    unworked = _typed(table) & (table.numbers("x_pu", 0.0) == 0) & table.flags("active", True)
    for at in np.flatnonzero(unworked).tolist():
        table.refuse(at, "it has a standard type, whose impedance is not in the file", EXPORT)
    series = (table.numbers("r", 0.0) + 1j * table.numbers("x", 0.0)) * to_pu
    leg = (table.numbers("g", 0.0) + 1j * table.numbers("b", 0.0)) / to_pu / 2
    is_t = np.array(table.texts("model", "t"), dtype=object) == "t"
    t_to_pi = np.where(is_t & (table.kind == "transformers"), 1 + series * leg / 2, 1)
    ratio = table.numbers("tap_ratio", 1.0)
    ratio = np.where(ratio == 0, 1.0, ratio)
    at_far_end = table.flags("tap_side", False)
    scale = t_to_pi * np.where(at_far_end, ratio**2, 1)
    series, leg = series * scale, leg / scale
    nominal = capacity(table, "s_nom")
    rating = nominal * table.numbers("s_max_pu", 1.0)
    return Branches(
        from_bus=ports.of(table, "bus0"),
        to_bus=ports.of(table, "bus1"),
        row=np.zeros(len(table), np.int64),
        r_pu=series.real,
        x_pu=series.imag,
        g_from_pu=leg.real,
        b_from_pu=leg.imag,
        g_to_pu=leg.real,
        b_to_pu=leg.imag,
        tap=np.where(at_far_end, 1 / ratio, ratio),
        shift_deg=table.numbers("phase_shift", 0.0),
        rating_mva=np.where(rating > 0, rating, np.inf),
        # An s_max_pu below 1 is the margin that PyPSA's models keep for an outage.
        rating_b_mva=np.where(nominal > rating, nominal, np.inf),
        label=np.array(table.names, dtype=object),
    )


def _slack_units(units: Generators, is_slack: Bools, island: Ints) -> Ints:
    """In each island the first generator with control Slack, or else its first generator."""
    able = np.flatnonzero(units.in_service & np.isinf(units.q_max_mvar))
    ranked = able[np.argsort(~is_slack[able], kind="stable")]
    return ranked[np.unique(island[units.bus[ranked]], return_index=True)[1]]
