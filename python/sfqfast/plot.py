"""Pictures of results and sweeps; these need the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the Matplotlib axes.
"""

import sys
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._analysis.budget import CAUSES
from ._analysis.floor import floors
from ._errors import InputError
from ._model.drive import Drive, pulse_of
from ._objects.evaluation import Evaluation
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
    "durations",
    "leakage",
    "populations",
    "pulse",
    "sensitivity",
    "summary",
]

_FLOOR = 1e-16
_MOST_GUARD_CURVES = 4
_OFFSET_UNITS = {
    "detuning": (1e3, "MHz"),
    "anharmonicity": (1e3, "MHz"),
    "tip_angle": (1e2, "%"),
    "offset_charge": (1, "Cooper pairs"),
}


def pulse(drive: Drive, ax: "Axes | None" = None) -> "Axes":
    """The shape v(t) of one pulse, across its slot."""
    check.instance("drive", drive, Drive)
    ax, slot = _axes(ax), 1 / drive.clock
    if drive.pulse_width:
        shape = pulse_of(drive)
        times = np.union1d(np.linspace(0, shape.end, 200), [*shape.knots, slot])
        ax.plot(1e3 * times, shape.at(times))
    else:
        ax.plot([0, 0, 1e3 * slot], [1, 0, 0], marker="^", markevery=[0])
        ax.set_yticks([])
    ax.set(xlabel="time (ps)", ylabel="v(t) (1/ns)" if drive.pulse_width else "ideal kick")
    return ax


def populations(result: Evaluation, ax: "Axes | None" = None, *, initial: int = 0) -> "Axes":
    """The essential levels' populations, starting from essential level number `initial`."""
    times, by_level, names = _trajectories(result)
    essential = len(result.problem.target)
    start, ax = check.whole("initial", initial, 0, essential - 1), _axes(ax)
    for level in range(essential):
        ax.plot(times, by_level[:, level, start], label=f"{names[start]} → {names[level]}")
    ax.set(xlabel="time (ns)", ylabel="population", ylim=(-0.03, 1.03 + 0.08 * essential))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(fontsize="small", ncols=2, loc="upper center")
    return ax


def leakage(result: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """The most populated guard levels, from each initial level."""
    times, by_level, names = _trajectories(result)
    essential, ax = len(result.problem.target), _axes(ax)
    peaks = by_level[:, essential:].max(axis=0, initial=0)
    for index in sorted(np.argsort(-peaks.ravel())[:_MOST_GUARD_CURVES]):
        guard, start = divmod(int(index), essential)
        curve = np.maximum(by_level[1:, essential + guard, start], _FLOOR)
        ax.semilogy(
            times[1:], curve, linewidth=0.7, label=f"{names[start]} → {names[essential + guard]}"
        )
    if peaks.any():
        ax.set_ylim(1e-6 * peaks.max(), 30 * peaks.max())
        ax.legend(fontsize="small", ncols=2, loc="upper center")
    ax.set(xlabel="time (ns)", ylabel="guard population")
    return ax


def barcode(result: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """A row for each line, with a bar for each slot that is on: black, or red if negative."""
    simulation = _simulation(result)
    rows, ax = simulation.played(result.sequence).T, _axes(ax)
    colours = np.array([[1, 1, 1], [0, 0, 0], [0.8, 0.1, 0.1]])
    for line, row in enumerate(rows):
        ax.imshow(
            colours[row][None],
            aspect="auto",
            extent=(0, result.duration, line + 0.45, line - 0.45),
        )
    ax.set(xlabel="time (ns)", ylim=(len(rows) - 0.55, -0.45))
    ax.set_yticks(range(len(rows)), simulation.device.outline.line_names)
    return ax


def convergence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The winning start's figures at each iteration."""
    history, ax = check.instance("result", result, Result).history, _axes(ax)
    _three_figures(ax, np.arange(len(history)), history)
    ax.set_xlabel("iteration")
    return ax


def durations(sweep: Sweep, ax: "Axes | None" = None) -> "Axes":
    """Infidelity, leakage and objective against the gate's duration."""
    ordered = Sweep(sorted(check.instance("sweep", sweep, Sweep), key=lambda one: one.duration))
    _three_figures(ax := _axes(ax), ordered.duration, ordered)
    ax.set_xlabel("duration (ns)")
    return ax


def budget(result: Evaluation | Sweep, ax: "Axes | None" = None) -> "Axes":
    """The total error by cause: against duration for a sweep or a `design`, otherwise as bars."""
    ax = _axes(ax)
    if isinstance(result, Sweep):
        ordered = sorted(result, key=lambda one: one.duration)
        parts = np.array([astuple(one._record.budget) for one in ordered]).T
        lowest = [floors(_simulation(one), np.array([one.problem.slots]))[0] for one in ordered]
        _stacked_causes(ax, [one.duration for one in ordered], parts, lowest)
    elif isinstance(result, Result) and len(trials := result.trials) > 1:
        parts = np.array([trials[cause] for cause in CAUSES])
        _stacked_causes(ax, trials.duration, parts, trials.floor)
    else:
        shares = asdict(check.instance("result", result, Evaluation)._record.budget)
        for index, (cause, share) in enumerate(shares.items()):
            if share:
                ax.barh(cause, share, color=f"C{index}")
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
    (scale, unit), ax = _OFFSET_UNITS[parameter], _axes(ax)
    ax.semilogy(scale * scan.offsets, np.maximum(scan.infidelity, _FLOOR), marker=".")
    name = parameter if parameter == "detuning" else f"{parameter.replace('_', ' ')} error"
    ax.set(xlabel=f"{name} ({unit})", ylabel="infidelity")
    return ax


def bloch(result: Evaluation, ax: Any = None, *, initial: int = 0) -> Any:
    """One qubit's path from level `initial`, in the frame that turns with it, on 3D axes."""
    simulation = _simulation(result)
    if simulation.essential != 2:
        raise InputError("result: a Bloch path needs one qubit, with two essential states")
    states = simulation.trajectory(result.sequence)[:, :2, check.whole("initial", initial, 0, 1)]
    device = simulation.device
    turned = device.spectrum.qubit_rates[0] * np.arange(len(states)) / device.clock
    coherence = 2 * states[:, 0].conj() * states[:, 1] * np.exp(1j * turned)
    path = np.array(
        [coherence.real, coherence.imag, abs(states[:, 0]) ** 2 - abs(states[:, 1]) ** 2]
    )
    ax = _figure().add_subplot(projection="3d") if ax is None else ax
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 25))
    sphere = np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)
    ax.plot_wireframe(*sphere, rstride=4, cstride=6, color="0.8", linewidth=0.5)
    for name, tip in {"x": (1, 0, 0), "y": (0, 1, 0), "|0⟩": (0, 0, 1), "|1⟩": (0, 0, -1)}.items():
        ax.plot(*np.outer(tip, [0, 1]), color="0.5", linewidth=0.7)
        ax.text(*np.multiply(tip, 1.22), name, ha="center", va="center")
    ax.plot(*path)
    ax.plot(*path[:, -1:], "o", color="C3")
    ax.set_box_aspect((1, 1, 1), zoom=1.35)
    ax.view_init(18, 35)
    ax.set_axis_off()
    return ax


