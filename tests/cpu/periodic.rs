//! Periodic cells and slits: known sums, the reference's chain, and bad input.

use std::f64::consts::{PI, TAU};

use approx::assert_relative_eq;
use brush_host::analysis::Mobility;
use brush_host::{Backend, Container, Error, FixedIon, InstructionSet, Point3, Shape};
use brush_host::{Simulation, Species, Summation, System, SystemBuilder, xyz};
use brush_reference::{Electrolyte, Lattice, Periodic};
use brush_testing::differential::{Case, cells, random_cell};
use brush_testing::systems::{WATER, mixture, molar_salt};

use crate::chain::{digest, finished};
use crate::differential::check_with;
use crate::physics::{assert_agrees, average_of};

const SUMMATIONS: [Summation; 2] = [Summation::Direct, Summation::Ewald];

fn cell(size: [f64; 3]) -> Container {
    Container::Periodic { size }
}

fn slit(size: [f64; 3], surface_charge: [f64; 2]) -> Container {
    Container::Slit { size, surface_charge }
}

/// The energy of small charges at these sites in e²/Å, by the reference and each instruction set.
fn energies(container: Container, charges: &[(f64, [f32; 3])]) -> Vec<f64> {
    let species = Vec::from_iter(charges.iter().map(|&(valence, _)| (valence, 1e-3, 1)));
    let system = mixture(charges.len(), &species).bjerrum_length(1.0).container(container);
    let sites = Vec::from_iter(charges.iter().map(|&(_, site)| Point3::from(site)));
    let builder = Simulation::builder(system.build().unwrap()).positions(sites);
    let on_cpu =
        InstructionSet::available().into_iter().map(|set| builder.clone().instruction_set(set));
    let all = on_cpu.chain([builder.clone().backend(Backend::Reference)]);
    all.map(|builder| builder.build().unwrap().energy()).collect()
}

/// The first two constants agree with ESPResSo's test suite.
#[test]
fn four_lattice_sums_have_their_known_values() {
    let corner = |n: u32| {
        ([1.0, -1.0][n.count_ones() as usize % 2], [n & 1, n >> 1 & 1, n >> 2].map(|x| x as f32))
    };
    let rock_salt = Vec::from_iter((0..8).map(corner));
    let bcc = [(1.0, [0.0; 3]), (1.0, [0.5; 3])];
    let sums = [
        (cell([2.0; 3]), &rock_salt[..], 0.25, -1.747_564_594_633_18),
        (slit([2.0, 2.0, 1.0], [0.0; 2]), &rock_salt[..4], 0.5, -1.615_542_626_712_82),
        (cell([1.0; 3]), &bcc[..1], 2.0, -2.837_297_479_480_62),
        (cell([1.0; 3]), &bcc[..], 0.5 * (3.0 / (8.0 * PI)).cbrt(), -0.895_929_255_682),
    ];
    for (container, charges, factor, known) in sums {
        for energy in energies(container, charges) {
            assert!((factor * energy - known).abs() < 1e-12, "{}, not {known}", factor * energy);
        }
    }
}

#[test]
fn the_energy_of_a_cell_survives_a_shift_and_a_doubling() {
    // Sixteenths are exact in f32, however far they are shifted.
    let site = |n: usize| [37, 59, 83].map(|prime| ((n * n + n) * prime % 127) as f32 / 16.0 - 4.0);
    let neutral = Vec::from_iter((0..30).map(|n| ([2.0, -0.5, -1.5][n % 3], site(n))));
    let shifted = |charges: &[(f64, [f32; 3])], by: [f32; 3]| {
        Vec::from_iter(
            charges.iter().map(|&(z, at)| (z, [0, 1, 2].map(|axis| at[axis] + by[axis]))),
        )
    };
    let slit: fn(_) -> _ = |size| slit(size, [0.0; 2]);
    for (container, charges, axes) in
        [(cell as fn(_) -> _, &neutral[1..], 3), (cell, &neutral, 3), (slit, &neutral, 2)]
    {
        let size = [8.0, 11.0, 13.5];
        let expected = energies(container(size), charges)[0];
        let mut found = energies(container(size), &shifted(charges, [3.25, -100.5, 2.0]));
        for axis in 0..axes {
            let (mut doubled, mut by) = (size, [0.0; 3]);
            (doubled[axis], by[axis]) = (2.0 * size[axis], size[axis] as f32);
            let both = [charges, &shifted(charges, by)].concat();
            found.extend(energies(container(doubled), &both).iter().map(|energy| 0.5 * energy));
        }
        found
            .into_iter()
            .for_each(|energy| assert_relative_eq!(energy, expected, max_relative = 1e-12));
    }
}

