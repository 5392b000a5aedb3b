"""Systems, drives and gates: physics in, slot propagators out."""
