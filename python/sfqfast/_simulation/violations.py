"""Which rules of its lines a sequence breaks, and where."""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Symbols
from .._model.rules import given_rules, spacing_name
from .simulation import Simulation


def count_violations(simulation: Simulation, batch: Symbols) -> NDArray[np.int64]:
    """For each sequence."""
    sites = simulation.slots * simulation.device.lines
    return _core.count_violations(simulation.rules, batch, sites, simulation.repeats)


def broken_rules(simulation: Simulation, sequence: Symbols) -> str:
    """Empty if there are none."""
    device, rules, parts = simulation.device, simulation.rules, []
    if not any(map(given_rules, device.drives)):
        return ""
    for number, field, slot, count in _core.violations(rules, sequence, simulation.repeats):
        line, rule = device.drives[number], rules[number]
        name, fault = {
            "spacing": (spacing_name(line), f"is within {rule.spacing} slots of the one before"),
            "end_margin": ("rise_time", "starts a ramp that ends after the gate"),
            "max_events": ("max_toggles", "is one too many, counting the return to off"),
        }[field]
        owner = f" of {device.traits.line_names[number]}" if device.lines > 1 else ""
        event = f"the {'toggle' if rule.is_switch else 'pulse'} at {_place(simulation, slot)}"
        more = f", and {count - 1} more like it follow" if count > 1 else ""
        parts.append(f"{name}={given_rules(line)[name]:g}{owner}: {event} {fault}{more}")
    return "; ".join(f"the sequence breaks {part}" for part in parts)


def _place(simulation: Simulation, played: int) -> str:
    repeat = min(played // simulation.slots, simulation.repeats - 1)
    which = f" of repeat {repeat + 1}" if simulation.repeats > 1 else ""
    time = played / simulation.device.clock
    return f"slot {played - repeat * simulation.slots}{which} ({time:.6g} ns)"
