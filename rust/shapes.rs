//! Unrolls a kernel for the sizes that one qubit usually has.

/// As `vectorized!`, with the levels and the columns as constants where they are common ones.
macro_rules! with_shape {
    ($sizes:expr, |$simd:ident, $shape:ident| $body:expr) => {
        vectorized!(|$simd| match $crate::shapes::unrolled($simd, $sizes) {
            (6, 2) => {
                let $shape = (6, 2);
                $body
            }
            (8, 2) => {
                let $shape = (8, 2);
                $body
            }
            _ => {
                let $shape = $sizes;
                $body
            }
        })
    };
}

/// Unrolling the scalar path is not worth its time to compile.
#[inline(always)]
pub fn unrolled<S: pulp::Simd>(_: S, sizes: (usize, usize)) -> (usize, usize) {
    if S::F64_LANES == 1 { (0, 0) } else { sizes }
}