#[test]
fn small_cells_and_slits_follow_the_reference() {
    for (ions, sweeps) in [(1, 20), (2, 40), (9, 20), (33, 4)] {
        cells(ions).into_iter().for_each(|case| check_with(&SUMMATIONS, case, sweeps));
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn random_cells_and_slits_follow_the_reference() {
    (0..40).for_each(|seed| check_with(&SUMMATIONS, random_cell(seed, 150), 4));
}

/// The mobile ions of a system and then its fixed ones, for the reference.
struct Spheres {
    valences: Vec<f64>,
    radii: Vec<f64>,
    bjerrum_length: f64,
    lattice: Lattice,
}

impl Spheres {
    fn new(system: &System) -> Self {
        let kinds = system.species().iter().zip(system.counts());
        let mobile = kinds.flat_map(|(ion, &count)| vec![(ion.valence(), ion.radius()); count]);
        let fixed = system.fixed_ions().iter().map(|ion| (ion.valence(), ion.radius()));
        let (valences, radii) = mobile.chain(fixed).unzip();
        let lattice = match system.container() {
            Container::Periodic { size } => Lattice::ewald(size),
            slit => Lattice::parry([0, 1].map(|axis| 2.0 * slit.half_extent()[axis])),
        };
        Self { valences, radii, bjerrum_length: system.bjerrum_length(), lattice }
    }

    fn reference(&self) -> Periodic<'_> {
        let Self { valences, radii, bjerrum_length, lattice } = self;
        Periodic { ions: Electrolyte { valences, radii, bjerrum_length: *bjerrum_length }, lattice }
    }
}

/// The reference would take minutes for a sweep of so many ions, so it checks a sample of the moves.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn thousands_of_ions_make_one_chain_on_any_threads() {
    for Case { name, builder } in cells(3001) {
        let builder = builder.association(false);
        let start = builder.clone().build().unwrap();
        let (spheres, mut first) = (Spheres::new(start.system()), None);
        for set in InstructionSet::available() {
            for threads in [1, 2, 7] {
                let again =
                    builder.clone().resume(start.state()).instruction_set(set).threads(threads);
                let mut chain = again.build().unwrap();
                chain.run(1).unwrap();
                assert_eq!(chain.report().threads, threads);
                let (after, changes) = first.get_or_insert_with(|| {
                    let mut now = Vec::from_iter(start.positions().iter().map(|&at| at.into()));
                    let mut changes = Vec::new();
                    for (ion, &to) in chain.positions().iter().enumerate() {
                        if ion % 50 == 0 && chain.last_moves()[ion].accepted() {
                            changes.push((
                                ion,
                                spheres.reference().energy_change(&now, ion, to.into()),
                            ));
                        }
                        now[ion] = to.into();
                    }
                    (chain.positions().to_vec(), changes)
                });
                assert!(
                    chain.positions() == after && !changes.is_empty(),
                    "{name}, {}",
                    chain.report()
                );
                for &(ion, exact) in &*changes {
                    let found = chain.last_moves()[ion];
                    let error = (found.energy_change().unwrap() - exact).abs();
                    assert!(
                        error <= found.energy_bound() + 1e-9,
                        "{name}, ion {ion}, {}",
                        chain.report()
                    );
                }
            }
        }
    }
}

