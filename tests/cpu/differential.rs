//! Every summation, instruction set and thread count against the reference.

use brush_host::{Backend, InstructionSet, Summation};
use brush_testing::differential::{Case, Oracle, cases, random_case};
use brush_testing::systems::{cuboid, mixture, paper, with_long_steps};

const SUMMATIONS: [Summation; 3] = [Summation::Direct, Summation::Filtered, Summation::Tree];

fn check_everywhere(case: Case, sweeps: usize) {
    check_with(&SUMMATIONS, case, sweeps);
}

pub fn check_with(summations: &[Summation], case: Case, sweeps: usize) {
    let oracle = Oracle::record(case, sweeps);
    for &summation in summations {
        for set in InstructionSet::available() {
            let mut energies = Vec::new();
            for threads in [1, 2, 7] {
                let simulation = oracle.check(|builder| {
                    builder
                        .backend(Backend::Cpu)
                        .summation(summation)
                        .instruction_set(set)
                        .threads(threads)
                });
                energies.push((simulation.energy(), simulation.report().decisions));
                // A system too small for this many threads would only repeat the same run.
                if simulation.report().threads < threads {
                    break;
                }
            }
            assert!(
                energies.iter().all(|each| *each == energies[0]),
                "threads changed {energies:?}"
            );
        }
    }
}

fn around(sizes: &[usize]) -> impl Iterator<Item = Case> {
    sizes.iter().flat_map(|&size| size - 1..=size + 1).flat_map(cases)
}

#[test]
fn tiny_systems_and_lane_counts() {
    around(&[2, 5, 8, 16, 32]).for_each(|case| check_everywhere(case, 100));
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn group_and_tile_sizes() {
    around(&[128, 256, 512]).for_each(|case| check_everywhere(case, 8));
}

/// Groups count live trials, and short steps in a wide box keep every trial live.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn full_groups_and_tiles_of_one_species() {
    for ions in [127, 128, 129, 255, 256, 257, 383, 384, 385, 767, 768, 769] {
        let system = mixture(ions, &[(1.0, 2.0, 1)]).container(cuboid(ions, 1e7, [1.0; 3]));
        let case = Case::tuned("all live", system.bjerrum_length(2e4), 1);
        check_everywhere(Case { builder: case.builder.step(1.0), ..case }, 4);
    }
}

/// A step far beyond the wall leaves groups with few live trials or none.
#[test]
fn groups_with_few_live_trials() {
    for ions in [511, 512, 513, 1600] {
        let case = Case::tuned("few live", paper(ions), 1);
        check_everywhere(Case { builder: case.builder.step(4000.0), ..case }, 10);
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn thousands_of_ions() {
    cases(3001).into_iter().for_each(|case| check_everywhere(case, 4));
}

/// From 8,192 ions on, far pairs take a shorter f64 loop, and the energy comes from multipoles.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn the_shortcuts_of_large_systems() {
    check_everywhere(cases(9000).swap_remove(0), 2);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_long_chain_on_threads() {
    let builder = with_long_steps(paper(800));
    check_everywhere(Case { name: "long chain".into(), builder }, 100);
}

#[test]
fn a_species_per_ion() {
    let species: Vec<_> =
        (0..300).map(|i| (f64::from(i % 7 - 3), 1.0 + f64::from(i) / 100.0, 1)).collect();
    let system = mixture(300, &species).container(cuboid(300, 600.0, [1.0; 3]));
    check_everywhere(Case::tuned("polydisperse", system, 1), 6);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn random_systems() {
    (0..80).for_each(|seed| check_everywhere(random_case(seed, 1500), 6));
}

#[test]
#[ignore = "takes minutes: cargo test --release --test cpu -- --ignored"]
fn the_tiers_follow_the_direct_sum_at_131072_ions() {
    let start = with_long_steps(paper(1 << 17)).backend(Backend::Cpu).seed(1);
    let mut chains =
        SUMMATIONS.map(|summation| start.clone().summation(summation).build().unwrap());
    for sweep in 0..10 {
        chains.iter_mut().for_each(|chain| chain.run(1).unwrap());
        for chain in &chains[1..] {
            assert!(
                chain.positions() == chains[0].positions(),
                "sweep {sweep}: {}",
                chain.report()
            );
        }
    }
    let exact = chains[0].recompute_energy().unwrap();
    for chain in &chains {
        let (error, bound) = (chain.energy() - exact, chain.energy_bound());
        println!("{:?}: energy off by {error:.1e} kT, bound {bound:.1e}", chain.report().decisions);
        assert!(error.abs() <= bound);
    }
}
