//! Small dense matrices and vectors, on whichever instruction set the machine has.

pub mod cholesky;
pub mod hermitian;
pub mod matrix;
pub mod real;
pub mod simd;
pub mod single;
pub mod tridiagonal;
pub mod vector;

pub use num_complex::Complex64 as C64;
pub use pulp;
