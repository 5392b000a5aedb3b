"""Gates among idle neighbours, held against the whole cluster in QuTiP and against closed forms."""

import numpy as np
import pytest

import sfqfast as sfq
from cases import random_sequence
from cluster_twin import ClusterTwin, mean_infidelity
from sfqfast._analysis import cluster

QUBIT = sfq.Transmon(4.8, -0.3)
KICKS = sfq.Drive(0.05, 26.0, 0)
NOISE = sfq.Noise(t1=2e5, t2=1.5e5, pulse_error=1e-6)
TWO_LEVELS = sfq.Qudit([0, 4.9], [[0, 1], [1, 0]])


def neighbour(detuning, coupling=0.003, of=0, model="duffing"):
    return sfq.Neighbour(sfq.Transmon(QUBIT.frequency + detuning, -0.31, model), coupling, of)


def among(*neighbours, system=QUBIT, drive=KICKS, target="X/2", **options):
    options = {"slots": 400, "frame": "virtual_z"} | options
    return sfq.Problem(system, drive, target, neighbours=neighbours, **options)


def lone_gate(problem):
    return sfq.optimize(problem.replace(neighbours=()), starts=1, rng=0).sequence


def parts(problem, sequence):
    return problem._simulation.neighbour_infidelities(sequence)


ONE_QUBIT = {
    "three cosine transmons with real pulses": among(
        neighbour(0.07, model="cosine"),
        neighbour(-0.11, 0.004, model="cosine"),
        system=sfq.Transmon(4.8, -0.3, "cosine"),
        drive=sfq.Drive(0.04, 26.0, 0.012),
    ),
    "four transmons, bipolar, in the lab frame": among(
        *(neighbour(detuning) for detuning in (0.05, -0.09, 0.16)),
        drive=sfq.Drive(0.05, 26.0, 0, bipolar=True),
        frame="lab",
    ),
    "strong couplings on a slow clock": among(
        neighbour(0.6, 0.02), neighbour(-0.8, -0.015), drive=sfq.Drive(0.1, 7.3, 0.02), slots=120
    ),
    "a triangle": among(neighbour(0.08), neighbour(-0.06, (0.003, 0.004), (0, 1)), frame="free_z"),
    "two levels, and repeats": among(sfq.Neighbour(TWO_LEVELS, 0.004), slots=130, repeats=3),
}


@pytest.mark.parametrize("name", ONE_QUBIT)
def test_a_gate_on_one_qubit_holds_on_the_whole_cluster(name):
    problem = ONE_QUBIT[name]
    result, ignoring = sfq.optimize(problem, starts=1, rng=0), problem.evaluate(lone_gate(problem))
    twin = ClusterTwin(problem, problem.levels + 2)
    for gate in result, ignoring:
        assert gate.is_verified
        assert gate.verified_infidelity == pytest.approx(twin.infidelity(gate), rel=0.01)
    assert twin.infidelity(result) < twin.infidelity(ignoring)


PAIR = sfq.CoupledPair(QUBIT, sfq.Transmon(4.89, -0.3), 0.008)
PAIRS = {
    "three transmons": [neighbour(-0.07, 0.004)],
    "four transmons": [neighbour(-0.07, 0.004), neighbour(0.15, 0.004, 1)],
    "a triangle": [neighbour(0.16, (0.003, 0.004), (0, 1))],
    "a square": [neighbour(-0.07), neighbour(0.15, (0.003, 0.003), (1, 2))],
}


def cz(neighbours):
    drive = sfq.Drive(0.04, 26.0, 0)
    return among(*neighbours, system=PAIR, drive=drive, target="CZ", slots=3000, noise=NOISE)


@pytest.fixture(scope="module")
def lone_cz():
    return lone_gate(cz([]))


@pytest.mark.parametrize("name", PAIRS)
def test_a_pairs_figures_are_those_of_the_whole_cluster(name, lone_cz):
    evaluation = cz(PAIRS[name]).evaluate(lone_cz)
    true = ClusterTwin(evaluation.problem, 6).infidelity(evaluation)
    assert evaluation.verified_infidelity == pytest.approx(true, rel=0.01)
    assert evaluation.infidelity == pytest.approx(true, rel=0.1)


