"""The master equation: its time beside QuTiP's, and the time and memory of a long stream."""

import time
import warnings
from functools import partial

import numpy as np
import qutip

import sfqfast as sfq
from common import begin, best_times, print_head, print_row
from memory import growth, in_a_fresh_process

LEVELS = 6
# The relaxation time, in ns.
T1 = 2000.0
# The coherence time, in ns.
T2 = 1500.0
QUBIT = sfq.Transmon(4.7231, -0.305)
DRIVE = sfq.Drive(0.032, 25.0)


def gates() -> sfq.GateSet:
    noise = sfq.Noise(T1, T2)
    problem = sfq.Problem(QUBIT, DRIVE, "X", duration=10, frame="virtual_z", noise=noise)
    return sfq.gate_set(problem.replace(levels=LEVELS), ["X/2", "Y/2"], starts=1, rng=0)


def stream_of(gate_set: sfq.GateSet, count: int) -> sfq.Evaluation:
    return gate_set.play(np.random.default_rng(0).choice(list(gate_set), count))


def ours(stream: sfq.Evaluation) -> float:
    return float(stream.problem.evaluate(stream.sequence).probabilities[0])


def jumps() -> list[qutip.Qobj]:
    return [qutip.destroy(LEVELS) / T1**0.5, qutip.num(LEVELS) * (2 / T2 - 1 / T1) ** 0.5]


def by_mesolve(stream: sfq.Evaluation) -> float:
    options = {"max_step": DRIVE.pulse_width / 4, "nsteps": 10**9, "atol": 1e-10, "rtol": 1e-8}
    start, times = qutip.fock_dm(LEVELS, 0), [0, stream.duration]
    end = qutip.mesolve(stream.to_qutip(), start, times, jumps(), options=options).final_state
    return float(end[0, 0].real)


def by_propagators(stream: sfq.Evaluation) -> float:
    """The quick way in QuTiP: each slot's superoperator once, and then a product for each slot."""
    single_slot = stream.problem.replace(slots=1)
    options = {"max_step": DRIVE.pulse_width / 4, "atol": 1e-13, "rtol": 1e-12, "nsteps": 10**6}
    slots = [
        qutip.propagator(
            single_slot.evaluate([x]).to_qutip(), 1 / DRIVE.clock, jumps(), options=options
        )
        for x in (0, 1)
    ]
    state = qutip.operator_to_vector(qutip.fock_dm(LEVELS, 0))
    for x in stream.sequence.tolist():
        state = slots[x] @ state
    return float(state[0, 0].real)


def scaling_row(count: int) -> tuple[int, float, int]:
    gate_set, streams = gates(), []
    # A first stream loads what is needed.
    _ = stream_of(gate_set, 100).total_error
    began = time.perf_counter()
    grown = growth(
        lambda: streams.append(stream := stream_of(gate_set, count)) or stream.total_error
    )
    return len(streams[0].sequence), time.perf_counter() - began, grown


def main() -> None:
    begin("The ground state's population after a stream, six levels")
    gate_set = gates()
    print_head("gates", "QuTiP's way", "sfqfast", "QuTiP", "ratio", "difference")
    for count, theirs in (4, by_mesolve), (4, by_propagators), (1000, by_propagators):
        stream = stream_of(gate_set, count)
        times = best_times([partial(ours, stream), partial(theirs, stream)], rounds=2)
        cells = [f"{1e3 * seconds:,.1f} ms" for seconds in times]
        difference = f"{abs(ours(stream) - theirs(stream)):.0e}"
        print_row(count, theirs.__name__[3:], *cells, f"{times[1] / times[0]:.0f}", difference)
    print()
    print_head("gates", "slots", "play and total_error", "a gate", "memory added")
    for count in 100, 1000, 10_000, 30_000:
        slots, seconds, grown = in_a_fresh_process(partial(scaling_row, count))
        cells = f"{seconds:.2f} s", f"{1e6 * seconds / count:.0f} µs", f"{grown / 1e6:.1f} MB"
        print_row(f"{count:,}", f"{slots:,}", *cells)


warnings.simplefilter("ignore", sfq.TruncationWarning)
if __name__ == "__main__":
    main()
