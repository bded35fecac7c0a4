"""The passive part of a pandapower network, in per unit, as pandapower itself works it out."""

import copy
from typing import Any, NamedTuple

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.formats.cases.circuits import separate_circuits
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.pandapower_units import flags, numbers
from gridward.grid.admittance import branch_admittances
from gridward.grid.elements import Branches, Buses
from gridward.grid.settings import CaseSettings

# Those of `net.user_pf_options` that shape the network, with the defaults of `runpp`.
OPTIONS_APPLIED = {
    "trafo_model": "t",
    "calculate_voltage_angles": True,
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "neglect_open_switch_branches": False,
    "consider_line_temperature": False,
}
_RATED = ("line", "trafo", "trafo3w")


class Passive(NamedTuple):
    buses: Buses  # the user's, then the inner buses of extended wards, then star points
    branches: Branches
    closed_switches: Ints


def passive_network(net: Any, draft: Draft, settings: CaseSettings) -> Passive:
    from pandapower.pypower import idx_bus

    switch = net.switch
    joins = (switch.et == "b").to_numpy() & flags(switch, "closed", True)
    joins &= numbers(switch, "z_ohm", 0.0) <= 0
    bare = _without_units(net, switch[~joins])
    ppc = _per_unit_case(bare)

    inner = len(net.xward) + len(net.trafo3w)
    number = np.r_[net.bus.index, net.bus.index.max() + 1 + np.arange(inner)].astype(np.int64)
    rows = bare._pd2ppc_lookups["bus"][number]
    bus = ppc["bus"][rows]
    # pandapower ends a branch behind an open switch at one more bus, which has no position here.
    position = np.full(len(ppc["bus"]), -1)
    position[rows] = np.arange(len(rows))
    branches, parallel = _branches(bare, ppc["branch"].real, position, draft)
    shunt = bus[:, idx_bus.GS] - 1j * bus[:, idx_bus.BS]  # as consumed at 1 pu
    shunt += _open_ended(branches, len(number)).conj() * net.sn_mva
    constant_impedance = _constant_impedance_load(net, len(number))
    buses = Buses(
        number=number,
        load_mw=bus[:, idx_bus.PD] - constant_impedance.real,
        load_mvar=bus[:, idx_bus.QD] - constant_impedance.imag,
        shunt_mw=(shunt + constant_impedance).real,
        shunt_mvar=-(shunt + constant_impedance).imag,
        base_kv=bus[:, idx_bus.BASE_KV],
        is_auxiliary=np.arange(len(number)) >= len(net.bus),
    )
    ends = [net.bus.index.get_indexer(switch[column][joins]) for column in ("bus", "element")]
    whole = (branches.from_bus >= 0) & (branches.to_bus >= 0)
    branches = branches.take(whole)
    if settings.separate_circuits:
        branches = separate_circuits(branches, parallel[branches.row - 1], len(parallel), draft)
    return Passive(buses, branches, np.column_stack(ends))


def _without_units(net: Any, switches: Any) -> Any:
    """A copy with only what becomes load, shunts and branches, and a slack to keep it valid."""
    from pandapower import create_ext_grid

    bare = copy.copy(net)
    for name, value in net.items():
        bare[name] = value.copy() if hasattr(value, "columns") else value
    bare["_pd2ppc_lookups"] = copy.deepcopy(net["_pd2ppc_lookups"])
    bare["switch"] = switches.copy()
    for name in ("ext_grid", "gen", "sgen", "dcline"):
        bare[name] = net[name].iloc[:0].copy()
    for name in ("load", "storage"):
        bare[name] = net[name][~flags(net[name], "controllable", False)].copy()
    for name in _RATED:
        bare[name]["max_loading_percent"] = numbers(net[name], "max_loading_percent", 100.0)
    create_ext_grid(bare, net.bus.index[flags(net.bus, "in_service", True).argmax()])
    return bare


