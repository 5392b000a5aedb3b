"""Places a graph's nodes in the plane, so that their distances follow those along its edges.

Each connected part starts from classical scaling on a few pivot nodes (Brandes and Pich), and is
then relaxed by stress majorization on the distances to the pivots and to nearby nodes. Time and
memory grow linearly with the nodes. Positions are complex numbers, and an edge is about 1 long.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals

# A part has at most this many pivots.
_PIVOTS = 40
# Each node keeps its distance to this many of the nearest nodes too.
_NEARBY = 24
# The relaxation starts in this many dimensions, in which a twisted strip can unwind.
_DIMENSIONS = 4
# It takes this many steps in those, as many while it flattens them, and as many in the plane.
_STEPS = 100
# Each step of the flattening shrinks the further dimensions by this factor.
_FLATTENING = 0.9
# Nodes start this far from where scaling puts them, which may be the same spot for several.
_SCATTER = 0.1
# A chain of more nodes than this is folded into rows.
_MAX_STRAIGHT = 12
# A part is turned to the axes if the mean of exp(4i angle) over its edges is this large.
_MIN_SQUARENESS = 0.5
# The parts lie this far apart.
_GAP = 1.3
# Folded chains and rows of parts aim at this width for each unit of height.
_ASPECT = 1.6

_Adjacency = Sequence[Sequence[int]]


def positions(count: int, edges: Sequence[tuple[int, int]]) -> Complexes:
    """The position of each of `count` nodes. The parts fill rows, from the largest down."""
    adjacent: list[list[int]] = [[] for _ in range(count)]
    for a, b in edges:
        adjacent[a].append(b)
        adjacent[b].append(a)
    parts = sorted(_parts(adjacent), key=len, reverse=True)
    drawn = []
    for part in parts:
        number = {node: place for place, node in enumerate(part)}
        points = _connected([[number[other] for other in adjacent[node]] for node in part])
        drawn.append(points - complex(points.real.min(), points.imag.max()))
    sizes = [(points.real.max() + _GAP, _GAP - points.imag.min()) for points in drawn]
    area = sum(width * height for width, height in sizes)
    row_width = max(math.sqrt(_ASPECT * area), *(width for width, _ in sizes))
    placed, left, top, bottom = np.zeros(count, complex), 0.0, 0.0, 0.0
    for part, points, (width, height) in zip(parts, drawn, sizes, strict=True):
        if left + width > row_width:
            left, top = 0.0, bottom
        placed[part] = points + complex(left, top)
        left, bottom = left + width, min(bottom, top - height)
    return placed


def _by_distance(adjacent: _Adjacency, start: int) -> Iterator[tuple[int, int]]:
    """Each node that can be reached and its distance, from `start` outwards."""
    seen, queue = {start}, [(start, 0)]
    yield start, 0
    for node, distance in queue:
        for other in adjacent[node]:
            if other not in seen:
                seen.add(other)
                queue.append((other, distance + 1))
                yield queue[-1]


def _distances(adjacent: _Adjacency, start: int) -> Reals:
    return np.array([distance for _, distance in sorted(_by_distance(adjacent, start))], float)


def _parts(adjacent: _Adjacency) -> Iterator[list[int]]:
    seen: set[int] = set()
    for start in range(len(adjacent)):
        if start not in seen:
            part = sorted(node for node, _ in _by_distance(adjacent, start))
            seen.update(part)
            yield part


def _connected(adjacent: _Adjacency) -> Complexes:
    degrees = list(map(len, adjacent))
    if max(degrees) <= 2 and min(degrees) < 2:
        return _chain(_distances(adjacent, degrees.index(min(degrees))))
    pivots, nearest = {}, np.full(len(adjacent), math.inf)
    for _ in range(min(_PIVOTS, len(adjacent))):
        pivot = int(np.argmax(nearest))
        pivots[pivot] = _distances(adjacent, pivot)
        nearest = np.minimum(nearest, pivots[pivot])
    to_pivots = np.transpose(list(pivots.values()))
    nearby = np.array(
        [
            list(itertools.islice(_by_distance(adjacent, node), 1, _NEARBY + 1))
            for node in range(len(adjacent))
        ]
    )
    others = np.hstack([np.broadcast_to(list(pivots), to_pivots.shape), nearby[:, :, 0]])
    points = _relaxed(_scaled(to_pivots), others, np.hstack([to_pivots, nearby[:, :, 1]]))
    return _upright(points, adjacent)


def _chain(steps: Reals) -> Complexes:
    """A chain's nodes by their steps from its end, in rows that run back and forth."""
    width = max(_MAX_STRAIGHT, math.ceil(math.sqrt(_ASPECT * len(steps))))
    rows, columns = np.divmod(steps, width)
    return np.asarray(np.where(rows % 2, width - 1 - columns, columns) - 1j * rows)


def _scaled(to_pivots: Reals) -> Reals:
    """A row of coordinates for each node, by classical scaling of its distances to the pivots."""
    centred = to_pivots**2 - (to_pivots**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = (vectors * np.sqrt(values))[:, :_DIMENSIONS]
    # A solver may give an axis either sign.
    points *= np.where(points[0] < 0, -1, 1)
    points *= to_pivots.max() / np.ptp(points[:, 0])
    return np.asarray(points + _SCATTER * np.random.default_rng(0).normal(size=points.shape))


def _relaxed(points: Reals, others: NDArray[np.intp], distances: Reals) -> Complexes:
    """Moves each node to the weighted mean of where its `others` would have it, many times."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    for step in range(3 * _STEPS):
        if step == _STEPS:
            centred = points - points.mean(axis=0)
            points = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
        if step >= _STEPS:
            points = points[:, :2] if step >= 2 * _STEPS else points
            points[:, 2:] *= _FLATTENING
        offsets = points[:, None] - points[others]
        lengths = np.maximum(np.sqrt(np.einsum("nkd,nkd->nk", offsets, offsets)), 1e-9)
        points = points + np.einsum("nk,nkd->nd", weights * (distances / lengths - 1), offsets)
    return np.asarray(points[:, 0] + 1j * points[:, 1])


def _upright(points: Complexes, adjacent: _Adjacency) -> Complexes:
    """The points with edges of about 1, lying wide and square, and node 0 to the upper left."""
    edges = np.array([points[a] - points[b] for a, others in enumerate(adjacent) for b in others])
    points = (points - points.mean()) / np.median(abs(edges))
    squareness = np.exp(4j * np.angle(edges)).mean()
    if abs(squareness) > _MIN_SQUARENESS:
        points = points * np.exp(-0.25j * np.angle(squareness))
    else:
        points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    if np.ptp(points.imag) > np.ptp(points.real):
        points = 1j * points
    if points[0].real > 0:
        points = -points
    return np.asarray(points.conj() if points[0].imag < 0 else points)
