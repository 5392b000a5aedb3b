"""The searches: functions from a simulation to plain records."""