/// Fixed ions and walls act through the host, where the differential suite cannot see them.
#[test]
fn fixed_ions_walls_and_test_ions_match_the_reference() {
    let fixed = [([19.0, -2.0, 1.0], -3.0, 5.0), ([-64.0, 9.0, 17.0], 1.0, 2.0)];
    let walls = [-0.01, 0.005];
    for container in [cell([40.0, 30.0, 24.0]), slit([40.0, 30.0, 24.0], walls)] {
        let mut salt =
            mixture(23, &[(2.0, 2.0, 9), (-1.0, 1.5, 10), (0.0, 1.0, 4)]).container(container);
        for (at, valence, radius) in fixed {
            salt = salt.fixed_ion(FixedIon::new(Point3::from(at).cast(), valence, radius));
        }
        let mut chain = Simulation::builder(salt.build().unwrap()).build().unwrap();
        chain.run(10).unwrap();
        let [lower, upper] = container.surface_charge().unwrap_or_default();
        let of_walls = |z: f32| {
            -TAU * WATER
                * (lower * (f64::from(z) + 12.0).abs() + upper * (f64::from(z) - 12.0).abs())
        };
        let mut spheres = Spheres::new(chain.system());
        let mut all = Vec::from_iter(chain.positions().iter().map(|&at| <[f32; 3]>::from(at)));
        all.extend(fixed.map(|ion| ion.0));

        // What the fixed ions have among themselves and with the walls is left out.
        let (whole, Periodic { ions, lattice }) =
            (spheres.reference().total_energy(&all), spheres.reference());
        let ions = Electrolyte { valences: &ions.valences[23..], radii: &ions.radii[23..], ..ions };
        let with_walls: f64 =
            (0..23).map(|ion| spheres.valences[ion] * of_walls(all[ion][2])).sum();
        let expected = whole - Periodic { ions, lattice }.total_energy(&all[23..]) + with_walls
            - TAU * WATER * lower * upper * 1200.0 * 24.0;
        assert_relative_eq!(chain.energy(), expected, max_relative = 1e-12);

        let along =
            |n: u8, step: f32, range: f32| (f32::from(n) * step).rem_euclid(range) - 0.5 * range;
        let points = Vec::from_iter(
            (0..60).map(|n| [along(n, 17.3, 130.0), along(n, 7.1, 70.0), along(n, 5.7, 30.0)]),
        );
        let probes = Vec::from_iter(points.iter().map(|&at| Point3::from(at)));
        let potential = |at: [f32; 3]| {
            let apart =
                |from: [f32; 3]| [0, 1, 2].map(|axis| f64::from(at[axis]) - f64::from(from[axis]));
            let terms = all
                .iter()
                .zip(&spheres.valences)
                .map(|(&from, z)| z * lattice.potential(apart(from)));
            WATER * terms.sum::<f64>() + of_walls(at[2])
        };
        let potentials = Vec::from_iter(points.iter().copied().map(potential));
        spheres.valences.push(2.0);
        spheres.radii.push(2.0);
        let inserted = Vec::from_iter(points.iter().map(|&at| match container.surface_charge() {
            Some(_) if at[2].abs() > 12.0 => f64::INFINITY,
            _ => {
                spheres.reference().total_energy(&[&all[..], &[at]].concat()) - whole
                    + 2.0 * of_walls(at[2])
            }
        }));
        assert!((5..40).contains(&inserted.iter().filter(|energy| energy.is_infinite()).count()));
        for tolerance in [0.0, 1e-3] {
            let found = [
                chain.potentials(&probes, tolerance),
                chain.test_ion_energies(0, &probes, tolerance),
            ];
            let found = found.into_iter().flat_map(Result::unwrap);
            for (found, &expected) in found.zip(potentials.iter().chain(&inserted)) {
                let is_within = (found.value - expected).abs() <= found.bound + 1e-10;
                assert!(is_within || found.value == expected, "{found:?}, not {expected}");
                assert!(found.bound <= tolerance);
            }
        }
    }
}

/// A shell around the partner wraps around the cell, and ordinary steps are longer than it.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_pair_matches_quadrature_with_any_moves() {
    let (size, length, steps) = ([9.0, 12.0, 16.0], 30.0, 48);
    for (container, lattice) in
        [(cell(size), Lattice::ewald(size)), (slit(size, [0.0; 2]), Lattice::parry([9.0, 12.0]))]
    {
        let is_slit = container.surface_charge().is_some();
        let (mut norm, mut sum) = (0.0, 0.0);
        for n in 0..steps * steps * steps {
            let at = [n % steps, n / steps % steps, n / steps / steps]
                .map(|k| (k as f64 + 0.5) / steps as f64);
            let apart = [4.5 * at[0], 6.0 * at[1], if is_slit { 16.0 } else { 8.0 } * at[2]];
            let energy = length * (lattice.self_potential() - lattice.potential(apart));
            let is_clear = apart.iter().map(|x| x * x).sum::<f64>() >= 16.0;
            let weight = f64::from(is_clear)
                * if is_slit { 1.0 - at[2] } else { 1.0 }
                * (-energy.max(-99.0)).exp();
            (norm, sum) = (norm + weight, sum + weight * energy);
        }
        let pair = mixture(2, &[(1.0, 2.0, 1), (-1.0, 2.0, 1)]).bjerrum_length(length);
        let chain = Simulation::builder(pair.container(container).build().unwrap());
        // Steps of a thousandth leave all the work to the association moves.
        for chain in [chain.clone().step(21.0), chain.step(1e-3).association(true)] {
            assert_agrees(average_of(chain, 32_000, Simulation::energy), (sum / norm, 0.0));
        }
    }
}

#[test]
fn chains_are_pinned_and_resume_anywhere() {
    let digests = Vec::from_iter(cells(60).into_iter().map(|Case { name, builder }| {
        let straight = finished(builder.clone(), 4, 6);
        let halfway = finished(builder.clone(), 4, 2).state();
        let resumed = finished(builder.resume(halfway), 0, 4);
        assert!(
            resumed.state() == straight.state() && resumed.energy() == straight.energy(),
            "{name}"
        );
        digest(&straight)
    }));
    let expected = [
        [1780961883, 1006466147, 3786693461, 190217523, 2718526071, 2923182615],
        [2703594909, 1160326710, 1714409154, 1034826385, 89915310, 3497257688],
    ];
    assert_eq!(digests, expected.concat());
}

