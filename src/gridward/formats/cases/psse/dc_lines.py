"""Two-terminal and VSC DC lines, as pairs of terminals.

A line's losses and its converters' reactive power are worked out at its schedule. An OPF may move
it between no power and the schedule, with losses in proportion.
"""

import math
from typing import Any

import numpy as np

from gridward.formats.cases.psse.network import RawDraft, Row
from gridward.formats.cases.psse.records import RawFile, Record
from gridward.grid.elements import UnitKind

_BRIDGE_VOLTAGE_RATIO = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's DC volts per AC volt
_HOLDS_DC_VOLTAGE, _HOLDS_POWER = 1, 2
# Converter data that allow less than this part of the scheduled voltage are taken as not given.
_LEAST_DC_VOLTAGE = 0.5


def add_dc_lines(raw: RawFile, network: RawDraft) -> None:
    lines = [(record, _line_commutated) for record in raw.sections["two-terminal DC"]]
    lines += [(record, _voltage_source) for record in raw.sections["VSC DC"]]
    for row, (record, terminals_of) in enumerate(lines, 1):
        terminals = terminals_of(record, network)
        if terminals and all(terminal["bus"] >= 0 for terminal in terminals):
            _add(record, row, network, *terminals)


def _add(record: Record, row: int, network: RawDraft, sender: Row, receiver: Row) -> None:
    sent_mw, received_mw = -sender["p_mw"], receiver["p_mw"]
    if not 0 <= received_mw <= sent_mw < math.inf:
        record.refuse("this DC line cannot carry its schedule", "Check its voltage and resistance.")
        return
    first = len(network.generators)
    sender |= {"p_min_mw": -sent_mw, "p_max_mw": 0.0}
    receiver |= {"p_min_mw": -math.inf, "p_max_mw": math.inf}
    for terminal in (sender, receiver):
        if terminal.pop("draws_with_power", False) and terminal["p_mw"]:
            slope = -terminal["q_mvar"] / terminal["p_mw"]
            side = {"generator": len(network.generators), "p_factor": slope, "q_factor": 1.0}
            network.capability.append(side)
        label = record.text("NAME")
        network.add_generator(record.place, kind=UnitKind.DC_TERMINAL, label=label, **terminal)
    loss_fraction = 1 - received_mw / sent_mw if sent_mw else 0.0
    network.dc_lines.append(
        {
            "from_terminal": first,
            "to_terminal": first + 1,
            "row": row,
            "loss_fraction": loss_fraction,
        }
    )
    network.note(
        "converter controls and commutating capacitors are not modelled; these DC lines keep "
        "their schedule in a power flow, and may carry less in an OPF",
        record.text("NAME"),
    )


def _current_ka(power_mw: float, far_kv: float, ohms: float) -> Any:
    """The current at which (far_kv + ohms · I) · I is `power_mw`. NaN if there is none."""
    return 2 * power_mw / (far_kv + np.sqrt(np.float64(far_kv**2 + 4 * ohms * power_mw)))


def _line_commutated(record: Record, network: RawDraft) -> list[Row]:
    mode = record.code("MDC", 0, (0, 1, 2))
    if not mode:
        return []
    ohms, demand, scheduled_kv = (record.number(name, None) for name in ("RDC", "SETVL", "VSCHD"))
    # VSCHD is held at the point RCOMP ohms from the inverter. A negative demand is the inverter's.
    compounding = record.number("RCOMP")
    to_metered_end = (ohms if demand > 0 else 0) - compounding
    current = (
        abs(demand) / 1000 if mode == 2 else _current_ka(abs(demand), scheduled_kv, to_metered_end)
    )
    inverter_kv = scheduled_kv - compounding * current
    rectifier, inverter = record.following

    def reachable_kv(current: float) -> float:
        from_rectifier = _ceiling_kv(rectifier, network, current, -1) - ohms * current
        return min(from_rectifier, _ceiling_kv(inverter, network, current, 1))

    # Where a converter cannot reach that voltage, the line runs at the most that it can.
    if _LEAST_DC_VOLTAGE * inverter_kv < reachable_kv(current) < inverter_kv:
        for _ in range(30):
            inverter_kv = max(reachable_kv(current), _LEAST_DC_VOLTAGE * scheduled_kv)
            if mode == 1:
                current = _current_ka(abs(demand), inverter_kv, ohms if demand > 0 else 0)
    return [
        _converter(rectifier, network, inverter_kv + ohms * current, current, -1),
        _converter(inverter, network, inverter_kv, current, 1),
    ]


