//! Merged chains are compared, and a copy of a chain counts once.

use brush_host::analysis::{
    DensityProfile, Insertions, Mobility, Origin, PairHistogram, Series, SlitPressure,
    StructureFactors, Warning,
};
use brush_host::{Container, Shape, Simulation, System};
use brush_testing::systems::molar_salt;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Random;
use crate::histogram::{BOX, ideal_gas};

fn disagreements(warnings: &[Warning]) -> Vec<&str> {
    let names = warnings.iter().filter_map(|warning| match warning {
        Warning::ChainsDisagree { quantity, .. } => Some(&quantity[..]),
        _ => None,
    });
    names.collect()
}

/// Chains of unit variance and an autocorrelation time of 4.5, with these means.
fn merged_series(random: &mut Random, means: &[f64]) -> Series {
    let mut merged = Series::new();
    for mean in means {
        let (mut own, mut value) = (Series::new(), random.normal());
        for _ in 0..1000 {
            value = 0.8 * value + 0.6 * random.normal();
            own.push(mean + value).unwrap();
        }
        merged.merge(&own);
    }
    merged
}

#[test]
fn series_that_agree_are_left_alone_and_others_get_the_error_of_their_scatter() {
    let mut random = Random::new(1);
    for chains in [2, 4, 32] {
        let trials = 2000 / chains;
        let warned = (0..trials).filter(|_| {
            merged_series(&mut random, &vec![0.0; chains]).summary().unwrap().disagreement.is_some()
        });
        assert!(warned.count() <= 1 + trials / 200, "{chains} chains");
    }
    // One chain's own error is 0.095.
    let summary = merged_series(&mut random, &[-0.6, 0.6, 0.0, 0.0]).summary().unwrap();
    assert_eq!(disagreements(&summary.warnings_about("the energy")), ["the energy"]);
    assert!(summary.mean.error > 0.15 && !summary.warnings.is_empty(), "{summary:?}");
}

#[test]
fn profiles_of_chains_that_differ_get_the_error_of_their_scatter_and_keep_it_when_saved() {
    let (system, mut random) = (ideal_gas(BOX, &[200]), Random::new(2));
    let mut merged = |squeezes: [f32; 4]| {
        let mut all = DensityProfile::new(&system, Origin::Z, Some(20.0)).unwrap();
        for (squeeze, empty) in squeezes.map(|squeeze| (squeeze, all.clone())) {
            let mut own = empty;
            for _ in 0..300 {
                let mut positions = random.gas(&system);
                positions.iter_mut().for_each(|at| at.z *= squeeze);
                own.sample(&positions).unwrap();
            }
            all.merge(&own).unwrap();
        }
        saved(&all)
    };
    let [alike, unlike] = [[1.0; 4], [1.0, 0.95, 1.0, 0.95]].map(&mut merged);
    assert_eq!(
        (alike.warnings(), disagreements(&unlike.warnings())),
        (vec![], vec!["the density profiles"])
    );
    let [alike, unlike] = [alike, unlike].map(|profile| profile.density(0).unwrap()[0]);
    // The four chains lie this far on either side of their mean.
    let spread = alike.mean - unlike.mean;
    assert!((unlike.error / (spread / 3.0_f64.sqrt()) - 1.0).abs() < 0.3, "{alike:?} {unlike:?}");
}

fn saved<T: Serialize + DeserializeOwned>(value: &T) -> T {
    postcard::from_bytes(&postcard::to_stdvec(value).unwrap()).unwrap()
}

/// Merges an accumulator with a longer and a shorter copy of its chain, and with another chain.
macro_rules! assert_copies_count_once {
    ($system:expr, $empty:expr, |$own:ident, $now:ident| $sample:expr, |$all:ident| $warnings:expr) => {{
        let [short, long, other] = [(0, 30), (0, 150), (1, 150)].map(|(replica, sweeps)| {
            let (mut $own, chain) = ($empty, Simulation::builder($system.clone()).replica(replica));
            let mut $now = chain.build().unwrap();
            for _ in 0..sweeps {
                $now.run(1).unwrap();
                $sample.unwrap();
            }
            $own
        });
        let mut merged = short.clone();
        for copy in [&long, &long, &short] {
            let _ = merged.merge(copy);
        }
        let ($all, mut pair) = (saved(&merged), long.clone());
        assert!($warnings.contains(&Warning::SameChain));
        let _ = pair.merge(&other);
        assert_eq!(pair.copy_warning(), None);
        ($all, long)
    }};
}

#[test]
fn a_copy_of_a_chain_is_warned_of_and_shrinks_no_error() {
    let cell: System = molar_salt(40, Shape::Periodic).build().unwrap();
    let (merged, once) =
        assert_copies_count_once!(cell, Series::new(), |own, now| own.push(now.energy()), |all| {
            all.summary().unwrap().warnings
        });
    assert_eq!(merged.summary().unwrap().mean, once.summary().unwrap().mean);
    let empty = PairHistogram::builder(&cell).build().unwrap();
    let (merged, once) =
        assert_copies_count_once!(cell, empty.clone(), |own, now| own.sample_from(&now), |all| all
            .correlations()
            .unwrap()
            .warnings());
    assert_eq!(merged, once);
    let empty = Insertions::new(&cell, 9).unwrap();
    let (merged, once) =
        assert_copies_count_once!(cell, empty.clone(), |own, now| own.sample_from(&now), |all| all
            .activity()
            .unwrap()
            .warnings);
    assert_eq!(merged, once);
    let empty = StructureFactors::new(&cell, Some(0.5)).unwrap();
    let (merged, once) =
        assert_copies_count_once!(cell, empty.clone(), |own, now| own.sample_from(&now), |all| all
            .structure()
            .unwrap()
            .warnings());
    assert_eq!(merged, once);

    let walls = Container::Slit { size: [40.0; 3], surface_charge: [0.0; 2] };
    let slit = cell.to_builder().container(walls).build().unwrap();
    let empty = DensityProfile::new(&slit, Origin::Z, None).unwrap();
    let (merged, once) = assert_copies_count_once!(
        slit,
        empty.clone(),
        |own, now| own.sample(now.positions()),
        |all| all.warnings()
    );
    assert_eq!(merged, once);
    let empty = SlitPressure::new(&slit).unwrap();
    let (merged, once) =
        assert_copies_count_once!(slit, empty.clone(), |own, now| own.sample_from(&now), |all| all
            .summary()
            .unwrap()
            .warnings);
    assert_eq!(merged.summary().unwrap().from_force.mean, once.summary().unwrap().from_force.mean);

    let mut mobility = Mobility::new(&cell);
    mobility.sample(&Random::new(0).gas(&cell)).unwrap();
    mobility.merge(&mobility.clone()).unwrap();
    assert_eq!(saved(&mobility).copy_warning(), Some(Warning::SameChain));
}

#[test]
fn chains_that_cannot_differ_are_no_copies() {
    let mut constant = Series::new();
    (0..100).for_each(|_| constant.push(1.5).unwrap());
    constant.merge(&constant.clone());
    assert_eq!((constant.len(), constant.copy_warning()), (200, None));
}
