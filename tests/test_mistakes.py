"""Each mistake gets the right result, a warning, or an error that names the cause."""

import numpy as np
import pytest

import sfqfast as sfq
from cases import DRIVE, PAIR, QUBIT, pose, random_sequence

SHORT = pose(slots=4)
SCORED = SHORT.evaluate("0110")
with pytest.warns(sfq.ImprobableValueWarning):
    FLEETING = sfq.Noise(t1=80)
REFUSED = [
    (lambda: sfq.Transmon(5e9, -0.25), "frequency.*in Hz, give 5$"),
    (lambda: sfq.Transmon(5000, -0.25), "frequency.*in MHz, give 5$"),
    (lambda: sfq.Transmon(np.nan, -0.25), "frequency.*finite"),
    (lambda: sfq.Transmon("5", -0.25), "frequency.*real number"),
    (lambda: sfq.Transmon(5, -250), "anharmonicity.*in MHz, give -0.25"),
    (lambda: sfq.Transmon(5, 0.25), "anharmonicity.*negative, so give -0.25"),
    (lambda: sfq.Transmon(5, 4.75), "anharmonicity.*f12, give -0.25"),
    (lambda: sfq.Drive(0.03, 0.025), "clock.*period in ns, give 40"),
    (lambda: sfq.Drive(0.03, 25e-12), "clock.*period in seconds, give 40"),
    (lambda: sfq.Drive(0.03, 40e9), "clock.*in Hz, give 40"),
    (lambda: sfq.Drive(3.6, 40), "tip_angle.*degrees"),
    (lambda: sfq.Drive(0, 40), "tip_angle.*above 0"),
    (lambda: sfq.Drive("pi/0", 40), "tip_angle.*an angle"),
    (lambda: sfq.Drive(0.03, 40, 0.03), "pulse_width.*wider than its slot.*0.025"),
    (lambda: sfq.Drive(0.03, 40, 4), "pulse_width.*in ps, give 0.004"),
    (lambda: sfq.Drive(0.03, 40, 4e-12), "pulse_width.*seconds"),
    (lambda: sfq.Drive(0.03, 40, bipolar="no"), "bipolar.*True or False"),
    (lambda: sfq.CoupledPair(QUBIT, QUBIT, 20), "coupling.*MHz, give 0.02"),
    (lambda: sfq.Spread(detuning=1), "detuning.*MHz, give 0.001"),
    (lambda: sfq.Spread(tip_angle=2), "tip_angle.*percent"),
    (lambda: sfq.Qudit([0, 5, 9], np.diag([0, 1, 2])), "operator.*eigenbasis"),
    (lambda: sfq.Qudit([0, 5], [[0, 1], [0, 0]]), "operator.*not Hermitian"),
    (lambda: sfq.Qudit([0, 5, 9], np.ones((2, 2))), "operator.*3 energies"),
    (lambda: sfq.Qudit([5, 0], np.ones((2, 2))), "energies.*above 0"),
    (lambda: pose(system=sfq.Qudit([0, 5], np.ones((2, 2))), levels=3), "levels.*Qudit's 2"),
    (lambda: pose(duration=40e-9), "duration.*seconds, give 40"),
    (lambda: pose(duration=40.01), r"duration.*no whole number.*nearest is 40 ns \(slots=1600\)"),
    (lambda: pose(duration=10, repeats=3), "duration.*played 3 times"),
    (lambda: pose(duration=10, slots=3), "duration.*400 slots, not 3"),
    (lambda: pose(slots=None), "slots.*length"),
    (lambda: pose(slots=0), "slots.*nearest is 1"),
    (lambda: pose(slots=10.4), "slots.*nearest is 10"),
    (lambda: pose(slots=10**12), "slots.*limit of 10,000,000"),
    (lambda: pose(duration=1e12), "duration.*limit"),
    (lambda: pose(slots=10**7, levels=40), "slots.*GiB"),
    (lambda: pose(levels=10**4), "levels.*limit of 40"),
    (lambda: pose("CZ", PAIR, levels=40), "levels.*limit of 10"),
    (lambda: pose(frame="rotate"), "frame.*nearest is 'rotating'"),
    (lambda: pose(guard_weights=[1, 1]), "guard_weights.*4 guard levels"),
    (lambda: pose(leakage_weight=-1), "leakage_weight.*0 or more"),
    (lambda: pose(spread=0.001), "spread.*Spread"),
    (lambda: sfq.optimize(pose(slots=16000, spread=sfq.Spread(0.1))), "spread.*too wide"),
    (lambda: pose(slots=4, time_steps=2)("0110"), "time_steps.*too few"),
    (lambda: pose(system=DRIVE), "system.*Transmon"),
    (lambda: pose("CZ", PAIR, [DRIVE, sfq.Drive(0.03, 20)]), "drive.*one clock"),
    (lambda: pose([1, 0]), "target.*state vector"),
    (lambda: pose([[1], [0]]), "target.*state vector"),
    (lambda: pose(np.diag([0, 1])), "target.*not unitary.*observable"),
    (lambda: pose([[1, 1], [1, -1]]), "target.*not unitary.*divide it by 1.41421"),
    (lambda: pose(np.eye(3)), r"target.*2x2.*\(3, 3\)"),
    (lambda: pose([[1, 0], [0, np.nan]]), "target.*NaN at index 1, 1"),
    (lambda: pose("CZ"), "target.*CoupledPair"),
    (lambda: pose("X", PAIR), "target.*'X,I'"),
    (lambda: pose("cnott"), "target.*nearest is 'CNOT'"),
    (lambda: SHORT([0, 1, 1]), "sequence.*expected 4 slots, got 3"),
    (lambda: SHORT(np.int8([0, 1, 2, 0])), "sequence.*0 or 1, got 2 at index 2"),
    (lambda: SHORT(np.array([0, 1, 257, 0])), "sequence.*257"),
    (lambda: SHORT.gradient(np.int8([0, -1, 1, 0])), "sequence.*bipolar"),
    (lambda: SHORT(np.array([0, 0.5, 1, 0])), "sequence.*relaxed"),
    (lambda: SHORT(np.array([0, np.nan, 1, 0])), "sequence.*NaN"),
    (lambda: SHORT("01x0"), "sequence.*symbols"),
    (lambda: SHORT(None), "sequence.*array"),
    (lambda: SHORT([[0, 1, 1, 0], [0]]), "sequence.*one length"),
    (lambda: SHORT(np.zeros((4, 7))), "sequence.*transpose"),
    (lambda: SHORT.gradient(np.zeros((2, 4))), "sequence.*shape"),
    (lambda: SHORT("0110", workers=0), "workers"),
    (lambda: SHORT.relaxed([0, 1, 5, 0]), "x.*from 0 to 1"),
    (lambda: SHORT.replace(slot=3), "'slot'.*nearest is 'slots'"),
    (lambda: sfq.optimize(SHORT, starts=0), "starts.*nearest is 1"),
    (lambda: sfq.optimize(SHORT, max_time=0), "max_time.*above 0"),
    (lambda: sfq.optimize(SHORT, method="trust_region"), "nearest is 'trust-region'"),
    (lambda: sfq.optimize(SHORT, initial=np.zeros((0, 4))), "initial.*empty"),
    (lambda: sfq.optimize(SHORT, initial=np.zeros((3, 4)), starts=2), "starts.*3 initial"),
    (lambda: sfq.optimize(SHORT, rng=-1), "rng"),
    (lambda: sfq.optimize(SHORT, callback=3), "callback"),
    (lambda: sfq.optimize(pose(slots=10**7)), "method.*GiB.*trust-region"),
    (lambda: sfq.sweep(SHORT, []), "slots.*empty"),
    (lambda: sfq.sweep(SHORT, np.array(40)), "slots.*range"),
    (lambda: pose(spread=np.zeros(3)), "spread.*array"),
    (lambda: sfq.Drive(1e-320, 40), "tip_angle.*at least"),
    (lambda: sfq.sweep(SHORT, 40), "slots.*list"),
    (lambda: sfq.sweep(SHORT, range(1, 10**12)), "slots.*limit"),
    (lambda: sfq.sweep(SHORT, [4], seed=1), "unknown option 'seed'"),
    (lambda: sfq.sweep(SHORT, [4], executor=2), "executor"),
    (lambda: sfq.optimize_many([]), "problems.*empty"),
    (lambda: sfq.shortest(SHORT, 0), "infidelity.*above 0"),
    (lambda: sfq.knapsack([1, np.inf], [0, 1], 1), "gradient.*finite"),
    (lambda: SCORED.error_budget(50e-6, 50e-6), "t1.*in ns"),
    (lambda: sfq.Transmon(5, -1.3, "cosine"), "anharmonicity.*no cosine.*from -1.214"),
    (lambda: sfq.Transmon(5, -1e-5, "cosine"), "anharmonicity.*no cosine"),
    (lambda: sfq.Transmon(5, -0.25, "cos"), "model.*nearest is 'cosine'"),
    (lambda: sfq.Transmon.from_circuit(0.25, 1.5), "ej.*swapped"),
    (lambda: sfq.Transmon.from_circuit(15e3, 250), "ej.*in MHz, give 15"),
    (lambda: QUBIT.tip_angle(1e-16), "coupling_capacitance.*farads, give 0.1"),
    (lambda: QUBIT.tip_angle(100), "coupling_capacitance.*aF, give 0.1"),
    (lambda: pose(spread=sfq.Spread(offset_charge=0.1)), "spread.*cosine"),
    (lambda: SCORED.sensitivity("offset_charge"), "parameter.*cosine"),
    (lambda: sfq.Noise(t1=100e-6), "t1.*in ns"),
    (lambda: sfq.Noise(t2=np.nan), "t2.*finite"),
    (lambda: sfq.Noise([1e5] * 2, [1e5] * 3), "t2.*2 as t1"),
    (lambda: sfq.Noise(jitter=1), "jitter.*in ps, give 0.001"),
    (lambda: sfq.Noise(jitter=1e-12), "jitter.*seconds"),
    (lambda: sfq.Noise(missed=1), "missed.*below 1"),
    (lambda: pose(noise=sfq.Noise(t1=[1e5, 1e5])), "t1.*each qubit"),
    (lambda: pose(slots=4000, noise=FLEETING), "t1.*within the gate"),
    (lambda: pose(noise={"t1": 1e5}), "noise.*Noise"),
    (lambda: sfq.Drive(0.03, 40, 0.015, shape="gaussian"), "pulse_width.*outside its slot"),
    (lambda: sfq.Drive(0.03, 40, shape="gauss"), "shape.*nearest is 'gaussian'"),
    (lambda: sfq.Drive(0.03, 40, shape=[0, 1, 0]), "shape.*rows of time"),
    (lambda: sfq.Drive(0.03, 40, shape=[[0, 0], [2e-12, 1], [4e-12, 0]]), "shape.*seconds"),
    (lambda: sfq.Drive(0.03, 40, shape=[[0, 0], [2, 1], [4, 0]]), "shape.*outside any one slot"),
    (lambda: sfq.Drive(0.03, 40, shape=[[0, 1], [0.004, -1]]), "shape.*no net area"),
    (lambda: sfq.Drive(0.03, 40, shape=[[0, 1], [0, 1]]), "shape.*times must rise"),
    (lambda: sfq.Drive(0.03, 40, 0.002, shape=[[0, 1], [0.003, 1]]), "pulse_width.*its own"),
    (lambda: sfq.design(SHORT, target_infidelity=1e-3), "target_infidelity.*design"),
    (lambda: SCORED.jitter(0.2), "sigma.*in ps"),
    (lambda: SCORED.sensitivity("frequency"), "parameter.*detuning"),
    (lambda: sfq.set_simd("mmx"), "path.*scalar"),
]
DOUBTED = [
    (lambda: SCORED.error_budget(1e4, 3e4), r"t2.*taken as 2 \* t1"),
    (lambda: sfq.Noise(t1=100), "t1.*microseconds"),
    (lambda: sfq.Transmon(5, -0.25, offset_charge=0), "offset_charge.*cosine"),
    (lambda: sfq.Transmon(31.4, -0.25), "frequency.*rad/ns, give 4.997"),
    (lambda: sfq.Transmon(5, -1.57), "anharmonicity.*rad/ns"),
    (lambda: sfq.Drive(0.6, 40), "tip_angle.*degrees, give 0.01047"),
    (lambda: sfq.Drive(0.03, 0.2), "clock.*period in ns, give 5"),
    (lambda: SCORED.error_budget(50, 1e2), "t[12].*microseconds"),
]


@pytest.mark.parametrize(("call", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_the_impossible_is_refused(call, message):
    with pytest.raises(sfq.InputError, match=message):
        call()


@pytest.mark.parametrize(("call", "message"), DOUBTED, ids=[case[1] for case in DOUBTED])
def test_the_improbable_warns_at_the_callers_line(call, message):
    with pytest.warns(sfq.ImprobableValueWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "target", ["h", [[0.7071, 0.7071], [0.7071, -0.7071]], np.exp(0.4j) * sfq.gate("H")]
)
def test_loosely_typed_targets_are_fine(target):
    bits = random_sequence(pose())
    assert pose(target)(bits) == pytest.approx(pose("H")(bits), abs=1e-14)
