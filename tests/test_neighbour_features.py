"""No feature drops a problem's neighbours: each counts them, or says that it does not."""

import dataclasses
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import reduce

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import sfqfast as sfq
from cases import COSINE, DRIVE, PAIR, PLAIN, QUBIT, pose
from sfqfast._analysis.composition import detuning_by_neighbours

LOWER = sfq.Neighbour(sfq.Transmon(4.85, -0.25), 0.004)
LOOP = sfq.Neighbour(sfq.Transmon(5.13, -0.3), (0.003, 0.002), of=(0, 1))
QUBIT_C = sfq.Transmon(4.51, -0.31)
SOLVER = {"max_step": 0.001, "atol": 1e-11, "rtol": 1e-11, "nsteps": 10**7, "method": "dop853"}


@pytest.fixture(scope="module")
def among():
    """A gate that was found for the lone qubit, and is played beside a neighbour."""
    alone = sfq.optimize(pose("X/2", slots=240, levels=4, frame="virtual_z"), starts=1, rng=0)
    return alone.problem.replace(neighbours=[LOWER]).evaluate(alone.sequence)


def bare_cluster(problem):
    """Duffing transmons by the textbook: the drift in rad/ns, each one's Q, and their levels."""
    system = problem.system
    own = [system.a, system.b] if isinstance(system, sfq.CoupledPair) else [system]
    qubits = own + [neighbour.qubit for neighbour in problem.neighbours]
    sizes = [problem.levels] * len(own) + [3] * len(problem.neighbours)
    lowering = [qutip.expand_operator(qutip.destroy(n), sizes, k) for k, n in enumerate(sizes)]
    charges = [1j * (b - b.dag()) for b in lowering]
    drift = sum(
        qubit.frequency * b.dag() * b + qubit.anharmonicity / 2 * b.dag() ** 2 * b**2
        for qubit, b in zip(qubits, lowering, strict=True)
    )
    if len(own) == 2:
        drift += system.coupling * charges[0] * charges[1]
    for k, neighbour in enumerate(problem.neighbours, len(own)):
        for other, g in np.broadcast(neighbour.of, neighbour.coupling):
            drift += float(g) * charges[other] * charges[k]
    return 2 * np.pi * drift.full(), [charge.full() for charge in charges], sizes


def dressed_cluster(problem):
    """The eigenfrequencies and each Q among the eigenstates, in the order of the bare states."""
    drift, charges, sizes = bare_cluster(problem)
    energies, vectors = np.linalg.eigh(drift)
    order = abs(vectors).argmax(axis=1)
    assert len(set(order)) == len(order)
    vectors = vectors[:, order] * np.exp(-1j * np.angle(vectors[:, order].diagonal()))
    return energies[order], [vectors.conj().T @ charge @ vectors for charge in charges], sizes


def cluster_infidelity(unitary, evaluation):
    """That of one qubit and one neighbour, whose Z angle is free."""
    blocks = unitary.reshape(2 * (evaluation.problem.levels, 3))
    wanted = sfq.rz(-evaluation.z_angles[0]) @ evaluation.problem.target
    wanted = wanted @ sfq.rz(-sum(evaluation.z_angles_before))
    return 1 - (sum(abs(np.vdot(wanted, blocks[:2, n, :2, n])) for n in (0, 1)) / 4) ** 2


@pytest.mark.parametrize(
    "problem",
    [
        pose(slots=4, levels=3, neighbours=[LOWER, LOOP]),
        pose("CZ", PAIR, slots=4, levels=3, neighbours=[LOOP, sfq.Neighbour(QUBIT_C, 0.004, of=1)]),
    ],
    ids=["qubit", "pair"],
)
def test_qutip_gets_the_whole_cluster(problem):
    energies, charges, sizes = dressed_cluster(problem)
    lines = len(problem.bounds) // problem.slots
    hamiltonian = problem.evaluate(np.eye(4, lines, dtype=int).reshape(problem.shape)).to_qutip()
    assert hamiltonian.dims == [sizes, sizes]
    drift = hamiltonian(3.5 / DRIVE.clock).full()
    assert np.allclose(drift, np.diag(energies), rtol=0, atol=1e-9)
    # Each line has one pulse, in the slot of its own number.
    for line in range(lines):
        step = DRIVE.pulse_width / 200
        times = line / DRIVE.clock + step * (np.arange(200) + 0.5)
        area = step * sum(hamiltonian(time).full() - drift for time in times)
        assert np.allclose(area, DRIVE.tip_angle / 2 * charges[line], rtol=0, atol=1e-7)


def test_qutip_reproduces_the_stated_infidelity(among):
    unitary = qutip.propagator(among.to_qutip(), among.duration, options=SOLVER).full()
    assert among.infidelity == pytest.approx(cluster_infidelity(unitary, among), rel=0.1)


def test_a_cluster_too_large_for_qutip_is_refused():
    neighbours = [sfq.Neighbour(sfq.Transmon(5.5 + k / 10, -0.25), 0.001) for k in range(6)]
    with pytest.raises(sfq.InputError, match="neighbours: with them there are 4,374 states"):
        pose(slots=4, neighbours=neighbours).evaluate("1000").to_qutip()


@pytest.mark.parametrize("name", ["unitary", "gate", "probabilities"])
def test_what_is_the_systems_alone_says_so(among, name):
    with pytest.warns(sfq.SfqWarning, match=f"{name}: the neighbours only shift"):
        assert len(getattr(among, name)) in (2, among.problem.levels)


def test_populations_are_the_systems_alone_and_say_so(among):
    with pytest.warns(sfq.SfqWarning, match="populations: the neighbours only shift"):
        assert among.problem.populations(among.sequence).shape == (241, 4, 2)


