//! Pair counts against a double loop, and g(r) and profiles against an ideal gas.

use brush_host::analysis::{DensityProfile, Origin, PairHistogram, Point, Warning};
use brush_host::{Container, Point3, Simulation, Species, System};

use crate::{Random, assert_agrees, root_mean_square};

pub const SPHERE: Container = Container::Sphere { radius: 50.0 };
pub const BOX: Container = Container::Box { size: [70.0, 90.0, 110.0] };

const CELL: Container = Container::Periodic { size: [70.0, 90.0, 110.0] };
const SLIT: Container = Container::Slit { size: [70.0, 90.0, 110.0], surface_charge: [0.0; 2] };

pub fn ideal_gas(container: Container, counts: &[usize]) -> System {
    let mut builder = System::builder().container(container).bjerrum_length(7.0);
    for (index, &count) in counts.iter().enumerate() {
        builder = builder.species(Species::new(format!("S{index}"), 0.0, 0.0), count);
    }
    builder.build().unwrap()
}

fn assert_counts(system: &System, empty: &PairHistogram, positions: &[Point3<f32>]) {
    let kinds = system.species().len();
    let bins = (empty.r_max() / empty.bin_width()).round() as usize;
    let at = |ion: usize| positions[ion].map(f64::from);
    let is_centre = |ion: &usize| system.container().distance_to_wall(at(*ion)) >= empty.margin();
    let sampled = [1, 3].map(|threads| {
        let mut histogram = empty.clone();
        histogram.sample(positions, threads).unwrap();
        histogram
    });
    assert!(sampled[0] == sampled[1]);
    assert_eq!(sampled[0].centres(), (0..positions.len()).filter(is_centre).count() as u64);
    for (i, j) in (0..kinds * kinds).map(|pair| (pair / kinds, pair % kinds)) {
        let mut expected = vec![0; bins];
        for centre in system.ions_of(i).filter(is_centre) {
            for other in system.ions_of(j).filter(|&other| other != centre) {
                let (mut d, container) = (at(other) - at(centre), system.container());
                for axis in (0..3).filter(|&axis| container.periodic_axes()[axis]) {
                    let period = 2.0 * container.half_extent()[axis];
                    d[axis] -= period * (d[axis] / period).round();
                }
                let bin = (d.x * d.x + d.y * d.y + d.z * d.z).sqrt() / empty.bin_width();
                expected.get_mut(bin as usize).into_iter().for_each(|count| *count += 1);
            }
        }
        assert_eq!(sampled[0].counts(i, j), expected, "species {i} and {j} of {system:?}");
    }
}

#[test]
fn cell_lists_count_exactly_what_a_double_loop_does() {
    let mut random = Random::new(0);
    let slab = Container::Box { size: [4000.0, 3000.0, 10.0] };
    for (case, container) in [SPHERE, BOX, slab].into_iter().cycle().take(60).enumerate() {
        let most = if case < 9 { 4000.0 } else { 300.0 };
        let counts: Vec<_> =
            (0..=case % 4).map(|_| 1 + (most * random.uniform().powi(2)) as usize).collect();
        let system = ideal_gas(container, &counts);
        let margin = 0.9 * random.uniform() * container.distance_to_wall(Point3::origin());
        let r_max = margin * (1.5 * random.uniform()).min(1.0);
        let width = r_max / (1.0 + 60.0 * random.uniform());
        let builder = PairHistogram::builder(&system).margin(margin).r_max(r_max).bin_width(width);
        assert_counts(&system, &builder.build().unwrap(), &random.gas(&system));
    }
}

#[test]
fn pairs_across_periodic_faces_are_counted_once() {
    let mut random = Random::new(0);
    for (case, container) in [CELL, SLIT].into_iter().cycle().take(20).enumerate() {
        let system = ideal_gas(container, &[if case < 4 { 1500 } else { 90 }, 1 + case]);
        let r_max = 35.0 * (1.5 * random.uniform()).min(1.0);
        let builder = PairHistogram::builder(&system).r_max(r_max).bin_width(r_max / 20.0);
        let builder = if container == SLIT { builder.margin(r_max) } else { builder };
        assert_counts(&system, &builder.build().unwrap(), &random.gas(&system));
    }
    let refusal = PairHistogram::builder(&ideal_gas(CELL, &[9])).r_max(35.1).build().unwrap_err();
    assert!(refusal.to_string().contains("35"), "{refusal}");
}

