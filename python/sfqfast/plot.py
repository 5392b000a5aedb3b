"""Pictures of results, sweeps, fits and benchmarks; these need the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the Matplotlib axes. Errors include the
part of any neighbours. Pictures of levels show the system alone, and their titles then say so.
"""

import itertools
import math
import sys
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks as check
from ._analysis.budget import CAUSES
from ._analysis.floor import floors
from ._calibration.given_counts import as_counts
from ._errors import InputError
from ._formats.generator import end_of, signals_of
from ._model.drive import Drive, pulse_of
from ._model.rules import spacing_of
from ._model.switch import Switch
from ._model.waveforms import timing_of
from ._objects.evaluation import Evaluation
from ._objects.fit import Fit
from ._objects.gate_set import GateSet, benchmarked_cost
from ._objects.result import Result
from ._objects.sweep import Sweep
from ._runner.progress import in_notebook
from ._simulation.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "barcode",
    "bloch",
    "budget",
    "convergence",
    "counts",
    "decay",
    "durations",
    "leakage",
    "populations",
    "pulse",
    "residuals",
    "sensitivity",
    "summary",
]

# The smallest value that is drawn, so that a logarithmic axis can show zeros.
_MIN_VALUE = 1e-16
# The number of curves that `leakage` draws at most.
_MAX_GUARD_CURVES = 4
# A switch that is on is drawn at this fraction of its row's height, clear of the frame.
_SWITCH_HEIGHT = 0.9
# An experiment is named beside its residual if that is above this many standard errors.
_NAMED_RESIDUAL = 3
# At most this many residuals are so named, the largest first.
_MAX_NAMED_RESIDUALS = 6
# This many experiments are named side by side in an inch, in the smallest type that can be read.
_NAMES_PER_INCH = 9
# The limit on the width of a fit's summary, in inches.
_MAX_FIT_WIDTH = 30
# The scale factor and the unit of each parameter's axis in `sensitivity`.
_OFFSET_UNITS = {
    "detuning": (1e3, "MHz"),
    "anharmonicity": (1e3, "MHz"),
    "tip_angle": (1e2, "%"),
    "offset_charge": (1, "Cooper pairs"),
}


def pulse(drive: Drive | Switch, ax: "Axes | None" = None) -> "Axes":
    """The shape v(t) of one pulse, across its slot; for a switch, its shortest time on."""
    if isinstance(drive, Switch):
        return _draw_shortest_dwell(_axes(ax), drive)
    check.instance("drive", drive, Drive)
    ax = _axes(ax)
    slot_time = 1 / drive.clock
    if drive.pulse_width:
        shape = pulse_of(drive)
        times = np.union1d(np.linspace(0, shape.end, 200), [*shape.knots, slot_time])
        ax.plot(1e3 * times, shape.at(times))
    else:
        ax.plot([0, 0, 1e3 * slot_time], [1, 0, 0], marker="^", markevery=[0])
        ax.set_yticks([])
    ax.set(xlabel="time (ps)", ylabel="v(t) (1/ns)" if drive.pulse_width else "ideal kick")
    return ax


def populations(result: Evaluation, ax: "Axes | None" = None, *, initial: int = 0) -> "Axes":
    """The essential levels' populations, starting from essential level number `initial`."""
    times, by_level, names = _trajectories(result)
    essential = len(result.problem.target)
    initial = check.whole("initial", initial, 0, essential - 1)
    ax = _axes(ax)
    for level in range(essential):
        ax.plot(times, by_level[:, level, initial], label=f"{names[initial]} → {names[level]}")
    ax.set(xlabel="time (ns)", ylabel="population", ylim=(-0.03, 1.03 + 0.08 * essential))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(fontsize="small", ncols=2, loc="upper center")
    _say_system_alone(ax, result)
    return ax


