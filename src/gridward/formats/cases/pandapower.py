"""From a pandapower network to a `Grid`, under the network's own bus indices."""

import json
import warnings
from typing import Any

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.pandapower_network import OPTIONS_APPLIED, Passive, passive_network
from gridward.formats.cases.pandapower_units import costs_of_units, flags, numbers, units_of
from gridward.grid.elements import Buses, DcLines, Generators
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid
from gridward.grid.settings import CaseSettings

_MAX_BUS_INDEX = 100_000_000  # pandapower makes an array as long as the largest
_NOT_MODELLED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_ELEMENTS = (
    *("ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward", "xward", "switch"),
    *("asymmetric_load", "asymmetric_sgen", "line", "trafo", "trafo3w", "impedance", "dcline"),
)
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
# A table, a column, and what it means for the result when the column is set.
_APPROXIMATED = (
    ("controller", "in_service", "controllers are not run"),
    ("load", "const_i_p_percent", "constant-current load is held at its power at 1 pu"),
    ("load", "const_i_q_percent", "constant-current load is held at its power at 1 pu"),
    ("gen", "reactive_capability_curve", "reactive capability curves are not applied"),
    ("sgen", "reactive_capability_curve", "reactive capability curves are not applied"),
    ("trafo", "tap_dependent_impedance", "impedance characteristics are not applied"),
    ("trafo3w", "tap_dependent_impedance", "impedance characteristics are not applied"),
    ("storage", "controllable", "the state of charge does not limit an OPF"),
    ("asymmetric_load", "in_service", "the three phases are summed"),
    ("asymmetric_sgen", "in_service", "the three phases are summed"),
)