#[test]
fn pairs_on_the_edges_of_bins_and_cells_and_in_clumps_are_counted_exactly() {
    let system = ideal_gas(Container::Box { size: [12.0; 3] }, &[1000, 1197]);
    let site = |n: usize| Point3::from([n % 13, n / 13 % 13, n / 169].map(|k| k as f32 - 6.0));
    let lattice: Vec<_> = (0..2197).map(site).collect();
    let clump: Vec<_> = lattice.iter().map(|p| p.map(|x| (x / 4.0).round() / 8.0)).collect();
    for (r_max, width) in [(3.0, 1.0), (2.0, 0.1), (1.0, 1.0)] {
        let builder = PairHistogram::builder(&system).margin(3.0).r_max(r_max).bin_width(width);
        let histogram = builder.build().unwrap();
        assert_counts(&system, &histogram, &lattice);
        assert_counts(&system, &histogram, &clump);
    }
}

/// Asserts that the points scatter about `truth` as their error bars say.
#[track_caller]
fn assert_scatter(points: &[(Point, f64)]) {
    let pulls: Vec<f64> = points.iter().map(|(p, truth)| (p.mean - truth) / p.error).collect();
    let (count, spread) = (pulls.len() as f64, root_mean_square(&pulls));
    let bias = pulls.iter().sum::<f64>() / count;
    let worst = pulls.iter().fold(0.0f64, |worst, pull| worst.max(pull.abs()));
    println!("{count} points: mean pull {bias:.2}, root mean square {spread:.2}, worst {worst:.1}");
    assert!(worst < 5.0 && bias.abs() < 4.0 / count.sqrt());
    assert!((spread - 1.0).abs() < 4.0 / (2.0 * count).sqrt());
}

#[test]
fn an_ideal_gas_has_g_of_one_out_to_r_max() {
    let mut random = Random::new(1);
    let mut points = Vec::new();
    for container in [SPHERE, BOX] {
        for (counts, samples) in [(&[20][..], 40_000), (&[3, 17], 40_000), (&[40, 500, 160], 400)] {
            let system = ideal_gas(container, counts);
            let to_the_wall =
                PairHistogram::builder(&system).margin(20.0).r_max(20.0).bin_width(2.0);
            let mut histograms =
                [PairHistogram::builder(&system), to_the_wall].map(|b| b.build().unwrap());
            for histogram in &mut histograms {
                (0..samples).for_each(|_| histogram.sample(&random.gas(&system), 1).unwrap());
                let correlations = histogram.correlations().unwrap();
                assert_eq!(correlations.warnings(), []);
                for (i, j) in (0..counts.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                    let g = correlations.pair_correlation(i, j);
                    let end = g.last().unwrap().r + 0.5 * histogram.bin_width();
                    assert!((end - histogram.r_max()).abs() < 1e-9);
                    assert!(g.iter().all(|g| (g.mean - 1.0).abs() < 5.0 * g.error), "{g:?}");
                    // Sparse bins are not Gaussian.
                    points.extend(g.into_iter().filter(|g| g.error < 0.2).map(|g| (g, 1.0)));
                }
                for (density, &count) in correlations.densities().into_iter().zip(counts) {
                    assert_agrees(density, count as f64 / container.volume());
                }
                let bulk = correlations.bulk().unwrap();
                assert_eq!((bulk.energy_per_ion.mean, bulk.osmotic_coefficient.mean), (0.0, 1.0));
            }
        }
    }
    assert_scatter(&points);
}

#[test]
fn so_has_one_with_periodic_images_out_to_half_the_cell() {
    let (mut random, mut points) = (Random::new(1), Vec::new());
    for container in [CELL, SLIT] {
        let system = ideal_gas(container, &[200, 300]);
        let mut histogram =
            PairHistogram::builder(&system).r_max(35.0).bin_width(2.5).build().unwrap();
        (0..400).for_each(|_| histogram.sample(&random.gas(&system), 1).unwrap());
        let correlations = histogram.correlations().unwrap();
        let curves = [(0, 0), (0, 1), (1, 1)].map(|(i, j)| correlations.pair_correlation(i, j));
        points.extend(curves.concat().into_iter().map(|g| (g, 1.0)));
    }
    assert_eq!(points.len(), 6 * 14);
    assert_scatter(&points);
}

#[test]
fn g_is_normalised_by_the_interior_density() {
    // The gas keeps 5 Å from the wall, so the interior is 37% denser than N/V.
    let (system, confined) =
        (ideal_gas(SPHERE, &[600]), ideal_gas(Container::Sphere { radius: 45.0 }, &[600]));
    let mut histogram = PairHistogram::builder(&system).margin(25.0).r_max(18.0).build().unwrap();
    let mut random = Random::new(2);
    (0..1000).for_each(|_| histogram.sample(&random.gas(&confined), 1).unwrap());
    let correlations = histogram.correlations().unwrap();
    assert_agrees(correlations.densities()[0], 600.0 / confined.container().volume());
    assert_scatter(&Vec::from_iter(correlations.pair_correlation(0, 0).iter().map(|&g| (g, 1.0))));
}