def _no_load_kv(data: Record, network: RawDraft, tap: float) -> Any:
    vm_pu = network.buses[data.bus("IP", network.position_of)]["vm_pu"]
    ac_kv = vm_pu * data.number("EBAS") * data.positive("TR", 1.0)
    return np.float64(_BRIDGE_VOLTAGE_RATIO * ac_kv / tap)


def _ceiling_kv(data: Record, network: RawDraft, current: float, sign: int) -> float:
    """A converter's DC voltage at its least angle, with its tap at the end of its range."""
    tap = min(data.positive("TAP", 1.0), data.positive("TMN", 0.51))
    least = math.radians(min(data.number("ANMN"), data.number("ANMX")))
    drop = (3 / math.pi * data.number("XC") - sign * 2 * data.number("RC")) * current
    return float(
        data.positive("NB", 1) * (_no_load_kv(data, network, tap) * math.cos(least) - drop)
    )


def _converter(data: Record, network: RawDraft, dc_kv: float, current: float, sign: int) -> Row:
    """`sign` is that of the power that it puts into the AC grid."""
    at = data.bus("IP", network.position_of)
    bridges, ohms, reactance = data.positive("NB", 1), data.number("RC"), data.number("XC")
    no_load_kv = _no_load_kv(data, network, data.positive("TAP", 1.0))
    bridge_kv = dc_kv / bridges - sign * 2 * ohms * current
    drop = 3 / math.pi * reactance * current / no_load_kv
    # The firing or extinction angle. In a case that is not solved, the taps would keep it in range.
    least, most = sorted(np.radians([data.number("ANMN"), data.number("ANMX")]))
    angle = np.clip(np.arccos(np.clip(bridge_kv / no_load_kv + drop, -1, 1)), least, most)
    end = np.arccos(np.clip(np.cos(angle) - 2 * drop, -1, 1))
    tangent = np.tan(angle)
    if end > angle + 1e-6:
        overlap = 2 * (end - angle) + np.sin(2 * angle) - np.sin(2 * end)
        tangent = overlap / (np.cos(2 * angle) - np.cos(2 * end))
    power_mw = bridges * bridge_kv * current
    drawn_mvar = abs(power_mw * tangent)
    return {
        "bus": at,
        "p_mw": sign * power_mw,
        "q_mvar": -drawn_mvar,
        "q_min_mvar": -drawn_mvar,
        "q_max_mvar": 0.0,
        "regulates_voltage": False,
        "draws_with_power": True,
    }


def _voltage_source(record: Record, network: RawDraft) -> list[Row]:
    by_type = {data.code("TYPE", 0, (0, 1, 2)): data for data in record.following}
    if not record.is_on("MDC") or 0 in by_type:
        return []
    if len(by_type) == 1:
        record.refuse("both converters have the same TYPE", "Let one hold voltage and one power.")
        return []
    ordered, slack = by_type[_HOLDS_POWER], by_type[_HOLDS_DC_VOLTAGE]
    ordered_mw, dc_kv, ohms = ordered.number("DCSET"), slack.number("DCSET"), record.number("RDC")
    current = 0.0  # from the ordered converter into the line
    for _ in range(10):  # its loss depends a little on the current
        current = _current_ka(-ordered_mw - _loss_mw(ordered, current), dc_kv, ohms)
    slack_mw = dc_kv * current - _loss_mw(slack, current) if ordered_mw else 0.0
    terminals = [_vsc(ordered, network, ordered_mw), _vsc(slack, network, slack_mw)]
    return sorted(terminals, key=lambda terminal: terminal["p_mw"])


def _loss_mw(data: Record, current_ka: float) -> float:
    kilowatts = data.number("ALOSS") + data.number("BLOSS") * abs(current_ka) * 1000
    return max(kilowatts, data.number("MINLOSS")) / 1000


def _vsc(data: Record, network: RawDraft, p_mw: float) -> Row:
    holds_voltage, setting = data.code("MODE", 1, (1, 2)) == 1, data.number("ACSET", 1.0)
    return {
        "bus": data.bus("IBUS", network.position_of),
        "p_mw": p_mw,
        "q_mvar": 0.0 if holds_voltage else reactive_at_power_factor(p_mw, setting),
        "q_min_mvar": data.number("MINQ", -math.inf),
        "q_max_mvar": data.number("MAXQ", math.inf),
        "regulates_voltage": holds_voltage,
        "vm_setpoint_pu": setting if holds_voltage else 1.0,
    }


def reactive_at_power_factor(p_mw: float, power_factor: float) -> float:
    """Q has the sign of P, unless the power factor is negative. NaN for an impossible factor."""
    if not 0 < abs(power_factor) <= 1:
        return math.nan
    return p_mw * math.sqrt(1 - power_factor**2) / power_factor
