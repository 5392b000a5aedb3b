"""Any Hamiltonian, against the built-in systems, SciPy's exponential and QuTiP."""

import itertools
import pickle
from functools import reduce

import numpy as np
import pytest
import qutip
import scqubits
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import unitary_group

import sfqfast as sfq
from cases import random_sequence
from sfqfast._cli.main import main

CLOCK = 25.0
KICKS, PULSES, SWITCH = sfq.Drive(0.05, CLOCK, 0), sfq.Drive(0.05, CLOCK), sfq.Switch(-0.4, CLOCK)
ANY_STATES_AS_QUBITS = pytest.mark.filterwarnings("ignore:frame.*states as qubits")


def mode(frequency, anharmonicity, levels):
    n = np.arange(levels)
    lowering = np.diag(np.sqrt(n[1:]), 1)
    return np.diag(frequency * n + anharmonicity * n * (n - 1) / 2), 1j * (lowering - lowering.T)


def chain(frequencies, levels, coupling=0.02):
    """The drift, and each mode's charge and number."""

    def on(place, operator):
        eyes = [np.eye(levels)] * len(frequencies)
        return reduce(np.kron, [*eyes[:place], operator, *eyes[place + 1 :]])

    modes = [mode(frequency, -0.25, levels) for frequency in frequencies]
    charges = [on(i, charge) for i, (_, charge) in enumerate(modes)]
    drift = sum(on(i, energies) for i, (energies, _) in enumerate(modes))
    drift = drift + coupling * sum(a @ b for a, b in itertools.pairwise(charges))
    return drift, charges, [on(i, np.diag(np.arange(levels))) for i in range(len(modes))]


def lone(states=(0, 1), levels=6):
    drift, charge = mode(5, -0.25, levels)
    return sfq.Hamiltonian(drift, [charge], states)


