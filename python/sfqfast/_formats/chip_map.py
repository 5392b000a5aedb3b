"""The picture of a coupled chip, with its qubits and pairs in the colours of their errors."""

import io
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Complexes, Reals
from .chip_folder import label_of
from .chip_graph import ChipGraph
from .graph_positions import positions

# An edge is drawn at most this many inches long.
_MAX_EDGE_INCHES = 0.9
# The chip takes at most this many inches either way.
_MAX_INCHES = 14.0
# The chip's frame has at least this width and height in inches, for the scales and the legend.
_MIN_INCHES = (5.0, 2.6)
# The scales and the legend take this width and height in inches beside it.
_MARGIN_INCHES = (2.4, 0.5)
# A qubit's disc is this fraction of an edge across.
_DISC = 0.36
# A pair's line is this fraction of an edge wide.
_LINE = 0.12
# A qubit's name is this fraction of an edge high.
_FONT = 0.17
# A name starts this fraction of an edge from its disc's centre.
_NAME_DISTANCE = 0.22
# These are the directions in which it may lie, the best first, each with the text's alignments.
_SIDES = {
    1j: ("center", "bottom"),
    -1j: ("center", "top"),
    1: ("left", "center"),
    -1: ("right", "center"),
    1 + 1j: ("left", "bottom"),
    -1 + 1j: ("right", "bottom"),
    1 - 1j: ("left", "top"),
    -1 - 1j: ("right", "top"),
}
# A direction is clear if no line is within this many radians of it.
_CLEAR_ANGLE = 1.0
# A scale of errors has this many ticks.
_TICKS = 5
# Names that would be smaller than this many points are left out.
_MIN_FONT = 3.5
# A scale of errors spans at least this factor, so that near equals look alike.
_MIN_SPAN = 2.0
# A scale shows no error below this, since it is logarithmic.
_MIN_ERROR = 1e-12
# The colour of a qubit or a pair without a gate.
_NO_GATE = "0.82"
# The style of the mark on a failure.
_CROSS: dict[str, Any] = {"marker": "X", "color": "red", "markeredgecolor": "white", "ls": ""}

Place = frozenset[str]
"""The name of a qubit, or the two of a pair."""


def picture(
    graph: ChipGraph, errors: Mapping[Place, float], failed: Collection[Place]
) -> bytes | None:
    """A PNG of the chip, with a cross on each place that has failed; None without Matplotlib."""
    try:
        from matplotlib.collections import LineCollection
        from matplotlib.figure import Figure
    except ImportError:
        return None
    numbers = {qubit.name: number for number, qubit in enumerate(graph.qubits)}
    edges = [(numbers[row.a], numbers[row.b]) for row in graph.couplings]
    placed = positions(len(numbers), edges)
    points = np.column_stack([placed.real, placed.imag])
    span = np.ptp(points, axis=0) + 1
    edge_inches = min(_MAX_EDGE_INCHES, _MAX_INCHES / span.max())
    inches = np.maximum(edge_inches * span, _MIN_INCHES)
    figure = Figure(figsize=tuple(inches + _MARGIN_INCHES), layout="constrained")
    ax = figure.add_subplot()
    centre, reach = (points.min(axis=0) + points.max(axis=0)) / 2, inches / edge_inches / 2
    (left, bottom), (right, top) = centre - reach, centre + reach
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()

    edge_points = 72 * edge_inches
    lines = LineCollection([points[list(edge)] for edge in edges], linewidths=_LINE * edge_points)
    ax.add_collection(lines, autolim=False)
    discs = ax.scatter(
        placed.real, placed.imag, (_DISC * edge_points) ** 2, edgecolors="white", zorder=3
    )
    pairs = [frozenset((row.a, row.b)) for row in graph.couplings]
    qubits = [frozenset([name]) for name in numbers]
    _colour(lines, [errors.get(place) for place in pairs], "pairs")
    _colour(discs, [errors.get(place) for place in qubits], "qubits")
    if _FONT * edge_points >= _MIN_FONT:
        for name, others in graph.coupled_to.items():
            centre_of_disc = placed[numbers[name]]
            along_edges = placed[[numbers[other] for other in others]] - centre_of_disc
            _write_name(ax, name, centre_of_disc, along_edges, _FONT * edge_points)

    marks = []
    if crossed := [place for place in (*qubits, *pairs) if place in failed]:
        spots = np.array([points[[numbers[name] for name in one]].mean(axis=0) for one in crossed])
        size = 0.7 * _DISC * edge_points
        marks += ax.plot(*spots.T, markersize=size, zorder=4, label="a gate failed", **_CROSS)
    if len(errors) < len(qubits) + len(pairs):
        marks += ax.plot([], [], "s", color=_NO_GATE, label="no gate")
    if marks:
        figure.legend(handles=marks, loc="outside lower center", ncols=2, frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()


def _write_name(ax: Any, name: str, centre: complex, along_edges: Complexes, size: float) -> None:
    """Writes the name beside its disc, on the side that is furthest from the qubit's lines."""
    sides = np.array(list(_SIDES))
    angles = abs(np.angle(sides[:, None] * along_edges.conj())).min(axis=1, initial=np.pi)
    side = sides[np.argmax(np.minimum(angles, _CLEAR_ANGLE))]
    spot = centre + _NAME_DISTANCE * side / abs(side)
    across, up = _SIDES[side]
    ax.text(spot.real, spot.imag, label_of(name), size=size, ha=across, va=up, zorder=5)


def _colour(artist: Any, errors: Sequence[float | None], kind: str) -> None:
    """Colours the lines or the discs by their errors, and draws their scale."""
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm

    values: Reals = np.maximum(np.array(errors, float), _MIN_ERROR)
    if np.isnan(values).all():
        artist.set_color(_NO_GATE)
        return
    low, high = np.nanmin(values), np.nanmax(values)
    widening = np.sqrt(max(_MIN_SPAN * low / high, 1))
    artist.set_array(np.ma.masked_invalid(values))
    artist.set_cmap(colormaps["viridis"].with_extremes(bad=_NO_GATE))
    ticks = np.geomspace(low / widening, high * widening, _TICKS)
    artist.set_norm(LogNorm(ticks[0], ticks[-1]))
    label = f"{kind}: the worst gate's total error"
    scale = artist.figure.colorbar(artist, ax=artist.axes, label=label, ticks=ticks, format="%.1e")
    scale.minorticks_off()
