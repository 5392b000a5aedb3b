"""A chip with its couplings: each gate's cluster, the pairs' gate sets, and the folder."""

import csv
import itertools
import json
import os
import pickle
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from sfqfast._cli.main import main
from sfqfast._formats import chip_folder, chip_map
from sfqfast._formats.graph_positions import positions
from sfqfast._functions.chip import ChipSearch
from sfqfast._model.qubits import truncated
from sfqfast._objects.problem import problem_of
from sfqfast._objects.result import result_of
from sfqfast._runner import runner
from sfqfast._simulation.simulation import Simulation

QUBITS = {"a": 4.71, "b": 4.93, "c": 5.06, "d": 4.83, "e": 5.19}
LINE = {"ab": 2.0, "bc": 2.3, "cd": 1.8, "de": 2.1}
# The gates of this problem are too short to be good, and take next to no time to find.
KICKS = sfq.Drive(0.1, 25, pulse_width=0)
ROUGH = sfq.Problem(sfq.Transmon(5, -0.3), KICKS, "X", slots=40, levels=3, frame="virtual_z")
QUICK = {"method": "trust-region", "starts": 1, "rng": 0}
FLAGS = (
    "--frame virtual_z --tip-angle 0.1 --clock 25 --slots 40 --levels 3 --method trust-region "
    "--pulse-width 0 --starts 1 --rng 0 --workers 16"
)
OUT = Path("out")
DRAW_MAP = chip_map.picture

pytestmark = pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chip_folder, "picture", lambda *_: b"")
    monkeypatch.setattr(chip_map, "picture", lambda *_: b"")


def tables(couplings, qubits=None, unit="coupling_mhz", folder=Path(), **columns):
    """Writes both tables. A further column has a value for each qubit."""
    qubits = qubits or {name: QUBITS[name] for name in sorted(set("".join(couplings)))}
    rows = zip(qubits, qubits.values(), itertools.repeat(-0.3), *columns.values())
    lines = [("name", "frequency", "anharmonicity", *columns), *rows]
    pairs = [("a", "b", unit), *((*pair, value) for pair, value in couplings.items())]
    for name, table in ("qubits.csv", lines), ("pairs.csv", pairs):
        text = "".join(",".join(map(str, row)) + "\n" for row in table)
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "qubits.csv", folder / "pairs.csv"


def compiled(files, gates, problem=ROUGH, **options):
    return sfq.chip(files[0], problem, gates, couplings=files[1], **QUICK | options)


def posed(files, gates, problem=ROUGH, bits=None):
    """Each gate's problem in the order of the searches, and the failures, without any search."""
    search = ChipSearch(*files, problem, gates, bits, {})
    problems = {key: problem_of(job.simulation) for key, job in search._jobs.items()}
    return problems, search.so_far().failures


def run(*flags, gates="X/2,CZ"):
    command = f"chip qubits.csv --couplings pairs.csv --gates {gates} -o out {FLAGS}"
    return main([*command.split(), *flags])


def rows():
    return list(csv.DictReader((OUT / "gates.csv").read_text(encoding="utf-8").splitlines()))


def circuit_of(problem):
    """The cluster's bare qubits, and its couplings by the qubits' numbers."""
    system = problem.system
    qubits, couplings = [system], {}
    if isinstance(system, sfq.CoupledPair):
        qubits, couplings = [system.a, system.b], {(0, 1): system.coupling}
    for neighbour in problem.neighbours:
        for of, g in zip(np.ravel(neighbour.of), np.ravel(neighbour.coupling), strict=True):
            couplings[of, len(qubits)] = g
        qubits.append(neighbour.qubit)
    return qubits, couplings


def dressed_transitions(problem):
    """Each qubit's f01 and f12 with the others in 0, from the whole cluster's eigenstates."""
    qubits, couplings = circuit_of(problem)
    levels = 7 if len(qubits) < 4 else 5
    energies, charges = zip(*(truncated(qubit, levels) for qubit in qubits), strict=True)
    drift = np.diag(reduce(np.add.outer, energies).ravel()).astype(complex)
    for pair, g in couplings.items():
        factors = [charge if n in pair else np.eye(levels) for n, charge in enumerate(charges)]
        drift += g * reduce(np.kron, factors)
    values, vectors = np.linalg.eigh(drift)
    states = np.outer(levels ** np.arange(len(qubits))[::-1], range(3))
    return np.diff(values[abs(vectors).argmax(axis=1)[states]])


