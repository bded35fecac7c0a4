"""The compiled 1P1Q: one P and one Q half-iteration, with an outage in each lane.

    B′ Δθ = (P_given − P(θ, V)) / V,   then   B″ ΔV = (Q_given − Q(θ + Δθ, V)) / V,

with the branch out of P, Q, B′ and B″, and PI = Σ (P_from / rating)^(2n) at the new voltages.

Where capacitors nearly cancel the reactance that remains, B″ is close to singular and ΔV can be
tens of per unit. The PI would then be meaningless, and large enough to flatten every other on the
CRPI scale. Such an outage is marked, and its PI is taken after the P half-iteration alone.

Buses are numbered by their rank in the search for bridges, and branches in the order of their
later bus, so that neighbours lie together in memory and what an outage cuts off is two ranges.
"""

from math import factorial, pi
from typing import NamedTuple

from gridward.base.arrays import Complexes, Floats, Ints
from gridward.base.kernels import inner_kernel
from gridward.grid.lanes import ALL_LANES, WIDTH, above, everywhere, load, only, rounded, store
from gridward.grid.triangular import Factors, Indices, backward, forward, reach

# Taylor series, highest power first; exact to rounding within ±π/2.
_SINE = tuple((-1) ** k / factorial(2 * k + 1) for k in range(9, -1, -1))
_COSINE = tuple((-1) ** k / factorial(2 * k) for k in range(10, -1, -1))
# A ΔV is used if it leaves the voltage between these multiples of what it was.
_LOWEST_SCALE, _HIGHEST_SCALE = 0.0, 1.5


class Wiring(NamedTuple):
    """Y by rows, and the rated branches."""

    first: Indices
    column: Indices
    admittance: Complexes
    rated_ends: Indices  # rated branches × 2
    rated_admittance: Complexes  # rated branches × 2: ff and ft, over the rating


class Base(NamedTuple):
    """By bus."""

    vm_pu: Floats
    va_rad: Floats  # after the P half-iteration with no outage
    q_pu: Floats  # the given injection
    spread: Floats  # the further Δθ if the units of every island pick up 1 pu
    island: Ints


class Outages(NamedTuple):
    """By outage."""

    ends: Indices  # from and to bus, one after the other
    admittance: Complexes  # × 2 × 2
    push: Floats  # × 2: the right side at the two buses for which B′⁻¹ gives the further Δθ
    pickup: Floats  # a row for each block: the multiple of `Base.spread` in its island
    gain: Floats  # × 2 × 2: K of B″
    lost: Ints  # × 4: two ranges of buses that are cut off
    unrated: Ints  # × 6: three ranges of rated branches that are out or cut off


class Tables(NamedTuple):
    """One thread's working memory."""

    angle: Floats  # for the factors of B′
    magnitude: Floats  # for those of B″
    correction: Floats  # likewise
    voltage: Floats  # bus b has its real part in row 2b, and its imaginary part in the next
    counts: Indices  # by rated branch: the lanes in which it counts
    steps: Indices  # for `reach`
    push: Floats  # by end of a block's outages
    # For the margins alone.
    live: Indices  # by bus: the lanes in which it lives on
    given: Floats
    shift: Floats


