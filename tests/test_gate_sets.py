import json
import pickle
import warnings
from functools import cache, reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import sfqfast as sfq
from cases import NOISE, PAIR, PLAIN, pose
from sfqfast._analysis.composition import IdealGate, join
from sfqfast._analysis.streams import clifford_cost
from twin import Twin

FIXTURES = Path(__file__).with_name("fixtures")
QUBIT = sfq.Transmon(4.7231, -0.305)
DRIVE = sfq.Drive(0.06, 25.0)
NAMES = ["X/2", "Y/2", "T"]
QUICK = {"starts": 1, "rng": 0, "workers": 1}


def small(frame, qubit=QUBIT, drive=DRIVE, **options):
    return pose("X", qubit, drive, frame=frame, **({"slots": 250, "levels": 4} | options))


def true_infidelity(stream, circuit):
    """Up to a final Z, on the twin."""
    product = reduce(lambda done, name: sfq.gate(name) @ done, circuit, np.eye(2))
    block = Twin(stream.problem).states(stream.sequence)[-1][:2]
    return 1 - abs(np.diag(block @ product.conj().T)).sum() ** 2 / 4


def with_changes(gates, **changes):
    """The same sequences on another problem, from searches that are stopped at once."""

    def stop(_):
        raise StopIteration

    def moved(result):
        problem = result.problem.replace(**changes)
        return sfq.optimize(problem, initial=result.sequence, callback=stop, **PLAIN)

    return sfq.GateSet({name: moved(result) for name, result in gates.items()})


@pytest.fixture(scope="module")
def virtual():
    return sfq.gate_set(small("virtual_z"), NAMES, **QUICK)


@pytest.mark.parametrize("frame", ["lab", "rotating", "free_z", "virtual_z"])
def test_gates_of_any_frame_compose(frame):
    gates = sfq.gate_set(small(frame, slots=400), NAMES, **QUICK)
    circuit = np.random.default_rng(1).choice(NAMES, 20)
    stream = gates.play(circuit)
    assert stream.infidelity == pytest.approx(true_infidelity(stream, circuit), abs=1e-8)
    assert stream.infidelity < 1e-3
    if frame == "lab":
        assert len(stream.sequence) == 20 * 400


def test_repeats_bipolar_drives_and_spreads_compose():
    drive, spread = sfq.Drive(0.06, 25.0, bipolar=True), sfq.Spread(tip_angle=1e-3)
    problem = small("virtual_z", drive=drive, slots=90, repeats=2, spread=spread)
    gates = sfq.gate_set(problem, ["X/2", "S"], **QUICK)
    stream = gates.play(circuit := ["X/2", "S", "X/2"])
    assert stream.problem.spread == spread
    assert (stream.sequence < 0).sum() == 4 * (gates["X/2"].sequence < 0).sum() > 0
    assert true_infidelity(stream, circuit) < 1e-3


def test_leftover_phases_do_not_pile_up():
    """With 24 phases to choose from, each wait is out by up to 0.13 radians."""
    problem = small("virtual_z", sfq.Transmon(25 * 5 / 24, -0.305))
    gates = sfq.gate_set(problem, ["X", "rz(0.1)"], **QUICK)
    stream = gates.play(circuit := ["X", "rz(0.1)"] * 10)
    assert true_infidelity(stream, circuit) < 1e-3


def test_z_gates_of_a_free_frame_are_only_waits(virtual):
    assert virtual["T"].sequence.tolist() == [0]
    assert virtual["T"].success
    for circuit in [], ["T", "T"]:
        stream = virtual.play(circuit)
        assert stream.sequence.tolist() == [0]
        assert stream.infidelity < 1e-12


def test_noise_shortens_the_waits_and_is_in_the_figure(virtual):
    circuit = ["X/2", "T", "Y/2"] * 4
    noisy = with_changes(virtual, noise=sfq.Noise(t1=2e4, t2=2e4))
    stream = noisy.play(circuit)
    assert stream.duration < virtual.play(circuit).duration
    assert stream.total_error > 0.5 * stream.duration / 2e4


