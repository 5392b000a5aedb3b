//! Trains of resonant pulses, from which the calibration's experiments are built.

/// One transition of a qubit, as a clock drives it.
pub struct Transition {
    /// The phase that the transition gathers in a slot, in radians.
    pub phase_per_slot: f64,
    /// The angle by which one pulse rotates it, in radians.
    pub tip_angle: f64,
    /// The smallest distance from one pulse to the next, in slots.
    pub min_gap: usize,
    /// The number of slots that are searched for the next one that is in phase.
    pub lookahead: usize,
    /// The cosine of a slot's phase error above which the slot is in phase with an axis.
    pub min_projection: f64,
}

impl Transition {
    /// The slots of the pulses that rotate by `angle` about the azimuth `axis`, from `earliest` on.
    ///
    /// Each pulse takes the next slot that is in phase, and adds `tip_angle cos(phase - axis)` to
    /// the angle. The pulses end within half a tip angle of the goal, or once they pass `last`.
    /// There is at least one.
    pub fn pulse_slots(
        &self,
        angle: f64,
        mut axis: f64,
        earliest: usize,
        last: usize,
    ) -> Vec<usize> {
        let mut slots: Vec<usize> = vec![];
        let mut rotated = 0.0;
        while slots
            .last()
            .is_none_or(|&slot| rotated < angle - self.tip_angle / 2.0 && slot <= last)
        {
            let first = slots.last().map_or(earliest, |slot| slot + self.min_gap.max(1));
            let candidates = first..first + self.lookahead.max(1);
            let projection = |slot: usize| (self.phase_per_slot * slot as f64 - axis).cos();
            match candidates.clone().find(|&slot| projection(slot) > self.min_projection) {
                Some(slot) => {
                    rotated += self.tip_angle * projection(slot);
                    slots.push(slot);
                }
                None => {
                    // A clock with few phases may have none near the axis. Its nearest then serves,
                    // at the first slot that has it up to rounding.
                    let best = candidates.clone().map(projection).fold(-1.0, f64::max);
                    let slot = candidates.into_iter().find(|&slot| projection(slot) > best - 1e-6);
                    let slot = slot.unwrap_or(first);
                    axis = self.phase_per_slot * slot as f64;
                    rotated += self.tip_angle;
                    slots.push(slot);
                }
            }
        }
        slots
    }
}
