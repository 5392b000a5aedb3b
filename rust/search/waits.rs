//! The empty slots that join one qubit's gates into a stream.
//!
//! A wait rotates the qubit about Z, and misses the angle that the next gate needs by a little.
//! Pulled back to the stream's start, each miss is a small rotation about that gate's own axis, so
//! a later wait can cancel what an earlier one left. The error so far is a unit quaternion, whose
//! vector part `v` lowers the average fidelity by `2/3 |v|^2`. A Riccati recursion gives the
//! cost-to-go of `v`: what it will still cost once the later waits have corrected what they can.
//! Each wait minimises the sum of that and its own price.

type Vector = [f64; 3];
type QuadraticForm = [Vector; 3];

/// The weight of the error after each gate, where the error at the end has weight 1: as if one gate
/// in a hundred were the last. A lower weight would shorten the waits, and allow larger errors in
/// the middle of the stream.
const RUNNING_WEIGHT: f64 = 0.01;
/// Axes whose squared cross product is below this count as parallel.
const PARALLEL_TOLERANCE: f64 = 1e-12;

/// A unit quaternion: `cos(angle / 2)` and `sin(angle / 2) axis`.
#[derive(Clone, Copy)]
pub struct Rotation(pub f64, pub Vector);

/// The rotation by no angle.
const IDENTITY: Rotation = Rotation(1.0, [0.0; 3]);

impl Rotation {
    fn about(axis: Vector, angle: f64) -> Self {
        let (sine, cosine) = (angle / 2.0).sin_cos();
        Self(cosine, axis.map(|x| sine * x))
    }

    /// The product in which the other rotation acts first.
    fn after(self, Self(w, v): Self) -> Self {
        let crossed = cross(self.1, v);
        let vector = [0, 1, 2].map(|i| self.0 * v[i] + w * self.1[i] + crossed[i]);
        Self(self.0 * w - dot(self.1, v), vector)
    }

    /// The axis that this rotation takes to Z.
    fn pulled_back_z(self) -> Vector {
        let Self(w, [x, y, z]) = self;
        let axis = [2.0 * (x * z - w * y), 2.0 * (y * z + w * x), w * w - x * x - y * y + z * z];
        axis.map(|part| part / dot(axis, axis).sqrt())
    }
}

/// A gate whose slots make `rz(-after) target rz(-before)`. A gate without slots has a target about
/// Z, whose angle is its `after`.
#[derive(Clone, Copy)]
pub struct IdealGate {
    pub target: Rotation,
    pub before: f64,
    pub after: f64,
    pub has_slots: bool,
}

/// The waits to choose from.
pub struct Clock {
    /// The wait of each length, from 0 slots up.
    waits: Vec<WaitOption>,
    /// The Z rotation of one empty slot, in radians.
    slot_angle: f64,
}

/// The price of a wait, and the cosine and sine of its Z rotation's angle.
#[derive(Clone, Copy)]
struct WaitOption {
    price: f64,
    cosine: f64,
    sine: f64,
}

/// The wait before a gate.
#[derive(Clone, Copy, Default)]
pub struct Wait {
    pub slots: usize,
    /// The angle that the gate needs, had every earlier wait been exact. It is 0 if the gate leaves
    /// its angle to the next wait.
    pub needed: f64,
}

impl Clock {
    /// An empty slot is `rz(slot_angle)`. `prices[n]` is the price of `n` slots, and must not fall
    /// as `n` grows.
    pub fn new(slot_angle: f64, prices: &[f64]) -> Self {
        let wait = |(slots, &price): (usize, &f64)| {
            let (sine, cosine) = (slot_angle * slots as f64).sin_cos();
            WaitOption { price, cosine, sine }
        };
        Self { waits: prices.iter().enumerate().map(wait).collect(), slot_angle }
    }

