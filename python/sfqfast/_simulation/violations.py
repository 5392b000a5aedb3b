"""Which rules of its lines a sequence breaks, and where."""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Symbols
from .._model.rules import rule_arguments, spacing_name
from .simulation import Simulation


def count_violations(simulation: Simulation, batch: Symbols) -> NDArray[np.int64]:
    """The number of violations in each sequence of the batch."""
    sites = simulation.slots * simulation.device.lines
    return _core.count_violations(simulation.rules, batch, sites, simulation.repeats)


def broken_rules(simulation: Simulation, sequence: Symbols) -> str:
    """A message on the rules that the sequence breaks; empty if there are none."""
    device, rules = simulation.device, simulation.rules
    if not any(map(rule_arguments, device.drives)):
        return ""
    messages = []
    for index, field, slot, count in _core.violations(rules, sequence, simulation.repeats):
        line, rule = device.drives[index], rules[index]
        late = "rise_time", "starts a ramp that ends after the gate"
        if simulation.is_followed_by_gate and rule.spacing > 1:
            late = spacing_name(line), f"is within {rule.spacing} slots of the next gate"
        name, fault = {
            "spacing": (spacing_name(line), f"is within {rule.spacing} slots of the one before"),
            "end_margin": late,
            "max_events": ("max_toggles", "is one too many, counting the return to off"),
        }[field]
        owner = f" of {device.traits.line_names[index]}" if device.lines > 1 else ""
        event = f"the {'toggle' if rule.is_switch else 'pulse'} at {_place(simulation, slot)}"
        more = f", and {count - 1} more like it follow" if count > 1 else ""
        messages.append(f"{name}={rule_arguments(line)[name]:g}{owner}: {event} {fault}{more}")
    return "; ".join(f"the sequence breaks {message}" for message in messages)


def _place(simulation: Simulation, played_slot: int) -> str:
    """Where a played slot lies in the register and in time, as text for a message."""
    repeat = min(played_slot // simulation.slots, simulation.repeats - 1)
    of_repeat = f" of repeat {repeat + 1}" if simulation.repeats > 1 else ""
    time = played_slot / simulation.device.clock
    return f"slot {played_slot - repeat * simulation.slots}{of_repeat} ({time:.6g} ns)"