@pytest.mark.parametrize(("scale", "tolerance"), [(1, 1e-7), (12, 1e-5)])
@pytest.mark.parametrize(
    ("couplings", "key", "cluster"),
    [
        (LINE, ("c", "X/2"), "cbd"),
        (LINE, (("b", "c"), "CZ"), "bcad"),
        ({"ab": 2.0, "bc": 2.3, "ca": 2.5}, ("b", "X/2"), "bac"),
        ({"ab": 2.0, "bc": 2.3, "ca": -1.0}, (("c", "a"), "CZ"), "cab"),
        ({"ab": 2.0, "bc": 2.3, "cd": 1.8, "da": 2.5}, (("a", "b"), "CZ"), "abcd"),
    ],
)
def test_a_cluster_shows_the_measured_frequencies(couplings, key, cluster, scale, tolerance):
    files = tables({pair: scale * g for pair, g in couplings.items()})
    problem = posed(files, [key[1]])[0][key]
    inside = {
        tuple(sorted(map(cluster.index, pair))): pytest.approx(scale * g / 1e3)
        for pair, g in couplings.items()
        if set(pair) <= set(cluster)
    }
    assert circuit_of(problem)[1] == inside
    measured = [[QUBITS[name], QUBITS[name] - 0.3] for name in cluster]
    assert abs(dressed_transitions(problem) - measured).max() < tolerance


def test_a_zz_gives_the_coupling_of_its_pair_alone(monkeypatch):
    a, b = (sfq.Transmon(QUBITS[name], -0.3, "cosine") for name in "ab")
    alone = sfq.CoupledPair.from_measured(a, b, zz=1e-4)
    problems, _ = posed(tables({"ab": 100, "bc": 70}, unit="zz_khz"), ["CZ"])
    assert problems[("a", "b"), "CZ"].system.coupling == alone.coupling
    # It takes seconds to try every coupling up to the usual limit.
    monkeypatch.setattr("sfqfast._model.pair._STRONGEST_COUPLING", 1e-3)
    with pytest.raises(sfq.FileFormatError, match=r"pairs.csv: line 2.*ZZ of -100 kHz.*other sign"):
        posed(tables({"ab": -100}, unit="zz_khz"), ["CZ"])


def test_no_problem_depends_on_the_order_of_the_rows():
    forwards, _ = posed(tables(LINE), ["X/2", "CZ"])
    shuffled = dict(reversed(LINE.items())), dict(reversed(QUBITS.items()))
    assert posed(tables(*shuffled), ["X/2", "CZ"])[0] == forwards
    assert [gate for _, gate in forwards] == 4 * ["CZ"] + 5 * ["X/2"]


def test_a_qubit_without_couplings_is_alone():
    problem = posed(tables({"ab": 2.0}, QUBITS), ["X/2"])[0]["e", "X/2"]
    assert problem == ROUGH.replace(system=sfq.Transmon(5.19, -0.3, "cosine"), target="X/2")


def test_a_corrected_row_repeats_only_the_searches_whose_clusters_hold_it(monkeypatch):
    def searched(*changed, **columns):
        with monkeypatch.context() as patch:
            names = []
            on_each_job(patch, names.append)
            compiled(tables(*changed, **columns), ["X/2", "CZ"], checkpoint="kept.log")
        return sorted(names)

    assert len(searched(LINE)) == 9
    assert searched(LINE) == []
    assert searched(LINE, QUBITS | {"a": 4.7101}) == ["a", "ab", "b", "bc"]
    assert searched(LINE | {"de": 2.2}) == ["cd", "d", "de", "e"]
    assert searched(LINE, tip_angle=[0.1, 0.1, 0.11, 0.1, 0.1]) == ["bc", "c", "cd"]


def on_each_job(monkeypatch, action):
    """Calls `action` before each search, with the names of its qubits."""

    def name_of(qubit):
        return min(QUBITS, key=lambda name: abs(QUBITS[name] - qubit.frequency))

    def solve(jobs, *rest):
        for job in jobs.values():
            qubits, _ = circuit_of(job.simulation.device)
            action("".join(map(name_of, qubits[: job.simulation.device.lines])))
        return real(jobs, *rest)

    real = runner.solve
    monkeypatch.setattr(runner, "solve", solve)