@inner_kernel
def active_half(
    base: Base, outages: Outages, block: int, buses: Indices, factors: Factors, tables: Tables
) -> None:
    """Leave the phasors after the P half-iteration in `tables.voltage`."""
    angle, voltage, push, begin = tables.angle, tables.voltage, outages.push, block * WIDTH
    for step in factors.steps:
        store(angle, step, everywhere(0.0))
    for at in range(len(buses)):
        angle[factors.row_of[buses[at]], at // 2] = push[begin + at // 2, at % 2]
    forward(factors, tables.steps[: reach(factors, buses, tables.steps)], angle)
    backward(factors, factors.steps, angle)
    island, pickup = -1, everywhere(0.0)
    for bus in range(len(base.vm_pu)):
        if base.island[bus] != island:
            island, inside = base.island[bus], 0
            for lane in range(len(buses) // 2):
                inside |= (base.island[buses[2 * lane]] == island) << lane
            pickup = only(inside, load(outages.pickup, block))
        turns = load(angle, factors.column_of[bus]) + base.va_rad[bus] + pickup * base.spread[bus]
        turns *= 0.5 / pi
        half = (turns - rounded(turns)) * pi
        square = half * half
        sine = cosine = everywhere(0.0)
        for term in _SINE:
            sine = sine * square + term
        for term in _COSINE:
            cosine = cosine * square + term
        sine *= half
        twice = 2 * base.vm_pu[bus] * sine
        store(voltage, 2 * bus, base.vm_pu[bus] - twice * sine)
        store(voltage, 2 * bus + 1, twice * cosine)


@inner_kernel
def reactive_mismatch(
    wiring: Wiring,
    base: Base,
    admittance: Complexes,
    begin: int,
    buses: Indices,
    factors: Factors,
    tables: Tables,
) -> None:
    """Leave the right side of the Q half-iteration in `tables.magnitude`."""
    voltage, mismatch = tables.voltage, tables.magnitude
    for bus in range(len(base.vm_pu)):
        if factors.row_of[bus] == len(factors.steps):
            continue
        real = imaginary = everywhere(0.0)
        for at in range(wiring.first[bus], wiring.first[bus + 1]):
            y, row = wiring.admittance[at], 2 * wiring.column[at]
            e, f = load(voltage, row), load(voltage, row + 1)
            real = real + y.real * e - y.imag * f
            imaginary = imaginary + y.real * f + y.imag * e
        q = load(voltage, 2 * bus + 1) * real - load(voltage, 2 * bus) * imaginary
        store(mismatch, factors.row_of[bus], (base.q_pu[bus] - q) * (1 / base.vm_pu[bus]))
    # Y still has the branch, so give back what it would take.
    for at in range(len(buses)):
        taken = taken_by_branch(admittance, begin, buses, at, voltage)
        mismatch[factors.row_of[buses[at]], at // 2] += taken / base.vm_pu[buses[at]]


@inner_kernel
def taken_by_branch(
    admittance: Complexes, begin: int, buses: Indices, at: int, voltage: Floats
) -> float:
    """The reactive power that the branch which is out would take at `buses[at]`."""
    lane, side, bus, other = at // 2, at % 2, buses[at], buses[at ^ 1]
    here = complex(voltage[2 * bus, lane], voltage[2 * bus + 1, lane])
    there = complex(voltage[2 * other, lane], voltage[2 * other + 1, lane])
    own, mutual = admittance[begin + lane, side, side], admittance[begin + lane, side, 1 - side]
    return (here * (own * here + mutual * there).conjugate()).imag


@inner_kernel
def reactive_half(
    gain: Floats,
    begin: int,
    buses: Indices,
    factors: Factors,
    change: Floats,
    correction: Floats,
    tables: Tables,
) -> None:
    """Turn the right side in `change` into ΔV.

    Between the two substitutions, x₀ at the outage's buses and L⁻¹ s need only a few steps.
    """
    steps, push = tables.steps[: reach(factors, buses, tables.steps)], tables.push
    store(correction, len(factors.steps) + 1, everywhere(0.0))
    forward(factors, factors.steps, change)
    for step in steps:
        store(correction, step, load(change, step))
    backward(factors, steps, correction)
    for at in range(len(buses)):
        lane, side, push[at] = at // 2, at % 2, 0.0
        for other in range(2):
            row = factors.column_of[buses[2 * lane + other]]
            push[at] += gain[begin + lane, side, other] * correction[row, lane]
    for step in steps:
        store(correction, step, everywhere(0.0))
    for at in range(len(buses)):
        correction[factors.row_of[buses[at]], at // 2] = push[at]
    forward(factors, steps, correction)
    for step in steps:
        store(change, step, load(change, step) + load(correction, step))
    backward(factors, factors.steps, change)


@inner_kernel
def scale(base: Base, lost: Ints, factors: Factors, tables: Tables) -> int:
    """Apply ΔV to the phasors. Returns the lanes where it is too large at a bus that lives on."""
    voltage, wild = tables.voltage, 0
    for bus in range(len(base.vm_pu)):
        if factors.row_of[bus] == len(factors.steps):
            continue
        change = load(tables.magnitude, factors.column_of[bus])
        ratio = 1.0 + change * (1 / base.vm_pu[bus])
        store(voltage, 2 * bus, load(voltage, 2 * bus) * ratio)
        store(voltage, 2 * bus + 1, load(voltage, 2 * bus + 1) * ratio)
        usable = above(ratio, everywhere(_LOWEST_SCALE)) & above(everywhere(_HIGHEST_SCALE), ratio)
        beyond = ALL_LANES ^ usable
        if beyond:
            for lane in range(len(lost)):
                if not _within(lost[lane], bus):
                    wild |= beyond & (1 << lane)
    return wild


@inner_kernel
def _within(ranges: Ints, bus: int) -> bool:
    return ranges[0] <= bus < ranges[1] or ranges[2] <= bus < ranges[3]
