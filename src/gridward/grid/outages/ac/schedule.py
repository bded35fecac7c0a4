"""Keeping every lane busy: one that is done takes the next contingency.

A contingency is first tried by plain Newton steps from the state before it. If those find no
root, or one that a grid could not run at, it is tried again with care: its branches are opened
little by little, and reactive limits are judged only near a solution.
"""

import numpy as np

from gridward.base.arrays import Ints
from gridward.base.kernels import inner_kernel, kernel
from gridward.grid.lanes import ALL_LANES, WIDTH, everywhere, load, only, pick, store
from gridward.grid.outages.ac.equations import mismatches, share
from gridward.grid.outages.ac.harvest import harvest, inoperable
from gridward.grid.outages.ac.model import Fill, Nodes, Units, Wires
from gridward.grid.outages.ac.step import advance, eliminate, substitute
from gridward.grid.outages.ac.tables import (
    BRANCH,
    ITERATIONS,
    NEGATIVE_PIVOTS,
    UNIT,
    Findings,
    Lane,
    Point,
    Status,
    Tasks,
    Watch,
    Work,
)

# By stage: the admittance that is left of a branch that is being opened.
_REMAINING = (0.0, 0.5, 0.2, 0.07, 0.02, 0.005, 0.001, 0.0)
_LAST_STAGE = len(_REMAINING) - 1
_NEAR_PU = 1e-2
_MOST_STEPS, _MOST_DAMPED = 14, 5
# After that many steps of the last stage, one bus switches at a time, which ends cycles.
_MOST_SINGLE_STEPS = 40
# An island starts with this much pickup, so that a unit a hair below its Pmax counts as full.
_FIRST_PICKUP_PU = 1e-5


@kernel
def solve_tasks(
    fill: Fill,
    wires: Wires,
    nodes: Nodes,
    units: Units,
    tasks: Tasks,
    watch: Watch,
    findings: Findings,
    point: Point,
    status: Status,
    work: Work,
    lanes: Lane,
    waiting: Ints,
    most_rounds: int,
) -> tuple[int, int]:
    """Work until all is done, the rounds are used up, or the records might not fit.

    Returns how many of `waiting` were begun, and how many records were made. The tables keep the
    work in hand, so a further call goes on from there.
    """
    begun = recorded = none = int(np.int64(0))  # a literal 0 would compile each kernel twice
    notes, most_records = work.notes, WIDTH * (len(nodes.vm_pu) + len(status.closed))
    near = (_NEAR_PU / nodes.tolerance_pu) ** 2
    for _ in range(most_rounds):
        fresh = alone = busy = none
        for lane in range(WIDTH):
            if lanes.task[lane] < 0 and begun < len(waiting):
                lanes.task[lane], lanes.stage[lane], lanes.steps[lane] = waiting[begun], 0, -1
                begun += 1
            if lanes.task[lane] >= 0:
                busy |= 1 << lane
                fresh |= (lanes.steps[lane] < 0) << lane
                alone |= tasks.alone[lanes.task[lane]] << lane
                point.remaining[0, lane] = _REMAINING[lanes.stage[lane]]
        if not busy or recorded + most_records > len(findings.records):
            break
        if fresh:
            _begin(wires, nodes, units, tasks, point, status, lanes, fresh, alone)
        switching = singly = damped = none
        for is_after_step in range(2):
            share(units, point, status, alone)
            error = mismatches(wires, nodes, units, point, status, work, alone, switching, singly)
            store(notes, 0, error)
            if is_after_step:
                break
            store(notes, 1, eliminate(fill, wires, nodes, point, status, work))
            substitute(fill, work)
            damped = advance(wires, nodes, units, point, status, work)
            for lane in range(WIDTH):
                is_near = lanes.stage[lane] == 0 or notes[0, lane] < near
                switching |= is_near << lane
                singly |= (lanes.steps[lane] >= _MOST_STEPS) << lane
            switching &= ~damped

        solved = failed = none
        for lane in range(WIDTH):
            task, stage, left = lanes.task[lane], lanes.stage[lane], notes[0, lane]
            if task < 0:
                continue
            lanes.steps[lane] += 1
            lanes.damped[lane] += damped >> lane & 1
            findings.summary[task, ITERATIONS] += 1
            findings.summary[task, NEGATIVE_PIVOTS] = notes[1, lane]
            most = _MOST_STEPS + (_MOST_SINGLE_STEPS if stage == _LAST_STAGE else 0)
            is_settled = switching >> lane & 1
            if 0 < stage < _LAST_STAGE and left < near:
                lanes.stage[lane], lanes.steps[lane], lanes.damped[lane] = stage + 1, 0, 0
            elif is_settled and left < 1:
                # One more negative pivot than usual means the far side of a nose curve.
                is_beyond = stage == 0 and notes[1, lane] > tasks.usual_pivots
                solved |= (not is_beyond) << lane
                failed |= is_beyond << lane
            elif not left < 1e60 or lanes.steps[lane] >= most or lanes.damped[lane] > _MOST_DAMPED:
                failed |= 1 << lane
        if solved:
            failed |= solved & inoperable(wires, watch, point, status)
            solved &= ~failed
            recorded = harvest(wires, watch, findings, point, status, work, lanes, solved, recorded)
        for lane in range(WIDTH):
            if failed >> lane & 1 and lanes.stage[lane] == 0:
                lanes.stage[lane], lanes.steps[lane] = 1, -1
            elif (solved | failed) >> lane & 1:
                lanes.task[lane] = -1
    return begun, recorded