@pytest.mark.parametrize(
    ("frequency", "transitions"),
    [(4.9301, ("f01 of a (4.9301", "f01 of b (4.93")), (4.6301, ("f01 of a", "f12 of b (4.63"))],
)
def test_a_collision_fails_only_the_gates_whose_clusters_hold_it(frequency, transitions):
    problems, failures = posed(tables(LINE, QUBITS | {"a": frequency}), ["X/2", "CZ"])
    assert [owner for owner, _ in failures] == ["a", "b", ("a", "b"), ("b", "c")]
    assert [owner for owner, _ in problems] == [("c", "d"), ("d", "e"), "c", "d", "e"]
    assert all(part in cause for cause in failures.values() for part in (*transitions, "collides"))


def test_a_collision_under_a_zz_fails_by_name():
    files = tables({"ab": 50, "cd": 50}, QUBITS | {"a": 4.93}, unit="zz_khz")
    _, failures = posed(files, ["CZ"])
    assert list(failures) == [(("a", "b"), "CZ")]
    assert "f01 of a (4.93 GHz) collides with f01 of b" in failures[("a", "b"), "CZ"]


def test_idle_neighbours_may_share_a_frequency():
    """The pairs fail, since there one of the two that mix is the gate's own qubit."""
    files = tables({"ab": 2.0, "bc": 2.3}, {"a": 4.71, "b": 4.93, "c": 4.71})
    problems, failures = posed(files, ["X/2", "CZ"])
    assert [owner for owner, _ in problems] == ["a", "b", "c"]
    assert all("of a" in cause and "of c" in cause for cause in failures.values())
    transitions = dressed_transitions(problems["b", "X/2"])
    assert transitions[0] == pytest.approx([4.93, 4.63], abs=1e-8)
    # The two eigenstates lie g g' / Δ to either side.
    assert abs(transitions[1:, 0] - 4.71).max() < 1.1 * 0.002 * 0.0023 / 0.22


def test_two_neighbours_that_mix_are_named_together():
    table, links = tables({"ab": 2.0, "bc": 2.3}, {"a": 4.81, "b": 4.93, "c": 4.811})
    problem = sfq.Problem(sfq.Transmon(5, -0.3), sfq.Drive(0.05, 26), "X", slots=300)
    chip = sfq.chip(table, problem.replace(frame="virtual_z"), ["X"], couplings=links, rng=0)
    [row] = [row for row in chip.rows if row["name"] == "b"]
    assert (row["main_cause"], row["neighbour"]) == ("neighbours", "a with c")
    assert "MHz from f01 of neighbours[1]" in row["message"]
    assert "neighbour a with c" in str(chip)


def test_a_chip_says_which_gates_were_not_verified_on_their_cluster(monkeypatch):
    monkeypatch.setattr("sfqfast._analysis.cluster._MAX_WORK", 0)
    table, links = tables({"ab": 2.0}, {"a": 4.81, "b": 4.93})
    problem = sfq.Problem(sfq.Transmon(5, -0.3), sfq.Drive(0.05, 26), "X", slots=300)
    chip = sfq.chip(table, problem.replace(frame="virtual_z"), ["X"], couplings=links, rng=0)
    assert all(row["success"] and "one at a time" in row["message"] for row in chip.rows)
    assert "not verified in full, as their rows' messages say: X on a, X on b" in str(chip)


def test_a_gate_may_have_six_neighbours():
    qubits = {"h": 5.0} | {name: 5.06 + 0.023 * n for n, name in enumerate("tuvwxyz")}
    star = {f"h{name}": 1.0 for name in "tuvwxyz"}
    problems, failures = posed(tables(star, qubits), ["X/2", "CZ"])
    assert list(failures) == [("h", "X/2")]
    assert "h has 7 neighbours" in failures["h", "X/2"]
    assert len(problems[("h", "t"), "CZ"].neighbours) == 6


def test_targets_go_to_qubits_or_pairs_by_their_size():
    gates = {"flip": np.eye(2)[::-1], "phase": np.diag([1, 1, 1, 1j]), "one": "XI", "s": "iSWAP"}
    both = [(("a", "b"), "phase"), (("a", "b"), "one"), (("a", "b"), "s"), (("b", "a"), "one")]
    assert list(posed(tables({"ab": 2.0}), gates)[0]) == [*both, ("a", "flip"), ("b", "flip")]


