"""Switched shunts. Each adds its BINIT to its bus; those that regulate a voltage can move."""

import numpy as np

from gridward.formats.cases.psse.network import ISOLATED_BUS, RawDraft
from gridward.formats.cases.psse.records import RawFile, Record
from gridward.grid.switched_shunts import SwitchedShunt

_LOCKED, _DISCRETE, _CONTINUOUS = 0, 1, 2
_MOST_SETTINGS = 10_000


def add_switched_shunts(raw: RawFile, network: RawDraft) -> None:
    for row, record in enumerate(raw.sections["switched shunt"], 1):
        bus = network.buses[record.bus("I", network.position_of)]
        if not record.is_on("STAT"):
            continue
        bus["shunt_mvar"] += record.number("BINIT")
        if (mode := record.number("MODSW", _DISCRETE)) == _LOCKED:
            continue
        regulated = record.number("SWREG") or bus["number"]
        low, high = record.number("VSWLO", 1.0), record.number("VSWHI", 1.0)
        at, steps = network.position_of.get(regulated), _steps(record, mode)
        if mode not in (_DISCRETE, _CONTINUOUS):
            why = "follow another device (MODSW 3 to 6)"
        elif at is None or network.bus_types[at] == ISOLATED_BUS:
            why = "regulate a bus that is not in service"
        elif not 0 < low <= high:
            why = "have no band from VSWLO up to VSWHI"
        elif len(steps) < 2:
            why = "have no usable blocks"
        else:
            is_continuous, mvar = mode == _CONTINUOUS, record.number("BINIT")
            network.switched_shunts.append(
                SwitchedShunt(
                    row, bus["number"], int(regulated), mvar, steps, is_continuous, low, high
                )
            )
            continue
        network.note(f"switched shunts that {why} are held at BINIT at these buses", bus["number"])


def _steps(record: Record, mode: float) -> tuple[float, ...]:
    """Reactors and capacitors each switch on in the file's order, or with ADJM 1 in any."""
    blocks = []
    for block in range(1, 9):
        count, mvar = int(record.number(f"N{block}")), record.number(f"B{block}")
        if count <= 0 or not mvar:
            break
        if record.is_on(f"S{block}"):
            blocks.append((1, count * mvar) if mode == _CONTINUOUS else (count, mvar))
    if sum(count for count, _ in blocks) > _MOST_SETTINGS:
        return ()
    each = np.array([mvar for count, mvar in blocks for _ in range(count)])
    settings = np.r_[0, each[each < 0].cumsum(), each[each > 0].cumsum()]
    if mode == _DISCRETE and record.number("ADJM") == 1:
        sums = np.zeros(1)
        for count, mvar in blocks:
            sums = np.unique(np.add.outer(sums, mvar * np.arange(count + 1)).round(9))
            sums = sums[np.linspace(0, len(sums) - 1, min(len(sums), _MOST_SETTINGS)).astype(int)]
        settings = sums
    return tuple(np.unique(settings).tolist())
