"""The mean over a spread, for sequences that turn much further than a gate does."""

import json

import numpy as np
import pytest

import sfqfast as sfq
from cases import PLAIN, QUBIT, pose
from sfqfast._model.quadrature import nodes_for_phase

TIP = np.pi / 20
# Each pulse of a clock at the qubit's frequency turns it about the same axis.
IN_STEP = sfq.Drive(TIP, QUBIT.frequency, 0)
PAULI_X = np.array([[0.0, 1], [1, 0]])
TWO_LEVELS = sfq.Hamiltonian(np.diag([0, 5.0]), [PAULI_X], [0, 1])


def mean_cosine(angle, relative_half_width):
    return np.cos(angle) * np.sinc(angle * relative_half_width / np.pi)


def train(pulses, spread, **options):
    return sfq.Problem(TWO_LEVELS, IN_STEP, "I", slots=pulses, spread=spread, **options)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_the_nodes_for_a_phase_are_enough_and_hardly_more(tolerance):
    def error(count, phase):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        phases = np.linspace(0, phase, 200)
        return abs(np.cos(np.outer(phases, nodes)) @ weights / 2 - np.sinc(phases / np.pi)).max()

    for phase in np.geomspace(1, 200, 15):
        count = nodes_for_phase(phase, tolerance, 256)
        assert error(count, phase) < tolerance < error(max(count - 2, 1), phase)


@pytest.mark.parametrize(("pulses", "repeats"), [(40, 1), (1000, 1), (5200, 1), (40, 700)])
def test_a_train_has_the_mean_of_its_closed_form(pulses, repeats):
    problem, sequence = train(pulses, sfq.Spread(tip_angle=0.01), repeats=repeats), np.ones(pulses)
    ground = (1 + mean_cosine(pulses * repeats * TIP, 0.01)) / 2
    found = problem.evaluate(sequence)
    assert found.probabilities[0] == pytest.approx(ground, abs=1e-3)
    assert found.infidelity == pytest.approx(1 - ground, abs=1e-3)
    assert found.verified_infidelity == pytest.approx(1 - ground, abs=1e-3)
    assert found.total_error == pytest.approx(2 / 3 * (1 - ground), abs=1e-3)
    assert problem(sequence) == pytest.approx(found.objective)
    assert problem.relaxed(sequence)[0] == pytest.approx(found.objective)


def test_a_noisy_train_has_the_mean_of_its_closed_form():
    problem = train(5200, sfq.Spread(tip_angle=0.01), noise=sfq.Noise(pulse_error=2e-5))
    found = problem.evaluate(np.ones(5200))
    bloch_z = (1 - 4e-5) ** 5200 * mean_cosine(5200 * TIP, 0.01)
    assert found.probabilities[0] == pytest.approx((1 + bloch_z) / 2, abs=1e-3)
    assert found.total_error == pytest.approx(
        1 / 2 - ((1 - 4e-5) ** 5200 + 2 * bloch_z) / 6, abs=1e-3
    )


def test_each_sequence_of_a_batch_has_its_own_mean():
    problem = train(4000, sfq.Spread(tip_angle=0.02), leakage_weight=0)
    pulses = np.array([4000, 0, 40, 1240, 4000, 2600])
    batch = np.arange(4000) < pulses[:, None]
    assert problem(batch) == pytest.approx((1 - mean_cosine(pulses * TIP, 0.02)) / 2, abs=1e-3)
    assert problem(batch).tolist() == [problem(row) for row in batch]
    assert problem(batch[:0]).shape == (0,)
    change = (mean_cosine(2600 * TIP, 0.02) - mean_cosine(2599 * TIP, 0.02)) / 2
    assert problem.flip_changes(batch[-1])[0] == pytest.approx(change, abs=1e-3)
    slope = (mean_cosine(2599.99 * TIP, 0.02) - mean_cosine(2600.01 * TIP, 0.02)) / 0.04
    assert problem.gradient(batch[-1])[0] == pytest.approx(slope, abs=1e-4)


def test_two_switches_have_the_mean_of_their_closed_form():
    controls = [np.kron(PAULI_X, np.eye(2)), np.kron(np.eye(2), PAULI_X)]
    system = sfq.Hamiltonian(np.zeros((4, 4)), controls, [0, 1, 2, 3], basis="bare")
    lines = [sfq.Switch(0.5, 25.0), sfq.Switch(0.2, 25.0)]
    problem = sfq.Problem(system, lines, "I,I", slots=500, spread=sfq.Spread(tip_angle=0.05))
    angles = 4 * np.pi * np.array([0.5, 0.2]) * problem.duration
    ground = np.prod((1 + mean_cosine(angles, 0.05)) / 2)
    found = problem.evaluate(np.ones(problem.shape))
    assert found.probabilities[0] == pytest.approx(ground, abs=1e-3)
    assert found.infidelity == pytest.approx(1 - ground, abs=1e-3)


def searched_train():
    """The result of a search that stops at once, since its target is so easily met."""
    problem = train(2000, sfq.Spread(tip_angle=0.03)).replace(target="H")
    return sfq.optimize(problem, initial=np.ones(2000), target_infidelity=0.9999, **PLAIN)


def test_a_search_reports_the_true_mean_of_a_sequence_that_turns_far():
    result = searched_train()
    turn = result.sequence.sum() * TIP
    assert turn > 100
    assert result.infidelity == pytest.approx(1 - (1 - mean_cosine(turn, 0.03)) / 4, abs=1e-3)


def test_a_stored_figure_from_too_few_nodes_is_replaced(tmp_path):
    result = searched_train()
    result.save(path := tmp_path / "train.json")
    document = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(document | {"infidelity": 1.01 * result.infidelity}), "utf-8")
    assert sfq.load(path).infidelity == result.infidelity
    path.write_text(json.dumps(document | {"infidelity": 0.06}), "utf-8")
    with pytest.warns(sfq.SfqWarning, match="states infidelity 6"):
        assert sfq.load(path).infidelity == result.infidelity


def test_a_wide_spread_is_posed_and_scored_but_not_searched():
    problem = pose("I", slots=4000, levels=3, frame="rotating", spread=sfq.Spread(0.15))
    wanted = (1 - np.sinc(2 * 0.15 * problem.duration)) / 2
    assert problem.evaluate(np.zeros(4000)).infidelity == pytest.approx(wanted, abs=1e-3)
    for search in (
        sfq.optimize,
        sfq.shortest,
        lambda wide: sfq.design(wide.replace(noise=sfq.Noise(t1=1e5))),
        lambda wide: sfq.compact(wide, 40),
        lambda wide: sfq.sweep(wide, [4000]),
        lambda wide: sfq.gate_set(wide, ["X"]),
    ):
        with pytest.raises(sfq.InputError, match="spread: too wide for a gate of 100 ns"):
            search(problem)


@pytest.mark.filterwarnings("ignore:the spread is too wide")
def test_a_mean_that_rests_on_samples_says_so():
    """An even grid of 256 samples would see the same phase in each."""
    problem = train(40, sfq.Spread(tip_angle=0.5), repeats=512)
    found = problem.evaluate(np.ones(40))
    with pytest.warns(sfq.SfqWarning, match=r"probabilities: may be off by 0.04"):
        assert found.probabilities[0] == pytest.approx(0.5, abs=0.07)
    with pytest.warns(sfq.SfqWarning, match="objective is that of 256 samples"):
        assert problem(np.ones(40)) == found.objective
