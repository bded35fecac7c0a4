"""Exact probabilities in an attack graph, as a decision diagram that all buses share.

Let R(F) be the probability that some device of the set F is reached. Take one device u of F and
condition on whether it falls:

    R(F) = p_u · R(F − u + the devices that link to u) + (1 − p_u) · R(F − u),

where the first R is 1 if u is an entry point, and R(∅) = 0. A bus's probability is R of its
controllers. Devices are taken downstream first, so one that has been decided cannot come back,
except within a cycle, where the decided ones are part of the state. Equal states are solved once:
chains, parallel paths, stars and shared gateways take linear work, and rings quadratic.

The diagram depends on the links alone. New probabilities cost one pass over it, and their
derivatives a second. A bus whose states outgrow the budget is left out, to be sampled.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

# The set F in rising order, and a bit for each decided device in the cycle of its last member.
State: TypeAlias = tuple[tuple[int, ...], int]

_NEVER, _ALWAYS = 0, 1
# In states. The first is enough for any graph of 15 devices.
_BUS_BUDGET = 2**16
_SMALLEST_BUS_BUDGET = 64
_GRAPH_BUDGET = 1_000_000


@dataclass(frozen=True, eq=False)
class Diagram:
    # (device, the node if it falls, the node if it holds), from node 2 on, children first.
    nodes: Sequence[tuple[int, int, int]]
    roots: Mapping[int, int]  # bus → node

    def evaluate(self, falls: Sequence[float]) -> dict[int, float]:
        values = self._values(falls)
        return {bus: values[node] for bus, node in self.roots.items()}

    def gradient(self, falls: Sequence[float], weights: Mapping[int, float]) -> list[float]:
        """The derivative of Σ weight × P(bus) by each device's probability, in reverse mode."""
        values, slopes = self._values(falls), [0.0] * len(falls)
        carried = [0.0] * len(values)
        for bus, node in self.roots.items():
            carried[node] += weights.get(bus, 0.0)
        for device, fallen, held in reversed(self.nodes):
            if weight := carried.pop():
                slopes[device] += weight * (values[fallen] - values[held])
                carried[fallen] += weight * falls[device]
                carried[held] += weight * (1 - falls[device])
        return slopes

    def _values(self, falls: Sequence[float]) -> list[float]:
        values = [0.0, 1.0]
        for device, fallen, held in self.nodes:
            values.append(values[held] + falls[device] * (values[fallen] - values[held]))
        return values