@inner_kernel
def _begin(
    wires: Wires,
    nodes: Nodes,
    units: Units,
    tasks: Tasks,
    point: Point,
    status: Status,
    lanes: Lane,
    fresh: int,
    alone: int,
) -> None:
    """Put the lanes `fresh` at the state before their contingency, and take its elements out."""
    voltage, kept = point.voltage, ALL_LANES ^ fresh
    for branch in range(len(status.closed)):
        status.closed[branch] |= fresh
        status.opening[branch] &= kept
    for unit in range(len(status.on)):
        status.on[unit] |= fresh
        status.leads[unit] &= kept
    for island in range(len(point.pickup)):
        first = everywhere(_FIRST_PICKUP_PU)
        store(point.pickup, island, pick(fresh, first, load(point.pickup, island)))
    for bus in range(len(status.live)):
        status.live[bus] |= fresh

    for lane in range(WIDTH):
        bit, task = fresh & (1 << lane), lanes.task[lane]
        if not bit:
            continue
        lanes.steps[lane] = lanes.damped[lane] = 0
        for at in range(tasks.first[task], tasks.first[task + 1]):
            kind, one = tasks.removed[at, 0], tasks.removed[at, 1]
            if kind == BRANCH:
                status.closed[one] &= ~bit
                status.opening[one] |= bit
            elif kind == UNIT:
                status.on[one] &= ~bit
            for place in range(one, tasks.removed[at, 2]):
                bus = tasks.ranked[place]
                status.live[bus] &= ~bit
                point.pickup[nodes.island[bus], lane] -= nodes.load[bus].real
                for wire in range(wires.first[bus], wires.first[bus + 1]):
                    status.closed[wires.branch[wire]] &= ~bit
                    status.opening[wires.branch[wire]] &= ~bit

    for bus in range(len(status.live)):
        live, before = status.live[bus], nodes.voltage[bus]
        e, f = only(live, everywhere(before.real)), only(live, everywhere(before.imag))
        store(voltage, 2 * bus, pick(fresh, e, load(voltage, 2 * bus)))
        store(voltage, 2 * bus + 1, pick(fresh, f, load(voltage, 2 * bus + 1)))
        store(point.vm_pu, bus, pick(fresh, everywhere(nodes.vm_pu[bus]), load(point.vm_pu, bus)))
        status.at_high[bus] &= kept
        status.at_low[bus] &= kept
        status.pinned[bus] &= kept
    for island in range(len(point.pickup)):
        pickup = load(point.pickup, island)
        for unit in range(units.first[island], units.first[island + 1]):
            status.on[unit] &= status.live[units.bus[unit]]
            pickup += only(fresh & ~status.on[unit], everywhere(units.power[unit].real))
        store(point.pickup, island, pickup)
    unled = previous = -1
    for unit in units.leaders:
        bus, able = units.bus[unit], fresh & status.on[unit]
        if nodes.island[bus] != previous:
            unled, previous = ALL_LANES, nodes.island[bus]
        status.leads[unit] |= able & unled
        if nodes.is_slack[bus]:
            status.pinned[bus] |= able & alone
        unled &= ~able
    for unit in units.leaders:
        status.pinned[units.bus[unit]] &= ~status.leads[unit]
