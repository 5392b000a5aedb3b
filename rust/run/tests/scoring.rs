use algebra::simd;
use engine::{EnsembleSample, Workspace};
use rand::RngExt;

use crate::twin::{Twin, central_difference, exclusive, reals};

/// Engines of every unrolled size and both general ones, whose slots make whole blocks, leave a
/// remainder, or are fewer than a block.
fn cases() -> Vec<Twin> {
    let mut cases = vec![];
    for levels in 2..=10 {
        cases.push(Twin::new(levels as u64, &[0], levels, 14 + levels, 1));
    }
    for (seed, lowest) in [&[0][..], &[-1], &[0, 0], &[-1, 0], &[-1, -1], &[0, 0, 0], &[0, -1, 0]]
        .into_iter()
        .enumerate()
    {
        for (levels, slots, repeats) in [(4, 1, 1), (6, 11, 3), (9, 8, 1)] {
            cases.push(Twin::new(seed as u64, lowest, levels, slots, repeats));
        }
    }
    cases
}

fn on_every_path(check: impl Fn(&mut Twin, &mut Workspace)) {
    let _lock = exclusive();
    for path in simd::paths().into_iter().rev() {
        assert!(simd::choose(path));
        let mut space = Workspace::default();
        cases().iter_mut().for_each(|twin| check(twin, &mut space));
    }
}

#[test]
fn objective_and_gradient_match_the_twin() {
    on_every_path(|twin, space| {
        let sequence = twin.sequence();
        let (engine, point) = (&twin.engine, reals(&sequence));
        let objective = twin.objective(&point);
        assert!((engine.figures(&sequence, space).objective - objective).abs() < 1e-12);
        assert!((engine.record(&sequence, space).objective - objective).abs() < 1e-12);
        for (site, entry) in engine.gradient(&sequence, space).iter().enumerate() {
            assert!((entry - central_difference(|x| twin.objective(x), &point, site)).abs() < 1e-8);
        }
    });
}

#[test]
fn sparse_sequences_match_the_twin() {
    let _lock = exclusive();
    let shapes = [(&[0][..], 17, 1), (&[-1], 14, 3), (&[0, 0], 13, 2), (&[0, -1, 0], 11, 1)];
    for (seed, (lowest, levels, repeats)) in shapes.into_iter().enumerate() {
        let slots = 40;
        let mut twin = Twin::new(seed as u64, lowest, levels, slots, repeats).with_diagonal_drift();
        let mut sequence = twin.sequence();
        // The gaps are of no slots, of a few, and of more than one leap holds. Every other case has
        // one at each end.
        let pulsed = if seed % 2 == 0 { [0, 1, 5, 13, slots - 1] } else { [2, 3, 7, 16, 30] };
        for (slot, amplitudes) in sequence.chunks_mut(lowest.len()).enumerate() {
            match pulsed.contains(&slot) {
                true => amplitudes[0] = 1,
                false => amplitudes.fill(0),
            }
        }
        let point = reals(&sequence);
        let objective = twin.objective(&point);
        let alphabet = twin.alphabet(twin.engine.lines().clone());
        assert!(alphabet.is_diagonal(alphabet.lines.empty_symbol()));
        assert!(!alphabet.is_diagonal(alphabet.lines.symbols() - 1));
        let mut scorer = twin.engine.clone();
        scorer.ensemble = vec![EnsembleSample::with_small_tables(alphabet)];
        let slopes: Vec<_> = (0..point.len())
            .map(|site| central_difference(|x| twin.objective(x), &point, site))
            .collect();
        for path in simd::paths().into_iter().rev() {
            assert!(simd::choose(path));
            let space = &mut Workspace::default();
            assert!((scorer.figures(&sequence, space).objective - objective).abs() < 1e-12);
            let figures = twin.engine.figures(&sequence, space);
            assert!((figures.objective - objective).abs() < 1e-12);
            assert_eq!(twin.engine.record(&sequence, space), figures);
            for (entry, slope) in twin.engine.gradient(&sequence, space).iter().zip(&slopes) {
                assert!((entry - slope).abs() < 1e-8);
            }
        }
    }
}

#[test]
fn flip_changes_match_the_twin() {
    on_every_path(|twin, _| {
        let sequence = twin.sequence();
        let present = twin.objective(&reals(&sequence));
        let changes = twin.engine.flip_changes(&sequence, &|| false).unwrap();
        for (site, changes) in changes.iter().enumerate() {
            for amplitude in twin.engine.lines().lowest_at(site)..=1 {
                let mut flipped = reals(&sequence);
                flipped[site] = amplitude.into();
                let change = twin.objective(&flipped) - present;
                assert!((changes[(amplitude + 1) as usize] - change).abs() < 1e-12);
            }
        }
    });
}

#[test]
fn the_relaxation_follows_the_twin_and_has_its_own_gradient() {
    on_every_path(|twin, space| {
        let engine = &twin.engine;
        let lowest = |site| f64::from(engine.lines().lowest_at(site));
        let point: Vec<_> =
            (0..engine.sites()).map(|site| twin.random.random_range(lowest(site)..1.0)).collect();
        assert!((engine.relaxed(&point, space).objective - twin.objective(&point)).abs() < 3e-3);
        let objective = |x: &[f64]| engine.relaxed(x, &mut Workspace::default()).objective;
        for (site, entry) in engine.relaxed_gradient(&point, space).iter().enumerate() {
            assert!((entry - central_difference(objective, &point, site)).abs() < 1e-8);
        }
    });
}

#[test]
fn an_unknown_path_is_refused() {
    assert!(!simd::choose("mmx"));
    assert_eq!(simd::paths().last(), Some(&"scalar"));
}
