"""Judging a root, and recording the limits that it passes."""

from gridward.base.kernels import inner_kernel
from gridward.grid.lanes import WIDTH, above, everywhere, larger, load, only, store
from gridward.grid.outages.ac.model import Wires
from gridward.grid.outages.ac.tables import (
    HIGHEST_SQUARED,
    PI,
    SOLVED,
    UNBALANCED,
    Findings,
    Lane,
    Point,
    Status,
    Watch,
    Work,
)

_LOWEST_PLAUSIBLE_PU = 0.5


@inner_kernel
def inoperable(wires: Wires, watch: Watch, point: Point, status: Status) -> int:
    """The lanes where a voltage has collapsed, or a branch has 90° or more across it."""
    voltage, found = point.voltage, 0
    for bus in range(len(status.live)):
        free = status.live[bus] & ~status.holds[bus]
        found |= free & ~above(load(point.vm_pu, bus), everywhere(_LOWEST_PLAUSIBLE_PU))
    for at in range(len(watch.from_wire)):
        wire, turn = watch.from_wire[at], watch.unshift[at]
        start, end = 2 * wires.far[watch.to_wire[at]], 2 * wires.far[wire]
        e, f = load(voltage, start), load(voltage, start + 1)
        far_e, far_f = load(voltage, end), load(voltage, end + 1)
        cosine = turn.real * (e * far_e + f * far_f) - turn.imag * (f * far_e - e * far_f)
        found |= status.closed[wires.branch[wire]] & ~above(cosine, everywhere(0.0))
    return found


@inner_kernel
def harvest(
    wires: Wires,
    watch: Watch,
    findings: Findings,
    point: Point,
    status: Status,
    work: Work,
    lanes: Lane,
    solved: int,
    recorded: int,
) -> int:
    """Add to the records, and return their number.

    A branch's has |S|² at its from and to end, and the larger |S|² or |I|², whichever is rated.
    A bus's has |V|.
    """
    voltage, notes, records, index = point.voltage, work.notes, findings.records, everywhere(0.0)
    highest = index
    for at in range(len(watch.from_wire)):
        wire = watch.from_wire[at]
        branch, heavier = wires.branch[wire], everywhere(0.0)
        for side in range(2):
            back = watch.from_wire[at] if side else watch.to_wire[at]
            start, end = 2 * wires.far[back], 2 * wires.far[wire]
            e, f = load(voltage, start), load(voltage, start + 1)
            far_e, far_f = load(voltage, end), load(voltage, end + 1)
            own, y = wires.own[wire], wires.mutual[wire]
            a = own.real * e - own.imag * f + y.real * far_e - y.imag * far_f
            b = own.real * f + own.imag * e + y.real * far_f + y.imag * far_e
            current = a * a + b * b
            apparent = current * (e * e + f * f)
            store(notes, 2 + side, apparent)
            heavier = larger(current if watch.rates_current[at] else apparent, heavier)
            if not side:
                loading = (e * a + f * b) * watch.per_rating[at]
                term = square = loading * loading
                for _ in range(watch.exponent - 1):
                    term = term * square
                index += only(status.closed[branch], term)
            wire = back
        highest = larger(only(status.closed[branch], heavier) * watch.per_rating[at] ** 2, highest)
        over = solved & status.closed[branch] & above(heavier, everywhere(watch.most_squared[at]))
        if over:
            store(notes, 4, heavier)
            for lane in range(WIDTH):
                if over >> lane & 1:
                    records[recorded, 0], records[recorded, 1] = lanes.task[lane], branch
                    for column in range(2, 5):
                        records[recorded, column] = notes[column, lane]
                    recorded += 1
    for bus in range(len(status.live)):
        vm_pu = load(point.vm_pu, bus)
        low, high = everywhere(watch.vm_range[bus, 0]), everywhere(watch.vm_range[bus, 1])
        outside = solved & status.live[bus] & (above(low, vm_pu) | above(vm_pu, high))
        if outside:
            for lane in range(WIDTH):
                if outside >> lane & 1:
                    records[recorded, 0], records[recorded, 1] = lanes.task[lane], -1 - bus
                    records[recorded, 2] = point.vm_pu[bus, lane]
                    recorded += 1
    store(notes, 2, index)
    store(notes, 3, highest)
    for lane in range(WIDTH):
        if not solved >> lane & 1:
            continue
        task, unbalanced = lanes.task[lane], 0.0
        for island in range(len(point.unbalanced)):
            if abs(point.unbalanced[island, lane]) > abs(unbalanced):
                unbalanced = point.unbalanced[island, lane]
        findings.summary[task, SOLVED], findings.summary[task, PI] = 1.0, notes[2, lane]
        findings.summary[task, UNBALANCED] = unbalanced
        findings.summary[task, HIGHEST_SQUARED] = notes[3, lane]
        for bus in range(findings.voltage.shape[1]):
            findings.voltage[task, bus, 0] = voltage[2 * bus, lane]
            findings.voltage[task, bus, 1] = voltage[2 * bus + 1, lane]
            findings.voltage[task, bus, 2] = status.holds[bus] >> lane & 1
        for unit in range(findings.output.shape[1]):
            findings.output[task, unit, 0] = point.output[unit, lane]
            findings.output[task, unit, 1] = point.part[unit, lane]
    return recorded