def build_diagram(
    size: int,
    successors: Sequence[Sequence[int]],
    entries: Sequence[int],
    controllers: Mapping[int, Sequence[int]],
) -> Diagram:
    """Nodes from `size` on are junctions, which always fall."""
    before = _predecessors(size, successors, entries)
    # The search starts at the junctions, downstream first, to rank each member beside its link of
    # the chain.
    targets = [at for at in reversed(before) if size <= at < len(successors)]
    targets += [device for devices in controllers.values() for device in devices]
    cycles = strong_components(before, targets)
    if any(len(cycle) > 1 for cycle in cycles):
        from gridward.cyber.sampling import without_back_links

        before = _predecessors(size, without_back_links(successors, entries), entries)
        cycles = strong_components(before, targets)
    builder = _Builder(size, cycles, before)
    roots, budget = {}, _BUS_BUDGET
    # Upstream buses first: they are the cheapest, and the others reuse their states.
    for state, bus in sorted(
        ((builder.start(devices), bus) for bus, devices in controllers.items()),
        key=lambda task: task[0][0][-1:],
    ):
        if (node := builder.solve(state, budget)) is not None:
            roots[bus] = node
        if node is None or len(builder.solved) > _GRAPH_BUDGET:
            budget = max(budget // 2, _SMALLEST_BUS_BUDGET)
    return Diagram(builder.nodes, roots)


class _Builder:
    """Works on ranks: devices numbered upstream first, with each cycle's members together."""

    def __init__(self, size: int, cycles: list[list[int]], before: Mapping[int, list[int]]) -> None:
        self.size = size
        self.device = [device for cycle in cycles for device in cycle]
        self.rank = rank = {device: at for at, device in enumerate(self.device)}
        self.cycle_start = [rank[cycle[0]] for cycle in cycles for _ in cycle]
        self.before = [sorted([rank[other] for other in before[at]]) for at in self.device]
        self.nodes: list[tuple[int, int, int]] = []
        self.solved: dict[State | None, int] = {((), 0): _NEVER, None: _ALWAYS}

    def start(self, devices: Iterable[int]) -> State:
        return tuple(sorted({self.rank[device] for device in devices if device in self.rank})), 0

    def solve(self, goal: State, budget: float) -> int | None:
        """The node of `goal`, or None, leaving no trace, if it needs more new states."""
        solved, nodes = self.solved, self.nodes
        known_states, known_nodes = len(solved), len(nodes)
        stack: list[tuple[State, tuple[State | None, State] | None]] = [(goal, None)]
        while stack:
            state, branches = stack.pop()
            if branches:
                fallen, held = solved[branches[0]], solved[branches[1]]
                if fallen != held:
                    nodes.append((self.device[state[0][-1]], fallen, held))
                solved[state] = len(nodes) + 1 if fallen != held else held
            elif state not in solved:
                if_fallen, if_held = branches = self._branches(state)
                stack += [(state, branches), (if_held, None)]
                if if_fallen:
                    stack.append((if_fallen, None))
                # Large states take longer to copy and to hash.
                budget -= 1 + len(state[0]) // 32 + state[1].bit_length() // 2048
                if budget < 0:
                    while len(solved) > known_states:
                        solved.popitem()
                    del nodes[known_nodes:]
                    return None
        return solved[goal]

    def _branches(self, state: State) -> tuple[State | None, State]:
        """The states after the last device of F falls (None for certain success) and holds."""
        members, decided = state
        rest, last = members[:-1], members[-1]
        start = self.cycle_start[last]
        decided |= 1 << (last - start)
        held = (rest, decided if rest and rest[-1] >= start else 0)
        if not self.before[last]:
            return None, held
        new = [at for at in self.before[last] if at < start or not decided >> (at - start) & 1]
        wider = tuple(sorted({*rest, *new}) if rest else new)
        fallen = (wider, decided if wider and wider[-1] >= start else 0)
        return fallen, held if self.device[last] < self.size else fallen


def _predecessors(
    size: int, successors: Sequence[Sequence[int]], entries: Sequence[int]
) -> dict[int, list[int]]:
    """For every device that some path reaches, those of them that link to it."""
    before: dict[int, list[int]] = {entry: [] for entry in entries}
    queue = list(before)
    for device in queue:
        for after in successors[device]:
            if after not in before:
                before[after] = []
                queue.append(after)
            before[after].append(device)
    # A junction becomes a chain of junctions with one member each, which keeps the sets F small.
    spare = count(len(successors))
    for junction in range(size, len(successors)):
        if len(members := before.get(junction, [])) > 2:
            chain = members[0]
            for member in members[1:-1]:
                before[link := next(spare)] = [chain, member]
                chain = link
            before[junction] = [chain, members[-1]]
    return before


def strong_components(before: Mapping[int, list[int]], targets: list[int]) -> list[list[int]]:
    """Tarjan's method, against the links: what leads to the targets, upstream first.

    Depth-first order also keeps each parallel path together, which keeps the sets F few.
    """
    components: list[list[int]] = []
    low: dict[int, int] = {}
    pending: list[int] = []
    finished = len(before)
    for target in targets:
        if target in low or target not in before:
            continue
        low[target] = 0
        pending.append(target)
        path = [(target, 0, iter(before[target]))]
        while path:
            device, place, others = path[-1]
            for other in others:
                if other not in low:
                    low[other] = len(pending)
                    path.append((other, len(pending), iter(before[other])))
                    pending.append(other)
                    break
                low[device] = min(low[device], low[other])
            else:
                path.pop()
                if low[device] == place:
                    components.append(pending[place:])
                    for member in pending[place:]:
                        low[member] = finished
                    del pending[place:]
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[device])
    return components
