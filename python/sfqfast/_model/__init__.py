"""System and drive in, slot propagators out."""