def leakage(result: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """The most populated guard levels, from each initial level."""
    times, by_level, names = _trajectories(result)
    essential = len(result.problem.target)
    ax = _axes(ax)
    peaks = by_level[:, essential:].max(axis=0, initial=0)
    for index in sorted(np.argsort(-peaks.ravel())[:_MAX_GUARD_CURVES]):
        guard, initial = divmod(int(index), essential)
        level = essential + guard
        curve = np.maximum(by_level[1:, level, initial], _MIN_VALUE)
        ax.semilogy(times[1:], curve, linewidth=0.7, label=f"{names[initial]} → {names[level]}")
    if peaks.any():
        ax.set_ylim(1e-6 * peaks.max(), 30 * peaks.max())
        ax.legend(fontsize="small", ncols=2, loc="upper center")
    ax.set(xlabel="time (ns)", ylabel="guard population")
    _say_system_alone(ax, result)
    return ax


def barcode(result: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """A row for each line.

    A drive has a bar for each pulse: black, or red if negative. A switch has its level, from off
    at the row's foot to on at its top, with its ramps.
    """
    simulation = _simulation_of(result)
    device = simulation.device
    played = simulation.played(result.sequence)
    rows = played.T
    signals = signals_of(played, device.clock, list(map(timing_of, device.drives)))
    ax = _axes(ax)
    # The amplitudes 0, 1 and -1 index white, black and red.
    colours = np.array([[1, 1, 1], [0, 0, 0], [0.8, 0.1, 0.1]])
    for line, (row, signal) in enumerate(zip(rows, signals, strict=True)):
        foot, top = line + 0.45, line - 0.45
        if signal.timing.is_switch:
            times, levels = signal.corners(result.duration)
            heights = foot + _SWITCH_HEIGHT * (top - foot) * levels
            ax.fill_between(times, foot, heights, color="0.8", linewidth=0)
            ax.plot(times, heights, "k", linewidth=1)
        else:
            ax.imshow(colours[row][None], aspect="auto", extent=(0, result.duration, foot, top))
    # In a sequence that breaks a rule, a ramp may end after the gate.
    switches = list(itertools.compress(signals, device.is_switched))
    ax.set_xlim(0, end_of(switches, result.duration))
    ax.set(xlabel="time (ns)", ylim=(len(rows) - 0.55, -0.45))
    ax.set_yticks(range(len(rows)), simulation.device.traits.line_names)
    return ax


def convergence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The winning start's infidelity, leakage and objective at each iteration."""
    history = check.instance("result", result, Result).history
    ax = _axes(ax)
    _draw_objective_terms(ax, np.arange(len(history)), history)
    ax.set_xlabel("iteration")
    return ax


def durations(sweep: Sweep, ax: "Axes | None" = None) -> "Axes":
    """The infidelity, leakage and objective against the gate's duration."""
    ordered = _by_duration(check.instance("sweep", sweep, Sweep))
    ax = _axes(ax)
    _draw_objective_terms(ax, ordered.duration, ordered)
    ax.set_xlabel("duration (ns)")
    return ax


def budget(result: Evaluation | Sweep, ax: "Axes | None" = None) -> "Axes":
    """The total error by cause: against duration for a sweep or a `design`, otherwise as bars."""
    ax = _axes(ax)
    if isinstance(result, Sweep):
        ordered = _by_duration(result)
        by_cause = np.array([astuple(entry._record.budget) for entry in ordered]).T
        floor = [
            floors(_simulation_of(entry), np.array([entry.problem.slots]))[0] for entry in ordered
        ]
        _draw_stacked_causes(ax, [entry.duration for entry in ordered], by_cause, floor)
    elif isinstance(result, Result) and len(trials := result.trials) > 1:
        by_cause = np.array([trials[cause] for cause in CAUSES])
        _draw_stacked_causes(ax, trials.duration, by_cause, trials.floor)
    else:
        errors = asdict(check.instance("result", result, Evaluation)._record.budget)
        for index, (cause, error) in enumerate(errors.items()):
            if error:
                ax.barh(cause, error, color=f"C{index}")
        ax.invert_yaxis()
        ax.ticklabel_format(axis="x", scilimits=(0, 0))
        ax.set_xlabel("average infidelity")
    return ax


def sensitivity(
    result: Evaluation,
    ax: "Axes | None" = None,
    *,
    parameter: str = "detuning",
    offsets: ArrayLike | None = None,
) -> "Axes":
    """The scan of `Evaluation.sensitivity`."""
    scan = check.instance("result", result, Evaluation).sensitivity(parameter, offsets)
    scale, unit = _OFFSET_UNITS[parameter]
    ax = _axes(ax)
    ax.semilogy(scale * scan.offsets, np.maximum(scan.infidelity, _MIN_VALUE), marker=".")
    name = parameter if parameter == "detuning" else f"{parameter.replace('_', ' ')} error"
    ax.set(xlabel=f"{name} ({unit})", ylabel="infidelity")
    return ax


def bloch(result: Evaluation, ax: Any = None, *, initial: int = 0) -> Any:
    """One qubit's path from level `initial`, in its rotating frame, on 3D axes."""
    simulation = _simulation_of(result)
    if simulation.essential != 2:
        raise InputError("result: a Bloch path needs one qubit, with two essential states")
    states = simulation.trajectory(result.sequence)[:, :2, check.whole("initial", initial, 0, 1)]
    device = simulation.device
    frame_phases = device.spectrum.qubit_frequencies[0] * np.arange(len(states)) / device.clock
    coherence = 2 * states[:, 0].conj() * states[:, 1] * np.exp(1j * frame_phases)
    path = np.array(
        [coherence.real, coherence.imag, abs(states[:, 0]) ** 2 - abs(states[:, 1]) ** 2]
    )
    ax = _figure().add_subplot(projection="3d") if ax is None else ax
    azimuth, polar = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 25))
    sphere = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    ax.plot_wireframe(*sphere, rstride=4, cstride=6, color="0.8", linewidth=0.5)
    for name, end in {"x": (1, 0, 0), "y": (0, 1, 0), "|0⟩": (0, 0, 1), "|1⟩": (0, 0, -1)}.items():
        ax.plot(*np.outer(end, [0, 1]), color="0.5", linewidth=0.7)
        ax.text(*np.multiply(end, 1.22), name, ha="center", va="center")
    ax.plot(*path)
    ax.plot(*path[:, -1:], "o", color="C3")
    ax.set_box_aspect((1, 1, 1), zoom=1.35)
    ax.view_init(18, 35)
    ax.set_axis_off()
    _say_system_alone(ax, result)
    return ax


