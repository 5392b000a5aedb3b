//! The empty slots that join one qubit's gates into a stream.
//!
//! A wait turns the qubit about Z, and misses the angle that the next gate needs by a little.
//! Pulled back to the stream's start, each miss is a small rotation about that gate's own axis, so
//! a later wait can take out what an earlier one left. The error so far is a unit quaternion, whose
//! vector part `v` costs the average fidelity `2/3 |v|^2`. A Riccati recursion gives what `v` will
//! still cost once the later waits have done what they can, and each wait has the least sum of that
//! and its own price.

type Vector = [f64; 3];
type Form = [Vector; 3];

/// The weight of the error after each gate, beside 1 for that at the end: as if one gate in a hundred
/// were the last. Less would shorten the waits, and let the state stray further on the way.
const ON_THE_WAY: f64 = 0.01;
/// Axes whose squared cross product is below this are the same.
const PARALLEL: f64 = 1e-12;

/// `cos(angle / 2)` and `sin(angle / 2) axis`.
#[derive(Clone, Copy)]
pub struct Rotation(pub f64, pub Vector);

const IDENTITY: Rotation = Rotation(1.0, [0.0; 3]);

impl Rotation {
    fn about(axis: Vector, angle: f64) -> Self {
        let (sine, cosine) = (angle / 2.0).sin_cos();
        Self(cosine, axis.map(|x| sine * x))
    }

    /// This one, after another.
    fn after(self, Self(w, v): Self) -> Self {
        let crossed = cross(self.1, v);
        let vector = [0, 1, 2].map(|i| self.0 * v[i] + w * self.1[i] + crossed[i]);
        Self(self.0 * w - dot(self.1, v), vector)
    }

    /// The axis that it turns onto Z.
    fn axis_of_z(self) -> Vector {
        let Self(w, [x, y, z]) = self;
        let axis = [2.0 * (x * z - w * y), 2.0 * (y * z + w * x), w * w - x * x - y * y + z * z];
        axis.map(|part| part / dot(axis, axis).sqrt())
    }
}

/// A gate whose slots make `rz(-after) target rz(-before)`. One without slots has a target about Z,
/// whose angle is its `after`.
#[derive(Clone, Copy)]
pub struct IdealGate {
    pub target: Rotation,
    pub before: f64,
    pub after: f64,
    pub has_slots: bool,
}

/// The waits to choose from.
pub struct Clock {
    /// By length: the price, and the cosine and the sine of the angle that it turns.
    waits: Vec<[f64; 3]>,
    slot_angle: f64,
}

/// The wait before a letter.
#[derive(Clone, Copy, Default)]
pub struct Wait {
    pub slots: usize,
    /// The angle that the gate needs, had every earlier wait been exact; 0 if the next wait serves.
    pub needed: f64,
}

impl Clock {
    /// An empty slot is `rz(slot_angle)`. The prices are by length from 0, and never fall.
    pub fn new(slot_angle: f64, prices: &[f64]) -> Self {
        let wait = |(slots, &price): (usize, &f64)| {
            let (sine, cosine) = (slot_angle * slots as f64).sin_cos();
            [price, cosine, sine]
        };
        Self { waits: prices.iter().enumerate().map(wait).collect(), slot_angle }
    }

    /// The wait before each letter, and the error that is left at the end, but for a turn about Z.
    pub fn join(&self, word: &[IdealGate]) -> (Vec<Wait>, f64) {
        let mut product = IDENTITY;
        let mut axes = vec![product.axis_of_z()];
        for letter in word {
            product = letter.target.after(product);
            axes.push(product.axis_of_z());
        }
        let (mut error, mut needed, mut waits) = (IDENTITY, 0.0, vec![]);
        for ((letter, axes), cost) in word.iter().zip(axes.windows(2)).zip(costs_to_come(&axes)) {
            needed += letter.before;
            let crossed = cross(axes[0], axes[1]);
            if !letter.has_slots || dot(crossed, crossed) < PARALLEL {
                // A Z turn or a flip passes the need on, to be met by one wait for both.
                needed = letter.after + needed * dot(axes[0], axes[1]).signum();
                waits.push(Wait::default());
                continue;
            }
            error = Rotation::about(axes[0], -needed).after(error);
            let slots = self.best_wait(error, axes[0], &cost);
            error = Rotation::about(axes[0], self.slot_angle * slots as f64).after(error);
            waits.push(Wait { slots, needed });
            needed = letter.after;
        }
        (waits, cost_of(&across(axes[word.len()], 1.0), error.1, error.1))
    }

    /// After a turn by `t`, the error's vector is `cos(t/2) v + sin(t/2) u`.
    fn best_wait(&self, error: Rotation, axis: Vector, form: &Form) -> usize {
        let (v, u) = (error.1, Rotation(0.0, axis).after(error).1);
        let (of_cosine, of_sine) =
            ((cost_of(form, v, v) - cost_of(form, u, u)) / 2.0, cost_of(form, u, v));
        let (least, mut best) = (-of_cosine.hypot(of_sine), (f64::INFINITY, 0));
        for (slots, &[price, cosine, sine]) in self.waits.iter().enumerate() {
            if price + least >= best.0 {
                break;
            }
            let cost = price + of_cosine * cosine + of_sine * sine;
            if cost < best.0 {
                best = (cost, slots);
            }
        }
        best.1
    }
}

/// For each letter: the cost of the error that its wait leaves, if the later waits are exact.
fn costs_to_come(axes: &[Vector]) -> Vec<Form> {
    let mut costs = vec![across(axes[axes.len() - 1], 1.0); axes.len() - 1];
    for letter in (1..costs.len()).rev() {
        let (later, axis) = (costs[letter], axes[letter]);
        let crossed = cross(axis, axes[letter + 1]);
        costs[letter - 1] = later;
        if dot(crossed, crossed) >= PARALLEL {
            let (pull, running) = (later.map(|row| dot(row, axis)), across(axis, ON_THE_WAY));
            let entry = |i: usize, j: usize| later[i][j] - pull[i] * pull[j] / dot(pull, axis);
            costs[letter - 1] = [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j) + running[i][j]));
        }
    }
    costs
}

/// The form that weighs what is not along an axis.
fn across(axis: Vector, weight: f64) -> Form {
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| weight * (f64::from(i == j) - axis[i] * axis[j])))
}

fn cost_of(form: &Form, u: Vector, v: Vector) -> f64 {
    2.0 / 3.0 * dot(u, form.map(|row| dot(row, v)))
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