def grid_from_pandapower(
    net: Any, source: str = "", settings: CaseSettings = CaseSettings()
) -> Grid:
    """The grid that `pandapower.runpp` would solve. `net` is left as it is."""
    if not hasattr(getattr(net, "bus", None), "columns"):
        problem = f"a {type(net).__name__} is not a pandapower network"
        raise InputError(Fault(source, "", problem, "Give a path or a pandapowerNet."))
    draft = Draft(source or str(net.get("name") or "pandapower network"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas' notices to pandapower's authors
            _check(net, draft)
            passive = passive_network(net, draft, settings)
            units, dc_lines = units_of(net, len(net.bus) + np.arange(len(net.xward)))
            in_service = np.r_[
                flags(net.bus, "in_service", True),
                flags(net.xward, "in_service", True),
                flags(net.trafo3w, "in_service", True),
            ]
            buses = _buses(net, passive.buses, draft)
            units, dc_lines = _supplied(units, dc_lines, passive, buses, in_service, draft)
            active_costs, reactive_costs = costs_of_units(net, units, draft)
            scalars = {"base_mva": float(net.sn_mva), "frequency_hz": float(net.f_hz)}
    except InputError:
        raise
    except Exception as error:  # pandapower raises errors of many kinds, UserWarning among them
        problem = f"its tables cannot be converted ({type(error).__name__}: {str(error)[:200]!r})"
        cure = "Mend it until pandapower.runpp accepts it; pandapower.diagnostic may help."
        raise InputError(Fault(draft.source, "", problem, cure)) from error
    draft.places["generator"] = dict(enumerate(units.label.tolist(), 1))
    return draft.finish(
        in_service,
        passive.closed_switches,
        buses=buses,
        generators=units,
        branches=passive.branches,
        dc_lines=dc_lines,
        active_costs=active_costs,
        reactive_costs=reactive_costs,
        **scalars,
    )


def _check(net: Any, draft: Draft) -> None:
    for element in _ELEMENTS:
        table = net[element]
        for column in (column for column in _BUS_COLUMNS if column in table):
            for index, bus in table[column][~table[column].isin(net.bus.index)].items():
                draft.refuse(
                    f"{element} {index}", f"there is no bus {bus}", f"Correct its {column}."
                )
    for kind, element in _SWITCHED.items():
        targets = net.switch.element[net.switch.et == kind]
        for index, target in targets[~targets.isin(net[element].index)].items():
            draft.refuse(
                f"switch {index}", f"there is no {element} {target}", "Correct its element."
            )
    for element in (element for element in _NOT_MODELLED if element in net):
        for index in net[element].index[flags(net[element], "in_service", True)]:
            cure = "Take it out of service, or replace it with a shunt, an impedance or a dcline."
            draft.refuse(f"{element} {index}", "this kind of element is not modelled", cure)
    indices = net.bus.index
    for index in indices[indices.duplicated() | (indices < 0) | (indices > _MAX_BUS_INDEX)]:
        problem = f"this index is used twice, or is outside 0 to {_MAX_BUS_INDEX:,}"
        draft.refuse(f"bus {index}", problem, "Reindex the buses.")
    for index in net.bus.index[~(numbers(net.bus, "vn_kv", 0) > 0)]:
        draft.refuse(f"bus {index}", "its vn_kv is not positive", "Give its rated voltage in kV.")
    if not (flags(net.ext_grid, "in_service", True).any() or _slack_generators(net).any()):
        draft.refuse("", "it has no slack in service", "Add an ext_grid, or set a gen's slack.")
    draft.stop_at_faults()

    for element, column, effect in _APPROXIMATED:
        table = net[element]
        chosen = table.index[flags(table, column, False) & flags(table, "in_service", True)]
        if len(chosen):
            draft.warn(f"{effect}: {element} {listing(chosen)}.")
    ignored = [name for name in net.user_pf_options if name not in OPTIONS_APPLIED]
    draft.warn_of("these user_pf_options are not applied", ignored)


def _slack_generators(net: Any) -> Bools:
    return flags(net.gen, "slack", False) & flags(net.gen, "in_service", True)


def _buses(net: Any, buses: Buses, draft: Draft) -> Buses:
    def padded(values: Any, inner: object) -> Any:
        return np.r_[values, np.full(len(buses) - len(net.bus), inner)]

    if np.isnan([numbers(net.bus, name, np.nan) for name in ("min_vm_pu", "max_vm_pu")]).any():
        draft.warn("where a bus has no min_vm_pu or max_vm_pu, an OPF uses 0.9 and 1.1 pu.")
    low = padded(numbers(net.bus, "min_vm_pu", 0.9), 0.5)
    high = padded(numbers(net.bus, "max_vm_pu", 1.1), 1.5)
    angle, is_reference = np.zeros(len(buses)), np.zeros(len(buses), dtype=bool)
    grids = net.ext_grid[flags(net.ext_grid, "in_service", True)]
    for slack in (net.gen[_slack_generators(net)], grids):
        at = net.bus.index.get_indexer(slack.bus)
        is_reference[at], angle[at] = True, numbers(slack, "va_degree", 0.0)
    plants = net.gen[flags(net.gen, "in_service", True)]
    at = net.bus.index.get_indexer(plants.bus)
    np.maximum.at(low, at, numbers(plants, "min_vm_pu", 0.0))
    np.minimum.at(high, at, numbers(plants, "max_vm_pu", np.inf))
    # As in pandapower's OPF, a source that is not controllable holds its voltage.
    for table, by_default in ((net.ext_grid, False), (net.gen, True)):
        fixed = table[flags(table, "in_service", True) & ~flags(table, "controllable", by_default)]
        at = net.bus.index.get_indexer(fixed.bus)
        low[at] = high[at] = numbers(fixed, "vm_pu", 1.0)
    names = ["" if name is None or name != name else str(name) for name in net.bus.name]
    x, y = _positions(net.bus).T
    return buses.changed(
        name=padded(np.array(names, dtype=object), ""),
        vm_min_pu=low,
        vm_max_pu=high,
        va_deg=angle * bool(net.user_pf_options.get("calculate_voltage_angles", True)),
        is_reference=is_reference,
        x=padded(x, np.nan),
        y=padded(y, np.nan),
    )


def _positions(bus: Any) -> Floats:
    points = np.full((len(bus), 2), np.nan)
    for at, geometry in enumerate(bus.get("geo", ())):
        try:
            point = json.loads(geometry) if isinstance(geometry, str) else geometry
            points[at] = point["coordinates"][:2]
        except (ValueError, TypeError, LookupError):
            continue  # this bus is not drawn
    return points


def _supplied(
    units: Generators, dc: DcLines, passive: Passive, buses: Buses, live: Bools, draft: Draft
) -> tuple[Generators, DcLines]:
    """In pandapower only a slack energises an island, so the sources of the others are off."""
    lines = passive.branches
    ends = np.vstack([np.column_stack([lines.from_bus, lines.to_bus]), passive.closed_switches])
    island = label_islands(len(buses), *ends[live[ends].all(axis=1)].T)
    supplied = np.isin(island, island[buses.is_reference & live])[units.bus]
    whole = supplied[dc.from_terminal] & supplied[dc.to_terminal]
    supplied[dc.from_terminal] = supplied[dc.to_terminal] = whole
    draft.warn_of(
        "no slack reaches these, so they are out of service",
        dict.fromkeys(units.label[units.in_service & ~supplied]),
    )
    return units.changed(in_service=units.in_service & supplied), dc.take(whole)