def counts(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each experiment's fraction of shots that did not read 0, beside the fitted model's.

    The bars are standard errors. Shots that read 2 are also shown alone, if they were counted.
    """
    ax = _axes(ax)
    measured_rows = _measured_rows(check.instance("fit", fit, Fit).counts)
    table = fit.counts[measured_rows]
    _draw_fractions(ax, measured_rows, np.column_stack([table[:, 1:].sum(axis=1), table[:, 0]]))
    ax.plot(fit.predicted, "_", color="C1", markersize=9, label="model")
    outcomes = "1"
    if table.shape[1] > 2:
        outcomes = "1 or 2"
        twos = table[:, 2] / table.sum(axis=1)
        ax.plot(measured_rows, twos, "x", color="C0", markersize=3, label="read 2")
    ax.set(ylabel=f"share of shots that read {outcomes}", ylim=(-0.03, 1.15))
    ax.legend(fontsize="small", ncols=3, loc="upper center")
    _name_experiments(ax, fit)
    return ax


def residuals(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The counts less the model. In a good fit they are noise, and 19 in 20 lie in the band."""
    ax = _axes(ax)
    measured_rows = _measured_rows(check.instance("fit", fit, Fit).counts)
    values = fit.residuals
    ax.axhspan(-2, 2, color="0.9")
    ax.plot(measured_rows, values[measured_rows], "k.")
    ax.set_ylabel("residual (standard errors)")
    for row in measured_rows[np.argsort(-abs(values[measured_rows]))[:_MAX_NAMED_RESIDUALS]]:
        if fit.names and abs(values[row]) > _NAMED_RESIDUAL:
            # The name runs from the point towards the band, so that neighbours do not overlap.
            side, offset = ("top", -4) if values[row] > 0 else ("bottom", 4)
            ax.annotate(
                fit.names[row],
                (row, values[row]),
                (0, offset),
                textcoords="offset points",
                fontsize=7,
                rotation=90,
                ha="center",
                va=side,
                color="C3",
            )
    _name_experiments(ax, fit)
    return ax


def decay(
    gates: GateSet,
    ax: "Axes | None" = None,
    *,
    lengths: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    interleave: str | None = None,
    fit: Fit | None = None,
) -> "Axes":
    """The fraction of zeros that randomized benchmarking should read, by number of Cliffords.

    Args:
        gates: the gate set whose `random_cliffords` are played.
        ax: the axes to draw on.
        lengths: the number of Cliffords in each stream that was measured.
        counts: for each of those streams, how often it read 0 and how often 1.
        interleave: the gate that follows each Clifford, if there is one.
        fit: the fit whose readout errors to allow for; by default the readout is perfect.
    """
    error = benchmarked_cost(check.instance("gates", gates, GateSet), interleave).error
    misread_0 = misread_1 = 0.0
    if fit is not None:
        estimates = check.instance("fit", fit, Fit).estimates
        misread_0 = estimates["misread_0"].value
        misread_1 = estimates["misread_1"].value
    stream_lengths = check.array("lengths", [] if lengths is None else lengths).ravel()
    if (stream_lengths < 0).any() or (counts is not None and lengths is None):
        raise check.expected("lengths", "the number of Cliffords for each row of counts", lengths)
    ax = _axes(ax)
    longest = stream_lengths.max() if stream_lengths.size else 1.5 / max(error, 1e-6)
    if counts is not None:
        table = as_counts(counts, len(stream_lengths))
        measured_rows = _measured_rows(table)
        _draw_fractions(ax, stream_lengths[measured_rows], table[measured_rows])
    cliffords = np.linspace(0, 1.05 * longest, 200)
    # The last Clifford, which undoes the others, has an error too.
    ground = (1 + max(1 - 2 * error, 0) ** (cliffords + 1)) / 2
    unit = "Clifford" if interleave is None else f"Clifford and {interleave}"
    zeros = ground * (1 - misread_0) + (1 - ground) * misread_1
    ax.plot(cliffords, zeros, label=f"expected, at {error:.2e} for each {unit}")
    ax.set(xlabel="random Cliffords", ylabel="share of shots that read 0")
    ax.legend(fontsize="small")
    return ax


def summary(result: Evaluation | Sweep | Fit) -> "Figure":
    """The pictures that suit a result, an evaluation, a sweep or a fit, in one figure."""
    if isinstance(result, Fit):
        figure = _fit_summary(result)
    elif isinstance(result, Sweep):
        figure = _sweep_summary(result)
    else:
        figure = _evaluation_summary(result)
    return _shown_once(figure)


def _fit_summary(fit: Fit) -> "Figure":
    # The figure is wide enough to name every experiment, with room for the vertical axis.
    width = np.clip(1.35 * len(fit.names) / _NAMES_PER_INCH, 10, _MAX_FIT_WIDTH)
    figure = _figure(figsize=(width, 6.5))
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    counts(fit, above).set_xlabel("")
    residuals(fit, below)
    outcome = "success" if fit.success else "failure"
    goodness = f"{fit.chi_square:.0f} for {fit.degrees_of_freedom:.0f} degrees of freedom"
    figure.suptitle(f"{outcome}: chi-squared {goodness}")
    return figure


def _sweep_summary(sweep: Sweep) -> "Figure":
    if any(result.problem.noise or result.problem.neighbours for result in sweep):
        figure = _figure(figsize=(11, 4.4))
        left, right = figure.subplots(1, 2)
        budget(sweep, left)
        durations(sweep, right)
    else:
        figure = _figure()
        durations(sweep, figure.add_subplot())
    return figure


def _evaluation_summary(result: Evaluation) -> "Figure":
    simulation = _simulation_of(result)
    figure = _figure(figsize=(12, 6.8))
    grid = figure.add_gridspec(3, 3, height_ratios=(1, 4, 4))
    barcode(result, figure.add_subplot(grid[0, :]))
    populations(result, figure.add_subplot(grid[1, 0]))
    populations(result, figure.add_subplot(grid[1, 1]), initial=simulation.essential - 1)
    leakage(result, figure.add_subplot(grid[1, 2]))
    neighbours = len(simulation.device.neighbours)
    if simulation.noise or neighbours or (isinstance(result, Result) and len(result.trials)):
        budget(result, figure.add_subplot(grid[2, 0]))
    elif isinstance(result, Result):
        convergence(result, figure.add_subplot(grid[2, 0]))
    else:
        pulse(simulation.device.drives[0], figure.add_subplot(grid[2, 0]))
    scanned = [
        name for name in ("detuning", "tip_angle") if name in simulation.device.traits.parameters
    ]
    sensitivity(result, figure.add_subplot(grid[2, 1]), parameter=scanned[0])
    if simulation.essential == 2:
        bloch(result, figure.add_subplot(grid[2, 2], projection="3d"))
    elif len(scanned) > 1:
        sensitivity(result, figure.add_subplot(grid[2, 2]), parameter=scanned[1])
    name = simulation.goal.name or ("Gate" if simulation.goal.target.ndim == 2 else "State")
    if simulation.noise is None:
        headline = f"infidelity {result.infidelity:.1e} in the model"
    else:
        headline = f"total error {result._record.budget.total:.2e}"
    among = f", with {neighbours} neighbour{'s' * (neighbours > 1)}" if neighbours else ""
    figure.suptitle(f"{name} in {result.duration:g} ns{among}: {headline}")
    return figure


def _shown_once(figure: "Figure") -> "Figure":
    """The figure, set to close when a notebook displays it.

    A notebook draws a cell's last value, and then draws again every figure that is still open.
    """

    def display_and_close() -> None:
        from IPython.display import display
        from matplotlib import pyplot

        del vars(figure)["_ipython_display_"]
        pyplot.close(figure)
        display(figure)

    if in_notebook() and "inline" in sys.modules["matplotlib"].get_backend():
        vars(figure)["_ipython_display_"] = display_and_close
    return figure


def _figure(**options: Any) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plots need Matplotlib: install sfqfast with its "plot" extra') from error
    return pyplot.figure(layout="constrained", **options)


def _axes(ax: "Axes | None") -> "Axes":
    return _figure().add_subplot() if ax is None else ax


def _simulation_of(result: Evaluation) -> Simulation:
    return check.instance("result", result, Evaluation).problem._simulation


def _trajectories(result: Evaluation) -> tuple[check.Reals, check.Reals, list[str]]:
    """The times, the populations and the levels' names, with the essential levels first."""
    simulation = _simulation_of(result)
    device = simulation.device
    states = simulation.trajectory(result.sequence)
    names = [f"|{''.join(map(str, levels))}⟩" for levels in device.spectrum.occupations]
    return np.arange(len(states)) / device.clock, np.asarray(abs(states) ** 2), names


def _say_system_alone(ax: "Axes", result: Evaluation) -> None:
    if result.problem.neighbours:
        system = "pair" if len(result.problem.shape) > 1 else "qubit"
        ax.set_title(f"the {system} alone, with its neighbours' mean shift", fontsize="small")


def _by_duration(sweep: Sweep) -> Sweep:
    return Sweep(sorted(sweep, key=lambda result: result.duration))


def _measured_rows(table: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.flatnonzero(table.any(axis=1))


def _name_experiments(ax: "Axes", fit: Fit) -> None:
    """Name the experiments along the axis: all if there is room, and otherwise evenly spaced ones.

    A line parts each family from the next, such as "tip-01" and "tip-02" from "f01-01".
    """
    ax.set_xlabel("experiment")
    if not (names := fit.names):
        return
    families = [name.rstrip("0123456789[]") for name in names]
    firsts = [row for row in range(1, len(names)) if families[row] != families[row - 1]]
    for row in firsts:
        ax.axvline(row - 0.5, color="0.8", linewidth=0.6, zorder=1)
    inches = ax.bbox.width / ax.figure.dpi
    stride = math.ceil(len(names) / (inches * _NAMES_PER_INCH))
    ax.set_xticks(range(len(names))[::stride], names[::stride], rotation=90, fontsize=7)
    ax.set_xlim(-1, len(names))


def _draw_shortest_dwell(ax: "Axes", switch: Switch) -> "Axes":
    slots = spacing_of(switch)
    played = np.pad(np.ones((slots, 1), np.int8), ((0, 1), (0, 0)))
    (signal,) = signals_of(played, switch.clock, [timing_of(switch)])
    ax.plot(*signal.corners(len(played) / switch.clock))
    ax.set(xlabel="time (ns)", ylabel="level")
    return ax


def _draw_fractions(ax: "Axes", x: ArrayLike, table: NDArray[np.int64]) -> None:
    """Draw the fraction of each row's shots that is in the first column, with its error."""
    shots = table.sum(axis=1)
    # With one more of each outcome, a fraction of 0 or 1 still has an error.
    smoothed = (table[:, 0] + 1) / (shots + 2)
    errors = np.sqrt(smoothed * (1 - smoothed) / shots)
    ax.errorbar(x, table[:, 0] / shots, errors, fmt="k.", linewidth=1, label="counts")


def _draw_stacked_causes(
    ax: "Axes", times: ArrayLike, by_cause: check.Reals, floor: ArrayLike
) -> None:
    # Noise goes at the bottom, since it changes smoothly.
    shown = [index for index in reversed(range(len(CAUSES))) if by_cause[index].any()]
    if shown:
        labels = [CAUSES[index] for index in shown]
        colours = [f"C{index}" for index in shown]
        ax.stackplot(times, by_cause[shown], labels=labels, colors=colours, alpha=0.7)
    total = by_cause.sum(axis=0)
    ax.plot(times, total, "k.", markersize=3)
    ax.plot(np.take(times, total.argmin()), total.min(), "k*", markersize=10, label="best")
    ax.plot(times, floor, "k--", linewidth=1, label="floor")
    top = max(2.2 * total.min(), 1.2 * min(total[-1], 5 * total.min()), _MIN_VALUE)
    ax.set(xlabel="duration (ns)", ylabel="total error", ylim=(0, top))
    ax.ticklabel_format(axis="y", scilimits=(0, 0))
    ax.legend(fontsize="small", ncols=3, loc="upper right")


def _draw_objective_terms(ax: "Axes", x: ArrayLike, columns: Any) -> None:
    styles = {"infidelity": ".-", "leakage": ".-", "objective": "k--"}
    for name, style in styles.items():
        values = np.maximum(getattr(columns, name), _MIN_VALUE)
        ax.semilogy(x, values, style, markersize=3, linewidth=1, label=name)
    ax.legend(fontsize="small")