def random_problem(seed, widths=(0, 0.003), toggle_error=1e-3, **options):
    random = np.random.default_rng(seed)
    essential, lines = 1 + seed % 8, 1 + seed % 3
    size = essential + int(random.integers(1, 4))

    def hermitian():
        matrix = random.normal(size=(size, size)) + 1j * random.normal(size=(size, size))
        return (matrix + matrix.conj().T) / 2

    def line():
        if random.random() < 0.4:
            return sfq.Switch(random.uniform(-0.3, 0.3), CLOCK, random.choice([0, toggle_error]))
        return sfq.Drive(0.06, CLOCK, random.choice(widths), bipolar=random.random() < 0.3)

    drift = np.diag(random.permutation(size) * 1.3) + 0.05 * hermitian()
    states = random.permutation(size)[:essential]
    target = unitary_group.rvs(essential, random_state=random) if essential > 1 else np.eye(1)
    frames = ["lab", "rotating", "free_z", "virtual_z"][: 4 if essential in (2, 4, 8) else 2]
    return sfq.Problem(
        sfq.Hamiltonian(drift, [hermitian() for _ in range(lines)], states),
        [line() for _ in range(lines)],
        target[:, 0] if seed % 5 == 2 else target,
        **{"slots": 9, "frame": frames[seed // 3 % len(frames)], "repeats": 1 + seed % 2} | options,
    )


def lines_of(problem):
    lines = problem.drive
    return lines if isinstance(lines, tuple) else (lines,) * len(problem.system.controls)


def dressed(system):
    energies, vectors = np.linalg.eigh(system.drift)
    columns = [np.argmax(abs(vectors[state])) for state in system.states]
    phases = np.exp(-1j * np.angle(vectors[list(system.states), columns]))
    return energies[columns], vectors[:, columns] * phases


def played(problem, sequence):
    return np.tile(np.reshape(sequence, (problem.slots, -1)), (problem.repeats, 1))


def slot_terms(problem, row):
    """A slot's ideal kick, and the Hamiltonian that follows it."""
    system = problem.system
    kick, held = 0 * system.drift, system.drift
    for amplitude, line, control in zip(row, lines_of(problem), system.controls, strict=True):
        if isinstance(line, sfq.Switch):
            held = held + amplitude * line.strength * control
        else:
            kick = kick + amplitude * line.tip_angle / 2 * control
    return kick, 2 * np.pi * held


def lab_gate(problem, sequence):
    state = basis = dressed(problem.system)[1]
    for row in played(problem, sequence):
        kick, held = slot_terms(problem, row)
        state = expm(-1j * held / CLOCK) @ expm(-1j * kick) @ state
    return basis.conj().T @ state


def true_infidelity(problem, sequence):
    """Free angles are found by brute force."""
    gate, energies = lab_gate(problem, sequence), dressed(problem.system)[0]
    size, target = len(gate), problem.target.reshape(len(gate), -1)
    bits = np.array(list(itertools.product((0, 1), repeat=size.bit_length() - 1)))
    if problem.frame == "rotating":
        if size in (2, 4, 8):
            energies = bits @ (energies[bits.sum(axis=1) == 1] - energies[0])[::-1]
        gate = np.exp(2j * np.pi * energies * problem.duration)[:, None] * gate
    terms = gate[:, : target.shape[1]] * target.conj() / target.shape[1]
    if problem.frame in ("lab", "rotating"):
        return 1 - abs(terms.sum()) ** 2

    def infidelity(angles):
        after, before = (np.exp(1j * bits @ part) for part in np.split(angles, 2))
        before = before if problem.frame == "virtual_z" else np.ones(size)
        return 1 - abs(after @ terms @ before[: target.shape[1]]) ** 2

    starts = np.random.default_rng(0).uniform(0, 7, (12, 2 * bits.shape[1]))
    return min(minimize(infidelity, start, tol=1e-10).fun for start in starts)


@ANY_STATES_AS_QUBITS
@pytest.mark.parametrize("seed", range(48))
def test_figures_match_plain_exponentials(seed):
    # Toggles this cheap add up, so that their sum is the total's to rounding.
    problem = random_problem(seed, widths=[0], toggle_error=1e-5)
    ours = problem.evaluate(random_sequence(problem, seed))
    assert ours.infidelity == pytest.approx(true_infidelity(problem, ours.sequence), abs=1e-8)
    assert ours.is_verified
    changes = abs(np.diff(np.pad(played(problem, ours.sequence), ((1, 1), (0, 0))), axis=0))
    toggles = changes.sum(axis=0) @ [getattr(one, "toggle_error", 0) for one in lines_of(problem)]
    rest = ours.infidelity + problem.leakage_weight * ours.leakage
    assert ours.objective == pytest.approx(rest + toggles, abs=1e-9)
    assert ours.total_error == pytest.approx(ours.average_infidelity + toggles, abs=1e-9)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_many_toggles_depolarize(size):
    """The switch only turns the global phase, so its 200 toggles make all of the error."""
    system = sfq.Hamiltonian(np.diag(np.arange(size) * CLOCK / 4), [np.eye(size)], range(size))
    problem = sfq.Problem(system, sfq.Switch(0.1, CLOCK, 2e-3), np.eye(size), slots=200)
    mixed = 1 - 1 / size
    wanted = mixed * (1 - (1 - 2e-3 / mixed) ** 200)
    assert problem.evaluate([1, 0] * 100).total_error == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(12))
def test_gradients_match_finite_differences(seed):
    problem = random_problem(seed, widths=[0], slots=4, frame="lab", leakage_weight=0)
    untolled = [
        sfq.Switch(one.strength, CLOCK) if isinstance(one, sfq.Switch) else one
        for one in lines_of(problem)
    ]
    problem, sequence = problem.replace(drive=untolled), random_sequence(problem, seed)
    steps = 1e-5 * np.eye(sequence.size).reshape(-1, *problem.shape)
    ends = [[true_infidelity(problem, sequence + s * step) for step in steps] for s in (1, -1)]
    assert problem.gradient(sequence).ravel() == pytest.approx(np.subtract(*ends) / 2e-5, abs=1e-8)


def test_the_gradient_of_a_pulse_during_a_switch():
    drift, (charge,), (number,) = chain([5], 4)
    system = sfq.Hamiltonian(drift, [charge, number], [0, 1])

    def problem(pulse, switch):
        lines = [sfq.Drive(0.05 * pulse, CLOCK, 0.02), sfq.Switch(-0.4 * switch, CLOCK)]
        return sfq.Problem(system, lines, "H", slots=7, leakage_weight=0)

    sequence = random_sequence(problem(1, 1))
    by_line = (problem(1, 1).gradient(sequence) * sequence).sum(axis=0)
    for slope, step in zip(by_line, 1e-5 * np.eye(2), strict=True):
        change = problem(*1 + step)(sequence) - problem(*1 - step)(sequence)
        assert slope == pytest.approx(change / 2e-5, abs=1e-7)


@pytest.mark.parametrize("seed", [1, 2, 5, 7])
def test_qutip_agrees(seed):
    problem = random_problem(seed, widths=[0.02], slots=4, repeats=1, frame="lab")
    ours, system = problem.evaluate(random_sequence(problem, seed)), problem.system
    rows, terms = played(problem, ours.sequence), [qutip.Qobj(2 * np.pi * system.drift)]

    def signal(index, line):
        def at(t):
            slot, within = divmod(t * CLOCK, 1)
            amplitude = rows[min(int(slot), 3), index]
            if isinstance(line, sfq.Switch):
                return amplitude * 2 * np.pi * line.strength
            x = abs(3 * within / CLOCK / 0.02 - 1.5)
            spline = 0.75 - x**2 if x < 0.5 else max(1.5 - x, 0) ** 2 / 2
            return amplitude * line.tip_angle / 2 * 3 / 0.02 * spline

        return at

    for index, line in enumerate(lines_of(problem)):
        terms.append([qutip.Qobj(system.controls[index]), signal(index, line)])
    options = {"max_step": 0.002, "atol": 1e-11, "rtol": 1e-11, "nsteps": 10**6}
    basis = dressed(system)[1]
    unitary = qutip.propagator(terms, problem.duration, options=options).full()
    assert ours.gate == pytest.approx(basis.conj().T @ unitary @ basis, abs=1e-6)
    with pytest.warns(sfq.SfqWarning, match="dressed basis"):
        exported = qutip.propagator(ours.to_qutip(), problem.duration, options=options)
    assert ours.unitary == pytest.approx(exported.full(), abs=1e-6)


@pytest.mark.parametrize("frame", ["lab", "rotating", "free_z", "virtual_z"])
@pytest.mark.parametrize("is_pair", [False, True])
def test_built_in_systems_written_out_give_the_same_figures(frame, is_pair):
    known, written, gate = sfq.Transmon(5, -0.25), lone(), "H"
    if is_pair:
        drift, charges, _ = chain([5, 4.4], 5)
        known, gate = sfq.CoupledPair(known, sfq.Transmon(4.4, -0.25), 0.02), "CZ"
        written = sfq.Hamiltonian(drift, charges, [0, 1, 5, 6])
    problems = [sfq.Problem(one, PULSES, gate, slots=60, frame=frame) for one in (known, written)]
    theirs, ours = (one.evaluate(random_sequence(problems[0])) for one in problems)
    for name in "infidelity", "leakage", "objective", "average_infidelity", "final_leakage":
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-9)
    assert ours.gate == pytest.approx(theirs.gate, abs=1e-7)


