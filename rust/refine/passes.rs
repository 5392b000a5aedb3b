//! How an error in a register reaches the gate, when every pass makes it again.

use algebra::matrix::{Matrix, Product, height};
use algebra::simd::Pack;

/// The map `e -> sum R^-j e R^j P` over the passes `j` of a register `R`, where `P` picks the
/// essential columns. It acts on matrices as flat vectors, padding included.
pub struct Passes {
    /// The map and its adjoint, or `None` for a single pass, where the map is the identity.
    map: Option<[Matrix; 2]>,
    /// The propagator of all the passes.
    pub propagator: Matrix,
}

impl Passes {
    pub fn new(register: Matrix, repeats: usize, essential: usize) -> Self {
        if repeats == 1 {
            return Self { map: None, propagator: register };
        }
        let levels = register.rows;
        let column_length = 4 * height(levels);
        let mut map = Matrix::zeros(column_length * essential, column_length * levels);
        let mut power = Matrix::identity(levels, levels);
        for _ in 0..repeats {
            // The error's entry `(row, column)` reaches the gate's entry `(i, e)`.
            for e in 0..essential {
                for column in 0..levels {
                    for row in 0..levels {
                        for i in 0..levels {
                            map[(e * column_length + i, column * column_length + row)] +=
                                power[(row, i)].conj() * power[(column, e)];
                        }
                    }
                }
            }
            power = &register * &power;
        }
        let adjoint = map.adjoint();
        Self { map: Some([map, adjoint]), propagator: power }
    }

    pub fn apply(&self, error: &[Pack], out: &mut [Pack]) {
        match &self.map {
            Some([map, _]) => multiply(map, error, out),
            None => out.copy_from_slice(error),
        }
    }

    /// Returns the adjoint map of `features`, which is in `scratch` or is `features` itself.
    #[inline]
    pub fn apply_adjoint<'a>(&self, features: &'a [Pack], scratch: &'a mut [Pack]) -> &'a [Pack] {
        let Some([_, adjoint]) = &self.map else { return features };
        multiply(adjoint, features, scratch);
        scratch
    }
}

fn multiply(matrix: &Matrix, x: &[Pack], out: &mut [Pack]) {
    let product = Product { rows: matrix.rows, inner: matrix.columns, columns: 1, stride: x.len() };
    product.run(&matrix.packs, x, out);
}