def test_the_search_takes_most_of_a_pairs_neighbours_part_away(lone_cz):
    problem = cz(PAIRS["four transmons"])
    result, ignoring = sfq.optimize(problem, starts=1, rng=0), problem.evaluate(lone_cz)
    assert result.verified_infidelity == pytest.approx(
        ClusterTwin(problem, 6).infidelity(result), rel=0.01
    )
    assert result.total_error < ignoring.total_error
    # Without an echo, the ZZ of the driven qubit would stay, whichever that is.
    qubits = PAIR.a, PAIR.b
    zz = [sfq.CoupledPair(qubits[one.of], one.qubit, one.coupling).zz for one in problem.neighbours]
    assert result.error_budget().neighbours < (np.pi / 2 * min(zz) * problem.duration) ** 2 / 2


@pytest.mark.parametrize("seed", range(4))
def test_an_idle_qubit_gathers_the_zz_of_each_neighbour(seed):
    random = np.random.default_rng(seed)
    detunings = random.permutation([-0.2, -0.13, -0.06, 0.04, 0.1, 0.17])[: 1 + seed]
    neighbours = [neighbour(detuning, random.uniform(0.001, 0.004)) for detuning in detunings]
    problem = among(*neighbours, target="I", slots=2000)
    zz = np.array([sfq.CoupledPair(QUBIT, one.qubit, one.coupling).zz for one in neighbours])
    each = np.sin(2 * np.pi * zz * problem.duration / 4) ** 2
    evaluation = problem.evaluate(idle := np.zeros(problem.slots, np.int8))
    assert parts(problem, idle) == pytest.approx(each, rel=0.01)
    assert evaluation.infidelity == pytest.approx(each.sum(), rel=0.01)
    true = ClusterTwin(problem, 4).infidelity(evaluation)
    assert evaluation.verified_infidelity == pytest.approx(true, rel=0.01)


def test_the_budget_charges_the_neighbours_on_the_gates_own_dimension():
    problem = among(neighbour(0.05), neighbour(-0.09), noise=NOISE)
    sequence = lone_gate(problem)
    budget = problem.evaluate(sequence).error_budget()
    alone = problem.replace(neighbours=()).evaluate(sequence).error_budget()
    true = ClusterTwin(problem, 8).infidelity(problem.evaluate(sequence))
    noise = alone.total - alone.coherent - alone.leakage
    assert budget.total == pytest.approx(noise + 2 / 3 * true, rel=0.01)
    assert budget.neighbours > 10 * (budget.coherent + budget.leakage)


def test_the_master_equation_keeps_the_neighbours_part():
    problem = among(neighbour(0.02), noise=sfq.Noise(t1=1e5, missed=0.02))
    sequence = lone_gate(problem.replace(noise=None))
    among_them, alone = (
        one.evaluate(sequence) for one in (problem, problem.replace(neighbours=()))
    )
    added = among_them.total_error - alone.total_error
    assert added == pytest.approx(2 / 3 * sum(parts(problem, sequence)), rel=0.1)


def test_the_model_turns_a_dressed_qubit_less():
    # A gate for the bare qubit would fall short of its angle by the fraction (g / Δ)² / 2.
    problem = among(neighbour(0.035, 0.004), target="X", slots=1500)
    result = sfq.optimize(problem, starts=1, rng=0)
    gate = ClusterTwin(problem, 8).gate(result.sequence).reshape(2, 2, 2, 2)
    angle_left = 2 * abs(np.mean(gate[0, :, 0].diagonal() / gate[1, :, 0].diagonal()))
    assert angle_left < np.pi * (0.004 / 0.035) ** 2 / 2 / 4


def test_an_uncoupled_neighbour_changes_nothing():
    problem = among(neighbour(0.05, 0.0), noise=NOISE)
    sequence = lone_gate(problem)
    alone = problem.replace(neighbours=()).evaluate(sequence)
    assert problem(sequence) == pytest.approx(alone.objective, abs=1e-12)
    assert problem.evaluate(sequence).total_error == pytest.approx(alone.total_error, rel=1e-3)


