"""How near the 1P1Q state after each outage comes to the limits, with room for its own errors.

Every change of a flow or a voltage is taken to be half as large again, in the worst direction.
The losses that the outage adds, which 1P1Q leaves with the slack, are added to every flow as far
as it is exposed to them. Where units would pass a reactive limit, the voltages move by what the
excess would do if all that are near that limit gave up their voltage.
"""

from typing import NamedTuple

from gridward.base.arrays import Bools, Complexes, Floats, Ints
from gridward.base.kernels import inner_kernel
from gridward.grid.lanes import (
    ALL_LANES,
    Lanes,
    above,
    everywhere,
    larger,
    load,
    only,
    store,
)
from gridward.grid.outages.half_steps import Base, Tables, Wiring, taken_by_branch
from gridward.grid.triangular import Factors, Indices

# The rows of a block's margins.
EXCESS, ADDED_LOSS, LOADING, VOLTAGE = range(4)
_DOUBT = 0.5
# A unit that was far from its reactive limit is outside the estimate if it passes it by this.
_UNFORESEEN_PU = 0.002


class Bounds(NamedTuple):
    """By rated branch, at its from end and over its normal rating; then by bus."""

    flow: Complexes  # before the outage
    most: Floats
    per_most_squared: Floats
    power: (
        Floats  # turns a difference of squares near `most` into the pu lost elsewhere that make it
    )
    loss: Floats  # in pu, for a squared flow of 1
    rates_current: Bools
    vm_low_pu: Floats
    vm_high_pu: Floats


class Side(NamedTuple):
    """The upper or the lower reactive limits."""

    sign: float  # +1 for the upper
    buses: Indices  # those that hold their voltage
    limit: Floats  # by bus: of its net injection
    factors: Factors  # of B″, in which the buses near this limit are free
    gain: Floats  # outages × 2 × 2: K of that matrix

    def of(self, outages: Ints) -> "Side":
        return self._replace(gain=self.gain[outages])


@inner_kernel
def flow_margins(
    wiring: Wiring, bounds: Bounds, exponent: int, tables: Tables, margins: Floats
) -> Lanes:
    """Set the margins of the flows. Returns PI, which needs the same flows."""
    voltage, zero = tables.voltage, everywhere(0.0)
    index, added, highest, excess = zero, zero, zero, everywhere(-1e9)
    for branch in range(len(tables.counts)):
        start, end = 2 * wiring.rated_ends[branch, 0], 2 * wiring.rated_ends[branch, 1]
        own, mutual = wiring.rated_admittance[branch, 0], wiring.rated_admittance[branch, 1]
        e, f = load(voltage, start), load(voltage, start + 1)
        far_e, far_f = load(voltage, end), load(voltage, end + 1)
        a = own.real * e - own.imag * f + mutual.real * far_e - mutual.imag * far_f
        b = own.real * f + own.imag * e + mutual.real * far_f + mutual.imag * far_e
        p, q, before = e * a + f * b, f * a - e * b, bounds.flow[branch]
        if tables.counts[branch] != ALL_LANES:
            p, q = only(tables.counts[branch], p), only(tables.counts[branch], q)
        term = square = p * p
        for _ in range(exponent - 1):
            term = term * square
        index += term
        square += q * q
        added += (square - (before.real**2 + before.imag**2)) * bounds.loss[branch]
        if bounds.rates_current[branch]:
            square = square / (e * e + f * f)
        highest = larger(square * bounds.per_most_squared[branch], highest)
        p, q, most = p - before.real, q - before.imag, bounds.most[branch]
        square += (larger(p, zero - p) + larger(q, zero - q)) * (2 * _DOUBT * most)
        if tables.counts[branch] != ALL_LANES:
            square = only(tables.counts[branch], square)
        excess = larger((square - most * most) * bounds.power[branch], excess)
    store(margins, EXCESS, excess)
    store(margins, ADDED_LOSS, added)
    store(margins, LOADING, highest)
    return index


@inner_kernel
def mark_live(lost: Ints, live: Indices) -> None:
    for bus in range(len(live)):
        live[bus] = ALL_LANES
    for lane in range(len(lost)):
        for at in range(0, 4, 2):
            for bus in range(lost[lane, at], lost[lane, at + 1]):
                live[bus] &= ALL_LANES ^ (1 << lane)


@inner_kernel
def voltage_margin(
    base: Base,
    bounds: Bounds,
    reactive: Factors,
    tables: Tables,
    other: Factors,
    shift: Floats,
    down: float,
    up: float,
) -> Lanes:
    """How far a voltage may pass a bound, if it also moves by `down` or `up` times `shift`."""
    zero, worst = everywhere(0.0), everywhere(-1.0)
    for bus in range(len(base.vm_pu)):
        change = load(tables.magnitude, reactive.column_of[bus])
        more = load(shift, other.column_of[bus])
        doubt, more = larger(change, zero - change) * _DOUBT, larger(more, zero - more)
        low = (bounds.vm_low_pu[bus] - base.vm_pu[bus]) - change + more * (down * (1 + _DOUBT))
        high = (base.vm_pu[bus] - bounds.vm_high_pu[bus]) + change + more * (up * (1 + _DOUBT))
        worst = larger(only(tables.live[bus], larger(low, high) + doubt + 1.0) - 1.0, worst)
    return worst


@inner_kernel
def reactive_excess(
    wiring: Wiring,
    admittance: Complexes,
    begin: int,
    buses: Indices,
    side: Side,
    tables: Tables,
    excess: Floats,
) -> int:
    """Set the right side for `side.factors`. Returns the lanes that it does not cover."""
    voltage, given, zero, unforeseen = tables.voltage, tables.given, everywhere(0.0), 0
    for bus in side.buses:
        real = imaginary = zero
        for at in range(wiring.first[bus], wiring.first[bus + 1]):
            y, row = wiring.admittance[at], 2 * wiring.column[at]
            e, f = load(voltage, row), load(voltage, row + 1)
            real = real + y.real * e - y.imag * f
            imaginary = imaginary + y.real * f + y.imag * e
        store(given, bus, load(voltage, 2 * bus + 1) * real - load(voltage, 2 * bus) * imaginary)
    for at in range(len(buses)):
        given[buses[at], at // 2] -= taken_by_branch(admittance, begin, buses, at, voltage)
    for step in side.factors.steps:
        store(excess, step, zero)
    for bus in side.buses:
        beyond = (load(given, bus) - side.limit[bus]) * side.sign
        beyond = only(tables.live[bus], larger(beyond, zero))
        store(excess, side.factors.row_of[bus], beyond)
        if side.factors.row_of[bus] == len(side.factors.steps):
            unforeseen |= above(beyond, everywhere(_UNFORESEEN_PU))
    return unforeseen
