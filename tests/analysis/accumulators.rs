//! Saving, merging, settings and bad input.

use std::fmt::Debug;

use brush_host::analysis::{
    AnalysisError, DensityProfile, Origin, PairHistogram, PairHistogramBuilder, Series,
    Unavailable, Windows,
};
use brush_host::{Container, FixedIon, Point3, Shape, Simulation, Species, System};
use brush_testing::systems::{self, mixture};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Random;
use crate::histogram::{BOX, SPHERE, ideal_gas};

fn assert_resumes<T>(empty: T, system: &System, sample: impl Fn(&mut T, &[Point3<f32>]))
where
    T: Clone + Debug + PartialEq + Serialize + DeserializeOwned,
{
    let mut random = Random::new(0);
    let (mut straight, mut resumed) = (empty.clone(), empty);
    for step in 0..300 {
        if step % 37 == 0 {
            resumed = postcard::from_bytes(&postcard::to_stdvec(&resumed).unwrap()).unwrap();
        }
        let positions = random.gas(system);
        sample(&mut straight, &positions);
        sample(&mut resumed, &positions);
    }
    assert_eq!(straight, resumed);
}

#[test]
fn a_restored_accumulator_goes_on_as_if_never_saved() {
    let system = ideal_gas(BOX, &[30, 50]);
    let histogram = PairHistogram::builder(&system).build().unwrap();
    let profile = DensityProfile::new(&system, Origin::Wall, None).unwrap();
    assert_resumes(histogram, &system, |h, positions| h.sample(positions, 0).unwrap());
    assert_resumes(profile, &system, |p, positions| p.sample(positions).unwrap());
    assert_resumes(Series::new(), &system, |s, positions| s.push(positions[0].x.into()).unwrap());
}

#[test]
fn merged_replicas_of_any_lengths_equal_one_long_run_and_stay_small() {
    let system = ideal_gas(SPHERE, &[100, 150]);
    let empty = || {
        let profile = DensityProfile::new(&system, Origin::Centre, Some(5.0)).unwrap();
        (PairHistogram::builder(&system).build().unwrap(), profile)
    };
    let (mut random, mut long, mut merged) = (Random::new(1), empty(), empty());
    for length in [0, 1, 1500, 37, 300].into_iter().chain([20; 100]) {
        let mut replica = empty();
        for positions in (0..length).map(|_| random.gas(&system)) {
            for (histogram, profile) in [&mut replica, &mut long] {
                histogram.sample(&positions, 1).unwrap();
                profile.sample(&positions).unwrap();
            }
        }
        merged.0.merge(&replica.0).unwrap();
        merged.1.merge(&replica.1).unwrap();
    }
    let size = |both| postcard::to_stdvec(both).unwrap().len();
    assert!(size(&merged) < 2 * size(&long) && size(&long) < 64 * 600);
    let [long, merged] = [long, merged].map(|(histogram, profile)| {
        assert_eq!((histogram.samples(), profile.samples()), (3838, 3838));
        [histogram.correlations().unwrap().pair_correlation(0, 1), profile.density(1).unwrap()]
            .concat()
    });
    assert!(long.iter().zip(&merged).all(|(a, b)| a.mean == b.mean));
    let ratios = long.iter().zip(&merged).map(|(a, b)| b.error / a.error);
    assert!((ratios.sum::<f64>() / long.len() as f64 - 1.0).abs() < 0.1);
}

