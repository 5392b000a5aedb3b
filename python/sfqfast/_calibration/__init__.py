"""Learns a qubit from the bench: the experiments to run, and the fit of their counts."""
