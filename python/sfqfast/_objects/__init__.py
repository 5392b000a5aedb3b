"""What users hold: problems, evaluations, results and sweeps. They delegate the work."""
