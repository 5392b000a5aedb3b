"""The plots show the numbers of the results that they are given."""

import numpy as np
import pytest
import scipy.integrate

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
