"""The route without sfqfast: GRAPE from qutip-qtrl on real amplitudes, then sum-up rounding."""

import time

import numpy as np
import qutip
from qutip_qtrl.pulseoptim import optimize_pulse_unitary

import sfqfast as sfq
from common import begin, print_head, print_row, random_problem

# The number of random problems.
CASES = 4
# The time limit of GRAPE on one problem.
MAX_SECONDS = 30


def grape(problem: sfq.Problem) -> tuple[np.ndarray, float]:
    """Amplitudes from 0 to 1, and their infidelity in GRAPE's own model."""
    device, slot = problem._simulation.device, 1 / problem.clock
    eigenfrequencies = device.spectrum.eigenfrequencies
    # GRAPE holds a control for its whole slot. That acts like a weaker pulse at the slot's middle.
    control = (
        device.control_hamiltonians[0] / slot / np.sinc(eigenfrequencies[1] * slot / (2 * np.pi))
    )
    delay = np.exp(-1j * eigenfrequencies[:2] * (slot - problem.drive.pulse_width) / 2)
    target = np.zeros((problem.levels, problem.levels), complex)
    target[:2, :2] = delay.conj()[:, None] * problem.target * delay
    result = optimize_pulse_unitary(
        qutip.Qobj(np.diag(eigenfrequencies)),
        [qutip.Qobj(control)],
        qutip.qeye(problem.levels),
        qutip.Qobj(target),
        problem.slots,
        problem.duration,
        amp_lbound=0,
        amp_ubound=1,
        fid_err_targ=1e-7,
        max_wall_time=MAX_SECONDS,
        init_pulse_type="ZERO",
        pulse_offset=0.5,
    )
    return result.final_amps[:, 0], 1 - (1 - result.fid_err) ** 2


def sum_up_rounded(amplitudes: np.ndarray) -> np.ndarray:
    """Keeps the running sum of the pulses within a half of that of the amplitudes."""
    return np.diff(np.floor(np.cumsum(amplitudes) + 0.5), prepend=0)


def main() -> None:
    begin(f"Beside GRAPE and sum-up rounding, over {CASES} random problems, on one thread")
    rows: dict[str, list[tuple[float, float]]] = {}
    for nominal in map(random_problem, range(CASES)):
        # Strong pulses keep the gates short enough for GRAPE to converge.
        problem = nominal.replace(drive=sfq.Drive(0.06, nominal.clock), slots=400)
        began = time.perf_counter()
        amplitudes, unrounded = grape(problem)
        seconds = time.perf_counter() - began
        rounded = problem.evaluate(sum_up_rounded(amplitudes))._record.verification.infidelity
        rows.setdefault("GRAPE, before rounding", []).append((unrounded, seconds))
        rows.setdefault("GRAPE, rounded", []).append((rounded, seconds))
        for name, method in ("Algorithm 1", "trust-region"), ("default", "auto"):
            result = sfq.optimize(problem, method=method, workers=1, rng=0, progress=False)
            rows.setdefault(name, []).append(
                (result._record.verification.infidelity, result.elapsed)
            )
    print_head("search", "median infidelity", "worst", "median time")
    for name, row in rows.items():
        errors, times = np.transpose(row)
        print_row(
            name, f"{np.median(errors):.1e}", f"{max(errors):.1e}", f"{np.median(times):.2g} s"
        )


if __name__ == "__main__":
    main()