def _per_unit_case(bare: Any) -> Any:
    """The public `to_ppc` would drop the rows out of service, and the transformers' iron losses."""
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    options = {
        name: bare.user_pf_options.get(name, usual) for name, usual in OPTIONS_APPLIED.items()
    }
    options |= {"mode": "pf", "init_vm_pu": "flat", "init_va_degree": "flat", "recycle": None}
    off = ("check_connectivity", "enforce_p_lims", "enforce_q_lims", "voltage_depend_loads")
    bare["_options"] = {}
    _add_ppc_options(bare, **options, **dict.fromkeys(off, False))
    return _pd2ppc(bare)[0]


def _branches(bare: Any, branch: Floats, position: Ints, draft: Draft) -> tuple[Branches, Floats]:
    """Those in service, and for every row the number of circuits that it stands for."""
    from pandapower.pypower import idx_brch as column

    label, rated = np.full(len(branch), "", dtype=object), np.zeros(len(branch), dtype=bool)
    parallel, after_outage = np.ones((2, len(branch)))
    for element, (start, end) in bare._pd2ppc_lookups["branch"].items():
        table = bare.switch[bare._impedance_bb_switches] if element == "switch" else bare[element]
        label[start:end] = [f"{element} {index}" for index in np.resize(table.index, end - start)]
        rated[start:end] = element in _RATED
        parallel[start:end] = np.resize(numbers(table, "parallel", 1.0), end - start)
        normal = numbers(table, "max_loading_percent", 100.0)
        emergency = numbers(table, "max_loading_percent_nminus1", np.nan)
        after_outage[start:end] = np.resize(emergency / normal, end - start)
    draft.places["branch"] = dict(enumerate(label.tolist(), 1))
    in_service = branch[:, column.BR_STATUS] > 0
    for name in label[in_service & branch[:, [column.BR_R_ASYM, column.BR_X_ASYM]].any(axis=1)]:
        draft.refuse(
            name, "its impedance differs by direction", "Make rtf and xtf equal rft and xft."
        )
    g_pu, b_pu, rating = (branch[:, at] for at in (column.BR_G, column.BR_B, column.RATE_A))
    return Branches(
        from_bus=position[branch[:, column.F_BUS].astype(int)],
        to_bus=position[branch[:, column.T_BUS].astype(int)],
        row=np.arange(len(branch)) + 1,
        r_pu=branch[:, column.BR_R],
        x_pu=branch[:, column.BR_X],
        g_from_pu=g_pu / 2,
        b_from_pu=b_pu / 2,
        g_to_pu=(g_pu + branch[:, column.BR_G_ASYM]) / 2,
        b_to_pu=(b_pu + branch[:, column.BR_B_ASYM]) / 2,
        tap=np.where(branch[:, column.TAP] == 0, 1, branch[:, column.TAP]),
        shift_deg=branch[:, column.SHIFT],
        rating_mva=np.where(rated & (rating > 0), rating, np.inf),
        rating_b_mva=np.where(rated & (rating * after_outage > 0), rating * after_outage, np.inf),
        label=label,
    ).take(in_service), parallel


def _open_ended(branches: Branches, bus_count: int) -> Any:
    """The admittance at each bus of the branches that are open at their other end."""
    total = np.zeros(bus_count, dtype=complex)
    hanging = branches.take((branches.from_bus < 0) != (branches.to_bus < 0))
    y = branch_admittances(hanging)
    seen = np.where(hanging.to_bus < 0, y.ff - y.ft * y.tf / y.tt, y.tt - y.ft * y.tf / y.ff)
    np.add.at(total, np.maximum(hanging.from_bus, hanging.to_bus), seen)
    return total


def _constant_impedance_load(net: Any, bus_count: int) -> Any:
    """In MVA at 1 pu."""
    load = net.load[flags(net.load, "in_service", True) & ~flags(net.load, "controllable", False)]
    at = net.bus.index.get_indexer(load.bus)
    p_mw = numbers(load, "p_mw", 0) * numbers(load, "const_z_p_percent", 0)
    q_mvar = numbers(load, "q_mvar", 0) * numbers(load, "const_z_q_percent", 0)
    total = np.zeros(bus_count, dtype=complex)
    scaling = numbers(load, "scaling", 1) * flags(net.bus, "in_service", True)[at]
    np.add.at(total, at, (p_mw + 1j * q_mvar) * scaling / 100)
    return total