def test_without_noise_the_length_is_the_pairs():
    files, long = tables({"ab": 2.0}), ROUGH.replace(duration=300.0, levels=None)
    problems, _ = posed(files, ["X/2", "CZ"], long)
    assert problems[("a", "b"), "CZ"].duration == 300
    assert problems["a", "X/2"].duration < 15
    assert sfq.optimize(problems["a", "X/2"], starts=1, rng=0).verified_infidelity < 1e-3
    assert posed(files, ["X/2"], long)[0]["a", "X/2"].duration == 300
    noisy = long.replace(noise=sfq.Noise(t1=1e5))
    assert posed(files, ["X/2", "CZ"], noisy)[0]["a", "X/2"].duration == 300


@pytest.mark.parametrize(
    ("gates", "changes", "options", "message"),
    [
        (["CZ"], {}, {"couplings": None}, "'CZ' is a two-qubit gate.*couplings="),
        (["X"], {"neighbours": [sfq.Neighbour(sfq.Transmon(5.1, -0.3), 0.002)]}, {}, "^neighbours"),
        (["CZ"], {"levels": 12}, {}, "^levels: .*pairs"),
        (["CZ"], {}, {"bits": 40}, "^bits: a program serves one line"),
        (["CZ"], {"slots": 9000, "spread": sfq.Spread(detuning=0.01)}, {}, "^spread: too wide"),
        (["CZ"], {"noise": sfq.Noise(t1=1e5)}, {"target_infidelity": 0.1}, "^target_infidelity"),
        ({"bad": np.ones((4, 4))}, {}, {}, "^gates: 'bad' cannot be the target: not unitary"),
        (["CZZ"], {}, {}, "^gates: 'CZZ' cannot"),
        (["X"], {}, {"couplings": {("a", "b"): 0.002}}, "^couplings"),
    ],
)
def test_what_cannot_be_is_refused_before_any_search(monkeypatch, gates, changes, options, message):
    monkeypatch.delattr(runner, "solve")
    qubits, pairs = tables({"ab": 2.0})
    with pytest.raises(sfq.InputError, match=message):
        sfq.chip(qubits, ROUGH.replace(**changes), gates, **{"couplings": pairs} | options)


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    """A square whose qubits differ in all that a row can give, and a fifth qubit that is alone."""
    files = tables(
        {"ab": 20.0, "cb": 2.3, "cd": 1.8, "da": 2.5},
        QUBITS,
        folder=tmp_path_factory.mktemp("square"),
        tip_angle=[0.1, 0.11, 0.12, 0.13, 0.1],
        t1_us=[50, 60, 70, 80, 90],
        t2_us=[40, 30, 20, 10, 90],
        pulse_error=[1e-6, 2e-6, 3e-6, 4e-6, 5e-6],
    )
    return compiled(files, ["X/2", "CZ", "CNOT"], ROUGH.replace(slots=20))


@pytest.mark.filterwarnings("ignore:gate. the neighbours")
def test_a_pair_comes_in_the_order_of_its_key(square):
    forwards, backwards = square["a", "b"]["CZ"], square["b", "a"]["CZ"]
    problem = backwards.problem
    assert forwards.sequence.any()
    assert np.array_equal(backwards.sequence, forwards.sequence[:, ::-1])
    assert problem.system.a == forwards.problem.system.b
    assert [drive.tip_angle for drive in problem.drive] == [0.11, 0.1]
    assert problem.noise == sfq.Noise((6e4, 5e4), (3e4, 4e4), pulse_error=(2e-6, 1e-6))
    assert [one.of for one in forwards.problem.neighbours] == [1, (0, 2)]
    assert [one.of for one in problem.neighbours] == [0, (1, 2)]
    order = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
    assert np.allclose(backwards.gate, forwards.gate[order], atol=1e-9)
    anew = problem.replace().evaluate(backwards.sequence)
    assert asdict(backwards.error_budget()) == pytest.approx(asdict(anew.error_budget()), 1e-4)


