//! The control lines of a slot, and the symbols that their amplitudes make.

/// The largest number of control lines.
pub const MAX_LINES: usize = 3;

/// The control lines of a slot. Each takes integer amplitudes from its lowest (0 or -1) up to 1.
///
/// A sequence lists amplitudes by slot, then by line; one such entry is a *site*. The amplitudes
/// of one slot are the digits of its *symbol*, with the first line most significant.
#[derive(Clone, Debug, PartialEq)]
pub struct Lines {
    /// The lowest amplitude of each line.
    pub lowest: Vec<i8>,
}

impl Lines {
    pub fn check(&self) -> Result<(), String> {
        let are_valid = self.lowest.iter().all(|lowest| (-1..=0).contains(lowest));
        if !(1..=MAX_LINES).contains(&self.count()) || !are_valid {
            return Err("lowest: expected one to three lines that start at 0 or -1".into());
        }
        Ok(())
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.lowest.len()
    }

    /// How many amplitudes a line takes.
    #[inline]
    pub fn amplitude_count(&self, line: usize) -> usize {
        (2 - self.lowest[line]) as usize
    }

    /// The number of different symbols.
    #[inline]
    pub fn symbols(&self) -> usize {
        (0..self.count()).map(|line| self.amplitude_count(line)).product()
    }

    #[inline]
    pub fn is_binary(&self) -> bool {
        self.lowest.iter().all(|&lowest| lowest == 0)
    }

    #[inline]
    pub fn line_of(&self, site: usize) -> usize {
        // A division would slow the loops over sites.
        if self.count() == 3 { site % 3 } else { site & (self.count() - 1) }
    }

    #[inline]
    pub fn lowest_at(&self, site: usize) -> i8 {
        self.lowest[self.line_of(site)]
    }

    /// The amplitudes of one or more slots, read as the digits of one number with the last slot
    /// most significant. For one slot, this is its symbol.
    #[inline]
    pub fn number(&self, amplitudes: &[i8]) -> usize {
        let mut number = 0;
        for slot in amplitudes.rchunks_exact(self.count()) {
            for (&amplitude, &lowest) in slot.iter().zip(&self.lowest) {
                number = number * (2 - lowest) as usize + (amplitude - lowest) as usize;
            }
        }
        number
    }

    /// The symbol of a slot in which every amplitude is 0.
    #[inline]
    pub fn empty_symbol(&self) -> usize {
        self.number(&[0; MAX_LINES][..self.count()])
    }

    /// The amplitude of each line in a symbol, padded with zeros.
    #[inline]
    pub fn amplitudes(&self, mut symbol: usize) -> [i8; MAX_LINES] {
        let mut amplitudes = [0; MAX_LINES];
        for line in (0..self.count()).rev() {
            amplitudes[line] = self.lowest[line] + (symbol % self.amplitude_count(line)) as i8;
            symbol /= self.amplitude_count(line);
        }
        amplitudes
    }

    /// The number of slots with any amplitude other than 0.
    pub fn occupied_slots(&self, sequence: &[i8]) -> usize {
        fn count<const LINES: usize>(sequence: &[i8]) -> usize {
            let slots = sequence.as_chunks::<LINES>().0.iter();
            slots.map(|slot| u32::from(*slot != [0; LINES])).sum::<u32>() as usize
        }
        match self.count() {
            1 => count::<1>(sequence),
            2 => count::<2>(sequence),
            _ => count::<MAX_LINES>(sequence),
        }
    }

    /// Whether every amplitude is one that its line takes.
    pub fn can_play(&self, sequence: &[i8]) -> bool {
        if self.is_binary() {
            return sequence.iter().fold(0, |bits, &x| bits | x) & !1 == 0;
        }
        sequence.iter().enumerate().all(|(site, x)| (self.lowest_at(site)..=1).contains(x))
    }
}