#[test]
fn a_start_is_wrapped_and_a_box_can_become_a_cell() {
    let pair = mixture(2, &[(1.0, 2.0, 1), (-1.0, 2.0, 1)]);
    let system = |container| pair.clone().container(container).build().unwrap();
    let start = |container, x: f32| {
        let positions = [Point3::new(-9.0, 0.0, 0.0), Point3::new(x, 41.0, 1.0)];
        Simulation::builder(system(container)).positions(positions).build()
    };
    for container in [cell([20.0; 3]), slit([20.0; 3], [0.0; 2])] {
        assert_eq!(start(container, 65.0).unwrap().positions()[1], Point3::new(5.0, 1.0, 1.0));
        assert!(matches!(start(container, 9.0), Err(Error::Overlap { .. })));

        let apart = [Point3::new(-9.0, 0.0, 0.0), Point3::new(5.0, 1.0, 1.0)];
        let closed = Simulation::builder(system(Container::Box { size: [20.0; 3] }));
        let mut changed = closed.positions(apart).build().unwrap();
        changed.set_system(system(container)).unwrap();
        assert_eq!(changed.energy(), start(container, 5.0).unwrap().energy());
        changed.run(3).unwrap();
        assert_eq!(changed.report().summation, Summation::Ewald);
    }
}

#[test]
fn bad_cells_are_refused_with_their_cure() {
    let salt = mixture(30, &[(2.0, 2.5, 1), (-1.0, 2.0, 2)]).allow_net_charge(false);
    let ghost = Species::new("large", 0.0, 30.0);
    let refusals: [(SystemBuilder, &str); 7] = [
        (salt.clone().container(cell([4.9, 90.0, 90.0])), "a diameter of 5 Å"),
        (salt.clone().species(ghost, 0).container(slit([50.0; 3], [0.0; 2])), "own image"),
        (salt.clone().container(cell([10.0, 10.0, 1001.0])), "keep the aspect ratio within 100"),
        (
            salt.clone().container(slit([50.0; 3], [-0.0016; 2])),
            "4 ions of species \"S0\" are missing",
        ),
        (
            salt.clone().allow_net_charge(true).container(slit([50.0; 3], [0.0004, 0.0])),
            "1 ion of species \"S1\" is missing",
        ),
        (salt.clone().container(slit([50.0; 3], [f64::NAN, 0.0])), "surface charge"),
        (salt.species(Species::new("more", 1.0, 1.0), 1).container(cell([50.0; 3])), "+1"),
    ];
    for (builder, expected) in refusals {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_gpu_and_the_summations_of_closed_containers_decline() {
    let builder = |shape| Simulation::builder(molar_salt(20, shape).build().unwrap());
    let refusal = builder(Shape::Periodic).backend(Backend::Cuda).build().unwrap_err().to_string();
    assert!(refusal.contains("no kernels for periodic cells or slits"), "{refusal}");
    assert_eq!(builder(Shape::Periodic).build().unwrap().report().backend, Backend::Cpu);
    for (shape, summation) in [
        (Shape::Periodic, Summation::Tree),
        (Shape::Periodic, Summation::Filtered),
        (Shape::Cube, Summation::Ewald),
    ] {
        let refusal = builder(shape).summation(summation).build();
        assert!(matches!(refusal, Err(Error::SummationForContainer { .. })));
    }
}

#[test]
fn a_start_file_is_wrapped_and_mended_across_a_face() {
    let system =
        mixture(2, &[(1.0, 2.0, 1), (-1.0, 2.0, 1)]).container(cell([20.0; 3])).build().unwrap();
    let text = "2\nLattice=\"20 0 0 0 20 0 0 0 20\"\nS0 1 10 10\nS1 17.05 70 10\n";
    let start = xyz::read_start(text.as_bytes(), &system, &[]).unwrap();
    let apart = start.positions[1] - start.positions[0];
    assert!((4.0..4.2).contains(&(20.0 - apart.x)) && apart.y == 0.0, "{:?}", start.positions);
    assert!(
        start.notes.iter().any(|note| note.contains("1 of the ions lay beyond a periodic face"))
    );
    assert!(Simulation::builder(system).positions(start.positions).build().is_ok());
}

#[test]
fn an_ion_that_trembles_across_a_face_has_not_moved() {
    let system = mixture(1, &[(0.0, 1.0, 1)]).container(cell([20.0; 3])).build().unwrap();
    let mut mobility = Mobility::new(&system);
    for x in [9.9, -9.9].repeat(100) {
        mobility.sample(&[Point3::new(x, 0.0, 0.0)]).unwrap();
    }
    assert_eq!(mobility.warnings().len(), 1);
}