def test_a_commensurate_clock_says_what_it_lacks():
    on_4_f01 = sfq.Transmon(6.25, -0.305)
    gates = sfq.gate_set(small("free_z", on_4_f01), ["X/2"], **QUICK)
    with pytest.warns(sfq.SfqWarning, match="lacks the phase that 'X/2' needs"):
        stream = gates.play(circuit := ["rz(0.4)", "X/2"])
    assert stream.infidelity == pytest.approx(true_infidelity(stream, circuit), abs=1e-8)
    assert stream.infidelity > 1e-2


def test_a_z_turn_that_the_clock_lacks_is_played_with_pulses():
    problem = small("free_z", sfq.Transmon(6.25, -0.305), slots=400, levels=6)
    gates = sfq.gate_set(problem, ["X/2", "rz(0.4)", "S"], **QUICK)
    assert gates["rz(0.4)"].sequence.any()
    assert gates["S"].sequence.tolist() == [0]
    circuit = ["rz(0.4)", "X/2", "S", "rz(0.4)", "X/2"]
    assert true_infidelity(gates.play(circuit), circuit) < 1e-4


def on_a_clock(ratio, frame):
    drive = sfq.Drive(0.05, ratio * QUBIT.frequency)
    noise = sfq.Noise(t1=5e4, t2=5e4, jitter=0.0005)
    return small(frame, drive=drive, slots=int(50 * ratio), levels=6, noise=noise)


@cache
def set_on_a_clock(ratio, frame, bits):
    return sfq.gate_set(on_a_clock(ratio, frame), ["X/2", "H"], bits=bits, **QUICK)


def best_alone(problem, name, bits):
    """The gate of least error, whatever its waits would cost."""
    problem = problem.replace(target=name)
    return sfq.compact(problem, bits, **QUICK) if bits else sfq.design(problem, **QUICK)


CIRCUITS = np.random.default_rng(0).choice(["X/2", "H"], (12, 4))
MANY_PHASES = [(8, "virtual_z", None), (8.0004, "virtual_z", None), (5.37, "virtual_z", None)]
FOUR_PHASES = [(4, "free_z", None), (4, "virtual_z", 48)]


@pytest.mark.parametrize(("ratio", "frame", "bits"), MANY_PHASES + FOUR_PHASES)
def test_gates_cost_in_a_row_what_they_state(ratio, frame, bits):
    """Noise adds up, and coherent errors add at worst in amplitude.

    A wait costs its decoherence, and is made longer until the angle that it misses costs as much.
    """
    gates, played, bounds = set_on_a_clock(ratio, frame, bits), [], []
    for circuit in CIRCUITS:
        stream, budgets = gates.play(circuit), [gates[name].error_budget() for name in circuit]
        coherent = np.array([budget.coherent + budget.leakage for budget in budgets])
        noise = sum(budget.total for budget in budgets) - coherent.sum()
        waited = stream.duration - sum(gates[name].duration for name in circuit)
        decoherence = waited * (1 / 5e4 + 2 / 5e4) / 6
        played.append(stream.total_error)
        bounds.append(noise + np.sqrt(coherent).sum() ** 2 + 2 * decoherence)
    assert np.mean(played) < np.mean(bounds)
    assert str(gates).startswith("error per Clifford")


@pytest.mark.parametrize("name", ["X/2", "H"])
@pytest.mark.parametrize(("ratio", "frame", "bits"), MANY_PHASES)
def test_a_clifford_has_little_more_error_than_the_best_gate(ratio, frame, bits, name):
    """The yardstick is not the set's own gate, which a worse search would raise too.

    The bound is the worst case of benches/devices.py, on random clocks.
    """
    alone = sfq.GateSet({name: set_on_a_clock(ratio, frame, bits)[name]})
    best = best_alone(on_a_clock(ratio, frame), name, bits)
    assert alone.error_per_clifford() < 1.25 * best.total_error


