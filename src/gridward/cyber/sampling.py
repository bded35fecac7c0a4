"""Simulated attacks, for graphs too tangled to solve exactly, and the dominators they use.

Whether a device falls in an attack is a hash of the seed, the attack and the device. So an attack
visits only the devices that it touches, the result does not depend on the number of threads, and
two assessments that differ in one patch see the same attacks.

The kernels see one graph: the devices, a node for each bus, which its controllers link to, and
last the attacker, who links to the entry points.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import allocating_kernel, kernel, map_in_threads
from gridward.cyber.settings import AttackerSettings

_Z_95 = 1.959964
_BATCHES = 16


class _Links(NamedTuple):
    first: Ints  # node → where its links begin in `ends`
    ends: Ints


def sample_reach(
    successors: Sequence[Sequence[int]],
    entries: Sequence[int],
    controllers: Mapping[int, Sequence[int]],
    falls: Sequence[float],
    settings: AttackerSettings,
) -> dict[int, tuple[float, float]]:
    """Bus → the share of attacks that reach it, and how far its 95% Wilson interval extends."""
    links, chance = _links(successors, entries, controllers), _chances(falls, len(controllers))
    hits = sum(map_in_threads(lambda keys: _count_hits(*links, chance, keys), _attacks(settings)))
    count = settings.samples
    share, pull = np.asarray(hits)[len(falls) : -1] / count, _Z_95**2 / count
    centre = (share + pull / 2) / (1 + pull)
    spread = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    error = np.abs(centre - share) + spread
    return dict(zip(controllers, zip(share.tolist(), error.tolist(), strict=True), strict=True))


def sample_gradient(
    successors: Sequence[Sequence[int]],
    entries: Sequence[int],
    controllers: Mapping[int, Sequence[int]],
    falls: Sequence[float],
    weights: Mapping[int, float],
    settings: AttackerSettings,
) -> list[float]:
    """The derivative of Σ weight × P(bus) by each device's probability p.

    Had a device held, an attack would have lost just the buses that the device dominates in it.
    The mean weight of those is p times the derivative.
    """
    links, chance = _links(successors, entries, controllers), _chances(falls, len(controllers))
    weight = np.r_[np.zeros(len(falls)), [weights.get(bus, 0.0) for bus in controllers], 0.0]
    lost = sum(
        map_in_threads(lambda keys: _sum_losses(*links, chance, keys, weight), _attacks(settings))
    )
    return (lost / settings.samples / chance)[: len(falls)].tolist()


def without_back_links(
    successors: Sequence[Sequence[int]], entries: Sequence[int]
) -> list[list[int]]:
    """Drop each link u → v where every path to u already passes v: no attack needs it.

    This opens the cycles that two-way links make in a tree, and parts rings from their hubs.
    """
    links, size = _links(successors, entries, {}), len(successors) + 1
    order, parent = np.zeros(size, np.int64), np.zeros(size, np.int64)
    place = np.full(size, -1)
    count = _attack(*links, np.ones(size), np.uint64(0), order, place, parent)
    _find_dominators(*links, order, place, parent, count)
    # Number the dominator tree so that each subtree is one run of numbers.
    above, span, number, free = parent.tolist(), [1] * count, [0] * count, [1] * count
    for at in range(count - 1, 0, -1):
        span[above[at]] += span[at]
    for at in range(1, count):
        number[at] = free[above[at]]
        free[above[at]] += span[at]
        free[at] = number[at] + 1
    at_of = place.tolist()
    return [
        [
            end
            for end in ends
            if not 0 <= number[at_of[start]] - number[at_of[end]] < span[at_of[end]]
        ]
        if at_of[start] >= 0
        else []
        for start, ends in enumerate(successors)
    ]


def _links(
    successors: Sequence[Sequence[int]],
    entries: Sequence[int],
    controllers: Mapping[int, Sequence[int]],
) -> _Links:
    ends = [*map(list, successors), *([] for _ in controllers), list(entries)]
    for node, devices in enumerate(controllers.values(), len(successors)):
        for device in devices:
            ends[device].append(node)
    first = np.cumsum([0, *map(len, ends)], dtype=np.int64)
    return _Links(first, np.fromiter(chain.from_iterable(ends), np.int64))


def _chances(falls: Sequence[float], buses: int) -> Floats:
    return np.r_[np.asarray(falls, float), np.ones(buses + 1)]


def _attacks(settings: AttackerSettings) -> list[np.ndarray]:
    """A random key for each attack, in batches."""
    keys = np.random.default_rng(settings.seed).bit_generator.random_raw(settings.samples)
    return np.array_split(keys, _BATCHES)


@kernel
def _attack(
    first: Ints, ends: Ints, chance: Floats, key: np.uint64, order: Ints, place: Ints, parent: Ints
) -> int:
    """Search breadth first through the nodes that fall, and return how many are reached.

    Fills `order` with them, `place` (−1 on entry) with its inverse, and `parent` with the place
    from which each place was reached.
    """
    order[0] = len(chance) - 1
    place[order[0]] = 0
    at, count = 0, 1
    while at < count:
        for link in range(first[order[at]], first[order[at] + 1]):
            node = ends[link]
            # SplitMix64's output for this node, as a number in [0, 1).
            bits = key + np.uint64(node) * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            if np.int64(bits >> np.uint64(11)) * 2.0**-53 < chance[node] and place[node] < 0:
                order[count], place[node], parent[count] = node, count, at
                count += 1
        at += 1
    return count


@kernel
def _find_dominators(
    first: Ints, ends: Ints, order: Ints, place: Ints, parent: Ints, count: int
) -> None:
    """Turn the search tree in `parent` into the dominator tree of the nodes reached.

    Each link u → v lifts v's parent to its nearest common ancestor with u, until none does. The
    sweeps alternate in direction, so that a ring settles in a few.
    """
    changed, forwards = True, True
    while changed:
        changed = False
        for step in range(count):
            at = step if forwards else count - 1 - step
            for link in range(first[order[at]], first[order[at] + 1]):
                end = place[ends[link]]
                if end > 0:
                    one, other = at, parent[end]
                    while one != other and other > 0:
                        if one > other:
                            one = parent[one]
                        else:
                            other = parent[other]
                    if other != parent[end]:
                        parent[end], changed = other, True
        forwards = not forwards


@allocating_kernel
def _count_hits(first: Ints, ends: Ints, chance: Floats, keys: np.ndarray) -> Ints:
    size = len(chance)
    order, parent, place = np.zeros(size, np.int64), np.zeros(size, np.int64), np.full(size, -1)
    hits = np.zeros(size, np.int64)
    for key in keys:
        for at in range(_attack(first, ends, chance, key, order, place, parent)):
            hits[order[at]] += 1
            place[order[at]] = -1
    return hits


@allocating_kernel
def _sum_losses(
    first: Ints, ends: Ints, chance: Floats, keys: np.ndarray, weight: Floats
) -> Floats:
    size = len(chance)
    order, parent, place = np.zeros(size, np.int64), np.zeros(size, np.int64), np.full(size, -1)
    lost, below = np.zeros(size), np.zeros(size)
    for key in keys:
        count = _attack(first, ends, chance, key, order, place, parent)
        _find_dominators(first, ends, order, place, parent, count)
        for at in range(count - 1, 0, -1):
            dominated = below[at] + weight[order[at]]
            lost[order[at]] += dominated
            below[parent[at]] += dominated
            below[at], place[order[at]] = 0.0, -1
    return lost
