"""The public objects show their records' values, and still behave as the dataclasses they are."""

import copy
import dataclasses
import pickle

import pytest

import sfqfast as sfq
from cases import NOISE, PLAIN, pose
from sfqfast._analysis import analysed
from sfqfast._runner.job_keys import options_text
from sfqfast._search.job import Settings


def test_a_result_is_a_dataclass(result):
    fields = dataclasses.asdict(result)
    assert (fields["objective"], fields["method"]) == (result.objective, "auto")
    assert fields["problem"]["slots"] == 400
    later = dataclasses.replace(result, elapsed=99.0)
    assert (later.elapsed, later.infidelity) == (99, result.infidelity)
    assert later.history.tolist() == result.history.tolist()
    for same in copy.deepcopy(result), pickle.loads(pickle.dumps(result)):
        assert str(same) == str(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.infidelity = 0
    assert not result.sequence.flags.writeable


def test_an_evaluation_can_be_made_from_its_fields(result):
    evaluation = result.problem.evaluate(result.sequence)
    values = [getattr(evaluation, field.name) for field in dataclasses.fields(evaluation)]
    assert str(sfq.Evaluation(*values[:-1], z_angles_before=values[-1])) == str(evaluation)


def test_a_problem_is_a_dataclass():
    problem = pose("H", noise=NOISE)
    assert dataclasses.replace(problem, slots=7) == problem.replace(slots=7)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.slots = 7
    assert not problem.target.flags.writeable


def test_a_result_keeps_what_its_search_worked_out(monkeypatch):
    result = sfq.design(pose(noise=NOISE, slots=200, levels=8), **PLAIN)
    for name in "verify", "assess":
        monkeypatch.setattr(analysed, name, lambda *_: pytest.fail("worked out again"))
    assert result._record.budget.total == result.trials.total_error.min()


def test_a_checkpoints_options_do_not_depend_on_the_fields_of_the_settings():
    """The text is that of release 0.3, and each field has a value of its own."""
    values = [True, 4, False, 10, 123, 7, 0.75, 1e-4, 2.5]
    assert options_text(Settings(*values), "search") == (
        b'{"acceptance_ratio": 0.75, "fill_time": false, "gives_up": false, "initial_radius": 7, '
        b'"max_time": 2.5, "plain_starts": 10, "refine": true, "seed": 0, "starts": 4, '
        b'"target_infidelity": 0.0001}search'
    )
