"""The plots show the numbers of the results that they are given."""

import itertools

import numpy as np
import pytest
import scipy.integrate

import ruled
import sfqfast as sfq
from cases import DRIVE, random_problem, random_sequence


def test_curves_show_the_results_own_figures(result, study):
    populations = result.problem.populations(result.sequence)
    assert np.array_equal(
        sfq.plot.populations(result, initial=1).lines[0].get_ydata(), populations[:, 0, 1]
    )
    assert np.allclose(sfq.plot.leakage(result).lines[0].get_ydata(), populations[1:, 2, 0])
    assert np.array_equal(
        sfq.plot.barcode(result).images[0].get_array()[0, :, 0], 1 - result.sequence
    )
    assert np.array_equal(
        sfq.plot.convergence(result).lines[0].get_ydata(), result.history.infidelity
    )
    assert np.array_equal(sfq.plot.durations(study).lines[2].get_ydata(), study.objective)
    assert min(sfq.plot.sensitivity(result).lines[0].get_ydata()) <= result.infidelity + 1e-12


def test_the_pulse_has_unit_area():
    picoseconds, heights = sfq.plot.pulse(DRIVE).lines[0].get_data()
    assert scipy.integrate.trapezoid(heights, picoseconds / 1e3) == pytest.approx(1, abs=1e-4)


def test_the_bloch_path_of_x_runs_from_pole_to_pole(result):
    heights = sfq.plot.bloch(result).lines[-2].get_data_3d()[2]
    assert heights[[0, -1]] == pytest.approx([1, -1], abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_any_problem_has_a_summary(seed):
    problem = random_problem(seed).replace(levels=2 + seed % 2)
    figure = sfq.plot.summary(problem.evaluate(random_sequence(problem)))
    figure.canvas.draw()
    assert len(figure.axes) == 7


@pytest.mark.parametrize("rise_time", [0, 0.45])
def test_a_switch_is_drawn_with_its_ramps(rise_time):
    problem = ruled.flux_pair(rise_time=rise_time)
    evaluation = problem.evaluate((np.arange(300) >= 20) & (np.arange(300) < 120))
    times, heights = sfq.plot.barcode(evaluation).lines[0].get_data()
    assert times == pytest.approx([0, 2, 2 + rise_time, 12, 12 + rise_time, 30])
    assert (heights[0] - heights) / np.ptp(heights) == pytest.approx([0, 0, 1, 1, 0, 0])
    times, levels = sfq.plot.pulse(problem.drive).lines[0].get_data()
    assert times[levels.argmax()] == pytest.approx(rise_time)
    sfq.plot.summary(evaluation).canvas.draw()


def named_fit(count):
    """A fit with three columns of counts, of which one experiment is far from the model."""
    families = ["tip", "f01", "f12", "t1", "t2"]
    names = ["ground", "flip", "level-2"]
    names += [f"{family}-{n:02}" for family in families for n in range(1, count // 5 + 1)]
    random = np.random.default_rng(0)
    predicted = random.uniform(0.2, 0.8, len(names))
    shares = np.column_stack([1 - predicted, 0.9 * predicted, 0.1 * predicted])
    counts = np.round(1000 * shares).astype(int)
    counts[5], predicted[5] = [900, 100, 0], 0.9
    problem = random_problem(0)
    sequences = (random_sequence(problem),) * len(names)
    return sfq.Fit(problem, True, "", {}, 90.0, 80.0, sequences, counts, predicted, tuple(names))


@pytest.mark.parametrize("count", [85, 195])
def test_a_fit_names_every_experiment_legibly(count):
    fit = named_fit(count)
    figure = sfq.plot.summary(fit)
    figure.canvas.draw()
    above, below = figure.axes
    labels = below.get_xticklabels()
    assert tuple(label.get_text() for label in labels) == fit.names
    boxes = [label.get_window_extent() for label in labels]
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))
    assert fit.names[5] in [text.get_text() for text in below.texts]
    shown = above.containers[0].lines[0].get_ydata()
    assert np.array(shown, float) == pytest.approx(1 - fit.counts[:, 0] / fit.counts.sum(axis=1))
