"""One step of Newton's method, with a Jacobian of its own in each lane.

With t = V_i · conj(Y_ij · V_j), the block of (P_i, Q_i) by (θ_j, ln|V_j|) is
[[Im t, Re t], [−Re t, Im t]]. Each row of blocks is built, eliminated and applied to the right
sides in one go, so that neither the Jacobian nor L is ever stored.

No bus loses its equation for P. The leader of each island is tied to ground instead, and the
pickup is chosen to leave its angle as it is, so that the tie carries nothing.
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
    store,
)
from gridward.grid.outages.ac.equations import STIFF
from gridward.grid.outages.ac.model import Fill, Nodes, Units, Wires
from gridward.grid.outages.ac.tables import Point, Status, Work

# The most that one step may change a voltage, as a fraction, and an angle across a branch.
_LARGEST_VOLTAGE_STEP, _LARGEST_ANGLE_STEP_RAD = 0.3, 0.8
_GROUND_PU = 100.0
# Keeps a pivot off zero where a capacitor cancels a reactance. It does not move the solution.
_LEAK_PU = 1e-8


@inner_kernel
def eliminate(
    fill: Fill, wires: Wires, nodes: Nodes, point: Point, status: Status, work: Work
) -> Lanes:
    """Factor, and substitute forwards. Returns how many pivots have a negative determinant."""
    voltage, row, slot, upper = point.voltage, work.row, work.slot, work.upper
    step, response = work.step, work.response
    zero, one, stiff = everywhere(0.0), everywhere(1.0), everywhere(STIFF)
    negative, remaining = zero, load(point.remaining, 0)
    for bus in range(len(nodes.vm_pu)):
        slot[bus], used = 0, 4
        for at in range(fill.first_later[bus], fill.first_later[bus + 1]):
            slot[fill.later[at]] = used
            used += 4
        for at in range(fill.first_earlier[bus], fill.first_earlier[bus + 1]):
            slot[fill.earlier[at]] = used
            used += 4
        for at in range(4, used):
            store(row, at, zero)

        e, f = load(voltage, 2 * bus), load(voltage, 2 * bus + 1)
        g, b = everywhere(nodes.shunt[bus].real), everywhere(nodes.shunt[bus].imag)
        p = q = zero
        for wire in range(wires.first[bus], wires.first[bus + 1]):
            y, far, branch = wires.mutual[wire], wires.far[wire], wires.branch[wire]
            left = one
            if status.closed[branch] != ALL_LANES:
                left = pick(status.closed[branch], one, only(status.opening[branch], remaining))
            far_e, far_f = load(voltage, 2 * far) * left, load(voltage, 2 * far + 1) * left
            real, imaginary = y.real * far_e - y.imag * far_f, y.real * far_f + y.imag * far_e
            t_real, t_imaginary = e * real + f * imaginary, f * real - e * imaginary
            p, q = p + t_real, q + t_imaginary
            g, b = g + wires.own[wire].real * left, b + wires.own[wire].imag * left
            to = slot[far]
            t_real, t_imaginary = t_real + load(row, to + 1), t_imaginary + load(row, to)
            store(row, to, t_imaginary)
            store(row, to + 1, t_real)
            store(row, to + 2, zero - t_real)
            store(row, to + 3, t_imaginary)
        twice, dead, ground = 2.0 * (e * e + f * f), ~status.live[bus], everywhere(_LEAK_PU)
        for unit in range(nodes.first_unit[bus], nodes.first_unit[bus + 1]):
            ground += only(status.leads[unit], everywhere(_GROUND_PU))
        store(row, 0, pick(dead | status.pinned[bus], stiff, ground - q))
        store(row, 1, p + g * twice)
        store(row, 2, p)
        store(row, 3, pick(dead | status.holds[bus], stiff, q - b * twice + _LEAK_PU))

        x, y_, u, v = (
            load(step, 2 * bus),
            load(step, 2 * bus + 1),
            load(response, 2 * bus),
            load(response, 2 * bus + 1),
        )
        for at in range(fill.first_earlier[bus], fill.first_earlier[bus + 1]):
            other = fill.earlier[at]
            to = slot[other]
            a, b, c, d = load(row, to), load(row, to + 1), load(row, to + 2), load(row, to + 3)
            top, bottom = load(step, 2 * other), load(step, 2 * other + 1)
            x, y_ = x - a * top - b * bottom, y_ - c * top - d * bottom
            top, bottom = load(response, 2 * other), load(response, 2 * other + 1)
            u, v = u - a * top - b * bottom, v - c * top - d * bottom
            for entry in range(fill.first_later[other], fill.first_later[other + 1]):
                to = slot[fill.later[entry]]
                top, bottom = load(upper, 4 * entry), load(upper, 4 * entry + 2)
                store(row, to, load(row, to) - a * top - b * bottom)
                store(row, to + 2, load(row, to + 2) - c * top - d * bottom)
                top, bottom = load(upper, 4 * entry + 1), load(upper, 4 * entry + 3)
                store(row, to + 1, load(row, to + 1) - a * top - b * bottom)
                store(row, to + 3, load(row, to + 3) - c * top - d * bottom)

        a, b, c, d = load(row, 0), load(row, 1), load(row, 2), load(row, 3)
        scale = 1.0 / (a * d - b * c)
        negative += only(above(zero, scale), one)
        a, b, c, d = d * scale, b * scale, c * scale, a * scale
        store(step, 2 * bus, a * x - b * y_)
        store(step, 2 * bus + 1, d * y_ - c * x)
        store(response, 2 * bus, a * u - b * v)
        store(response, 2 * bus + 1, d * v - c * u)
        for entry in range(fill.first_later[bus], fill.first_later[bus + 1]):
            to = slot[fill.later[entry]]
            for column in range(2):
                top, bottom = load(row, to + column), load(row, to + 2 + column)
                store(upper, 4 * entry + column, a * top - b * bottom)
                store(upper, 4 * entry + 2 + column, d * bottom - c * top)
    return negative


@inner_kernel
def substitute(fill: Fill, work: Work) -> None:
    """Substitute backwards."""
    step, response, upper = work.step, work.response, work.upper
    for bus in range(len(work.slot) - 1, -1, -1):
        x, y = load(step, 2 * bus), load(step, 2 * bus + 1)
        u, v = load(response, 2 * bus), load(response, 2 * bus + 1)
        for entry in range(fill.first_later[bus], fill.first_later[bus + 1]):
            at, other = 4 * entry, 2 * fill.later[entry]
            a, b = load(upper, at), load(upper, at + 1)
            c, d = load(upper, at + 2), load(upper, at + 3)
            top, bottom = load(step, other), load(step, other + 1)
            x, y = x - a * top - b * bottom, y - c * top - d * bottom
            top, bottom = load(response, other), load(response, other + 1)
            u, v = u - a * top - b * bottom, v - c * top - d * bottom
        store(step, 2 * bus, x)
        store(step, 2 * bus + 1, y)
        store(response, 2 * bus, u)
        store(response, 2 * bus + 1, v)


@inner_kernel
def advance(
    wires: Wires, nodes: Nodes, units: Units, point: Point, status: Status, work: Work
) -> int:
    """Take as much of the step as is safe. Returns the lanes in which that is not all."""
    step, response, voltage, more = work.step, work.response, point.voltage, point.unbalanced
    zero, one = everywhere(0.0), everywhere(1.0)
    for island in range(len(units.first) - 1):
        store(more, island, zero)
    for unit in units.leaders:
        bus = units.bus[unit]
        if status.leads[unit]:
            needed = only(status.leads[unit], load(step, 2 * bus) / load(response, 2 * bus))
            store(more, nodes.island[bus], load(more, nodes.island[bus]) - needed)
    magnitude = angle = zero
    for bus in range(len(nodes.vm_pu)):
        pickup = load(more, nodes.island[bus])
        turn = load(step, 2 * bus) + pickup * load(response, 2 * bus)
        rise = load(step, 2 * bus + 1) + pickup * load(response, 2 * bus + 1)
        store(step, 2 * bus, turn)
        store(step, 2 * bus + 1, rise)
        magnitude = larger(larger(rise, zero - rise), magnitude)
        for wire in range(wires.first[bus], wires.first[bus + 1]):
            if wires.far[wire] < bus:
                across = only(
                    status.closed[wires.branch[wire]], turn - load(step, 2 * wires.far[wire])
                )
                angle = larger(larger(across, zero - across), angle)
    excess = larger(magnitude * (1 / _LARGEST_VOLTAGE_STEP), angle * (1 / _LARGEST_ANGLE_STEP_RAD))
    length = 1.0 / larger(excess, one)
    for island in range(len(units.first) - 1):
        store(point.pickup, island, load(point.pickup, island) + length * load(more, island))
    for bus in range(len(nodes.vm_pu)):
        # (1 + jt)² / (1 + t²) with t ≈ tan(Δθ / 4), applied twice, turns without a sine or cosine.
        quarter = load(step, 2 * bus) * length * 0.25
        square = quarter * quarter
        t = quarter * (1.0 + square * (1 / 3 + square * (2 / 15)))
        scale = 1.0 / (1.0 + t * t)
        cosine, sine = (1.0 - t * t) * scale, 2.0 * t * scale
        rise = 1.0 + load(step, 2 * bus + 1) * length
        cosine, sine = (cosine * cosine - sine * sine) * rise, 2.0 * cosine * sine * rise
        e, f = load(voltage, 2 * bus), load(voltage, 2 * bus + 1)
        store(voltage, 2 * bus, e * cosine - f * sine)
        store(voltage, 2 * bus + 1, e * sine + f * cosine)
        store(point.vm_pu, bus, load(point.vm_pu, bus) * rise)
    return above(excess, one)