def summary(result: Evaluation | Sweep) -> "Figure":
    """The pictures that suit a result, an evaluation or a sweep, in one figure."""
    if isinstance(result, Sweep):
        if not any(one.problem.noise for one in result):
            durations(result, (figure := _figure()).add_subplot())
            return _shown_once(figure)
        left, right = (figure := _figure(figsize=(11, 4.4))).subplots(1, 2)
        budget(result, left)
        durations(result, right)
        return _shown_once(figure)
    simulation = _simulation(result)
    figure = _figure(figsize=(12, 6.8))
    grid = figure.add_gridspec(3, 3, height_ratios=(1, 4, 4))
    barcode(result, figure.add_subplot(grid[0, :]))
    populations(result, figure.add_subplot(grid[1, 0]))
    populations(result, figure.add_subplot(grid[1, 1]), initial=simulation.essential - 1)
    leakage(result, figure.add_subplot(grid[1, 2]))
    if simulation.noise is not None or (isinstance(result, Result) and len(result.trials)):
        budget(result, figure.add_subplot(grid[2, 0]))
    elif isinstance(result, Result):
        convergence(result, figure.add_subplot(grid[2, 0]))
    elif isinstance(first := simulation.device.drives[0], Drive):
        pulse(first, figure.add_subplot(grid[2, 0]))
    scanned = [
        one for one in ("detuning", "tip_angle") if one in simulation.device.outline.parameters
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
    figure.suptitle(f"{name} in {result.duration:g} ns: {headline}")
    return _shown_once(figure)


def _shown_once(figure: "Figure") -> "Figure":
    """A notebook draws a cell's last value, and then again every figure that is still open."""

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


def _simulation(result: Evaluation) -> Simulation:
    return check.instance("result", result, Evaluation).problem._simulation


def _trajectories(result: Evaluation) -> tuple[check.Reals, check.Reals, list[str]]:
    """Times, populations and the levels' names, with the essential levels first."""
    simulation = _simulation(result)
    device, states = simulation.device, simulation.trajectory(result.sequence)
    names = [f"|{''.join(map(str, levels))}⟩" for levels in device.spectrum.occupations]
    return np.arange(len(states)) / device.clock, np.asarray(abs(states) ** 2), names


def _stacked_causes(ax: "Axes", times: ArrayLike, parts: check.Reals, floor: ArrayLike) -> None:
    # Noise goes at the bottom, since it changes smoothly.
    shown = [index for index in reversed(range(len(CAUSES))) if parts[index].any()]
    if shown:
        labels, colours = [CAUSES[i] for i in shown], [f"C{i}" for i in shown]
        ax.stackplot(times, parts[shown], labels=labels, colors=colours, alpha=0.7)
    total = parts.sum(axis=0)
    ax.plot(times, total, "k.", markersize=3)
    ax.plot(np.take(times, total.argmin()), total.min(), "k*", markersize=10, label="best")
    ax.plot(times, floor, "k--", linewidth=1, label="floor")
    top = max(2.2 * total.min(), 1.2 * min(total[-1], 5 * total.min()), _FLOOR)
    ax.set(xlabel="duration (ns)", ylabel="total error", ylim=(0, top))
    ax.ticklabel_format(axis="y", scilimits=(0, 0))
    ax.legend(fontsize="small", ncols=3, loc="upper right")


def _three_figures(ax: "Axes", x: ArrayLike, columns: Any) -> None:
    styles = {"infidelity": ".-", "leakage": ".-", "objective": "k--"}
    for name, style in styles.items():
        values = np.maximum(getattr(columns, name), _FLOOR)
        ax.semilogy(x, values, style, markersize=3, linewidth=1, label=name)
    ax.legend(fontsize="small")
