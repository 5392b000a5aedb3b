import numpy as np
import pytest
import qutip

import sfqfast as sfq
from cases import COSINE, PAIR, PLAIN, pose, random_problem, random_qudit, random_sequence
from twin import Twin, shape

OPTIONS = {
    "atol": 1e-13,
    "rtol": 1e-12,
    "nsteps": 10**7,
    "method": "dop853",
    "normalize_output": False,
}


def simulate(twin, sequence, delays=None, jumps=()):
    """QuTiP's propagator in the dressed basis, pulse by pulse with the real shape."""
    problem, drift = twin.problem, qutip.Qobj(twin.drift)
    rows = np.reshape(sequence, (len(sequence), -1)).tolist() * problem.repeats
    width = max(drive.pulse_width for drive in twin.drives)
    lift = qutip.to_super if jumps else lambda operator: operator

    def pulse(row):
        terms, kicks = [drift], 0 * drift
        for x, drive, control in zip(row, twin.drives, twin.control_hamiltonians, strict=True):
            if drive.pulse_width:
                terms.append(
                    [qutip.Qobj(x * control), lambda t, w=drive.pulse_width: float(shape(t, w))]
                )
            else:
                kicks += qutip.Qobj(x * control)
        ideal = lift((-1j * kicks).expm())
        if not width:
            return ideal
        options = OPTIONS | {"max_step": width / 12}
        return (
            qutip.propagator(qutip.QobjEvo(terms), width, c_ops=list(jumps), options=options)
            @ ideal
        )

    pulses = {row: pulse(row) for row in set(map(tuple, rows))}
    free = qutip.liouvillian(drift, list(jumps)) if jumps else -1j * drift
    rest, total = (free * (1 / problem.clock - width)).expm(), lift(qutip.Qobj(twin.basis))
    for k, row in enumerate(rows):
        step = pulses[tuple(row)]
        if delays is not None:
            step = (-free * delays[k]).expm() @ step @ (free * delays[k]).expm()
        total = rest @ step @ total
    return lift(qutip.Qobj(twin.basis).dag()) @ total


def infidelity(twin, evaluation, **options):
    unitary = simulate(twin, evaluation.sequence, **options).full()
    return twin.infidelity(unitary[np.ix_(twin.essential, twin.essential)], evaluation.z_angles)


def test_an_optimized_gate_holds(result):
    assert infidelity(Twin(result.problem, 9), result) == pytest.approx(
        result.verified_infidelity, abs=1e-9
    )


@pytest.mark.parametrize("seed", range(15))
def test_combined_features(seed):
    evaluation = (problem := random_problem(seed)).evaluate(random_sequence(problem))
    assert infidelity(Twin(problem), evaluation) == pytest.approx(evaluation.infidelity, abs=1e-8)


@pytest.mark.parametrize("frame", ["lab", "rotating", "free_z"])
@pytest.mark.parametrize(
    ("parameter", "offset"), [("detuning", 0.003), ("anharmonicity", -0.02), ("tip_angle", 0.03)]
)
def test_sensitivity(frame, parameter, offset):
    result = sfq.optimize(pose("H", slots=408, frame=frame), **PLAIN)
    scan = result.sensitivity(parameter, [0, offset])
    shifted = infidelity(Twin(result.problem, **{parameter: offset}), result)
    assert scan.infidelity == pytest.approx([result.infidelity, shifted], abs=1e-8)