def test_only_a_directed_gate_is_searched_in_both_directions(square):
    searched = {(row["a"] + row["b"], row["gate"]) for row in square.rows if row["a"]}
    assert {key for key in searched if key[0] in ("ab", "ba")} == {
        ("ab", "CZ"),
        ("ab", "CNOT"),
        ("ba", "CNOT"),
    }
    backwards = square["b", "a"]["CNOT"].problem
    assert np.array_equal(backwards.target, sfq.gate("CNOT"))
    assert backwards.system.a.frequency > backwards.system.b.frequency


def test_a_chip_is_a_mapping_of_qubits_that_also_takes_pairs(square):
    assert (list(square), len(square)) == (list("abcde"), 5)
    assert square.pairs == [("a", "b"), ("c", "b"), ("c", "d"), ("d", "a")]
    assert ("b", "c") in square
    assert square.get(("b", "c")) is square["b", "c"]
    assert square.get(("a", "c")) is square.get("z") is square.get(("a", "b", "c")) is None
    with pytest.raises(KeyError, match="'a' and 'c' are not coupled"):
        square["a", "c"]
    with pytest.raises(KeyError, match="'z' is no qubit"):
        square["a", "z"]
    again = pickle.loads(pickle.dumps(square))
    assert again.pairs == square.pairs
    assert again["b", "a"]["CZ"].problem == square["b", "a"]["CZ"].problem


def test_a_failed_pair_says_why_and_a_directed_gate_is_never_turned_round(square):
    outcomes = square._outcomes | {(("b", "a"), "CNOT"): "no luck", (("c", "b"), "CZ"): None}
    chip = sfq.Chip(outcomes | dict.fromkeys([(("c", "b"), "CNOT")], "no luck"), square._graph)
    assert list(chip["b", "a"]) == ["CZ"]
    assert list(chip["b", "c"]) == ["CNOT"]
    assert chip.pairs[:2] == [("a", "b"), ("b", "c")]
    with pytest.raises(KeyError, match="CZ on c-b: not finished"):
        chip["c", "b"]


def test_the_printout_names_the_worst_and_their_neighbour(square, monkeypatch):
    def with_budget(result, **parts):
        assessment = result._record.assessment._replace(budget=sfq.ErrorBudget(0, 0, **parts))
        record = replace(result._record, known_assessment=assessment)
        return result_of(record)

    monkeypatch.setattr(Simulation, "neighbour_infidelities", lambda *_: [0.1, 0.2])
    worst = {
        (("c", "b"), "CZ"): with_budget(square["c", "b"]["CZ"], neighbours=3.0, pulses=1.0),
        (("a", "b"), "CZ"): with_budget(square["a", "b"]["CZ"], dephasing=2.0),
    }
    lines = str(sfq.Chip(square._outcomes | worst, square._graph)).splitlines()
    first = lines.index("worst pairs, and the main cause:") + 1
    assert lines[first].split() == ["CZ", "on", "c-b", "4.000e+00", "neighbour", "d"]
    assert lines[first + 1].split() == ["CZ", "on", "a-b", "2.000e+00", "dephasing"]
    assert "in no pair, and so simulated alone: e" in lines
    assert "leave out neighbours" not in "".join(lines)
    alone = sfq.chip(tables({"ab": 2.0})[0], ROUGH, ["T"])
    assert "leave out neighbours, which can multiply them" in str(alone)
    with pytest.raises(KeyError, match="without couplings"):
        alone["a", "b"]


def test_the_strongest_zz_is_the_main_cause_of_a_qubit_that_waits():
    """The ZZ of b and c is a hundred times that of a and b, and the gate has no pulses."""
    problem = ROUGH.replace(frame="free_z")
    chip = compiled(tables({"ab": 2.0, "bc": 25.0}), ["I"], problem)
    causes = [(row["main_cause"], row["neighbour"]) for row in chip.rows[1:]]
    assert causes == [("neighbours", "c"), ("neighbours", "b")]


