"""Pairs from their dressed frequencies, against QuTiP and scqubits, and in files and flags."""

import json
import shlex
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import qutip
import scqubits

import sfqfast as sfq
from cases import pose, random_sequence
from sfqfast._cli.main import main

measured = sfq.CoupledPair.from_measured
A, B = sfq.Transmon(4.63565, -0.31328), sfq.Transmon(4.73629, -0.31292)
LEVELS = 13
# The states that give a's f01 and f02, b's, and the ZZ.
STATES = (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)
LADDER = [[0, 1, 0], [1, 0, 2**0.5], [0, 2**0.5, 0]]


def bare_levels(qubit):
    """The energies from 0, and the operator that couples, from QuTiP or scqubits."""
    if isinstance(qubit, sfq.Qudit):
        return qubit.energies, qutip.Qobj(qubit.operator)
    if qubit.model == "duffing":
        n = np.arange(LEVELS)
        lowering = qutip.destroy(LEVELS)
        energies = qubit.frequency * n + qubit.anharmonicity * n * (n - 1) / 2
        return energies, lowering + lowering.dag()
    circuit = scqubits.Transmon(EJ=qubit.ej, EC=qubit.ec, ng=qubit.offset_charge, ncut=40)
    energies = circuit.eigenvals(LEVELS)
    charge = circuit.matrixelement_table("n_operator", evals_count=LEVELS)
    charge = charge - qubit.offset_charge * np.eye(LEVELS)
    return energies - energies[0], qutip.Qobj(charge / abs(charge[0, 1]))


def dressed(pair):
    """Levels 1 and 2 of a and of b, each with the other in 0, and the ZZ."""
    (first, q1), (second, q2) = bare_levels(pair.a), bare_levels(pair.b)
    drift = pair.coupling * qutip.tensor(q1, q2)
    drift += qutip.tensor(qutip.Qobj(np.diag(first)), qutip.qeye(len(second)))
    drift += qutip.tensor(qutip.qeye(len(first)), qutip.Qobj(np.diag(second)))
    energies, vectors = drift.to("dense").eigenstates()
    weights = abs(np.hstack([vector.full() for vector in vectors]))
    *levels, both = (
        energies[weights[m * len(second) + n].argmax()] - energies[0] for m, n in STATES
    )
    return np.array(levels), both - levels[0] - levels[2]


def levels_of(*qubits):
    return np.concatenate([bare_levels(qubit)[0][1:3] for qubit in qubits])


@pytest.mark.filterwarnings("ignore:zz.*improbably strong")
@pytest.mark.parametrize("seed", range(16))
def test_a_random_pair_comes_back_from_what_a_lab_would_measure(seed):
    random = np.random.default_rng(seed)
    coupling = 0.03 if seed & 1 else 0.002
    detuning = random.uniform(0.45, 1.5) if seed & 2 else random.uniform(0.05, 0.15)
    model = "cosine" if seed < 4 else "duffing"
    frequencies = random.uniform(4, 5.5) + random.permutation([0, detuning])
    qubits = [sfq.Transmon(f, -random.uniform(0.24, 0.34), model) for f in frequencies]
    pair = sfq.CoupledPair(*qubits, coupling)
    levels, zz = dressed(pair)
    assert pair.zz == pytest.approx(zz, abs=1e-9)
    a, b = (sfq.Transmon(e1, e2 - 2 * e1, model) for e1, e2 in levels.reshape(2, 2))
    found = measured(a, b, coupling=coupling)
    assert (found.coupling, found.a.model) == (coupling, model)
    assert levels_of(found.a, found.b) == pytest.approx(levels_of(*qubits), abs=1e-9)
    found = measured(a, b, zz=zz)
    assert found.coupling == pytest.approx(coupling, rel=1e-3)
    assert np.hstack(dressed(found)) == pytest.approx([*levels, zz], abs=1e-9)


