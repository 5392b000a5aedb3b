"""What a sequence achieves and how far that holds: functions of a simulation and a sequence."""