def test_the_folder_has_each_lines_bits_and_the_chips_values(square, monkeypatch):
    monkeypatch.setattr(chip_map, "picture", DRAW_MAP)
    square.export(OUT)
    assert (OUT / "map.png").read_bytes().startswith(b"\x89PNG")
    assert list(rows()[0]) == [*chip_folder.COLUMNS, "a", "b", "main_cause", "neighbour"]
    pair_rows = [row for row in rows() if row["a"]]
    assert len(pair_rows) == 4 * 3 * 2
    for row in pair_rows:
        pair = row["a"], row["b"]
        bits = square[pair][row["gate"]].sequence[:, pair.index(row["name"])]
        assert np.array_equal(sfq.read_sequence(OUT / row["file"]), bits)
        assert (int(row["pulses"]), int(row["bits"])) == (bits.sum(), len(bits))
    stored = json.loads((OUT / "chip.json").read_text(encoding="utf-8"))
    assert (stored["format"], stored["version"]) == ("sfqfast-chip", 1)
    assert [qubit["name"] for qubit in stored["qubits"]] == list("abcde")
    assert list(stored["qubits"][1].values()) == ["b", 4.93, -0.3, 0.25, 6e4, 3e4, 0.11, 2e-6]
    assert stored["couplings"][1] == {"a": "c", "b": "b", "coupling": 0.0023, "zz": None}
    assert json.loads((OUT / ".sfqfast-files").read_text(encoding="utf-8"))["version"] == 2


def test_a_pairs_gate_sets_load_in_both_orders(square):
    square.export(OUT)
    for name in "a-b", "b-a":
        loaded = sfq.load(OUT / f"{name}-set.json")
        for gate, result in square[tuple(name.split("-"))].items():
            assert loaded[gate].problem == result.problem
            assert np.array_equal(loaded[gate].sequence, result.sequence)


@pytest.mark.parametrize(
    "changes",
    [
        {"frame": "rotating", "repeats": 2, "slots": 20},
        {"frame": "free_z", "drive": replace(KICKS, bipolar=True, min_gap=0.12)},
        {"spread": sfq.Spread(tip_angle=0.01), "guard_weights": [0.5]},
    ],
)
def test_a_pairs_rows_make_its_gate_under_any_template(changes):
    chip = compiled(tables({"ab": 25.0}), ["CZ"], ROUGH.replace(**changes))
    chip.export(OUT)
    result, lines = chip["a", "b"]["CZ"], rows()
    assert result.problem.replace(**changes) == result.problem
    played = np.transpose([sfq.read_sequence(OUT / row["file"]) for row in lines])
    whole = result.problem.replace(frame="lab", repeats=1, slots=len(played))
    after, before = (
        np.kron(*(sfq.rz(float(row[side])) for row in lines)) for side in ("z_after", "z_before")
    )
    made = after @ whole.evaluate(played).gate @ before
    assert abs(np.vdot(made, result.gate)) == pytest.approx(np.linalg.norm(made) ** 2)
    assert (bool(chip), len(chip)) == (True, 0)


def test_bits_are_for_the_one_qubit_gates():
    chip = compiled(tables({"ab": 2.0}), ["X/2", "CZ"], bits=16, method="auto")
    assert [Path(row["file"]).suffix for row in chip.rows] == [".prog", ".prog", ".mem", ".mem"]


def test_an_executor_finds_the_same_gates():
    def sequences(**options):
        chip = compiled(tables({"ab": 20.0, "bc": 2.0}), ["CZ"], **options)
        return [chip[pair]["CZ"].sequence.tolist() for pair in chip.pairs]

    with ThreadPoolExecutor(2) as pool:
        assert sequences(workers=8) == sequences(executor=pool)


def test_the_command_makes_the_rest_of_a_chip_whose_qubits_collide(capsys):
    tables({"ab": 2.0, "cd": 2.0}, QUBITS | {"a": 4.93})
    assert run() == 1
    assert "failed: X/2 on a, X/2 on b, CZ on a-b: f01 of a" in capsys.readouterr().out
    assert [row["name"] for row in rows() if row["file"]] == list("cdecd")
    assert all("collides" in row["message"] for row in rows() if not row["file"])


def test_an_interrupted_rerun_keeps_the_earlier_gates_of_the_pairs_that_it_did_not_reach(
    monkeypatch,
):
    tables({"ab": 2.0, "bc": 2.3})
    run(gates="CZ")
    earlier, names = rows(), set(os.listdir(OUT))
    on_each_job(monkeypatch, lambda qubits: qubits == "bc" and signal.raise_signal(signal.SIGINT))
    tables({"ab": 2.1, "bc": 2.3})
    assert run(gates="CZ") == 130
    assert set(os.listdir(OUT)) == names
    assert ["earlier run" in row["message"] for row in rows()] == [False, False, True, True]
    assert [row | {"message": ""} for row in rows()[2:]] == [
        row | {"message": "", "success": "False"} for row in earlier[2:]
    ]


