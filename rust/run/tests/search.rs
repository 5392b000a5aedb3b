use std::cell::RefCell;

use algebra::simd;
use engine::Lines;
use rand::{RngExt, SeedableRng};
use search::SeededRng;
use search::trust_region::{Knapsack, TrustRegion};
use sfqfast_run::{Finished, Job, Listener, Options, optimize};

use crate::twin::{Twin, exclusive, reals};

fn solve(twin: &Twin, uses_default_method: bool, workers: usize) -> Finished {
    let options = Options {
        trust_region: TrustRegion {
            radius: None,
            acceptance_ratio: 0.75,
            max_iterations: usize::MAX,
        },
        uses_default_method,
        starts: 3,
        restarts_until_max_time: false,
        trust_region_runs: 3,
        seed: 7,
        target_infidelity: None,
        abandons_hopeless_starts: false,
        is_survey: false,
        max_time: None,
    };
    let delivered = RefCell::new(vec![]);
    let poll = |finished, _| {
        delivered.borrow_mut().extend(finished);
        false
    };
    let jobs = [Job { engine: twin.engine.clone(), initial: vec![] }];
    optimize(&jobs, &options, workers, &Listener { poll: &poll, callback: None });
    delivered.into_inner().pop().unwrap()
}

#[test]
fn the_knapsack_takes_the_best_moves_and_breaks_ties_by_site() {
    let _lock = exclusive();
    let mut random = SeededRng::seed_from_u64(0);
    let mut knapsack = Knapsack::default();
    for path in simd::paths().into_iter().rev() {
        simd::choose(path);
        for _ in 0..300 {
            let lowest = random.random_range(-1..=0);
            let sites = random.random_range(1..400);
            let gradient: Vec<_> =
                (0..sites).map(|_| f64::from(random.random_range(-9..9))).collect();
            let start: Vec<i8> = (0..sites).map(|_| random.random_range(lowest..=1)).collect();
            let radius = random.random_range(0..100);
            let moved =
                |site: usize| (start[site] - gradient[site].signum() as i8).clamp(lowest, 1);
            let mut sites: Vec<_> =
                (0..sites).filter(|&i| gradient[i] != 0.0 && moved(i) != start[i]).collect();
            sites.sort_by(|&a, &b| gradient[b].abs().total_cmp(&gradient[a].abs()));
            let (mut expected, mut actual) = (start.clone(), start.clone());
            sites.iter().take(radius).for_each(|&site| expected[site] = moved(site));
            knapsack.fill(&Lines { lowest: vec![lowest] }, &gradient, &start, radius);
            knapsack.apply(&gradient, &mut actual);
            assert_eq!(actual, expected);
        }
    }
}

#[test]
fn searches_descend_and_do_not_depend_on_the_threads() {
    let _lock = exclusive();
    for (lowest, levels, slots, repeats) in
        [(&[0][..], 3, 150, 1), (&[-1], 3, 40, 2), (&[0, -1], 5, 60, 1), (&[0, 0, 0], 7, 30, 1)]
    {
        let twin = Twin::new(lowest.len() as u64 + 1, lowest, levels, slots, repeats);
        let plain = solve(&twin, false, 1);
        let refined = solve(&twin, true, 1);
        assert!(refined.best.figures().objective <= plain.best.figures().objective);
        for (uses_default_method, best) in [(false, plain.best), (true, refined.best)] {
            assert_eq!(solve(&twin, uses_default_method, 3).best.sequence, best.sequence);
            assert!(best.history.is_sorted_by(|a, b| a.figures.objective >= b.figures.objective));
            assert!(
                (twin.objective(&reals(&best.sequence)) - best.figures().objective).abs() < 1e-11
            );
        }
    }
}
