//! Tests of the core on random matrices, with no physics and no Python.

mod scoring;
mod search;
mod twin;
