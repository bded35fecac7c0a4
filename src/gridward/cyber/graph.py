"""The attack graph, and the probability that each bus is reached in it.

Each device falls independently with its own probability, and is reached if it falls and is an
entry point or a reached device links to it. A bus is reached with any device that controls it.
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from gridward.cyber.diagram import Diagram, build_diagram
from gridward.cyber.settings import AttackerSettings

# A probability of exactly 1 means "known to be compromised", so rounding may not reach it.
ALMOST_CERTAIN = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class AttackGraph:
    successors: Sequence[Sequence[int]]
    entries: Sequence[int]
    controllers: Mapping[int, Sequence[int]]  # bus → devices
    diagram: Diagram  # solves every bus that can be solved exactly
    sampled: Mapping[int, Sequence[int]]  # the controllers of the other buses

    def reach(
        self, falls: Sequence[float], settings: AttackerSettings
    ) -> dict[int, tuple[float, float]]:
        """Bus → its probability and the half-width of the 95% interval, 0 where exact."""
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
        slopes = self.diagram.gradient(falls, weights)
        if not self.sampled:
            return slopes
        from gridward.cyber.sampling import sample_gradient

        sampled = sample_gradient(
            self.successors, self.entries, self.sampled, falls, weights, settings
        )
        return [exact + estimated for exact, estimated in zip(slopes, sampled, strict=True)]

    def likeliest_ways(self, falls: Sequence[float]) -> dict[int, tuple[float, int]]:
        """Device → the probability of its likeliest path, and the device before it (or −1).

        Dijkstra's method on −log P. Devices come likeliest first, each after the one before it.
        """
        ways: dict[int, tuple[float, int]] = {}
        queue = [(-math.log(falls[entry]), -1, entry) for entry in self.entries]
        heapq.heapify(queue)
        while queue:
            length, before, device = heapq.heappop(queue)
            if device not in ways:
                ways[device] = (math.exp(-length), before)
                for after in self.successors[device]:
                    if after not in ways:
                        heapq.heappush(queue, (length - math.log(falls[after]), device, after))
        return ways


def build_graph(
    size: int,
    links: Iterable[tuple[int, int]],
    entries: Sequence[int],
    controllers: Mapping[int, Sequence[int]],
) -> AttackGraph:
    successors: list[list[int]] = [[] for _ in range(size)]
    is_entry = set(entries)
    for start, end in dict.fromkeys(links):
        # An entry point needs no way in.
        if start != end and end not in is_entry:
            successors[start].append(end)
    diagram = build_diagram(successors, entries, controllers)
    sampled = {bus: devices for bus, devices in controllers.items() if bus not in diagram.roots}
    return AttackGraph(successors, entries, controllers, diagram, sampled)