#[test]
fn different_measurements_do_not_merge() {
    let [one, other] = [[10, 10], [10, 11]].map(|counts| ideal_gas(SPHERE, &counts));
    let histogram = |system, margin| PairHistogram::builder(system).margin(margin).build().unwrap();
    let profile = |system, origin| DensityProfile::new(system, origin, None).unwrap();
    let refusals = [
        (histogram(&one, 9.0).merge(&histogram(&other, 9.0)), "system"),
        (histogram(&one, 9.0).merge(&histogram(&one, 8.0)), "margin"),
        (profile(&one, Origin::Wall).merge(&profile(&other, Origin::Wall)), "system"),
        (profile(&one, Origin::Wall).merge(&profile(&one, Origin::Centre)), "origin"),
    ];
    for (refusal, cause) in refusals {
        assert!(refusal.unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn defaults_follow_the_debye_length() {
    let large = systems::paper(4096).build().unwrap();
    let histogram = PairHistogram::builder(&large).build().unwrap();
    assert!((histogram.margin() - 285.3).abs() < 1e-6);
    assert_eq!((histogram.r_max(), histogram.bin_width()), (197.5, 2.5));
    let far = PairHistogram::builder(&large).r_max(400.0).build().unwrap();
    assert_eq!((far.margin(), far.r_max()), (400.0, 400.0));
}

#[test]
fn absurd_settings_are_refused_by_name() {
    let system = ideal_gas(SPHERE, &[10]);
    type Set = fn(PairHistogramBuilder, f64) -> PairHistogramBuilder;
    let settings: [(&str, Set); 3] = [
        ("margin", PairHistogramBuilder::margin),
        ("r_max", PairHistogramBuilder::r_max),
        ("bin_width", PairHistogramBuilder::bin_width),
    ];
    for value in [0.0, -1.0, f64::NAN, f64::INFINITY, 50.1, 1e300] {
        for (name, set) in settings {
            let error = set(PairHistogram::builder(&system), value).build().unwrap_err();
            assert_eq!(error.setting(), Some(name));
            assert!(error.to_string().contains(&format!("{name} = {value:?}")), "{error}");
        }
        assert!(DensityProfile::new(&system, Origin::Wall, Some(value)).is_err());
    }
    let builder = || PairHistogram::builder(&system);
    assert_eq!(builder().margin(5.0).r_max(6.0).build().unwrap_err().setting(), Some("r_max"));
    assert_eq!(builder().bin_width(1e-12).build().unwrap_err().setting(), Some("bin_width"));
    assert!(DensityProfile::new(&system, Origin::Centre, Some(1e-12)).is_err());
    for tiny in [1e-9, 1e-300, 5e-324] {
        if let Ok(mut histogram) = builder().r_max(tiny).build() {
            histogram.sample(&Random::new(0).gas(&system), 1).unwrap();
            assert!(histogram.counts(0, 0).iter().all(|&count| count == 0));
        }
    }
}

#[test]
fn a_bad_sample_is_refused_and_changes_nothing() {
    let system = ideal_gas(SPHERE, &[3]);
    let mut histogram = PairHistogram::builder(&system).build().unwrap();
    let mut profile = DensityProfile::new(&system, Origin::Centre, None).unwrap();
    let before = (histogram.clone(), profile.clone());
    let with = |x: f32| vec![Point3::origin(), Point3::origin(), Point3::new(x, 0.0, 0.0)];
    for positions in [with(50.01), with(f32::NAN), with(f32::INFINITY), vec![Point3::origin()]] {
        let error = histogram.sample(&positions, 1).unwrap_err();
        assert!(matches!(
            error,
            AnalysisError::Outside { ion: 2, .. } | AnalysisError::IonCount { found: 1, .. }
        ));
        assert_eq!(profile.sample(&positions).unwrap_err().to_string(), error.to_string());
    }
    assert!(matches!(histogram.correlations(), Err(Unavailable::TooFewSamples { found: 0, .. })));
    assert!(matches!(profile.density(0), Err(Unavailable::TooFewSamples { found: 0, .. })));
    assert_eq!((histogram, profile), before);
}

#[test]
fn systems_without_a_screening_length_say_why_and_keep_their_curves() {
    let salt = |ions| mixture(ions, &[(1.0, 2.0, 1), (-1.0, 2.0, 1)]);
    let colloid = FixedIon::new(Point3::origin(), -5.0, 4.0);
    let slit = Container::Box { size: [200.0, 200.0, 12.0] };
    let cases = [
        (salt(2).container(SPHERE), "raise the margin"),
        (salt(100).molarity(Shape::Cube, 0.01), "raise the margin"),
        (salt(100).container(slit), "raise the margin"),
        (salt(100).container(SPHERE).fixed_ion(colloid), "density profiles"),
        (salt(100).container(BOX).external_potential(|_, p| p.z / 50.0), "density profiles"),
        (mixture(30, &[(1.0, 2.0, 1)]).container(SPHERE), "both signs"),
        (mixture(30, &[(0.0, 2.0, 1)]).container(BOX), "both signs"),
    ];
    for (builder, cure) in cases {
        let system = builder.build().unwrap();
        let mut histogram = PairHistogram::builder(&system).build().unwrap();
        let mut simulation = Simulation::builder(system).seed(1).threads(1).build().unwrap();
        for _ in 0..500 {
            simulation.run(1).unwrap();
            histogram.sample(simulation.positions(), 1).unwrap();
        }
        let correlations = histogram.correlations().unwrap();
        let reason = correlations.screening(&Windows::default()).unwrap_err().to_string();
        assert!(reason.contains(cure), "{reason}");
        let last = simulation.system().species().len() - 1;
        for curve in [correlations.pair_correlation(0, last), correlations.charge_density(0)] {
            assert!(curve.len() >= 10 && curve.iter().all(|p| (p.mean + p.error).is_finite()));
        }
    }
}

#[test]
fn uncorrelated_ions_of_any_kind_give_finite_results_and_no_screening_length() {
    let mut random = Random::new(2);
    let mut fitted = 0;
    for case in 0..150 {
        let mut pick = |values: &[f64]| values[(random.uniform() * values.len() as f64) as usize];
        let mut builder = System::builder().bjerrum_length(pick(&[0.7, 7.0, 700.0]));
        for index in 0..=case % 4 {
            let valence = pick(&[0.0, 0.5, 1.0, 1.0, 3.0, 40.0]) * [1.0, -1.0][index % 2];
            let species =
                Species::new(format!("S{index}"), valence, pick(&[0.0, 0.01, 1.0, 2.0, 5.0]));
            builder = builder.species(species, pick(&[0.0, 1.0, 2.0, 30.0, 200.0]) as usize);
        }
        let Ok(system) =
            builder.container([SPHERE, BOX][case / 4 % 2]).allow_net_charge(true).build()
        else {
            continue;
        };
        let mut histogram = PairHistogram::builder(&system).build().unwrap();
        for _ in 0..pick(&[2.0, 17.0, 100.0]) as usize {
            histogram.sample(&random.gas(&system), 1).unwrap();
        }
        let Ok(correlations) = histogram.correlations() else { continue };
        let automatic = correlations.screening(&Windows::default());
        assert!(automatic.is_err(), "case {case}: {automatic:?}");
        fitted += usize::from(automatic == Err(Unavailable::Noise));
        let chosen = correlations.screening(&Windows::default().with_all(5.0, 15.0).unwrap());
        let curves = (correlations.potential_of_mean_force(0, 0), correlations.charge_density(0));
        let all = format!("{:?}", (chosen, correlations.bulk(), correlations.densities(), curves));
        assert!(!all.contains("NaN") && !all.contains("inf"), "case {case}: {all}");
    }
    assert!(fitted >= 5, "only {fitted} cases got as far as a fit");
}
