"""The cost of noise to first order, along the gate's own trajectory, and a bound on its error.

Let X hold the E states that the gate is judged on, as columns, at some moment. E is 1 for a ket
target. A jump operator L of small weight w costs one state the fidelity w (<L†L> - |<L>|²). With
A = X†LX and Frobenius norms, the mean of that over all the states that X spans is

    w (|LX|² / E - (|Tr A|² + |A|²) / (E (E + 1))).

The first-order cost n is the sum of this over the jumps and along the trajectory, plus the measured
errors of the pulses and toggles. With ε the gate's coherent error, n leaves out five things:

1. One faulty pulse is not a small perturbation, so each jump's cost is too large by the fraction
   `Jump.excess`.
2. Some jumps rotate the states on average, and those rotations add up in amplitude. See
   `_bias_bound_for_gate` and `_bias_bound_for_ket`.
3. A state that a jump or a pulse has reached may decay within the gate. See `_second_jump_bound`.
4. The cost saturates. Pure dephasing of a qubit costs (1 - exp(-3n)) / 3, or about n - 1.5 n².
5. Noise and the coherent error overlap. They shrink a qubit's Bloch vector by (1 - 2n) (1 - 2ε),
   so together they cost n + ε - 2nε.

The error bound is the sum of the five magnitudes. It is an estimate, and not a rigorous bound.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._checks import Complexes
from .._model.jumps import second_order_rates
from .._simulation.scored import ScoredSequence
from .._simulation.simulation import NoiseOperator, TrajectorySums

# The coefficient of n² in term 4. It is that of pure dephasing, which saturates soonest.
_SATURATION = 1.5

_Bias = tuple[float, TrajectorySums]
"""A jump's weight, and the sums of its `Jump.bias` along the trajectory."""


class FirstOrder(NamedTuple):
    costs: dict[str, float]
    """The average infidelity that each cause adds."""
    error_bound: float
    """An estimate of how much the terms that are left out could add or take away."""


def first_order(scored: ScoredSequence) -> FirstOrder:
    simulation = scored.simulation
    costs = defaultdict(float, pulses=simulation.cost_of_pulses_and_toggles(scored.sequence))
    error_bound = 0.0
    if jumps := simulation.jumps:
        dimension = simulation.goal.columns.shape[1]
        clock = simulation.device.clock
        one_jump, two_jumps = second_order_rates(simulation.device, simulation.noise, dimension)

        # One pass along the trajectory serves the jumps, their biases and the rate of two jumps.
        operators = [
            *(NoiseOperator(jump.operator, jump.symbol) for jump in jumps),
            *(
                NoiseOperator(jump.bias, jump.symbol, needs_norms=dimension == 1)
                for jump in jumps
                if jump.bias is not None
            ),
            NoiseOperator(two_jumps, None, needs_norms=False),
        ]
        all_sums, final_states = simulation.sums_along(scored.sequence, operators)
        jump_sums = all_sums[: len(jumps)]
        bias_sums = iter(all_sums[len(jumps) : -1])
        two_jump_integral = np.trace(all_sums[-1].matrix_elements) / clock

        biases: list[_Bias] = []
        for jump, sums in zip(jumps, jump_sums, strict=True):
            # A jump without a symbol acts all the time, and its weight is a rate in 1/ns.
            weight = jump.weight / clock if jump.symbol is None else jump.weight
            cost = weight * _fidelity_loss(sums, dimension)
            costs[jump.cause] += cost
            error_bound += jump.excess * cost
            if jump.bias is not None:
                biases.append((weight, next(bias_sums)))

        if dimension == 1:
            error_bound += _bias_bound_for_ket(scored, biases, sum(costs.values()))
        else:
            error_bound += _bias_bound_for_gate(scored, biases, final_states)
        error_bound += _second_jump_bound(scored, final_states, one_jump, two_jump_integral)

    noise_cost = sum(costs.values())
    coherent_error = scored.figures.average_infidelity
    saturation_and_overlap = noise_cost * (_SATURATION * noise_cost + 2 * coherent_error)
    return FirstOrder(dict(costs), error_bound + saturation_and_overlap)


def _fidelity_loss(sums: TrajectorySums, dimension: int) -> float:
    """The sum of |LX|² / E - (|Tr A|² + |A|²) / (E (E + 1)) along the trajectory."""
    return max(
        sums.squared_norm / dimension - sums.fidelity_term / (dimension * (dimension + 1)), 0
    )


def _bias_bound_for_gate(
    scored: ScoredSequence, biases: list[_Bias], final_states: Complexes
) -> float:
    """The bound (|K|² + |2 Re(Tr W† Tr WK)| / E) / (E + 1) on what the biases B cost a gate.

    They change the gate M to M exp(K), where K is Σ w X†BX less its trace, which is a global phase.
    W = V†M is the coherent error against the target V. The bound comes from expanding the average
    fidelity (E + |Tr W exp(K)|²) / (E (E + 1)) in K, with W near the identity in the square term.
    """
    dimension = final_states.shape[1]
    generator = np.zeros((dimension, dimension), complex)
    for weight, sums in biases:
        generator += weight * sums.matrix_elements
    generator -= np.trace(generator) / dimension * np.eye(dimension)
    error = scored.simulation.lab_target(scored.z_angles).conj().T @ final_states[:dimension]
    cross_term = 2 * (np.trace(error).conjugate() * np.trace(error @ generator)).real / dimension
    return float((np.linalg.norm(generator) ** 2 + abs(cross_term)) / (dimension + 1))


def _bias_bound_for_ket(scored: ScoredSequence, biases: list[_Bias], noise_cost: float) -> float:
    """The bound (a + √ε)² - ε on what an amplitude a adds to a ket's coherent error ε.

    One state cannot tell in which direction each bias B moves it, so a adds the magnitudes
    w |BX - X X†BX|. It also includes n, since decay may move the state to its target or away.
    """
    amplitude = 0.0
    for weight, sums in biases:
        amplitude += weight * sums.orthogonal_norm
    amplitude += noise_cost
    return amplitude * (amplitude + 2 * math.sqrt(scored.figures.average_infidelity))


def _second_jump_bound(
    scored: ScoredSequence, final_states: Complexes, one_jump: Complexes, two_jump_integral: complex
) -> float:
    """The probability T (∫ Tr X†Γ₂X dt / 2 + Tr Y†ΓY) / E of a further decay in the gate's time T.

    Γ is `one_jump`, and Γ₂ the rate of two jumps; see `second_order_rates`. In the first term, a
    jump leaves on average half of the gate for the next one. In the second, Y is the part of the
    final states that has leaked, which is taken to have been decaying for the whole gate.
    """
    simulation = scored.simulation
    is_guard = np.arange(len(final_states)) >= simulation.essential
    leaked = final_states * is_guard[:, None]
    decay_rate = two_jump_integral / 2 + np.vdot(leaked, one_jump @ leaked)
    return float(simulation.duration * decay_rate.real / final_states.shape[1])
