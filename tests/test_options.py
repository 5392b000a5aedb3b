import pickle

import numpy as np
import pytest

import sfqfast as sfq
from cases import PLAIN, pose, random_sequence

METHODS = ["auto", "trust-region"]


def outcome(result):
    return result.sequence.tolist(), result.starts.tolist(), result.history.tolist()


@pytest.mark.parametrize("target", [None, 3e-4])
@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_result_for_any_workers(method, target):
    options = {
        "method": method,
        "starts": 3 if method == "auto" else 40,
        "target_infidelity": target,
    }
    one, *others = (sfq.optimize(pose(levels=4), rng=3, workers=n, **options) for n in (1, 2, 5))
    assert all(outcome(other) == outcome(one) for other in others)


def test_rng_follows_spec_7():
    def run(rng):
        return outcome(sfq.optimize(pose(), method="trust-region", rng=rng))

    generator = np.random.default_rng(4)
    assert run(generator) == run(4) == run(np.random.SeedSequence(4)) != run(generator)
    assert run(None) != run(None)


def test_many_problems_give_what_each_gives_alone(study):
    problems = [pose(system=sfq.Transmon(f, -0.25), levels=3) for f in np.linspace(4, 6, 20)]
    for result in [*sfq.optimize_many(iter(problems), **PLAIN), *study]:
        assert outcome(result) == outcome(sfq.optimize(result.problem, **PLAIN))
    assert study.slots.tolist() == list(range(304, 401, 16))
    assert study.duration.tolist() == [result.duration for result in study.results]
    with pytest.raises(sfq.InputError, match="no result"):
        study.shortest(1e-12)


def test_the_search_stops_at_the_target(result):
    early = sfq.optimize(result.problem, rng=0, target_infidelity=1e-4)
    assert early.success
    assert early.infidelity <= 1e-4 < early.history.infidelity[:-1].min()
    assert not sfq.optimize(result.problem, target_infidelity=1e-12, **PLAIN).success


@pytest.mark.parametrize("method", METHODS)
def test_max_time_ends_an_endless_search(method):
    for options in {"starts": 10**7, "max_time": 0.05}, {"max_time": 1e-9}:
        result = sfq.optimize(pose(), method=method, **options)
        assert "max_time" in result.message
        assert result.objective == result.problem(result.sequence)


@pytest.mark.parametrize("method", METHODS)
def test_a_callback_sees_each_iteration_and_can_stop(method):
    problem, seen = pose(), []
    whole = sfq.optimize(problem, method=method, starts=1, rng=0, callback=seen.append)
    assert [step.objective for step in seen] == whole.history.objective[1:].tolist()
    assert all(step.objective == pytest.approx(problem(step.sequence), abs=1e-14) for step in seen)

    def stop_at_the_fifth(step):
        seen.append(step)
        if len(seen) == 5:
            raise StopIteration

    seen.clear()
    result = sfq.optimize(problem, method=method, rng=0, callback=stop_at_the_fifth)
    assert (len(seen), result.iterations, result.success) == (5, 5, False)
    assert np.array_equal(result.sequence, seen[-1].sequence)


def test_a_callback_can_stop_a_sweep():
    def stop(result):
        seen.append(result)
        raise StopIteration

    seen = []
    assert 0 < len(sfq.sweep(pose(), range(400, 4000), callback=stop, **PLAIN)) < 3600
    assert len(seen) == 1


@pytest.mark.parametrize(
    "search", [sfq.optimize, sfq.shortest, lambda p, **o: sfq.sweep(p, [8, 16], **o)]
)
def test_a_callback_that_raises_is_heard(search):
    with pytest.raises(ZeroDivisionError):
        search(pose(), callback=lambda _: 1 / 0, **PLAIN)


def test_a_start_in_any_form():
    problem = pose()
    bits = random_sequence(problem)
    frozen = bits.astype(np.int8)
    frozen.flags.writeable = False
    text = "".join(map(str, bits))
    forms = [
        bits.tolist(),
        text,
        list(text),
        ", ".join(text),
        bits.astype(bool),
        bits.astype(float),
    ]
    forms += [
        np.repeat(bits, 2)[::2],
        bits[::-1].copy()[::-1],
        frozen,
        [text],
        problem.evaluate(bits),
    ]
    wanted = outcome(sfq.optimize(problem, initial=bits, **PLAIN))
    assert all(outcome(sfq.optimize(problem, initial=form, **PLAIN)) == wanted for form in forms)
    assert np.array_equal(bits, random_sequence(problem))


def test_a_batch_of_starts_comes_before_random_ones():
    problem = pose()
    batch = random_sequence(problem, count=3)
    result = sfq.optimize(problem, initial=np.asfortranarray(batch), starts=5, **PLAIN)
    alone = [sfq.optimize(problem, initial=bits, **PLAIN).starts[0] for bits in batch]
    assert (list(result.starts[:3]), len(result.starts)) == (alone, 5)


def test_results_pickle_and_print(result, study):
    assert outcome(pickle.loads(pickle.dumps(result))) == outcome(result)
    assert f"{result.verified_infidelity:.3e}" in str(result)
    assert len(str(study).splitlines()) == len(study) + 1
    with pytest.raises(ValueError, match="read-only"):
        result.sequence[0] = 1
