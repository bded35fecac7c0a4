"""The attack graph, and the probability that each bus is reached in it.

Each device falls independently with its own probability, and is reached if it falls and is an
entry point or a reached device links to it. A bus is reached with any device that controls it.
After the devices come junctions, which stand for zones and always fall.
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from gridward.cyber.diagram import Diagram, build_diagram
from gridward.cyber.settings import AttackerSettings

# A probability of exactly 1 means "known to be compromised", so rounding may not reach it.
ALMOST_CERTAIN = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class AttackGraph:
    size: int  # the number of devices
    successors: Sequence[Sequence[int]]
    entries: Sequence[int]
    controllers: Mapping[int, Sequence[int]]  # bus → devices
    diagram: Diagram  # solves every bus that can be solved exactly
    sampled: Mapping[int, Sequence[int]]  # the controllers of the other buses

    def reach(
        self, falls: Sequence[float], settings: AttackerSettings
    ) -> dict[int, tuple[float, float]]:
        """Bus → its probability and the half-width of the 95% interval, 0 where exact."""
        falls = self._with_junctions(falls)
        reached = {bus: (value, 0.0) for bus, value in self.diagram.evaluate(falls).items()}
        if self.sampled:
            from gridward.cyber.sampling import sample_reach

            reached |= sample_reach(self.successors, self.entries, self.sampled, falls, settings)
        for bus, devices in self.controllers.items():
            if any(falls[device] == 1 for device in devices):
                reached[bus] = (1.0, 0.0)
            elif reached[bus][0] > ALMOST_CERTAIN:
                reached[bus] = (ALMOST_CERTAIN, reached[bus][1])
        return reached

    def sensitivity(
        self, falls: Sequence[float], weights: Mapping[int, float], settings: AttackerSettings
    ) -> list[float]:
        """The derivative of Σ weight × P(bus) by each device's probability.

        The sum is linear in any one device's probability, so this also prices a finite change.
        """
        falls = self._with_junctions(falls)
        slopes = self.diagram.gradient(falls, weights)[: self.size]
        if not self.sampled:
            return slopes
        from gridward.cyber.sampling import sample_gradient

        sampled = sample_gradient(
            self.successors, self.entries, self.sampled, falls, weights, settings
        )
        return [exact + estimated for exact, estimated in zip(slopes, sampled, strict=False)]

    def likeliest_ways(self, falls: Sequence[float]) -> dict[int, tuple[float, int]]:
        """Device → the probability of its likeliest path, and the device before it (or −1).

        Dijkstra's method on −log P. Devices come likeliest first, each after the one before it.
        """
        return ways_from(self.entries, self.successors, falls)

    def towards(self, targets: Mapping[int, Sequence[int]]) -> "AttackGraph":
        """The same links, with other sets of devices in place of the buses' controllers."""
        return _solved(self.size, self.successors, self.entries, targets)

    def towards_each_device(self) -> "AttackGraph":
        """Where some buses are too tangled to solve, their devices are not tried again."""
        each = {at: (at,) for at in range(self.size)}
        if self.sampled:
            return replace(self, controllers=each, diagram=Diagram((), {}), sampled=each)
        return self.towards(each)

    def _with_junctions(self, falls: Sequence[float]) -> list[float]:
        return [*falls, *[1.0] * (len(self.successors) - self.size)]


def ways_from(
    starts: Iterable[int],
    successors: Sequence[Sequence[int]],
    falls: Sequence[float],
    barred: Iterable[int] = (),
) -> dict[int, tuple[float, int]]:
    """The likeliest paths from these nodes that pass none of the barred ones."""
    ways: dict[int, tuple[float, int]] = {}
    queue: list[tuple[float, int, int]] = []
    seen, size = set(barred), len(falls)

    def add(nodes: Iterable[int], length: float, before: int) -> None:
        # The cost lies in the node and not in the link, so the first way to a node is its best.
        for node in nodes:
            if node not in seen:
                seen.add(node)
                cost = -math.log(falls[node]) if node < size else 0.0
                heapq.heappush(queue, (length + cost, before, node))

    add(starts, 0.0, -1)
    while queue:
        length, before, node = heapq.heappop(queue)
        if node < size:
            ways[node] = (math.exp(-length), before)
        add(successors[node], length, node if node < size else before)
    return ways


def build_graph(
    size: int,
    links: Iterable[tuple[int, int]],
    entries: Sequence[int],
    controllers: Mapping[int, Sequence[int]],
    junctions: int = 0,
) -> AttackGraph:
    successors: list[list[int]] = [[] for _ in range(size + junctions)]
    is_entry = set(entries)
    for start, end in dict.fromkeys(links):
        # An entry point needs no way in.
        if start != end and end not in is_entry:
            successors[start].append(end)
    return _solved(size, successors, entries, controllers)


def _solved(
    size: int,
    successors: Sequence[Sequence[int]],
    entries: Sequence[int],
    controllers: Mapping[int, Sequence[int]],
) -> AttackGraph:
    diagram = build_diagram(size, successors, entries, controllers)
    sampled = {bus: devices for bus, devices in controllers.items() if bus not in diagram.roots}
    return AttackGraph(size, successors, entries, controllers, diagram, sampled)