@pytest.mark.parametrize("offset_charge", [0.0, 0.1, 0.5])
def test_a_cosine_is_measured_at_its_own_offset_charge(offset_charge):
    # With EJ / EC near 20, the offset charge moves f12 by tens of MHz.
    a, b = (sfq.Transmon.from_circuit(ej, 0.3, offset_charge) for ej in (6.0, 6.4))
    pair = measured(a, b, coupling=0.01)
    assert (pair.a.offset_charge, pair.b.offset_charge) == (offset_charge, offset_charge)
    assert dressed(pair)[0] == pytest.approx(levels_of(a, b), abs=1e-9)


def test_a_qudit_keeps_its_operator_and_its_higher_transitions():
    fluxonium = scqubits.Fluxonium(EJ=4.0, EC=1.0, EL=1.0, flux=0.5, cutoff=110)
    with pytest.raises(sfq.InputError, match=r"a: .*Qudit\.from_scqubits"):
        measured(fluxonium, B, coupling=0.002)
    qudit = sfq.Qudit.from_scqubits(fluxonium)
    pair = measured(qudit, B, coupling=0.005)
    assert dressed(pair)[0] == pytest.approx(levels_of(qudit, B), abs=1e-9)
    assert np.array_equal(pair.a.operator, qudit.operator)
    assert np.diff(pair.a.energies[2:]) == pytest.approx(np.diff(qudit.energies[2:]), abs=1e-12)


def test_two_level_qubits_follow_the_closed_form():
    a, b = (sfq.Qudit([0, f], [[0, 1], [1, 0]]) for f in (5.0, 5.1))
    pair = measured(a, b, coupling=0.02)
    assert np.hypot(pair.b.frequency - pair.a.frequency, 0.04) == pytest.approx(0.1, abs=1e-9)
    assert np.hypot(pair.b.frequency + pair.a.frequency, 0.04) == pytest.approx(10.1, abs=1e-9)
    with pytest.raises(sfq.InputError, match="give from 0 to 0 GHz"):
        measured(a, b, zz=1e-5)


def test_the_weakest_of_several_couplings_is_taken():
    # Opposite anharmonicities all but cancel, so the ZZ falls, turns and changes its sign.
    a, b = sfq.Transmon(5.0, -0.3), sfq.Qudit([0, 5.1, 10.4999], LADDER)
    strong = measured(a, b, coupling=0.038)
    weak = measured(a, b, zz=dressed(strong)[1])
    assert dressed(weak)[1] == pytest.approx(dressed(strong)[1], abs=1e-10)
    assert weak.coupling < 0.03
    weaker = [measured(a, b, coupling=g) for g in weak.coupling * np.linspace(0.1, 0.95, 8)]
    assert all(weak.zz < pair.zz < 0 for pair in weaker)
    assert dressed(measured(a, b, zz=1e-7))[1] == pytest.approx(1e-7, abs=1e-10)


def test_without_a_coupling_the_qubits_stay_as_given():
    assert measured(A, B, zz=0) == measured(A, B, coupling=0) == sfq.CoupledPair(A, B, 0)
    assert measured(A, A, zz=0).zz == 0


def test_a_coupling_keeps_its_sign():
    pair = measured(A, B, coupling=-0.002)
    assert pair.coupling == -0.002
    assert dressed(pair)[0] == pytest.approx(levels_of(A, B), abs=1e-9)


ON_F12 = sfq.Transmon(A.frequency + A.anharmonicity, -0.3)


