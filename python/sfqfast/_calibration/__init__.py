"""Calibration of one qubit: the experiments to run, and the Bayesian fit of their counts."""