@pytest.mark.filterwarnings("ignore:the neighbours add")
def test_equal_neighbours_are_verified_together():
    problem = among(*[neighbour(0.08)] * 3)
    evaluation = problem.evaluate(lone_gate(problem))
    true = ClusterTwin(problem, 8, degenerate=0.003).infidelity(evaluation)
    assert evaluation.is_verified
    assert evaluation.verified_infidelity == pytest.approx(true, rel=0.01)


def test_a_spread_is_averaged_on_the_whole_cluster():
    problem = among(neighbour(0.04), spread=sfq.Spread(detuning=0.001))
    result = sfq.optimize(problem, starts=1, rng=0)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    overlaps = [ClusterTwin(problem, 8, detuning=0.001 * x).overlaps(result) for x in nodes]
    true = mean_infidelity(overlaps, weights / 2)
    assert result.verified_infidelity == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize(("work", "words"), [(2e6, "two at a time"), (1e3, "one at a time")])
def test_verification_says_when_the_cluster_is_too_large(monkeypatch, work, words):
    # With only two neighbours coupled, two at a time is exact, and one at a time is not.
    problem = among(neighbour(0.08), neighbour(0.105), neighbour(-0.1, 0.0), neighbour(0.2, 0.0))
    sequence = lone_gate(problem)
    whole = problem.evaluate(sequence)
    assert whole.verified_infidelity > 1.05 * whole.infidelity
    expected = whole.verified_infidelity if "two" in words else whole.infidelity
    monkeypatch.setattr(cluster, "_MAX_WORK", work)
    evaluation = problem.evaluate(sequence)
    with pytest.warns(
        sfq.TruncationWarning, match=f"{words}, since the whole cluster is too large"
    ):
        assert evaluation.error_budget().neighbours > 0
    assert evaluation._record.verification.infidelity == pytest.approx(expected, rel=0.01)
    assert not evaluation.is_verified