@pytest.mark.parametrize(
    ("b", "given", "message"),
    [
        (B, {}, "coupling or zz: .* neither"),
        (B, {"coupling": 0.002, "zz": 5e-5}, "coupling or zz: .* both"),
        (B, {"zz": np.nan}, "zz: expected a finite number"),
        (B, {"zz": "53 kHz"}, "zz: expected a real number"),
        (B, {"zz": 0.053}, "in MHz, give 5.3e-05"),
        (B, {"zz": 53}, "in kHz, give 5.3e-05"),
        (B, {"zz": -53_000}, "in Hz, give -5.3e-05"),
        (B, {"coupling": 20}, "in MHz, give 0.02"),
        (B, {"zz": -5.3e-5}, "one gives 5.3e-05.* IBM's files give ZZ with the other sign"),
        (sfq.Transmon(5.2, -0.3), {"zz": 2e-5}, "one gives -2e-05.* IBM"),
        (B, {"coupling": 0.06}, r"coupling: .*f01 of a \(4.63565 GHz\) collides with f01 of b"),
        (A, {"coupling": 0.002}, "coupling: .*f01 of a .* collides with f01 of b"),
        (A, {"zz": 5e-5}, "zz: .*f01 of a .* collides with f01 of b"),
        (ON_F12, {"coupling": 0.002}, "coupling: .*f12 of a .* collides with f01 of b"),
        (ON_F12, {"zz": 5e-5}, "zz: .*f12 of a .* collides with f01 of b"),
        (sfq.Transmon(5.5, -1e-9), {"coupling": 0.02}, "that its model cannot have"),
    ],
)
def test_what_no_pair_has_is_refused_with_the_cause(b, given, message):
    with pytest.raises(sfq.InputError, match=message):
        measured(A, b, **given)


def test_a_zz_in_megahertz_that_a_strong_coupling_gives_is_warned_of():
    with pytest.warns(sfq.ImprobableValueWarning, match="in MHz, give 2.5e-05"):
        measured(A, B, zz=0.025)


def test_a_pair_whose_states_have_no_names_has_no_zz():
    with pytest.raises(sfq.InputError, match="zz: the dressed states cannot be told apart"):
        _ = sfq.CoupledPair(A, A, 0.002).zz


def test_a_problem_turns_at_the_measured_frequencies():
    pair = measured(A, B, zz=5.3e-5)
    problem = pose("I,I", pair, slots=4000, frame="lab")
    phases = np.diag(problem.evaluate(np.zeros(problem.shape)).gate)
    energies = np.array([0, B.frequency, A.frequency, A.frequency + B.frequency + 5.3e-5])
    expected = np.exp(-2j * np.pi * energies * problem.duration)
    assert phases / phases[0] == pytest.approx(expected, abs=2 * np.pi * 1e-9 * problem.duration)


QUBITS = "--frequency 4.63565,4.73629 --anharmonicity -0.31328,-0.31292"
FILE = """version = 7
target = "CZ"
slots = 8
levels = 3
drive = {{ tip_angle = 0.03, clock = 25.0 }}
[system]
a = {{ frequency = 4.63565, anharmonicity = -0.31328 }}
b = {{ frequency = 4.73629, anharmonicity = -0.31292 }}
{}
"""
KEYS = {
    "zz": "zz = 5e-5",
    "measured": "coupling = 0.002\nmeasured = true",
    "bare": "coupling = 0.002",
}


def written(keys, name="pair"):
    (path := Path(f"{name}.toml")).write_text(FILE.format(keys), encoding="utf-8")
    return path


@pytest.fixture(scope="class")
def folder(tmp_path_factory):
    """A problem file for each of `KEYS`, a sequence, and a saved result on the pair of zz.toml."""
    with chdir(tmp_path_factory.mktemp("pairs")):
        for name, keys in KEYS.items():
            written(keys, name)
        problem = sfq.read_problem("zz.toml")
        problem.evaluate(random_sequence(problem)).export("x.npy")
        sfq.optimize(problem, method="trust-region", starts=1, rng=0).save("cz.json")
        yield


@pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")
@pytest.mark.usefixtures("folder")
class TestFilesAndFlags:
    def test_a_file_says_whether_its_pair_is_measured(self):
        assert sfq.read_problem("zz.toml").system == measured(A, B, zz=5e-5)
        assert sfq.read_problem("measured.toml").system == measured(A, B, coupling=0.002)
        assert sfq.read_problem("bare.toml").system == sfq.CoupledPair(A, B, 0.002)
        path = written("coupling = 0.002\nmeasured = false")
        assert sfq.read_problem(path).system == sfq.CoupledPair(A, B, 0.002)

    def test_a_result_reopens_as_the_same_pair_and_needs_no_new_version(self):
        assert sfq.load("cz.json").problem.system == measured(A, B, zz=5e-5)
        assert json.loads(Path("cz.json").read_text(encoding="utf-8"))["version"] == 1

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ("zz = 5e-5\ncoupling = 0.002", "got both"),
            ("measured = true", "got neither"),
            ("zz = 5e-5\nmeasured = false", "system.zz: is for measured qubits"),
            ("coupling = 0.002\nmeasured = 'yes'", "system.measured: expected True or False"),
            ("ZZ = 5e-5", "the nearest is 'system.zz'"),
            ("coupling = 0.002\nmesured = true", "the nearest is 'system.measured'"),
            ("coupling = 0.002\n[noise]\nmeasured = true", "the nearest is 'system.measured'"),
        ],
    )
    def test_a_mistake_in_a_file_is_named(self, keys, message):
        with pytest.raises(sfq.FileFormatError, match=message):
            sfq.read_problem(written(keys))

    @pytest.mark.parametrize(
        ("flags", "b", "given"),
        [
            (f"x.npy --target CZ {QUBITS} --zz 5e-5", B, {"zz": 5e-5}),
            (f"x.npy --target CZ {QUBITS} --coupling 0.002 --measured", B, {"coupling": 0.002}),
            ("x.npy --problem zz.toml --coupling 0.003", B, {"coupling": 0.003}),
            ("x.npy --problem measured.toml --zz 6e-5", B, {"zz": 6e-5}),
            ("x.npy --problem bare.toml --measured", B, {"coupling": 0.002}),
            ("x.npy --problem bare.toml --measured --zz 6e-5", B, {"zz": 6e-5}),
            ("cz.json --problem zz.toml --zz 6e-5", B, {"zz": 6e-5}),
            (f"cz.json {QUBITS} --zz 6e-5", B, {"zz": 6e-5}),
            (
                "x.npy --problem zz.toml --frequency 4.63565,4.75",
                sfq.Transmon(4.75, B.anharmonicity),
                {"zz": 5e-5},
            ),
        ],
    )
    def test_flags_pose_a_measured_pair_or_change_one_value(self, capsys, flags, b, given):
        assert self.pair_of(capsys, flags) == measured(A, b, **given)

    @pytest.mark.parametrize(
        "source", ["x.npy --target CZ", "x.npy --problem bare.toml", "cz.json"]
    )
    def test_the_other_flags_stay_bare(self, capsys, source):
        pair = self.pair_of(capsys, f"{source} {QUBITS} --coupling 0.003")
        assert pair == sfq.CoupledPair(A, B, 0.003)

    @pytest.mark.parametrize(
        ("line", "message"),
        [
            ("evaluate cz.json --measured", "--measured: a saved result holds its pair's bare"),
            ("evaluate cz.json --zz 6e-5 --frequency 4.6,4.7", "--zz: a saved result holds"),
            ("optimize bare.toml --zz 6e-5", "add --measured"),
            ("optimize zz.toml --zz 6e-5 --coupling 0.002", "give coupling or zz, not both"),
            ("optimize zz.toml --zz -5e-5", "IBM's files"),
            ("optimize --measured", "--measured: is for a pair"),
            (f"design --target CZ {QUBITS} --measured", "got neither"),
            ("chip c.csv --gates X -o build --zz 5e-5", "--zz: does not apply to chip"),
            ("chip c.csv --gates X -o build --measured", "--measured: does not apply to chip"),
        ],
    )
    def test_flags_that_would_be_misread_are_refused(self, capsys, line, message):
        assert main(shlex.split(line)) == 2
        assert message in capsys.readouterr().err

    @staticmethod
    def pair_of(capsys, flags):
        assert main(["evaluate", *shlex.split(flags), "--json"]) == 0
        system = json.loads(capsys.readouterr().out)["problem"]["system"]
        a, b = (sfq.Transmon(**system[name]) for name in "ab")
        return sfq.CoupledPair(a, b, system["coupling"])


def test_the_example_is_a_weak_pair():
    pair = sfq.read_problem(Path(__file__).parents[1] / "examples" / "pair.toml").system
    assert dressed(pair)[1] == pytest.approx(5.3e-5, abs=1e-9)
