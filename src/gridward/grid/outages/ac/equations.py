"""The mismatches after a contingency, with the units' automatic response.

Each island has one more unknown, its pickup: what its units together add to their output. They
share it by participation, each up to its limit. A bus holds its voltage until its units reach
a reactive limit, and holds it again once the voltage crosses back.
"""

from gridward.base.kernels import inner_kernel
from gridward.grid.lanes import (
    ALL_LANES,
    Lanes,
    above,
    everywhere,
    larger,
    load,
    only,
    pick,
    smaller,
    store,
)
from gridward.grid.outages.ac.model import Nodes, Units, Wires
from gridward.grid.outages.ac.tables import Point, Status, Work

# A quantity is held by adding this to its diagonal, so that every lane has the same pattern.
STIFF = 1e20
# Passing a reactive limit, or the set point, by less than this switches nothing.
_Q_MARGIN_PU, _V_MARGIN_PU = 1e-7, 1e-8
# A voltage that is off its set point counts like this many times as much power.
_DRIFT_WEIGHT = 10.0


@inner_kernel
def share(units: Units, point: Point, status: Status, alone: int) -> None:
    """Set each unit's output. What no unit has room for, they take beyond their limits."""
    zero, on = everywhere(0.0), status.on
    for island in range(len(units.first) - 1):
        begin, stop = units.first[island], units.first[island + 1]
        pickup = load(point.pickup, island)
        falling, level, unmet = above(zero, pickup), zero, ALL_LANES
        gap = slope = whole = zero
        # The outputs are concave in the level, so Newton's method ends once no more units fill up.
        while unmet:
            gap, slope, whole = pickup, zero, zero
            for unit in range(begin, stop):
                weight = only(on[unit] & ~alone, everywhere(units.share[unit]))
                low, high = everywhere(units.room[unit, 0]), everywhere(units.room[unit, 1])
                wanted = weight * level
                moves = (falling & above(wanted, low)) | (~falling & above(high, wanted))
                change, part = larger(smaller(wanted, high), low), only(moves, weight)
                store(point.output, unit, change)
                store(point.part, unit, part)
                gap, slope = gap - change, slope + part
                whole += weight + only(status.leads[unit], everywhere(1e-12))
            unmet = above(gap * gap, 1e-22 * (1.0 + pickup * pickup)) & above(slope, zero)
            level += only(unmet, gap / slope)
        has_room = above(slope, zero)
        store(point.unbalanced, island, only(~has_room & ~alone & above(whole, zero), gap))
        for unit in range(begin, stop):
            weight = only(on[unit] & ~alone, everywhere(units.share[unit]))
            weight += only(status.leads[unit], everywhere(1e-12))
            part = only(on[unit], pick(has_room, load(point.part, unit) / slope, weight / whole))
            output = load(point.output, unit) + part * gap + units.power[unit].real
            store(point.output, unit, only(on[unit], output))
            store(point.part, unit, part)
    for tie in range(len(units.tie_gain)):
        first, second = units.ties[tie, 0], units.ties[tie, 1]
        more = (load(point.output, first) - units.power[first].real) * units.tie_gain[tie]
        store(point.output, second, load(point.output, second) + only(on[second], more))


@inner_kernel
def mismatches(
    wires: Wires,
    nodes: Nodes,
    units: Units,
    point: Point,
    status: Status,
    work: Work,
    alone: int,
    switching: int,
    singly: int,
) -> Lanes:
    """Set the right sides, and return the squared mismatch, in which 1 is the tolerance.

    Buses may reach or leave a reactive limit in the lanes `switching`; in `singly`, only one.
    """
    voltage, zero, one = point.voltage, everywhere(0.0), everywhere(1.0)
    error, remaining = zero, load(point.remaining, 0)
    for bus in range(len(nodes.vm_pu)):
        e, f = load(voltage, 2 * bus), load(voltage, 2 * bus + 1)
        shunt = nodes.shunt[bus]
        real, imaginary = shunt.real * e - shunt.imag * f, shunt.real * f + shunt.imag * e
        for wire in range(wires.first[bus], wires.first[bus + 1]):
            own, y, branch = wires.own[wire], wires.mutual[wire], wires.branch[wire]
            far_e, far_f = (
                load(voltage, 2 * wires.far[wire]),
                load(voltage, 2 * wires.far[wire] + 1),
            )
            a = own.real * e - own.imag * f + y.real * far_e - y.imag * far_f
            b = own.real * f + own.imag * e + y.real * far_f + y.imag * far_e
            if status.closed[branch] != ALL_LANES:
                left = pick(status.closed[branch], one, only(status.opening[branch], remaining))
                a, b = a * left, b * left
            real, imaginary = real + a, imaginary + b
        p = -nodes.load[bus].real - (e * real + f * imaginary)
        q = -nodes.load[bus].imag - (f * real - e * imaginary)
        part = low = high = drift = zero
        regulated = holds = 0
        for unit in range(nodes.first_unit[bus], nodes.first_unit[bus + 1]):
            on = status.on[unit]
            p, part = p + load(point.output, unit), part + load(point.part, unit)
            if units.regulates[unit]:
                regulated |= on
                low += only(on, everywhere(units.q_range[unit, 0]))
                high += only(on, everywhere(units.q_range[unit, 1]))
            else:
                q += only(on, everywhere(units.power[unit].imag))
        if regulated:
            drift = nodes.vm_pu[bus] / load(point.vm_pu, bus) - 1.0
            at_high, at_low = status.at_high[bus], status.at_low[bus]
            holds = regulated & ~(at_high | at_low)
            limited = switching & ~alone if nodes.is_slack[bus] else switching
            ranged = above(high, low)
            to_high = limited & holds & above(zero, q + high + _Q_MARGIN_PU)
            to_low = limited & holds & above(q + low - _Q_MARGIN_PU, zero)
            from_high = limited & ranged & at_high & above(zero, drift + _V_MARGIN_PU)
            from_low = limited & ranged & at_low & above(drift - _V_MARGIN_PU, zero)
            switching &= ~(singly & (to_high | to_low | from_high | from_low))
            at_high, at_low = at_high ^ to_high ^ from_high, at_low ^ to_low ^ from_low
            status.at_high[bus], status.at_low[bus] = at_high, at_low
            holds = regulated & ~(at_high | at_low)
            q += only(at_high, high) + only(at_low, low)
        status.holds[bus] = holds
        balanced = status.live[bus] & ~status.pinned[bus]
        p, q = only(balanced, p), pick(holds, drift * _DRIFT_WEIGHT, only(status.live[bus], q))
        error += (p * p + q * q) * nodes.weight[bus]
        store(work.step, 2 * bus, p)
        store(work.step, 2 * bus + 1, pick(holds, drift * STIFF, q))
        store(work.response, 2 * bus, only(balanced, part))
        store(work.response, 2 * bus + 1, zero)
    return error
