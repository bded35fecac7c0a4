"""The machines of a RAW file, with their limits and their voltage control."""

import math

from gridward.formats.cases.psse.dc_lines import reactive_at_power_factor
from gridward.formats.cases.psse.network import ISOLATED_BUS, LOAD_BUS, SWING_BUS, RawDraft, Row
from gridward.formats.cases.psse.records import Record
from gridward.grid.elements import UnitKind

NO_LIMIT = 9999.0  # PSS/E's default


def add_machine(record: Record, network: RawDraft) -> None:
    at = record.bus("I", network.position_of)
    bus, bus_type = network.buses[at], network.bus_types[at]
    in_service = record.is_on("STAT") and at >= 0
    if in_service and bus_type == LOAD_BUS:
        network.note(
            "the machines at these buses of type 1 inject their PG and QG, though PSS/E itself "
            "would leave them off",
            bus["number"],
        )
    p_mw, p_min, p_max = (
        record.number("PG"),
        record.limit("PB", -NO_LIMIT),
        record.limit("PT", NO_LIMIT),
    )
    if p_max == NO_LIMIT or (p_max > NO_LIMIT and p_min <= -NO_LIMIT):
        p_max = math.inf
        if in_service:
            network.note("PT is not given, so the case sets no Pmax at these buses", bus["number"])
    if p_min <= -NO_LIMIT:
        p_min = min(0.0, p_mw, p_max)
        if in_service:
            warning = "PB is not given, so Pmin is 0, or PG if that is negative, at these buses"
            network.note(warning, bus["number"])
    q_min, q_max = _reactive_limits(record)
    regulates = bus_type == SWING_BUS or (bus_type != LOAD_BUS and q_min != q_max)
    control: Row = {"vm_setpoint_pu": record.number("VS", 1.0)}
    if in_service and regulates:
        control |= _remote_control(record, at, network)
    machine_mva = record.limit("MBASE", 0)
    network.add_generator(
        record.place,
        bus=at,
        label=record.text("ID", "1"),
        in_service=in_service,
        kind=UnitKind.CONTROLLABLE_LOAD if p_min < p_max == 0 else UnitKind.GENERATOR,
        p_mw=p_mw,
        p_min_mw=p_min,
        p_max_mw=p_max,
        q_mvar=record.number("QG") if regulates or bus_type == LOAD_BUS else q_max,
        q_min_mvar=q_min,
        q_max_mvar=q_max,
        regulates_voltage=regulates,
        machine_base_mva=machine_mva if 0 < machine_mva < math.inf else network.base_mva,
        source_r_pu=record.number("ZR"),
        source_x_pu=record.number("ZX", 1.0),
        **control,
    )


def _remote_control(record: Record, at: int, network: RawDraft) -> Row:
    bus, number, setpoint = network.buses[at], record.number("IREG"), record.number("VS", 1.0)
    percent = record.number("RMPCT", 100.0)
    share: Row = {"reactive_share": percent if percent > 0 else 100.0}
    if number in (0, bus["number"]):
        return share
    if network.bus_types[at] == SWING_BUS:
        warning = "a swing bus cannot regulate another, so these are held at the file's voltage"
        network.note(warning, bus["number"])
        return {"vm_setpoint_pu": bus["vm_pu"]}
    remote = network.position_of.get(number)
    if remote is None or network.bus_types[remote] in (SWING_BUS, ISOLATED_BUS):
        network.note(
            "IREG is no bus of type 1 or 2, so the machines at these buses hold their own at VS",
            bus["number"],
        )
        return share
    if setpoint <= 0:
        record.refuse(f"VS is {setpoint:g}", "Give it in per unit, such as 1.0.")
    return share | {
        "vm_setpoint_pu": bus["vm_pu"],
        "remote_bus": int(number),
        "remote_vm_pu": setpoint,
    }


def _reactive_limits(record: Record) -> tuple[float, float]:
    """A wind or solar plant may give a power factor: as a limit (WMOD 2), or to hold (WMOD 3)."""
    mode = record.number("WMOD")
    if mode not in (2, 3):
        return record.limit("QB", -NO_LIMIT), record.limit("QT", NO_LIMIT)
    q_mvar = reactive_at_power_factor(record.number("PG"), record.number("WPF", 1.0))
    return (q_mvar, q_mvar) if mode == 3 else (-abs(q_mvar), abs(q_mvar))
