"""From a PSS/E RAW file to a `Grid`."""

import numpy as np

from gridward.formats.cases.draft import Draft, table_of
from gridward.formats.cases.psse.dc_lines import add_dc_lines
from gridward.formats.cases.psse.machines import add_machine
from gridward.formats.cases.psse.network import ISOLATED_BUS, LOAD_BUS, SWING_BUS, RawDraft
from gridward.formats.cases.psse.records import RawFile, Record, split_raw
from gridward.formats.cases.psse.switched_shunts import add_switched_shunts
from gridward.formats.cases.psse.transformers import add_transformers
from gridward.grid.elements import Branches, Buses, CapabilityLimits, DcLines, Generators
from gridward.grid.model import Grid


def read_raw(text: str, draft: Draft) -> Grid:
    raw = split_raw(text, draft)
    network = RawDraft(draft, raw.header.positive("SBASE", 100.0), raw.header)
    for record in raw.sections["bus"]:
        _add_bus(record, network)
    if not network.buses:
        draft.refuse("", "it has no buses", "Check that this is a whole RAW case.")
        draft.stop_at_faults()
    for section, add in (
        ("load", _add_load),
        ("fixed shunt", _add_fixed_shunt),
        ("generator", add_machine),
        ("branch", _add_line),
        ("switching device", _add_switch),
    ):
        for record in raw.sections[section]:
            add(record, network)
    add_switched_shunts(raw, network)
    try:
        with np.errstate(all="ignore"):  # the grid's checks name any value that is not finite
            add_transformers(raw, network)
            add_dc_lines(raw, network)
    except ArithmeticError:
        problem = "a transformer or DC line has values too large or too small to work with"
        draft.refuse("", problem, "Look for a wrong exponent.")
        draft.stop_at_faults()
    _warn_of_omissions(raw, network)
    return draft.finish(
        np.array(network.bus_types) != ISOLATED_BUS,
        np.array(network.closed_switches, dtype=np.int64),
        base_mva=network.base_mva,
        frequency_hz=raw.header.positive("BASFRQ", 0.0) or None,
        buses=table_of(Buses, network.buses),
        generators=table_of(Generators, network.generators),
        branches=table_of(Branches, network.branches),
        dc_lines=table_of(DcLines, network.dc_lines),
        capability=table_of(CapabilityLimits, network.capability),
        switched_shunts=tuple(network.switched_shunts),
        is_psse=True,
    )


def _add_bus(record: Record, network: RawDraft) -> None:
    number, kind = record.number("I", None), record.code("IDE", LOAD_BUS, (1, 2, -2, 3, 4))
    if not (number.is_integer() and number > 0):
        record.refuse(f"the bus number is {number:g}", "Give a whole number from 1.")
    network.position_of[number] = len(network.buses)
    network.draft.places["bus"][int(number)] = record.place
    network.bus_types.append(kind)
    network.buses.append(
        {
            "number": int(number),
            "name": record.text("NAME"),
            "base_kv": record.positive("BASKV", 0.0),
            "area": int(record.number("AREA", 1)),
            "is_reference": kind == SWING_BUS,
            "vm_pu": record.positive("VM", 1.0),
            "va_deg": record.number("VA"),
            "vm_max_pu": record.positive("NVHI", 1.1),
            "vm_min_pu": record.number("NVLO", 0.9),
            "load_mw": 0.0,
            "load_mvar": 0.0,
            "shunt_mw": record.number("GL"),
            "shunt_mvar": record.number("BL"),
        }
    )


def _add_load(record: Record, network: RawDraft) -> None:
    bus = network.buses[record.bus("I", network.position_of)]
    if not record.is_on("STATUS"):
        return
    generates = record.number("DGENF") == 1
    for column, part in (("load_mw", "P"), ("load_mvar", "Q")):
        bus[column] += record.number(f"{part}L") + record.number(f"I{part}") * bus["vm_pu"]
        bus[column] -= record.number(f"DGEN{part}") * generates
    bus["shunt_mw"] += record.number("YP")
    bus["shunt_mvar"] += record.number("YQ")
    if record.number("IP") or record.number("IQ"):
        warning = "constant-current load is held at its power at the file's voltage at these buses"
        network.note(warning, bus["number"])


def _add_fixed_shunt(record: Record, network: RawDraft) -> None:
    bus = network.buses[record.bus("I", network.position_of)]
    if record.is_on("STATUS"):
        bus["shunt_mw"] += record.number("GL")
        bus["shunt_mvar"] += record.number("BL")


def _add_line(record: Record, network: RawDraft) -> None:
    start, end = (record.bus(name, network.position_of) for name in "IJ")
    r_pu, x_pu, charging = record.number("R"), record.number("X", None), record.number("B")
    shunts = [record.number(name) for name in ("GI", "BI", "GJ", "BJ")]
    network.add_branch(
        record.place,
        record.is_on("ST"),
        from_bus=start,
        to_bus=end,
        label=record.text("CKT", "1"),
        circuit=record.text("CKT", "1"),
        r_pu=r_pu,
        x_pu=x_pu,
        g_from_pu=shunts[0],
        b_from_pu=shunts[1] + charging / 2,
        g_to_pu=shunts[2],
        b_to_pu=shunts[3] + charging / 2,
        **network.ratings(record, "NXFRAT"),
    )


def _add_switch(record: Record, network: RawDraft) -> None:
    start, end = (record.bus(name, network.position_of) for name in "IJ")
    if record.is_on("STAT"):
        network.closed_switches.append((start, end))
        warning = "closed switching devices join their buses into one, unrated, at these lines"
        network.note(warning, record.line)


def _warn_of_omissions(raw: RawFile, network: RawDraft) -> None:
    for warning, items in network.notes.items():
        network.draft.warn_of(warning, dict.fromkeys(items))
    omitted = {
        "multi-terminal DC lines": raw.sections["multi-terminal DC"],
        "FACTS devices": [record for record in raw.sections["FACTS"] if record.is_on("MODE")],
        "GNE devices, induction machines and node-breaker substations": raw.sections["further"],
    }
    for what, records in omitted.items():
        if records:
            network.draft.warn(
                f"{what} are not modelled, and those from line {records[0].line} on were left out. "
                "Flows near them will differ from PSS/E's."
            )