@pytest.mark.filterwarnings("ignore:the clock lacks")
@pytest.mark.parametrize(("ratio", "frame", "bits"), FOUR_PHASES)
def test_a_set_has_less_error_in_a_row_than_the_best_gates(ratio, frame, bits):
    """Four phases cannot join gates whose Z angles were chosen freely."""
    gates = set_on_a_clock(ratio, frame, bits)
    free = sfq.GateSet({name: best_alone(on_a_clock(ratio, frame), name, bits) for name in gates})
    ours, theirs = (sum(one.play(row).total_error for row in CIRCUITS) for one in (gates, free))
    assert ours < theirs


@pytest.mark.parametrize("ratio", [4, 8, 24 / 5, 5.003, 5.37])
def test_the_error_per_clifford_is_that_of_random_streams(ratio):
    """With a gate whose Z angles were chosen with no thought of the clock."""
    noise, random = sfq.Noise(t1=5e4, t2=5e4), np.random.default_rng(0)
    drive = sfq.Drive(0.05, ratio * QUBIT.frequency)
    problem = small("virtual_z", drive=drive, slots=int(32 * ratio), levels=6, noise=noise)
    gates = sfq.GateSet({"X/2": sfq.optimize(problem.replace(target="X/2"), **QUICK)})
    circuits = clifford_cost(gates._record).circuits
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the clock lacks")
        streams = [
            [name for n in row for name in circuits[n]]
            for row in random.integers(24, size=(24, 40))
        ]
        played = np.mean([gates.play(stream).total_error for stream in streams])
        assert gates.error_per_clifford() == pytest.approx(-np.log(1 - 2 * played) / 80, rel=0.25)


@pytest.mark.parametrize("seed", range(8))
def test_waits_leave_the_error_that_they_state(seed):
    """On ideal gates with random angles, against a product of matrices."""
    random = np.random.default_rng(seed)
    ratio, bound = [(7, 0.1), (24 / 5, 0.01), (5.3719, 1e-5)][seed % 3]
    drive = sfq.Drive(0.05, QUBIT.frequency * ratio)
    simulation = small("virtual_z", drive=drive)._simulation
    targets = [*unitary_group.rvs(2, size=3, random_state=seed), sfq.gate("X"), sfq.gate("T")]
    steps = [IdealGate(target, *random.uniform(-3, 3, 2)) for target in targets]
    steps.append(IdealGate.of_z(sfq.rz(0.7)))
    circuit = random.integers(len(steps), size=30).tolist()
    [joined], made, wanted = join(simulation, steps, [circuit]), np.eye(2), np.eye(2)
    for step, wait in zip((steps[number] for number in circuit), joined.waits, strict=True):
        wanted = step.target @ wanted
        if step.has_slots:
            drifted = sfq.rz(-2 * np.pi * QUBIT.frequency * wait / drive.clock)
            made = sfq.rz(-step.after) @ step.target @ sfq.rz(-step.before) @ drifted @ made
    left = 2 / 3 * abs((made @ wanted.conj().T)[0, 1]) ** 2
    assert joined.error == pytest.approx(left, rel=1e-6, abs=1e-12)
    assert left < bound


def test_the_error_per_clifford(virtual):
    noisy = with_changes(virtual, noise=NOISE)
    alone = sfq.GateSet({"X/2": noisy["X/2"]})
    # With a free Z, 4 Cliffords need no X/2, 16 need one and 4 need two.
    assert "from 1 gates" in str(alone)
    one = alone["X/2"].total_error
    assert one < alone.error_per_clifford() < 3 * one
    in_lab = sfq.gate_set(small("lab"), ["X/2", "Y/2", "-X/2", "-Y/2", "X", "Y"], **PLAIN)
    # The usual 45 gates for 24 Cliffords, less the identity's.
    assert f"from {44 / 24:.3g} gates" in str(in_lab)
    with pytest.raises(sfq.InputError, match="only 4 of the 24 Cliffords"):
        sfq.GateSet({"X/2": in_lab["X/2"]}).error_per_clifford()
    with pytest.warns(sfq.TruncationWarning):
        assert sfq.gate_set(small("lab"), ["H", "T"], **PLAIN).error_per_clifford() > 0