def test_jump_operators_cost_what_the_master_equation_says():
    drift, (charge, _), numbers = chain([5, 5.6], 3, 0.05)
    jumps = [np.triu(charge) / 300, numbers[1] / 100, np.tril(charge) / 500]
    system = sfq.Hamiltonian(drift, [charge, numbers[1]], [0, 3])
    quiet = sfq.Problem(system, [KICKS, SWITCH], "I", slots=40)
    sequence = random_sequence(quiet) * [1, 0] + np.outer(np.arange(40) > 25, [0, 1])
    left, _, right = np.linalg.svd(lab_gate(quiet, sequence))
    problem = quiet.replace(target=left @ right, noise=sfq.Noise(jumps=jumps))
    channel, basis = 1, dressed(system)[1]
    for row in sequence:
        kick, held = map(qutip.Qobj, slot_terms(problem, row))
        decay = (qutip.liouvillian(held, [qutip.Qobj(jump) for jump in jumps]) / CLOCK).expm()
        channel = decay * qutip.to_super((-1j * kick).expm()) * channel
    axes = [[1, 0], [0, 1], *([0.5**0.5, 0.5**0.5 * 1j**k] for k in range(4))]
    fidelities = [
        qutip.expect(channel(qutip.Qobj(basis @ a).proj()), qutip.Qobj(basis @ problem.target @ a))
        for a in axes
    ]
    ours = problem.evaluate(sequence)
    noise = 1 - np.mean(fidelities).real - ours.average_infidelity
    assert ours.error_budget().jumps == pytest.approx(noise, rel=0.02)


