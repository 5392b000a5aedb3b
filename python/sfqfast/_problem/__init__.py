"""A problem: the propagators, a target and a length, handed to the Rust engine."""
