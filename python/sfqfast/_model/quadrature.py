"""Nodes and weights for the mean over the cube [-1, 1]^axes. The weights sum to 1."""

import itertools
import math
from functools import cache

import numpy as np

from .._checks import Reals

Quadrature = tuple[Reals, Reals]
"""The nodes, with a column for each axis, and their weights."""


def quadrature(node_counts: tuple[int, ...]) -> Quadrature:
    """The product of Gauss-Legendre quadratures with so many nodes on each axis.

    In two cases, a quadrature of the same total degree with fewer nodes takes its place.
    """
    if _suits_stroud(node_counts):
        return _stroud(len(node_counts))
    if _suits_hammer_wymore(node_counts):
        nodes, weights = _hammer_wymore()
    else:
        nodes, weights = np.zeros((1, 0)), np.ones(1)
    axes_done = nodes.shape[1]
    for count in node_counts[axes_done:]:
        axis_nodes, axis_weights = np.polynomial.legendre.leggauss(count)
        nodes = np.array([[*node, coordinate] for node in nodes for coordinate in axis_nodes])
        weights = np.outer(weights, axis_weights / 2).ravel()
    return nodes, weights


def quadrature_size(node_counts: tuple[int, ...]) -> int:
    """The number of nodes that `quadrature` would give, which may be too many to build."""
    if _suits_stroud(node_counts):
        return 2 * len(node_counts)
    if _suits_hammer_wymore(node_counts):
        return 14 * math.prod(node_counts[3:])
    return math.prod(node_counts)


def nodes_for_phase(phase: float, tolerance: float, max_nodes: int) -> int:
    """The Gauss-Legendre nodes that give the mean of exp(i phase x) to within `tolerance`.

    The count is `max_nodes` + 1 if that many are too few.
    """
    return int(np.searchsorted(_resolved_phases(tolerance, max_nodes), phase)) + 1


@cache
def _resolved_phases(tolerance: float, max_nodes: int) -> Reals:
    """For n = 1, 2, ... nodes, the phase φ at which a bound on their error reaches `tolerance`.

    The nodes miss the Chebyshev terms from degree 2n on, which cost up to about 2 J_2n(φ).
    With φ = 2n sech(a), Debye's expansion gives J_2n(φ) ≈ exp(2n (tanh a - a)) / √(4π n tanh a).
    """
    nodes = np.arange(1, max_nodes + 1)[:, None]
    a = np.geomspace(10, 0.05, 500)
    bessel = np.exp(2 * nodes * (np.tanh(a) - a)) / np.sqrt(4 * np.pi * nodes * np.tanh(a))
    last_within = np.count_nonzero(2 * bessel <= tolerance, axis=1) - 1
    return np.asarray(2 * nodes[:, 0] / np.cosh(a[last_within]))


def latin_hypercube(axes: int, size: int) -> Quadrature:
    """Nodes of equal weight, one in each of `size` equal intervals along each axis.

    Along an axis, node k has the rank of k √p mod 1, where each axis has its own prime p. Its place
    in its interval is random, since an even grid would take some fast oscillations for constants.
    """
    strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[:axes]
    ranks = np.argsort(np.argsort(np.outer(np.arange(size), strides) % 1, axis=0), axis=0)
    places = np.random.default_rng(size).random(ranks.shape)
    return 2 * (ranks + places) / size - 1, np.full(size, 1 / size)


def _suits_stroud(node_counts: tuple[int, ...]) -> bool:
    return len(node_counts) > 3 and max(node_counts) == 2


def _stroud(axes: int) -> Quadrature:
    """Stroud's quadrature of degree 3, with 2 n nodes for an even number n of axes.

    Node k has the coordinates √(2/3) cos(π j k / n) and √(2/3) sin(π j k / n), for odd j below n.
    """
    angles = np.outer(np.arange(2 * axes), np.arange(1, axes, 2)) * np.pi / axes
    nodes = np.sqrt(2 / 3) * np.hstack([np.cos(angles), np.sin(angles)])
    return nodes, np.full(2 * axes, 0.5 / axes)


def _suits_hammer_wymore(node_counts: tuple[int, ...]) -> bool:
    return node_counts[:3] == (3, 3, 3)


def _hammer_wymore() -> Quadrature:
    """Hammer and Wymore's quadrature of degree 5 on three axes, with 14 nodes in place of 27."""
    towards_faces = np.sqrt(19 / 30) * np.vstack([np.eye(3), -np.eye(3)])
    towards_corners = np.sqrt(19 / 33) * np.array(list(itertools.product((-1, 1), repeat=3)))
    return np.vstack([towards_faces, towards_corners]), np.repeat([40 / 361, 121 / 2888], [6, 8])