def test_jumps_out_of_the_kept_levels_count():
    raising = sfq.Noise(jumps=[np.diag([0, 0.01, 0, 0, 0], -1)])
    problem = sfq.Problem(lone(), KICKS, "I", slots=25, levels=2, noise=raising, frame="rotating")
    assert problem.evaluate([0] * 25).total_error == pytest.approx(0.01**2 / 2)


def test_the_default_keeps_what_is_reached_and_verification_adds_the_rest():
    drift, charges, _ = chain([5, 7], 7, 0.05)
    problem = sfq.Problem(sfq.Hamiltonian(drift, charges[0], [0, 7]), KICKS, "X/2", slots=150)
    assert {0, 1, 7, 14, 21} <= set(problem.basis)
    assert problem.levels == len(problem.basis) < 25
    result = sfq.optimize(problem.replace(levels=3), starts=1, rng=0)
    with pytest.warns(sfq.TruncationWarning, match="levels="):
        verified = result.verified_infidelity
    assert verified == pytest.approx(true_infidelity(problem, result.sequence), abs=1e-10)


def test_a_large_system_is_verified_on_its_most_reached_states():
    drift, charges, _ = chain([5, 7], 17, 0.05)
    problem = sfq.Problem(sfq.Hamiltonian(drift, charges[0], [0, 17]), KICKS, "X", slots=12)
    ours = problem.evaluate(random_sequence(problem))
    assert ours.is_verified
    assert ours.verified_infidelity == pytest.approx(
        true_infidelity(problem, ours.sequence), abs=1e-9
    )


def test_degenerate_states_keep_their_names():
    drift, charges, _ = chain([5, 5], 3, 0)
    system = sfq.Hamiltonian(drift, charges, [(0, 0), (0, 1), (1, 0), (1, 1)], dims=(3, 3))
    problem = sfq.Problem(system, KICKS, "X,I", slots=20)
    assert problem.populations([[1, 0]] * 20)[:, [1, 4, 7], 0].max() < 1e-20


@pytest.mark.parametrize(
    ("states", "target", "frame"),
    [
        ([0, 1, 2], np.eye(3)[[1, 2, 0]], "rotating"),
        ([0, 1, 2], [0, 0.6, 0.8j], "lab"),
        ([0, 2], qutip.basis(6, 2), "free_z"),
    ],
)
def test_searches_make_qutrit_gates_and_states(states, target, frame):
    problem = sfq.Problem(lone(states), KICKS, target, slots=900, frame=frame)
    result = sfq.optimize(problem, starts=2, rng=0)
    assert result.success
    assert true_infidelity(problem, result.sequence) < 1e-4


def test_three_lines_are_searched_together():
    drift, charges, _ = chain([5, 5.7, 4.4], 2, 0.001)
    system = sfq.Hamiltonian(drift, charges, range(8))
    problem = sfq.Problem(system, KICKS, "X/2,I,Y/2", slots=150, frame="free_z")
    assert true_infidelity(problem, sfq.optimize(problem, starts=1, rng=0).sequence) < 1e-3


def test_a_price_on_toggles_saves_them():
    def toggles(price):
        system = sfq.Hamiltonian(np.diag([0, 0.3]), [[0, 1], [1, 0]], [0, 1])
        problem = sfq.Problem(system, sfq.Switch(0.1, CLOCK, price), "X", slots=300, frame="free_z")
        result = sfq.optimize(problem, starts=4, rng=0)
        assert result.infidelity < 1e-3
        return abs(np.diff(result.sequence)).sum()

    assert toggles(1e-4) < toggles(0) / 2


def test_the_length_searches_take_a_hamiltonian():
    noise = sfq.Noise(jumps=[np.diag([0.004, 0.005, 0.007], 1)], jitter=0.001)
    problem = sfq.Problem(lone(levels=4), KICKS, "X/2", slots=250, frame="virtual_z", noise=noise)
    designed = sfq.design(problem, rng=0)
    assert designed.total_error < sfq.optimize(problem, starts=1, rng=0).total_error
    assert sfq.shortest(problem, 1e-3, rng=0).duration < 1.2 * designed.duration
    assert sfq.compact(problem, 40, starts=1, rng=0).success


