"""Rules as arguments: what breaks them, what is said of that, and their stored forms."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import ruled
import sfqfast as sfq
from cases import PLAIN, random_sequence
from sfqfast._analysis.floor import floors
from sfqfast._analysis.reach import best_spaced_sums
from sfqfast._cli.main import main

FIXTURES = Path(__file__).with_name("fixtures")
QUICK = {"starts": 1, "rng": 0}


def pulses(slots, *places):
    return np.isin(np.arange(slots), places).astype(np.int8)


@pytest.mark.parametrize("seed", range(40))
def test_violations_are_counted_as_the_twin_counts_them(seed):
    problem = ruled.random_problem(seed, slots=2 + seed // 3, longest=4)
    batch = random_sequence(problem, seed, 60)
    batch[::3] = np.sort(batch[::3], axis=1)
    batch[2::3, problem.slots // 2 :] = 0
    wanted = [ruled.violations(problem, one) for one in batch]
    assert problem.violations(batch).tolist() == wanted
    assert problem.violations(batch[1].astype(float)) == wanted[1]
    assert isinstance(problem.violations(batch[1]), int)


def test_a_line_without_rules_has_no_violations():
    problem = ruled.trigger(gap=0)
    assert not problem.violations(random_sequence(problem, count=5)).any()
    assert problem.violations(np.zeros((0, 500))).shape == (0,)


def test_a_gap_of_whole_slots_is_not_lost_to_rounding():
    problem = ruled.trigger(gap=0.28)  # 0.28 * 25 = 7.000000000000001
    assert [problem.violations(pulses(500, 3, 3 + gap)) for gap in (6, 7)] == [1, 0]


@pytest.mark.parametrize(
    ("problem", "sequence", "words"),
    [
        (
            ruled.trigger(),
            pulses(500, 3, 25, 40, 41),
            r"min_gap=0.72: the pulse at slot 40 \(1.6 ns\).*1 more",
        ),
        (ruled.trigger(slots=30, repeats=3), pulses(30, 2, 25), "min_gap.*slot 2 of repeat 2"),
        (ruled.flux_pair(min_dwell=0.5), pulses(300, 7, 8), "min_dwell=0.5: the toggle at slot 9 "),
        (ruled.flux_pair(rise_time=0.5), pulses(300, 7, 8), "rise_time=0.5: the toggle at slot 9 "),
        (
            ruled.flux_pair(rise_time=0.5),
            pulses(300, *range(9, 296)),
            "rise_time.*296.*after the gate",
        ),
        (ruled.spins(0.2, max_toggles=2), ["0000", "1001"], "max_toggles=2 of switch 1.*slot 3 "),
    ],
)
def test_evaluating_says_which_rule_is_broken_and_where(problem, sequence, words, tmp_path):
    with pytest.warns(sfq.SfqWarning, match=words):
        evaluation = problem.evaluate(sequence)
    assert "the sequence breaks" in str(evaluation)
    with pytest.warns(sfq.SfqWarning, match=words):
        evaluation.export(tmp_path / "x.mem")
    assert problem(sequence) == evaluation.objective


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sfq.Drive(0.03, 25, min_gap=-1), "min_gap: expected 0 or more"),
        (lambda: sfq.Drive(0.03, 25, min_gap=720), "min_gap.*in ps, give 0.72"),
        (lambda: sfq.Drive(0.03, 25, min_gap=7e-10), "min_gap.*seconds, give 0.7"),
        (lambda: sfq.Switch(1, 25, rise_time=np.nan), "rise_time"),
        (lambda: sfq.Switch(1, 25, min_dwell="1"), "min_dwell"),
        (lambda: sfq.Switch(1, 25, max_toggles=2.5), "max_toggles: expected a whole"),
        (lambda: sfq.Switch(1, 25, max_toggles=True), "max_toggles"),
        (lambda: ruled.flux_pair(rise_time=0.3).replace(time_steps=100), "time_steps.*rise_time"),
    ],
)
def test_bad_rules_are_named(make, words):
    with pytest.raises(sfq.InputError, match=words):
        make()


@pytest.mark.parametrize("method", ["auto", "trust-region"])
@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (ruled.trigger(slots=200), r"min_gap, and it needs about \d+ slots.*a smaller min_gap"),
        (ruled.trigger(slots=10, repeats=50), "only stay off.*18 slots, or a smaller min_gap"),
        (ruled.flux_pair(max_toggles=1), "only stay off.*raise max_toggles"),
        (ruled.flux_pair(min_dwell=31), "only stay off.*310 slots.*smaller min_dwell"),
        (ruled.flux_pair(rise_time=16), "only stay off.*320 slots.*smaller rise_time"),
        (ruled.spins(3, max_toggles=2, min_dwell=1), "a smaller min_dwell.*a larger max_toggles"),
    ],
)
def test_rules_that_leave_no_gate_say_which_to_relax(problem, words, method):
    result = sfq.optimize(problem, method=method, **QUICK)
    assert not result.success
    assert ruled.violations(problem, result.sequence) == 0
    assert re.search(words, result.message), result.message


def test_the_length_that_the_advice_names_is_about_right():
    needed = int(
        sfq.optimize(ruled.trigger(slots=20), **PLAIN).message.split("about ")[1].split()[0]
    )
    assert not sfq.optimize(ruled.trigger(slots=int(0.85 * needed)), **QUICK).success
    assert sfq.optimize(ruled.trigger(slots=int(1.15 * needed)), **QUICK).success


@pytest.mark.parametrize("spacing", [2, 3, 5, 12])
def test_spaced_sums_are_those_of_brute_force(spacing):
    gains = np.random.default_rng(spacing).normal(size=10)
    batch = ruled.every_sequence(problem := ruled.trigger(gap=spacing / 25, slots=10))
    legal = batch[problem.violations(batch) == 0]
    assert best_spaced_sums(gains, spacing) == pytest.approx(np.cumsum(legal * gains, 1).max(0))


def test_the_floor_knows_the_gap():
    noise, lengths = sfq.Noise(t1=1e5, t2=1e5, pulse_error=1e-5), np.array([330, 500])
    free, spaced = (ruled.trigger(gap=gap, noise=noise)._simulation for gap in (0, 0.72))
    assert (floors(spaced, lengths) >= floors(free, lengths)).all()
    result = sfq.design(ruled.trigger(noise=noise, slots=700, frame="virtual_z"), rng=0)
    assert result.duration > 0.72 * 15
    assert (result.trials.floor <= result.trials.total_error).all()
    assert result.total_error < 1.4 * result.trials.floor.min()


@pytest.mark.parametrize(
    "problem", [ruled.trigger(), ruled.flux_pair(rise_time=0.25, min_dwell=1, max_toggles=8)]
)
def test_rules_are_stored(problem, tmp_path):
    result = sfq.optimize(problem, **PLAIN)
    result.save(path := tmp_path / "x.json")
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 5
    assert sfq.load(path).problem == pickle.loads(pickle.dumps(problem)) == problem
    study = sfq.sweep(problem, [100, 120], checkpoint=tmp_path / "log", **PLAIN)
    again = sfq.sweep(problem, [100, 120], checkpoint=tmp_path / "log", **PLAIN)
    assert again.elapsed.tolist() == study.elapsed.tolist()
    study.save(path)
    assert sfq.load(path).results[1].problem.drive == problem.drive


def test_a_checkpoint_serves_no_other_rule(tmp_path):
    sfq.sweep(ruled.trigger(gap=0), [300], checkpoint=tmp_path / "log", **PLAIN)
    with pytest.raises(sfq.CheckpointError, match="another job"):
        sfq.sweep(ruled.trigger(), [300], checkpoint=tmp_path / "log", **PLAIN)


def test_a_file_without_rules_keeps_its_version(tmp_path):
    sfq.optimize(ruled.flux_pair(), **PLAIN).save(path := tmp_path / "x.json")
    document = json.loads(path.read_text(encoding="utf-8"))
    assert (document["version"], set(document["problem"]["drive"])) == (
        2,
        {"strength", "clock", "toggle_error"},
    )


def test_a_design_takes_the_version_of_its_problem(tmp_path):
    sfq.design(ruled.trigger(noise=sfq.Noise(t1=1e5)), **PLAIN).save(path := tmp_path / "x.json")
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 5


@pytest.mark.filterwarnings("ignore:the sequence breaks")
def test_flags_give_each_kind_of_line_its_rules(capsys):
    flags = ["--min-gap", "0.5", "--rise-time", "0", "--min-dwell", "3", "--max-toggles", "2"]
    assert main(["evaluate", str(FIXTURES / "rules-v5.json"), "--json", *flags]) == 0
    document = json.loads(capsys.readouterr().out)
    drive, switch = document["problem"]["drive"]
    assert (drive["min_gap"], switch["min_dwell"], switch["max_toggles"]) == (0.5, 3, 2)
    assert "min_dwell=3" in document["broken_rules"]
    assert main(["optimize", "--rise-time", "1"]) == 2
    assert "--rise-time: is for a Switch" in capsys.readouterr().err


def test_experiments_keep_the_gap_and_are_fitted(tmp_path):
    truth = ruled.trigger(levels=6, noise=sfq.Noise(t1=3e4, t2=3e4))
    drawn = truth.replace(
        system=sfq.Transmon(4.9034, -0.278, "cosine"), spread=sfq.Spread(0.001, 0, 0.03)
    )
    sequences, random, counts = sfq.experiments(drawn, rng=0), np.random.default_rng(0), []
    for sequence in sequences:
        assert np.diff(np.flatnonzero(sequence)).min(initial=18) >= 18
        ground = truth.replace(slots=len(sequence)).evaluate(sequence).probabilities[0]
        counts.append(random.multinomial(1000, [ground, 1 - ground]))
    fit = sfq.fit(drawn, sequences, counts)
    assert fit.success
    assert fit.problem.system.frequency == pytest.approx(4.903, abs=2e-5)
    fit.save(path := tmp_path / "fit.json")
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 3
    assert sfq.load(path).problem.drive.min_gap == 0.72