def test_what_two_neighbours_do_together_is_verified_and_warned_of():
    # The qubit's state changes the coupling that it gives these two, which are 3 MHz apart.
    problem = among(neighbour(0.08), neighbour(0.083))
    result = sfq.optimize(problem, starts=1, rng=0)
    with pytest.warns(
        sfq.TruncationWarning, match=r"neighbours\[0\] .* is 3 MHz from f01 of neigh"
    ):
        total = result.total_error
    assert total == pytest.approx(2 / 3 * ClusterTwin(problem, 8).infidelity(result), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_derivatives_count_the_neighbours(seed, simd_path):
    random = np.random.default_rng(seed)
    problem = among(
        neighbour(0.2, 0.03),
        neighbour(-0.15, 0.02, seed % 2),
        system=[QUBIT, PAIR][seed % 2],
        drive=sfq.Drive(0.1, 26.0, bipolar=seed == 2),
        target=["I", "II"][seed % 2],
        slots=12,
        repeats=1 + seed // 2,
        levels=4,
        noise=NOISE if seed % 3 else None,
    )
    sequence = random_sequence(problem)
    flat, alone = sequence.ravel().astype(float), problem.replace(neighbours=())
    assert sum(parts(problem, sequence)) > 1e-4
    assert problem.relaxed(flat)[0] == pytest.approx(problem(sequence), abs=1e-12)
    assert problem([sequence, 0 * sequence])[0] == problem(sequence)
    assert problem.gradient(flat) == pytest.approx(problem.relaxed(flat)[1], abs=1e-10)
    assert problem.gradient(flat) != pytest.approx(alone.gradient(flat), abs=1e-6)

    point, direction = random.uniform(0.1, 0.9, flat.size), random.normal(size=flat.size)
    above, below = (problem.relaxed(point + step * direction)[0] for step in (1e-5, -1e-5))
    assert problem.relaxed(point)[1] @ direction == pytest.approx((above - below) / 2e-5, abs=1e-8)

    site = int(np.argmax(flat == 1))
    flipped = np.where(np.arange(flat.size) == site, 0, flat)
    change = np.atleast_1d(problem.flip_changes(flat)[site])[1 if seed == 2 else 0]
    assert change == pytest.approx(problem(flipped) - problem(flat), abs=1e-11)


SEARCHES = {
    "optimize": lambda problem: sfq.optimize(problem, starts=1, rng=0),
    "trust region": lambda problem: sfq.optimize(problem, method="trust-region", rng=0),
    "design": lambda problem: sfq.design(problem.replace(noise=NOISE), rng=0),
    "compact": lambda problem: sfq.compact(problem, 60, starts=1, rng=0),
    "sweep": lambda problem: sfq.sweep(problem, [600], starts=1, rng=0).results[0],
    "gaps": lambda problem: sfq.optimize(
        problem.replace(drive=sfq.Drive(0.1, 26.0, 0, min_gap=0.1)), starts=1, rng=0
    ),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_each_search_lowers_the_neighbours_part(name):
    problem = among(neighbour(0.035, 0.004), drive=sfq.Drive(0.03, 26.0, 0), slots=700)
    result, lone = SEARCHES[name](problem), SEARCHES[name](problem.replace(neighbours=()))
    ignoring = lone.problem.replace(neighbours=problem.neighbours).evaluate(lone.sequence)
    assert result.problem.neighbours == problem.neighbours
    assert result.is_verified
    assert result.error_budget().neighbours < ignoring.error_budget().neighbours
    assert result.total_error < ignoring.total_error


def test_the_problems_of_a_designs_other_lengths_verify_their_cluster():
    seen = []
    sfq.design(among(neighbour(0.07), noise=NOISE), callback=seen.append, rng=0)
    assert len(seen) > 1
    assert all(gate.problem.evaluate(gate.sequence).is_verified for gate in seen)


def test_the_shortest_gate_is_longer_among_neighbours():
    problem = among(neighbour(0.06), slots=800)
    result, lone = (
        sfq.shortest(one, 1e-4, starts=1, rng=0)
        for one in (problem, problem.replace(neighbours=()))
    )
    assert result.success
    assert ClusterTwin(result.problem, 8).infidelity(result) < 1.01e-4
    assert result.duration > lone.duration


def test_a_failure_names_the_neighbour_and_the_nearest_transitions():
    result = sfq.optimize(among(neighbour(0.2), neighbour(-0.29, 0.006), target="X"), rng=0)
    assert not result.success
    assert "neighbours[1] adds" in result.message
    assert "f12 of the qubit (4.5 GHz) is 10 MHz from f01 of the neighbour" in result.message


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sfq.Neighbour(5.0, 0.002), "qubit: expected a Transmon or a Qudit"),
        (lambda: sfq.Neighbour(QUBIT, 3), "coupling: .*MHz"),
        (lambda: sfq.Neighbour(QUBIT, float("nan")), "coupling: "),
        (lambda: sfq.Neighbour(QUBIT, 0.002, -1), "of: "),
        (lambda: sfq.Neighbour(QUBIT, 0.002, (0, 1)), "coupling: expected one g for each"),
        (lambda: sfq.Neighbour(QUBIT, (0.002, 0.002), (0, 0)), "of: .*different"),
        (lambda: among(QUBIT), "neighbours: expected a list of Neighbour"),
        (lambda: among(neighbour(0.1, of=1)), r"neighbours\[0\].of: expected 0, the system's only"),
        (lambda: among(neighbour(0.1, (0.002,) * 2, (0, 1))), r"neighbours\[0\].of: .*earlier"),
        (lambda: among(*[neighbour(0.1)] * 7), "neighbours: expected at most 6, got 7"),
        (lambda: among(neighbour(0.1), neighbour(0.0)), r"\[1\]: f01 of the qubit .* with f01 of"),
        (
            lambda: among(neighbour(0.1), neighbour(0.1, (0.003, 0.003), (0, 1))),
            r"\[1\]: f01 of neighbours\[0\] .* collides with f01 of this neighbour",
        ),
        (lambda: among(neighbour(-0.3)), r"\[0\]: f12 of the qubit .* collides with f01 of"),
        (
            lambda: among(
                neighbour(0.1), system=sfq.Hamiltonian(np.diag([0, 5]), [np.eye(2)[::-1]], [0, 1])
            ),
            "neighbours: a Hamiltonian has no qubit",
        ),
    ],
)
def test_bad_neighbours_are_refused_by_name(make, message):
    with pytest.raises(sfq.InputError, match=message):
        make()