def test_qutip_and_scqubits_give_their_dims_and_units():
    qubit = scqubits.Transmon(15, 0.25, 0, ncut=20, truncated_dim=4)
    cavity = scqubits.Oscillator(7.0, truncated_dim=3)
    space = scqubits.HilbertSpace([qubit, cavity])
    space.add_interaction(g=0.05, op1=qubit.n_operator, op2=cavity.creation_operator, add_hc=True)
    system = sfq.Hamiltonian(space, [qubit.n_operator], [(0, 0), (1, 0)])
    table = qubit.matrixelement_table("n_operator", evals_count=4)
    signs = np.cumprod([1, *np.sign(np.diag(table.real, 1))])
    charge = qutip.Qobj(np.outer(signs, signs) * table) & qutip.qeye(3)
    photon = qutip.qeye(4) & qutip.destroy(3)
    drift = qutip.Qobj(np.diag(qubit.eigenvals(4))) & qutip.qeye(3)
    drift += 7 * photon.dag() * photon + 0.05 * charge * (photon + photon.dag())
    by_hand = sfq.Hamiltonian(drift, charge, [(0, 0), (1, 0)])
    assert (system.dims, system.states) == (by_hand.dims, by_hand.states) == ((4, 3), (0, 3))
    assert system.drift == pytest.approx(by_hand.drift)
    assert system.controls[0] == pytest.approx(by_hand.controls[0])
    with pytest.raises(sfq.InputError, match=r"use Hamiltonian\("):
        sfq.Problem(space, KICKS, "X", slots=9)
    qubit.ncut = 3
    with pytest.warns(sfq.TruncationWarning, match="ncut=3"):
        sfq.Hamiltonian(space, [qubit.n_operator], [0, 3])


@ANY_STATES_AS_QUBITS
@pytest.mark.parametrize("seed", [0, 2, 3, 13])
def test_everything_is_saved_exported_and_drawn(seed, tmp_path):
    problem = random_problem(seed)
    problem = problem.replace(noise=sfq.Noise(jumps=[1e-3 * np.triu(problem.system.controls[0])]))
    result = sfq.optimize(problem, starts=1, rng=0)
    result.save(tmp_path / "result.json")
    for copy in sfq.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result)):
        assert (copy.problem, copy.total_error) == (problem, result.total_error)
        assert str(copy) == str(result)
    for suffix in "txt", "csv", "hex", "npy", "mem", "memh":
        result.export(path := tmp_path / f"gate.{suffix}")
        assert np.array_equal(sfq.read_sequence(path, problem), result.sequence)
    assert len(sfq.plot.summary(result).axes) >= 6


def test_a_problem_file(tmp_path, capsys):
    (path := tmp_path / "problem.toml").write_text(
        """
        version = 2
        target = [0, 1]
        slots = 100
        drive = {strength = 0.2, clock = 25, toggle_error = 1e-6}
        [system]
        drift = [[0, 0], [0, 0.3]]
        controls = [{size = 2, entries = [[0, 1, 0, 1], [1, 0, 0, -1]]}]
        states = [0, 1]
    """,
        encoding="utf-8",
    )
    system = sfq.Hamiltonian(np.diag([0, 0.3]), [[0, 1j], [-1j, 0]], [0, 1])
    assert sfq.read_problem(path) == sfq.Problem(
        system, sfq.Switch(0.2, 25, 1e-6), [0, 1], slots=100
    )
    assert main(["optimize", str(path), "--rng", "0"]) == 0
    assert main(["optimize", str(path), "--frequency", "5"]) == 2
    assert "does not apply to a Hamiltonian" in capsys.readouterr().err


def posed(system=None, drive=KICKS, target="X", **options):
    return sfq.Problem(system or lone(), drive, target, slots=9, **options)


