//! Tests of the core on random matrices, with no physics and no Python.

mod engine;
mod search;
mod twin;