def test_scans_and_jitter_start_from_the_stated_infidelity(among):
    assert among.sensitivity("detuning", [0]).infidelity == pytest.approx([among.infidelity])
    assert among.jitter(0, samples=2) == pytest.approx([among.infidelity] * 2)
    assert among.jitter(0.002, samples=20, rng=0).mean() > among.infidelity


def test_the_cosine_row_converts_the_neighbours_too(among):
    def row(problem):
        rows = str(problem.evaluate(among.sequence)).splitlines()
        return [float(row[21:].split()[0]) for row in rows if row.startswith("on a cosine")]

    neighbours = [dataclasses.replace(LOWER, qubit=sfq.Transmon(4.85, -0.25, "cosine"))]
    mixed = among.problem.replace(system=COSINE, levels=8)
    cosines = mixed.replace(neighbours=neighbours)
    assert row(mixed) == pytest.approx([cosines.evaluate(among.sequence).infidelity], rel=0.01)
    assert row(cosines) == []


def test_a_warning_of_samples_says_what_it_assumes(tmp_path):
    drive = sfq.Drive(0.032, 25.3, min_gap=0.72)
    alone = sfq.optimize(pose("X/2", QUBIT, drive, slots=1400, frame="virtual_z"), starts=1, rng=0)
    weak = dataclasses.replace(LOWER, coupling=0.0005)
    gate = alone.problem.replace(neighbours=[weak]).evaluate(alone.sequence)
    with pytest.warns(sfq.SfqWarning, match="if the neighbours' part stays as it is"):
        gate.export(tmp_path / "s.samples", sample_rate=6.0)


def test_copies_keep_the_neighbours(among):
    problem = among.problem
    for copy in problem.replace(slots=8), dataclasses.replace(problem, slots=8):
        assert copy.neighbours == (LOWER,)
    lone = problem.replace(neighbours=())
    assert len({problem, lone, lone.replace(neighbours=[LOWER])}) == 2
    assert ("neighbours" in repr(problem), "neighbours" in repr(lone)) == (True, False)


def test_processes_get_the_neighbours():
    problems = [pose(slots=16, neighbours=neighbours) for neighbours in ([LOWER, LOOP], [])]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = sfq.optimize_many(problems, executor=pool, **PLAIN)
    for there, here in zip(remote, sfq.optimize_many(problems, **PLAIN), strict=True):
        assert (there.problem, there.objective) == (here.problem, here.objective)


def test_the_gates_of_a_set_have_the_same_neighbours():
    among, alone = sfq.optimize_many([pose(slots=8, neighbours=[LOWER]), pose(slots=8)], **PLAIN)
    with pytest.raises(sfq.InputError, match="'b' has other neighbours"):
        sfq.GateSet({"a": among, "b": alone})


def test_the_neighbours_detuning_is_the_rms_over_their_states():
    problem = pose(slots=4, levels=4, neighbours=[LOWER, sfq.Neighbour(LOOP.qubit, 0.003)])
    energies, _, sizes = dressed_cluster(problem)
    frequencies = np.diff(energies.reshape(sizes)[:2, :2, :2], axis=0) / (2 * np.pi)
    # It takes one neighbour at a time, and so lacks what two do together.
    rms = detuning_by_neighbours(problem._simulation.device)
    assert rms == pytest.approx(frequencies.std(), rel=0.05)


def played_on_cluster(stream):
    """The propagator of a stream of ideal kicks, on its qubit and one neighbour."""
    problem = stream.problem
    energies, charges, _ = dressed_cluster(problem)
    idle = np.diag(np.exp(-1j * energies / problem.clock))
    slots = idle, idle @ expm(-0.5j * problem.drive.tip_angle * charges[0])
    return reduce(lambda done, symbol: slots[symbol] @ done, stream.sequence, np.eye(len(idle)))


@pytest.fixture(scope="module")
def gates():
    """A set whose error is mostly that of a ZZ of about 1 MHz."""
    neighbour = sfq.Neighbour(sfq.Transmon(5.9, -0.25), 0.025)
    drive = sfq.Drive(0.01, 21.3, pulse_width=0)
    problem = pose("X/2", QUBIT, drive, slots=640, levels=4, frame="virtual_z")
    return sfq.gate_set(problem.replace(neighbours=[neighbour]), ["X/2"], starts=1, rng=0)


def test_a_stream_states_the_infidelity_of_its_cluster(gates):
    stream = gates.play(gates.random_cliffords(6, rng=0))
    assert stream.problem.neighbours == gates["X/2"].problem.neighbours
    true = cluster_infidelity(played_on_cluster(stream), stream)
    assert stream.infidelity == pytest.approx(true, rel=0.1)


def test_the_error_per_clifford_is_that_of_streams_on_the_cluster(gates):
    streams = [gates.play(gates.random_cliffords(9, rng=seed)) for seed in range(60)]
    errors = [2 / 3 * cluster_infidelity(played_on_cluster(one), one) / 10 for one in streams]
    standard_error = np.std(errors) / np.sqrt(len(errors))
    stated = gates.error_per_clifford()
    assert stated == pytest.approx(np.mean(errors), abs=3 * standard_error + 0.1 * stated)


def test_pictures_of_levels_say_what_they_show(among):
    figure = sfq.plot.summary(among)
    assert "with 1 neighbour:" in figure.get_suptitle()
    assert [ax.get_title() for ax in figure.axes].count(
        "the qubit alone, with its neighbours' mean shift"
    ) == 4


def test_pictures_of_the_budget_have_the_cause(among):
    assert "neighbours" in [label.get_text() for label in sfq.plot.budget(among).get_yticklabels()]
    study = sfq.sweep(among.problem, [160, 200], starts=1, rng=0)
    assert "neighbours" in sfq.plot.summary(study).axes[0].get_legend_handles_labels()[1]