def test_each_gate_is_what_its_own_search_gives(virtual):
    alone = sfq.optimize(small("virtual_z").replace(target="Y/2"), **QUICK)
    assert np.array_equal(virtual["Y/2"].sequence, alone.sequence)
    noisy = small("virtual_z", noise=NOISE, slots=140)
    assert len(sfq.gate_set(noisy, {"mine": sfq.rx(0.5)}, **PLAIN)["mine"].trials)
    programs = sfq.gate_set(noisy, ["X/2", "Z"], bits=40, **QUICK)
    assert all(np.array_equal(one.program.played, one.sequence) for one in programs.values())


def test_pairs_play_from_the_lab_frame_only():
    problem = pose("CZ", PAIR, slots=20, levels=3)
    gates = sfq.gate_set(problem, ["X,I", "CZ"], starts=1, **PLAIN)
    stream = gates.play(["CZ", "X,I"])
    assert np.allclose(stream.unitary, gates["X,I"].unitary @ gates["CZ"].unitary)
    assert np.allclose(stream.problem.target, sfq.gate("X,I") @ sfq.gate("CZ"))
    with pytest.raises(sfq.InputError, match="frame='lab'"):
        with_changes(gates, frame="free_z").play(["CZ"])
    with pytest.raises(sfq.InputError, match="one qubit only"):
        gates.error_per_clifford()


def test_saving_and_pickling(virtual, tmp_path):
    virtual.save(path := tmp_path / "set.json")
    for copy in sfq.load(path), pickle.loads(pickle.dumps(virtual)):
        assert list(copy) == NAMES
        assert np.array_equal(copy.play(NAMES).sequence, virtual.play(NAMES).sequence)
    with pytest.raises(sfq.FileFormatError, match="holds a gate set"):
        sfq.read_sequence(path)
    document = json.loads(path.read_text(encoding="utf-8"))
    for results in [], [{}], document["results"] * 2:
        path.write_text(json.dumps(document | {"results": results}), encoding="utf-8")
        with pytest.raises(sfq.FileFormatError):
            sfq.load(path)


def test_a_stored_gate_set_still_plays():
    gates = sfq.load(FIXTURES / "gate-set-v2.json")
    assert true_infidelity(gates.play(circuit := ["X/2", "T", "X/2"]), circuit) < 1e-3


@pytest.mark.parametrize(
    ("gates", "options", "message"),
    [
        ("X/2", {}, "gates: expected a list"),
        ([], {}, "gates: is empty"),
        (["X", "X"], {}, "'X' is given twice"),
        (["X", "Q/2"], {}, "gates: 'Q/2'"),
        (["CZ"], {}, "gates: 'CZ'"),
        (["X"], {"bits": 1}, "bits"),
        (["X"], {"initial": "0101"}, "initial"),
        (["X"], {"strats": 1}, "starts"),
    ],
)
def test_bad_arguments(gates, options, message):
    with pytest.raises(sfq.InputError, match=message):
        sfq.gate_set(small("lab"), gates, **options)


def test_bad_words_and_mixed_devices(virtual, result):
    with pytest.raises(sfq.InputError, match="the nearest is 'X/2'"):
        virtual.play(["x/2"])
    with pytest.raises(sfq.InputError, match="names: expected a list"):
        virtual.play("X/2")
    with pytest.raises(sfq.InputError, match="another system"):
        sfq.GateSet({**virtual, "X": result})