    /// Returns the wait before each gate, and the error left at the end, up to a Z rotation.
    pub fn join(&self, circuit: &[IdealGate]) -> (Vec<Wait>, f64) {
        // The Z axis before each gate and after the last, pulled back to the stream's start.
        let mut product = IDENTITY;
        let mut axes = vec![product.pulled_back_z()];
        for gate in circuit {
            product = gate.target.after(product);
            axes.push(product.pulled_back_z());
        }
        let mut error = IDENTITY;
        let mut needed = 0.0;
        let mut waits = vec![];
        for ((gate, axes), cost) in circuit.iter().zip(axes.windows(2)).zip(costs_to_go(&axes)) {
            needed += gate.before;
            if !gate.has_slots || are_parallel(axes[0], axes[1]) {
                // A Z rotation commutes with this gate, up to its sign, so the next wait serves
                // both.
                needed = gate.after + needed * dot(axes[0], axes[1]).signum();
                waits.push(Wait::default());
                continue;
            }
            error = Rotation::about(axes[0], -needed).after(error);
            let slots = self.best_wait(error, axes[0], &cost);
            error = Rotation::about(axes[0], self.slot_angle * slots as f64).after(error);
            waits.push(Wait { slots, needed });
            needed = gate.after;
        }
        (waits, cost_of(&perpendicular_form(axes[circuit.len()], 1.0), error.1, error.1))
    }

    /// Returns the number of slots that minimises the wait's price plus the cost-to-go.
    ///
    /// After a rotation by `t` about `axis`, the error's vector is `cos(t/2) v + sin(t/2) u`. With
    /// `P` the cost-to-go, that costs a constant plus
    /// `cos(t) (v . P v - u . P u) / 2 + sin(t) u . P v`.
    fn best_wait(&self, error: Rotation, axis: Vector, form: &QuadraticForm) -> usize {
        let v = error.1;
        let u = Rotation(0.0, axis).after(error).1;
        let cosine_factor = (cost_of(form, v, v) - cost_of(form, u, u)) / 2.0;
        let sine_factor = cost_of(form, u, v);
        let lower_bound = -cosine_factor.hypot(sine_factor);
        let mut best_cost = f64::INFINITY;
        let mut best_slots = 0;
        for (slots, &WaitOption { price, cosine, sine }) in self.waits.iter().enumerate() {
            if price + lower_bound >= best_cost {
                break;
            }
            let cost = price + cosine_factor * cosine + sine_factor * sine;
            if cost < best_cost {
                (best_cost, best_slots) = (cost, slots);
            }
        }
        best_slots
    }
}

/// Returns the cost-to-go `P` of the error that each gate's wait leaves, if the later waits can
/// have any angle. With `a` the axis of wait `k`, the Riccati recursion is
///
/// `P[k-1] = P[k] - P[k] a a^T P[k] / (a . P[k] a) + RUNNING_WEIGHT (1 - a a^T)`.
fn costs_to_go(axes: &[Vector]) -> Vec<QuadraticForm> {
    let mut costs = vec![perpendicular_form(axes[axes.len() - 1], 1.0); axes.len() - 1];
    for k in (1..costs.len()).rev() {
        let (later, axis) = (costs[k], axes[k]);
        costs[k - 1] = later;
        if !are_parallel(axis, axes[k + 1]) {
            let later_times_axis = later.map(|row| dot(row, axis));
            let running = perpendicular_form(axis, RUNNING_WEIGHT);
            let entry = |i: usize, j: usize| {
                later[i][j]
                    - later_times_axis[i] * later_times_axis[j] / dot(later_times_axis, axis)
            };
            costs[k - 1] = [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j) + running[i][j]));
        }
    }
    costs
}

/// The form `weight (1 - axis axis^T)`, which weighs the part of a vector perpendicular to the
/// axis.
fn perpendicular_form(axis: Vector, weight: f64) -> QuadraticForm {
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| weight * (f64::from(i == j) - axis[i] * axis[j])))
}

fn cost_of(form: &QuadraticForm, u: Vector, v: Vector) -> f64 {
    2.0 / 3.0 * dot(u, form.map(|row| dot(row, v)))
}

fn are_parallel(a: Vector, b: Vector) -> bool {
    let crossed = cross(a, b);
    dot(crossed, crossed) < PARALLEL_TOLERANCE
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
