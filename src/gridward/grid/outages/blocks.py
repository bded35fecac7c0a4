"""The screen's work on one block of outages after another."""

from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import inner_kernel, kernel
from gridward.grid.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    above,
    everywhere,
    larger,
    load,
    only,
    pick,
    store,
)
from gridward.grid.outages.half_steps import (
    Base,
    Outages,
    Tables,
    Wiring,
    active_half,
    reactive_half,
    reactive_mismatch,
    scale,
)
from gridward.grid.outages.margins import (
    VOLTAGE,
    Bounds,
    Side,
    flow_margins,
    mark_live,
    reactive_excess,
    voltage_margin,
)
from gridward.grid.triangular import Factors


@kernel
def screen_blocks(
    wiring: Wiring,
    base: Base,
    outages: Outages,
    active: Factors,
    reactive: Factors,
    exponent: int,
    bounds: Bounds | None,
    sides: tuple[Side, Side] | None,
    blocks: Ints,
    tables: Tables,
    result: Floats,
    runaway: Ints,
    margins: Floats,
) -> None:
    """Set row b of `result` to the PI of the outages from b · WIDTH on, for each b in `blocks`.

    `runaway[b]` gets a bit for each of them whose ΔV is too large to use. With `bounds`,
    `margins[b]` is set too.
    """
    for block in blocks:
        begin = block * WIDTH
        buses, lost = (
            outages.ends[2 * begin : 2 * (begin + WIDTH)],
            outages.lost[begin : begin + WIDTH],
        )
        active_half(base, outages, block, buses, active, tables)
        reactive_mismatch(wiring, base, outages.admittance, begin, buses, reactive, tables)
        reactive_half(
            outages.gain, begin, buses, reactive, tables.magnitude, tables.correction, tables
        )
        wild = runaway[block] = scale(base, lost, reactive, tables)
        for branch in range(len(tables.counts)):
            tables.counts[branch] = ALL_LANES
        for lane in range(len(buses) // 2):
            for at in range(0, 6, 2):
                ranges = outages.unrated[begin + lane]
                for branch in range(ranges[at], ranges[at + 1]):
                    tables.counts[branch] &= ALL_LANES ^ (1 << lane)
        if bounds is None:
            index = _overload(wiring, exponent, tables)
        else:
            index = flow_margins(wiring, bounds, exponent, tables, margins[block])
            mark_live(lost, tables.live)
            worst = everywhere(-1.0)
            if sides is None:
                worst = voltage_margin(
                    base, bounds, reactive, tables, reactive, tables.magnitude, 0.0, 0.0
                )
            else:
                for side in sides:
                    shift, size = tables.shift, len(side.factors.steps)
                    unknown = reactive_excess(
                        wiring, outages.admittance, begin, buses, side, tables, shift
                    )
                    reactive_half(
                        side.gain, begin, buses, side.factors, shift, tables.given, tables
                    )
                    store(shift, size + 1, everywhere(0.0))
                    down, up = max(side.sign, 0.0), max(-side.sign, 0.0)
                    margin = voltage_margin(
                        base, bounds, reactive, tables, side.factors, shift, down, up
                    )
                    unknown &= above(everywhere(1e-9), margin)
                    worst = larger(pick(unknown, everywhere(1e-9), margin), worst)
            store(margins[block], VOLTAGE, worst)
        index = only(~wild, index)
        if wild:
            active_half(base, outages, block, buses, active, tables)
            index += only(wild, _overload(wiring, exponent, tables))
        store(result, block, index)


@inner_kernel
def _overload(wiring: Wiring, exponent: int, tables: Tables) -> Lanes:
    voltage, index = tables.voltage, everywhere(0.0)
    for branch in range(len(tables.counts)):
        start, end = 2 * wiring.rated_ends[branch, 0], 2 * wiring.rated_ends[branch, 1]
        own, mutual = wiring.rated_admittance[branch, 0], wiring.rated_admittance[branch, 1]
        e, f = load(voltage, start), load(voltage, start + 1)
        far_e, far_f = load(voltage, end), load(voltage, end + 1)
        loading = e * (own.real * e + mutual.real * far_e - mutual.imag * far_f) + f * (
            own.real * f + mutual.real * far_f + mutual.imag * far_e
        )
        term = square = loading * loading
        for _ in range(exponent - 1):
            term = term * square
        index += only(tables.counts[branch], term)
    return index
