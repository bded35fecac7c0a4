"""Positions for the buses of a grid that has no coordinates.

The distance between two buses on the page should be their distance in branches. Pivot MDS (Brandes
and Pich, 2006) gives a first picture, and sparse stress majorisation (Ortmann and others,
2016) refines it: each bus minds its near neighbours exactly, and everything far through a few
pivots. Nothing is random, so one network always gives one picture. Points are complex numbers.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridward.base.arrays import Complexes, Floats, Ints, Sparse

_ALL_PAIRS_UP_TO = 400
_PIVOTS = 48
_MOST_NEAR_PAIRS_A_BUS = 40
_GAP = 0.7
_MESH = 96
_HUB_DEGREE = 20
_PANE_SHAPE, _MOST_STRETCH = 1.3, 1.3
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def lay_out(count: int, start: Ints, end: Ints) -> Complexes:
    """A point for each of `count` nodes, with edges about 1 long and islands side by side."""
    graph = _adjacency(count, start, end)
    _, island = csgraph.connected_components(graph, directed=False)
    members = np.split(np.argsort(island, kind="stable"), np.cumsum(np.bincount(island))[:-1])
    members.sort(key=len, reverse=True)
    pictures = [_connected_layout(graph[nodes][:, nodes]) for nodes in members]
    points = np.empty(count, complex)
    points[np.concatenate(members)] = np.concatenate(_shelved(pictures))
    return points


def fill_in(points: Complexes, start: Ints, end: Ints) -> Complexes:
    """Put each node whose point is NaN near its placed neighbours, or else below the picture."""
    graph, points = _adjacency(len(points), start, end), points.copy()
    known = points[~np.isnan(points)]
    lengths = np.abs(points[start] - points[end])
    lengths = lengths[lengths > 0]
    step = np.median(lengths) if len(lengths) else max(np.ptp(known.real), np.ptp(known.imag)) / 20
    while (missing := np.isnan(points)).any():
        neighbours = graph @ (~missing).astype(float)
        if not len(at := np.flatnonzero(missing & (neighbours > 0))):
            points[missing.argmax()] = known.real.min() + 1j * (
                np.nanmin(points[~missing].imag) - step
            )
            continue
        centre = (graph @ np.where(missing, 0, points))[at] / neighbours[at]
        points[at] = centre + step / 2 * _spiral(at)
    return points


def _adjacency(count: int, start: Ints, end: Ints) -> Sparse:
    edges = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return (edges + edges.T).sign()


def _spiral(index: Ints) -> Complexes:
    """Directions of which no two are alike."""
    return np.exp(1j * _GOLDEN_ANGLE * index)


def _connected_layout(graph: Sparse) -> Complexes:
    count = graph.shape[0]
    if count <= 2:
        return np.arange(count, dtype=complex)
    is_small = count <= _ALL_PAIRS_UP_TO
    pivots, hops = _pivots(graph, count if is_small else _PIVOTS)
    # Leaves of one bus would start, and so stay, on one spot.
    points = _pivot_mds(hops, pivots) + 0.1 * _spiral(np.arange(count))
    near = _near_pairs(graph)
    stands_for = np.bincount(hops.argmin(axis=1), minlength=len(pivots))
    # Close by, a pivot is one bus; only from afar does it stand for its whole region.
    pull = (
        np.minimum(stands_for, np.maximum(hops**2 / 4, 1)) / np.maximum(hops, 1) ** 2 * (hops > 0)
    )
    points = _majorise(points, near, pivots, hops, pull, rounds=200 if is_small else 40)
    return _turned(_spread(points if is_small else _thinned(points, graph)))


def _pivots(graph: Sparse, wanted: int) -> tuple[Ints, Floats]:
    """Nodes far from each other, and the hops from every node (rows) to each (columns)."""
    count = graph.shape[0]
    if wanted == count:
        return np.arange(count), csgraph.dijkstra(graph, unweighted=True)
    pivots, hops, nearest = [0], [], np.full(count, np.inf)
    for _ in range(wanted):
        hops.append(csgraph.dijkstra(graph, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
        pivots.append(int(nearest.argmax()))
    return np.array(pivots[:-1]), np.column_stack(hops)


def _pivot_mds(hops: Floats, pivots: Ints) -> Complexes:
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    values, vectors = np.linalg.eigh(centred.T @ centred)
    axes = centred @ vectors[:, [-1, -2]] / np.maximum(values[[-1, -2]], 1e-9) ** 0.25
    # An eigenvector's sign is arbitrary, and differs from one linear algebra library to the next.
    axes *= np.where(np.arange(len(axes)) ** 2.0 @ axes < 0, -1, 1)
    points = axes[:, 0] + 1j * axes[:, 1]
    return points * hops.sum() / np.abs(points[:, None] - points[pivots]).sum()


def _near_pairs(graph: Sparse) -> tuple[Ints, Ints, Floats]:
    """Ordered pairs up to three hops apart, or fewer where hubs would make too many."""
    count = graph.shape[0]
    step = graph + sparse.eye_array(count)
    degree = np.diff(step.tocsr().indptr)
    reach = [step.sign()]
    while len(reach) < 3 and (reach[-1] @ degree).sum() < 4 * _MOST_NEAR_PAIRS_A_BUS * count:
        reach.append((reach[-1] @ step).sign())
    pairs = sum(reach[1:], reach[0]).tocoo()
    apart = pairs.row != pairs.col
    return pairs.row[apart], pairs.col[apart], len(reach) + 1 - pairs.data[apart]


def _majorise(
    points: Complexes,
    near: tuple[Ints, Ints, Floats],
    pivots: Ints,
    hops: Floats,
    pull: Floats,
    rounds: int,
) -> Complexes:
    """Move each node to the weighted mean of where its partners would have it."""
    own, other, apart = near
    weight = sparse.csr_array((apart**-2.0, (own, np.arange(len(own)))), (len(points), len(own)))
    total = weight.sum(axis=1) + pull.sum(axis=1)
    reach = (pull * hops).astype(np.float32)
    for _ in range(rounds):
        single = points.astype(np.complex64)
        away, afar = points[own] - points[other], single[:, None] - single[pivots]
        wished = weight @ (points[other] + away * (apart / (np.abs(away) + 1e-9)))
        wished += pull @ points[pivots].real + 1j * (pull @ points[pivots].imag)
        wished += np.einsum("ij,ij->i", afar, reach / (np.abs(afar) + np.float32(1e-9)))
        # All nodes move at once, so a whole step would swing to and fro.
        points = points + 0.9 * (wished / total - points)
    return points


def _thinned(points: Complexes, graph: Sparse) -> Complexes:
    """Let crowded regions swell and push their surroundings aside, as if they were a liquid."""
    steps = np.fft.fftfreq(2 * _MESH, 1 / (2 * _MESH))
    offsets = steps[:, None] + 1j * steps
    # The flow from a source of one cell's area, in two dimensions.
    outflow = np.fft.fft2(offsets / (2 * np.pi * np.maximum(np.abs(offsets), 1) ** 2))
    degree = graph.sum(axis=1)
    # The many neighbours of a hub would crowd closer than the mesh can see.
    give = np.minimum(1, (_HUB_DEGREE * degree / (graph @ degree)) ** 2)
    # Swelling stretches the branches; a fading pull of each node to its neighbours draws them in.
    for pull in np.r_[np.full(24, 0.5), np.linspace(0.4, 0, 6), np.zeros(4)]:
        points = points + pull * give * (graph @ points / degree - points)
        corner = points.real.min() + 1j * points.imag.min()
        cell = max(np.ptp(points.real) / (_MESH - 2), np.ptp(points.imag) / (_MESH - 2), 2 * _GAP)
        cells, shares = _mesh_shares((points - corner) / cell)
        crowding = np.bincount(cells.ravel(), shares.ravel(), (2 * _MESH) ** 2) * (_GAP / cell) ** 2
        swelling = np.log(np.maximum(crowding, 1)).reshape(2 * _MESH, -1)
        flow = np.fft.ifft2(np.fft.fft2(swelling) * outflow).ravel()
        points = points + 0.7 * cell * (flow[cells] * shares).sum(axis=0)
    return points


def _mesh_shares(points: Complexes) -> tuple[Ints, Floats]:
    """The four mesh points round each point, and its bilinear share in each."""
    (right, x), (up, y) = np.modf(points.real), np.modf(points.imag)
    cells = (x * 2 * _MESH + y).astype(np.int64) + np.c_[[0, 1, 2 * _MESH, 2 * _MESH + 1]]
    return cells, np.array([one * other for one in (1 - right, right) for other in (1 - up, up)])


def _spread(points: Complexes) -> Complexes:
    """Push apart nodes that are too close."""
    from scipy.spatial import KDTree

    # Twins, which have the same neighbours, may have met on one spot.
    points = points + 0.01 * _spiral(np.arange(len(points)))
    for _ in range(12):
        plane = np.column_stack([points.real, points.imag])
        distance, nearest = KDTree(plane).query(plane, k=[2, 3, 4], distance_upper_bound=_GAP)
        away = points[:, None] - points[np.minimum(nearest, len(points) - 1)]
        push = np.maximum(_GAP - distance, 0) * away / (np.abs(away) + 1e-9)
        points = points + 0.4 * push.sum(axis=1)
    return points


def _turned(points: Complexes) -> Complexes:
    """With the long axis level, and a little taller if it would leave a pane half empty."""
    points = points - points.mean()
    points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    flatness = np.ptp(points.real) / max(np.ptp(points.imag), 1) / _PANE_SHAPE
    return points.real + 1j * points.imag * np.clip(flatness, 1, _MOST_STRETCH)


def _shelved(pictures: list[Complexes]) -> list[Complexes]:
    """The pictures in rows, from left to right and then downwards."""
    margin = 1.5
    sizes = [(np.ptp(points.real) + margin, np.ptp(points.imag) + margin) for points in pictures]
    row_width = max(sizes[0][0], 1.3 * np.sqrt(sum(width * height for width, height in sizes)))
    left = top = row_height = 0.0
    placed = []
    for points, (width, height) in zip(pictures, sizes, strict=True):
        if left and left + width > row_width:
            left, top, row_height = 0.0, top - row_height, 0.0
        placed.append(points + left - points.real.min() + 1j * (top - points.imag.max()))
        left, row_height = left + width, max(row_height, height)
    return placed