#[test]
fn g_levels_off_at_one_although_the_cloud_is_missing_from_the_rest() {
    // In a gas of 20 dimers, an atom has 38 distant neighbours and not 39.
    let (system, dimers) =
        (ideal_gas(SPHERE, &[40]), ideal_gas(Container::Sphere { radius: 49.4 }, &[20]));
    let settings = PairHistogram::builder(&system).margin(20.0).r_max(16.0).bin_width(1.0);
    let (mut histogram, mut random) = (settings.build().unwrap(), Random::new(6));
    for _ in 0..50_000 {
        let atoms = |p: Point3<f32>| [p, Point3::new(p.x + 0.5, p.y, p.z)];
        let positions = Vec::from_iter(random.gas(&dimers).into_iter().flat_map(atoms));
        histogram.sample(&positions, 1).unwrap();
    }
    let g = histogram.correlations().unwrap().pair_correlation(0, 0);
    assert!(g[15].error < 0.01);
    assert_scatter(&Vec::from_iter(g[2..].iter().map(|&g| (g, 1.0))));
}

#[test]
fn errors_allow_for_correlated_samples_or_warn() {
    let system = ideal_gas(BOX, &[100, 200]);
    let sample = |configurations: usize, repeats: usize| {
        let mut histogram = PairHistogram::builder(&system).build().unwrap();
        let mut random = Random::new(3);
        for positions in (0..configurations).map(|_| random.gas(&system)) {
            (0..repeats).for_each(|_| histogram.sample(&positions, 1).unwrap());
        }
        histogram.correlations().unwrap()
    };
    let long = sample(400, 7);
    assert_eq!(long.warnings(), []);
    let g = [(0, 0), (0, 1), (1, 1)].into_iter().flat_map(|(i, j)| long.pair_correlation(i, j));
    assert_scatter(&Vec::from_iter(g.filter(|g| g.r > 4.0).map(|g| (g, 1.0))));
    assert!(matches!(sample(6, 100).warnings(), [Warning::TooShort { samples: 600, .. }]));
}

#[test]
fn profiles_of_an_ideal_gas_are_flat() {
    let mut random = Random::new(4);
    let mut points = Vec::new();
    for container in [SPHERE, BOX] {
        let system = ideal_gas(container, &[300, 700]);
        for origin in [Origin::Centre, Origin::Wall] {
            // The width does not divide the range.
            let mut profile = DensityProfile::new(&system, origin, Some(3.0)).unwrap();
            (0..500).for_each(|_| profile.sample(&random.gas(&system)).unwrap());
            for (species, &count) in system.counts().iter().enumerate() {
                let density = profile.density(species).unwrap();
                points.extend(density.into_iter().map(|p| (p, count as f64 / container.volume())));
            }
        }
    }
    assert_scatter(&points);
}

#[test]
fn an_empty_shell_is_not_reported_as_exactly_empty() {
    let system = ideal_gas(SPHERE, &[20]);
    let mut profile = DensityProfile::new(&system, Origin::Centre, None).unwrap();
    let mut random = Random::new(5);
    (0..100).for_each(|_| profile.sample(&random.gas(&system)).unwrap());
    let middle = profile.density(0).unwrap()[0];
    assert!(middle.mean == 0.0 && middle.error > 20.0 / SPHERE.volume());
}

#[test]
fn a_profile_follows_the_boltzmann_factor_and_sums_to_the_charge() {
    // The charges are too weak to interact, so the density is exp(−r/20) over its integral.
    let system = System::builder()
        .species(Species::new("ion", 2.0, 0.0), 50)
        .container(SPHERE)
        .bjerrum_length(1e-6)
        .allow_net_charge(true)
        .external_potential(|_, point| point.coords.norm() / 20.0)
        .build()
        .unwrap();
    let mut profile = DensityProfile::new(&system, Origin::Centre, Some(2.0)).unwrap();
    let mut simulation = Simulation::builder(system).seed(1).build().unwrap();
    simulation.warm_up(100).unwrap();
    for _ in 0..10_000 {
        simulation.run(1).unwrap();
        profile.sample(simulation.positions()).unwrap();
    }
    let integral = |r: f64| 2.0 - (-r / 20.0).exp() * ((r / 20.0 + 1.0).powi(2) + 1.0);
    let within = |r: f64| 100.0 * integral(r) / integral(50.0);
    let ball = |r: f64| Container::Sphere { radius: r }.volume();
    let exact = |r: f64| (within(r + 1.0) - within(r - 1.0)) / (ball(r + 1.0) - ball(r - 1.0));
    assert_scatter(&Vec::from_iter(
        profile.charge_density().unwrap().iter().map(|&p| (p, exact(p.r))),
    ));
    for charge in profile.cumulative_charge().unwrap() {
        assert!((charge.mean - within(charge.r)).abs() < 4.0 * charge.error + 1e-9, "{charge:?}");
    }
}
