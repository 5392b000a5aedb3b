//! The core of sfqfast. It knows matrices and symbols, and no physics.
//!
//! [`engine`] scores sequences, [`search`] improves them from one start, [`run`] spreads starts
//! and batches over threads, and `bindings` alone speaks to Python.

#[macro_use]
pub mod simd;
#[macro_use]
mod shapes;
pub mod engine;
pub mod matrix;
pub mod run;
pub mod search;
mod single;
mod vector;

#[cfg(feature = "python")]
mod bindings;

pub use num_complex::Complex64 as C64;
