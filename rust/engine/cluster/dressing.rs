//! The eigenstates of a large drift that are most like some given states, by Davidson's method.

use super::operator::Operator;
use algebra::C64;
use algebra::hermitian::{add_scaled, eigensystem, overlap};
use algebra::matrix::Matrix;

/// An eigenstate is found once the squared norm of its residual is below this, in radians a slot.
const MAX_SQUARED_RESIDUAL: f64 = 1e-19;
/// The limit on the vectors from which one eigenstate is built. It takes about ten.
const MAX_VECTORS: usize = 60;
/// A correction treats smaller differences of energy as this one, in radians a slot.
const MIN_GAP: f64 = 1e-6;
/// Two eigenstates that overlap by more than this are partly the same one.
const MAX_OVERLAP: f64 = 1e-4;
/// Mixtures of eigenstates that overlap by more than this cannot stand for different states.
const MAX_MIXTURE_OVERLAP: f64 = 0.1;

pub struct Drift {
    pub terms: Vec<Operator>,
    /// The energies without any coupling.
    pub diagonal: Vec<f64>,
}

pub struct Dressed {
    /// The states as columns, each with a positive overlap with its bare state.
    pub states: Matrix,
    pub energies: Vec<f64>,
}

impl Drift {
    /// The dressed state of each bare one, or `None` if they cannot be told apart or `stop` returned
    /// true.
    ///
    /// Equal qubits with a common neighbour share their eigenstates, though next to nothing couples
    /// them. A dressed state is then the mixture of those within `degenerate` of its energy.
    pub fn dress(
        &self,
        bare: &[Vec<C64>],
        degenerate: f64,
        stop: &dyn Fn() -> bool,
    ) -> Option<Dressed> {
        let attempt = |(window, max_overlap): (f64, f64)| {
            let found =
                bare.iter().map(|bare| if stop() { None } else { self.nearest(bare, window) });
            let (vectors, energies): (Vec<_>, Vec<_>) = found.collect::<Option<_>>()?;
            let states = Matrix::from_fn(self.diagonal.len(), bare.len(), |i, j| vectors[j][i]);
            let identity = Matrix::identity(bare.len(), bare.len());
            let defects = (&states.adjoint() * &states).plus(-1.0, &identity);
            defects.entries().all(|defect| defect.norm() < max_overlap).then(|| {
                let states = if window > 0.0 { states.nearest_unitary() } else { states };
                Dressed { states, energies }
            })
        };
        [(0.0, MAX_OVERLAP), (degenerate, MAX_MIXTURE_OVERLAP)].into_iter().find_map(attempt)
    }

    /// The part of `bare` in the eigenstates within `window` of the one that has most of it, with
    /// norm 1; and that one's energy. Returns `None` unless that part is most of `bare`.
    fn nearest(&self, bare: &[C64], window: f64) -> Option<(Vec<C64>, f64)> {
        let (mut basis, mut images) = (vec![bare.to_vec()], vec![]);
        let mut projected = Matrix::zeros(MAX_VECTORS, MAX_VECTORS);
        for size in 1..=MAX_VECTORS {
            let mut image = vec![C64::ZERO; bare.len()];
            self.terms.iter().for_each(|term| term.add_product(&basis[size - 1], &mut image));
            basis
                .iter()
                .enumerate()
                .for_each(|(j, v)| projected[(size - 1, j)] = overlap(&image, v));
            images.push(image);
            let (values, vectors) =
                eigensystem(&Matrix::from_fn(size, size, |i, j| projected[(i, j)]));
            let weight = |&k: &usize| vectors[(0, k)].norm_sqr();
            let energy = values[(0..size).max_by(|a, b| weight(a).total_cmp(&weight(b)))?];
            let kept = || (0..size).filter(|&k| (values[k] - energy).abs() <= window);

            let (mut state, mut residual) =
                (vec![C64::ZERO; bare.len()], vec![C64::ZERO; bare.len()]);
            for (j, (vector, image)) in basis.iter().zip(&images).enumerate() {
                let part = |k| vectors[(j, k)] * vectors[(0, k)].conj();
                let coefficient: C64 = kept().map(part).sum();
                add_scaled(&mut state, coefficient, vector);
                add_scaled(&mut residual, coefficient, image);
                add_scaled(
                    &mut residual,
                    -kept().map(|k| values[k] * part(k)).sum::<C64>(),
                    vector,
                );
            }
            if overlap(&residual, &residual).re < MAX_SQUARED_RESIDUAL {
                let is_most = kept().map(|k| weight(&k)).sum::<f64>() > 0.5;
                return is_most.then(|| (normalised(state), energy));
            }
            basis.push(self.correction(residual, energy, &basis));
        }
        None
    }

    /// The change that first-order perturbation theory would make, less its part in `basis`.
    fn correction(&self, mut residual: Vec<C64>, energy: f64, basis: &[Vec<C64>]) -> Vec<C64> {
        for (entry, diagonal) in residual.iter_mut().zip(&self.diagonal) {
            let gap = energy - diagonal;
            *entry /= gap.abs().max(MIN_GAP).copysign(gap);
        }
        // A second pass removes what rounding left of the first.
        for vector in basis.iter().chain(basis) {
            let part = overlap(vector, &residual);
            add_scaled(&mut residual, -part, vector);
        }
        normalised(residual)
    }
}

fn normalised(mut vector: Vec<C64>) -> Vec<C64> {
    let norm = overlap(&vector, &vector).re.sqrt().max(f64::MIN_POSITIVE);
    vector.iter_mut().for_each(|entry| *entry /= norm);
    vector
}
