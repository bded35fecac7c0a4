"""Brandes' algorithm on a graph whose nodes each stand for several buses.

Sixteen sources are searched at once, one in each lane. They are chosen close together, so that
most of them reach a node at the same step and share the work of visiting it.

With σ(v) the shortest paths from source s to v, and w the weights, let
onward(v) = w(s) · w(v) / σ(v) + Σ onward(the nodes one step further). Then the edge from u to
such a node v carries σ(u) · onward(v) of the pairs that begin at s.
"""

from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import kernel, map_in_threads
from gridward.grid.lanes import WIDTH, everywhere, lane_table, load, only, store, total
from gridward.grid.triangular import Indices

# A fixed split keeps the sums, to the last digit, the same on any number of cores.
_MOST_JOBS = 32
_FEWEST_BLOCKS_A_JOB = 16


class _Graph(NamedTuple):
    first: Indices  # each node's first arc; an edge has an arc each way
    tail: Indices
    head: Indices
    weight: Floats  # padded with zeros to whole blocks


class _Search(NamedTuple):
    """One thread's working memory. The words hold a bit for each lane."""

    seen: Indices
    arriving: Indices
    visits: Indices  # rows of node and lanes, in order of distance
    moves: Indices  # rows of arc and lanes, likewise
    paths: Floats
    onward: Floats


def count_paths(start: Ints, end: Ints, weight: Ints) -> tuple[Floats, Floats]:
    """The pairs of buses whose shortest paths use each edge, and each node's sum of distances."""
    size, blocks = len(weight), -(-len(weight) // WIDTH)
    tail, head = np.concatenate([start, end]), np.concatenate([end, start])
    label = np.argsort(_in_clusters(size, tail, head))
    arcs = np.argsort(label[tail], kind="stable")
    tail, head = label[tail[arcs]].astype(np.uint32), label[head[arcs]].astype(np.uint32)
    first = np.searchsorted(tail, np.arange(size + 1)).astype(np.uint32)
    graph = _Graph(first, tail, head, np.bincount(label, weight, blocks * WIDTH).astype(float))
    distance = lane_table(blocks)

    def work(job: range) -> Floats:
        seen, arriving = np.zeros((2, size), np.uint32)
        visits = np.empty((WIDTH * size + 1, 2), np.uint32)
        moves = np.empty((WIDTH * len(start) + 1, 2), np.uint32)
        search = _Search(seen, arriving, visits, moves, lane_table(size), lane_table(size))
        carried = np.zeros(len(tail))
        for block in job:
            _search_from(block, graph, search, carried, distance)
        return carried

    jobs = min(_MOST_JOBS, -(-blocks // _FEWEST_BLOCKS_A_JOB))
    carried = np.empty(len(tail))
    carried[arcs] = sum(map_in_threads(work, (range(job, blocks, jobs) for job in range(jobs))))
    return carried.reshape(2, -1).mean(axis=0), distance.ravel()[label]


def _in_clusters(size: int, tail: Ints, head: Ints) -> list[int]:
    """All nodes, in an order where each block of WIDTH lies close together."""
    heads = head[np.argsort(tail, kind="stable")].tolist()
    first = [0, *np.cumsum(np.bincount(tail, minlength=size)).tolist()]
    order: list[int] = []
    taken, seeds = [False] * size, list(range(size))
    while seeds:
        if taken[seed := seeds.pop()]:
            continue
        ball, inside = [seed], {seed}
        for node in ball:
            if not taken[node]:
                taken[node] = True
                order.append(node)
                if len(order) % WIDTH == 0:
                    break
            for other in heads[first[node] : first[node + 1]]:
                if other not in inside:
                    inside.add(other)
                    ball.append(other)
        # The next block begins beside this one, so that no stragglers are left behind.
        seeds.extend(reversed(ball))
    return order


@kernel
def _search_from(
    block: int, graph: _Graph, search: _Search, carried: Floats, distance: Floats
) -> None:
    """Add the pairs that begin at the block's nodes to `carried`, and set their distances."""
    first, tail, head, weight = graph
    seen, arriving, visits, moves, paths, onward = search
    visit_count = move_count = 0
    for node in range(len(seen)):
        seen[node] = 0
        store(paths, node, everywhere(0.0))
    for node in range(block * WIDTH, min((block + 1) * WIDTH, len(seen))):
        lane = node - block * WIDTH
        seen[node], paths[node, lane] = 1 << lane, 1.0
        visits[lane, 0], visits[lane, 1] = node, 1 << lane
        visit_count += 1
        distance[block, lane] = weight[node]
    source_weight, distances = load(distance, block), everywhere(0.0)

    level_begin, depth = 0, 0.0
    while level_begin < visit_count:
        level_end, first_move = visit_count, move_count
        for visit in range(level_begin, level_end):
            node, lanes = visits[visit, 0], visits[visit, 1]
            distances += only(lanes, everywhere(depth * weight[node]))
            # Always written, and kept only if it counts: a branch here would be mispredicted.
            for arc in range(first[node], first[node + 1]):
                fresh = lanes & ~seen[head[arc]]
                moves[move_count, 0], moves[move_count, 1] = arc, fresh
                move_count += fresh != 0
        for move in range(first_move, move_count):
            arc, lanes = moves[move, 0], moves[move, 1]
            to = head[arc]
            store(paths, to, load(paths, to) + only(lanes, load(paths, tail[arc])))
            visits[visit_count, 0] = to
            visit_count += arriving[to] == 0
            arriving[to] |= lanes
        for visit in range(level_end, visit_count):
            to = visits[visit, 0]
            visits[visit, 1] = arriving[to]
            seen[to] |= arriving[to]
            arriving[to] = 0
        level_begin, depth = level_end, depth + 1
    store(distance, block, distances)

    for node in range(len(seen)):
        store(onward, node, only(seen[node], source_weight * weight[node] / load(paths, node)))
    for move in range(move_count - 1, -1, -1):
        arc = moves[move, 0]
        further = only(moves[move, 1], load(onward, head[arc]))
        carried[arc] += total(load(paths, tail[arc]) * further)
        store(onward, tail[arc], load(onward, tail[arc]) + further)