def test_a_spread_is_the_mean_of_its_scan(result):
    scan = result.sensitivity("detuning", np.linspace(-0.00095, 0.00095, 20))
    robust = result.problem.replace(spread=sfq.Spread(0.001)).evaluate(result.sequence)
    assert robust.infidelity == pytest.approx(scan.infidelity.mean(), rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_jitter(seed):
    evaluation = (problem := random_problem(seed)).evaluate(random_sequence(problem))
    delays = np.random.default_rng(9).normal(0, 0.002, (2, problem.slots * problem.repeats))
    wanted = [infidelity(Twin(problem), evaluation, delays=row) for row in delays]
    assert evaluation.jitter(0.002, samples=2, rng=9) == pytest.approx(wanted, abs=1e-8)
    assert evaluation.jitter(0, samples=1) == pytest.approx(evaluation.infidelity, abs=1e-12)


@pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")
@pytest.mark.parametrize("is_pair", [False, True])
def test_the_error_budget_against_the_master_equation(is_pair, result):
    t1, t2 = np.array([30e3, 50e3]), np.array([20e3, 70e3])
    if is_pair:
        problem = pose("X,I", PAIR, sfq.Drive(0.04, 21.0, 0), slots=500, levels=3, frame="free_z")
        result = sfq.optimize(problem, starts=1, rng=0)
    budget = checked_budget(result, t1, t2)
    assert budget.coherent + budget.leakage == pytest.approx(result.total_error)
    assert result.error_budget(np.inf, np.inf).total == pytest.approx(result.total_error)


def test_the_total_error_on_a_cosine_against_the_master_equation():
    problem = pose(system=COSINE, slots=380, noise=sfq.Noise(30e3, 20e3))
    result = sfq.optimize(problem, starts=1, rng=0)
    assert checked_budget(result, [30e3], [20e3]).total == result.total_error


def checked_budget(result, t1, t2):
    twin, jumps = Twin(result.problem), []
    for qubit, size in enumerate(twin.dims):
        dephasing = 2 / t2[qubit] - 1 / t1[qubit]
        lowering = np.triu(twin.charges[qubit], 1)
        for rate, jump in (1 / t1[qubit], lowering), (dephasing, qutip.num(size).full()):
            jumps.append(qutip.Qobj(rate**0.5 * twin.embed(qubit, jump)))
    levels, size = len(twin.drift), len(twin.essential)
    channel = simulate(twin, result.sequence, jumps=jumps).full().reshape((levels,) * 4, order="F")
    channel = channel[np.ix_(*[twin.essential] * 4)]
    ideal = twin.in_frame(np.eye(size), result.z_angles).conj() @ result.problem.target
    overlap = np.einsum("ai,bj,abij", ideal.conj(), ideal, channel).real
    fidelity = (overlap + np.einsum("aaii", channel).real) / (size * (size + 1))
    budget = result.error_budget(t1[: len(twin.dims)], t2[: len(twin.dims)])
    # The twin has the model's levels, and the budget's coherent parts are verified on more.
    noise = budget.total - budget.coherent - budget.leakage
    assert result.average_infidelity + noise == pytest.approx(1 - fidelity, rel=0.005)
    return budget


@pytest.mark.parametrize(
    "problem",
    [
        pose(
            "H",
            random_qudit(np.random.default_rng(0), 4),
            sfq.Drive(0.1, 30.0, bipolar=True),
            slots=9,
            repeats=2,
        ),
        pose("X", COSINE, sfq.Drive(0.1, 30.0, shape="sech2"), slots=6, levels=4),
        pose("CZ", PAIR, [sfq.Drive(0.1, 30.0), sfq.Drive(0.2, 30.0, 0.01)], slots=12, levels=3),
    ],
)
def test_the_exported_hamiltonian_gives_the_unitary(problem):
    evaluation = problem.evaluate(random_sequence(problem))
    unitary = qutip.propagator(
        evaluation.to_qutip(), problem.duration, options=OPTIONS | {"max_step": 0.001}
    )
    assert unitary.full() == pytest.approx(evaluation.unitary, abs=1e-7)


def test_a_qobj_is_a_target():
    assert np.allclose(pose(qutip.gates.cnot(), PAIR).target, sfq.gate("CNOT"))
    with pytest.raises(sfq.InputError, match="state vector"):
        pose(qutip.basis(2, 1))
