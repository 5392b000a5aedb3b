"""Quality at equal time budgets, over random targets and devices, each search on two threads."""

import time

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling

import sfqfast as sfq
from common import begin, print_head, print_row, random_problem

# The number of random problems.
CASES = 24
# The time that each search gets, in seconds.
BUDGETS = (0.01, 0.1, 1.0)
THREADS = 2


class Batched(PymooProblem):
    def __init__(self, problem: sfq.Problem) -> None:
        super().__init__(n_var=problem.slots, n_obj=1, xl=0, xu=1, vtype=bool)
        self.sfq_problem = problem

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        out["F"] = self.sfq_problem(x, workers=THREADS)


def genetic(problem: sfq.Problem, seconds: float) -> sfq.Evaluation:
    operators = {
        "sampling": BinaryRandomSampling(),
        "crossover": TwoPointCrossover(),
        "mutation": BitflipMutation(),
    }
    # Looking for duplicates would take most of the time.
    search = GA(pop_size=100, eliminate_duplicates=False, **operators)
    search.setup(Batched(problem), termination=("n_gen", 10**9), seed=0)
    deadline = time.perf_counter() + seconds
    while not search.is_initialized or time.perf_counter() < deadline:
        search.next()
    return problem.evaluate(search.opt[0].X)


def solve(name: str, problem: sfq.Problem, seconds: float) -> sfq.Evaluation:
    if name == "pymoo GA":
        return genetic(problem, seconds)
    method = "auto" if name == "default" else "trust-region"
    return sfq.optimize(
        problem, method=method, max_time=seconds, workers=THREADS, rng=0, progress=False
    )


def main() -> None:
    begin(f"Quality against time, over {CASES} random problems")
    print_head(
        "budget", "search", "median verified infidelity", "worst", "median objective", "worst"
    )
    problems = [random_problem(seed) for seed in range(CASES)]
    for problem in problems:
        problem.gradient(np.zeros(problem.slots))
    for seconds in BUDGETS:
        for name in "default", "Algorithm 1, restarted", "pymoo GA":
            evaluations = [solve(name, problem, seconds) for problem in problems]
            columns = (
                [evaluation._record.verification.infidelity for evaluation in evaluations],
                [evaluation.objective for evaluation in evaluations],
            )
            print_row(
                f"{seconds:g} s", name, *(f"{f(c):.1e}" for c in columns for f in (np.median, max))
            )


if __name__ == "__main__":
    main()