@pytest.mark.parametrize("fixture", ["chip-folder-0.2", "chip-folder-v1", "chip-folder-v2"])
def test_folders_with_and_without_couplings_replace_each_other(fixture):
    shutil.copytree(Path(__file__).with_name("fixtures") / fixture, OUT)
    qubits, _ = files = tables({"cd": 2.0})
    compiled(files, ["CZ"]).export(OUT)
    always = {"gates.csv", ".sfqfast-files"}
    of_pair = {"c-d-CZ-c.mem", "c-d-CZ-d.mem", "c-d-set.json", "chip.json", "map.png"}
    assert set(os.listdir(OUT)) == always | of_pair
    sfq.chip(qubits, ROUGH, ["T"]).export(OUT)
    of_qubits = {f"{name}-{end}" for name in "cd" for end in ("T.mem", "set.json")}
    assert set(os.listdir(OUT)) - {"errors.png"} == always | of_qubits
    assert tuple(rows()[0]) == chip_folder.COLUMNS


@pytest.mark.parametrize("name", ["chip.json", "map.png", "a-b-CZ-b.mem", "a-b-set.json"])
def test_no_file_of_the_users_is_replaced(monkeypatch, capsys, name):
    monkeypatch.setattr("sfqfast._cli.chip.connected", lambda _: pytest.fail("searched"))
    OUT.mkdir()
    shutil.copy(tables({"ab": 2.0})[1], OUT / name)
    assert run() == 2
    assert f"{name}: would be replaced" in capsys.readouterr().err
    assert run("--couplings", str(OUT / name)) == 2
    assert "is also an input" in capsys.readouterr().err


def grid(width, height):
    count = width * height
    along = [(n, n + 1) for n in range(count) if (n + 1) % width]
    return along + [(n, n + width) for n in range(count - width)]


def heavy_hex(width, height):
    rows = [(a, b) for a, b in grid(width, height) if b == a + 1]
    tops = [n for n in range(width * (height - 1)) if n % width % 4 == 2 * (n // width % 2)]
    bridges = enumerate(tops, width * height)
    return rows + [(end, bridge) for bridge, top in bridges for end in (top, top + width)]


@pytest.mark.parametrize(
    "edges",
    [
        grid(30, 1),
        [(n, (n + 1) % 16) for n in range(16)],
        grid(9, 6),
        grid(15, 2),
        heavy_hex(15, 7),
        [*grid(3, 3), (9, 10), (10, 11), (11, 9), (14, 15)],
    ],
)
def test_the_map_keeps_qubits_apart_and_pairs_together(edges):
    points = positions(np.max(edges) + 1, edges)
    assert np.array_equal(points, positions(len(points), edges))
    distances = abs(points[:, None] - points) + np.eye(len(points))
    assert distances.min() > 0.5
    assert distances[*np.transpose(edges)].max() < 1.5


def test_each_line_has_its_own_pulse_error():
    pair = sfq.CoupledPair(sfq.Transmon(4.7, -0.3), sfq.Transmon(4.9, -0.3), 0.0)
    sequence = np.zeros((50, 2), int)
    sequence[:3, 0] = sequence[2:9, 1] = 1
    # These pulses are too weak to turn the qubits.
    clean = sfq.Problem(pair, sfq.Drive(1e-4, 25), "II", slots=50, levels=3, frame="free_z")
    weak = clean.replace(noise=sfq.Noise(pulse_error=[1e-4, 3e-4]))
    assert weak.evaluate(sequence).error_budget().pulses == pytest.approx(24e-4)
    assert weak(sequence) == pytest.approx(24e-4, rel=1e-3)
    strong = clean.replace(noise=sfq.Noise(pulse_error=[0.01, 0.02])).evaluate(sequence)
    unfaulted = (1 - 0.01 * 4 / 3) ** 3 * (1 - 0.02 * 4 / 3) ** 7
    assert strong.total_error == pytest.approx(0.75 * (1 - unfaulted), rel=1e-4)
    assert sfq.Noise(pulse_error=[0, 0]) == sfq.Noise()
    with pytest.raises(sfq.InputError, match="pulse_error: expected one number, got"):
        ROUGH.replace(noise=weak.noise)