DRIFT, CHARGE = mode(5, -0.25, 9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sfq.Hamiltonian(DRIFT, [np.triu(CHARGE)], [0]), r"controls\[0\]: not Hermitian"),
        (lambda: sfq.Hamiltonian(DRIFT - 1e-4j * DRIFT, CHARGE, [0]), "drift: not Hermitian"),
        (lambda: sfq.Hamiltonian(DRIFT, [CHARGE] * 4, [0]), "controls: .* limit of 3"),
        (lambda: sfq.Hamiltonian(DRIFT, [], [0]), "controls: .* got 0"),
        (lambda: sfq.Hamiltonian(DRIFT, CHARGE[:3, :3], [0]), "9x9"),
        (lambda: sfq.Hamiltonian(DRIFT, 0 * CHARGE, [0]), "is zero"),
        (lambda: sfq.Hamiltonian(DRIFT, CHARGE, range(9)), "states: .* limit of 8"),
        (lambda: sfq.Hamiltonian(DRIFT, CHARGE, [0, 9]), "states"),
        (lambda: sfq.Hamiltonian(DRIFT, CHARGE, [0, 0]), "each state once"),
        (lambda: sfq.Hamiltonian(DRIFT, CHARGE, [(0, 1)]), "dims"),
        (lambda: sfq.Hamiltonian(DRIFT, CHARGE, [0], dims=[2, 4]), "dims"),
        (lambda: sfq.Hamiltonian(1e9 * DRIFT, CHARGE, [0, 1]), "in Hz"),
        (lambda: sfq.Hamiltonian(qutip.num(10**5), CHARGE, [0]), "limit is 1,024"),
        (lambda: sfq.Hamiltonian(*chain([5, 5], 3)[:2], [0, 1, 3]), "cannot be told apart"),
        (lambda: sfq.Switch(0, 25), "strength"),
        (lambda: sfq.Switch(-1000, 25), "MHz"),
        (lambda: posed(sfq.Transmon(5, -0.25), SWITCH), "needs a Hamiltonian"),
        (lambda: posed(drive=[KICKS, SWITCH]), "each of the 1 controls"),
        (lambda: posed(levels=7), "Hamiltonian's 6"),
        (lambda: posed(lone([0, 1, 2]), levels=2), "levels"),
        (lambda: posed(lone([0, 1, 2])), "3x3"),
        (lambda: posed(lone([0, 1, 2]), target=np.eye(3), frame="free_z"), "2, 4 or 8"),
        (lambda: posed(target=[1, 1]), "norm"),
        (lambda: posed(target=qutip.basis(6, 2)), "share of state 2"),
        (lambda: posed(guard_weights=[1, 1, 1]), "two weights"),
        (lambda: posed(noise=sfq.Noise(t1=1e5)), r"Noise\(jumps"),
        (lambda: posed(noise=sfq.Noise(jumps=[np.eye(2)])), "6x6"),
        (lambda: posed(noise=sfq.Noise(jumps=[9 * CHARGE[:6, :6]])), "first-order"),
        (lambda: posed(sfq.Transmon(5, -0.25), noise=sfq.Noise(jumps=[CHARGE])), "t1 and t2"),
        (lambda: posed(drive=SWITCH, noise=sfq.Noise(jitter=1e-3)), "not for a Switch"),
        (lambda: posed(drive=SWITCH, noise=sfq.Noise(missed=1e-3)), "toggle_error"),
        (lambda: posed(drive=SWITCH).evaluate([0] * 9).jitter(1e-3), "not for a Switch"),
        (lambda: posed(spread=sfq.Spread(detuning=1e-3)), "no detuning"),
        (lambda: posed().evaluate([0] * 9).sensitivity("detuning"), "no detuning"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(sfq.InputError, match=words):
        call()


@pytest.mark.parametrize("gate", ["CZ", "CNOT", "iSWAP"])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_error_does_not_choose_between_equal_z_angles(gate, seed):
    sequence = np.random.default_rng(seed).integers(2, size=(60, 2))
    pairs = (
        sfq.CoupledPair(sfq.Transmon(5 + shift, -0.25), sfq.Transmon(4.4, -0.25), 0.02)
        for shift in (0, 1e-13, 3e-13)
    )
    problems = (sfq.Problem(pair, PULSES, gate, slots=60, frame="virtual_z") for pair in pairs)
    first, *others = (problem.evaluate(sequence).gate for problem in problems)
    for other in others:
        assert other == pytest.approx(first, abs=1e-6)
