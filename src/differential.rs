//! The differential suite: chains recorded on the reference, for any back end to reproduce.

use brush_host::{Backend, FixedIon, Move, Point3, Shape, Simulation, SimulationBuilder};
use brush_host::{Container, System, SystemBuilder};
use rand_pcg::Pcg64;
use rand_pcg::rand_core::{Rng, SeedableRng};

use crate::systems::{cuboid, mixture, molar_salt, packed, paper, with_long_steps};

/// A chain to compare.
#[derive(Clone, Debug)]
pub struct Case {
    /// What to call it when it fails.
    pub name: String,
    /// The system, the seed and the step.
    pub builder: SimulationBuilder,
}

impl Case {
    /// A case whose step is tuned during warm-up.
    pub fn tuned(name: &str, system: SystemBuilder, seed: u64) -> Self {
        let system = system.build().unwrap_or_else(|error| panic!("{name}: {error}"));
        let name = format!("{name}, N = {}", system.ion_count());
        Self { name, builder: Simulation::builder(system).seed(seed) }
    }
}

/// One case of each kind of system, with `ions` ions.
pub fn cases(ions: usize) -> Vec<Case> {
    let seed = ions as u64;
    let unequal = mixture(ions, &[(2.0, 6.0, 1), (-1.0, 1.0, 2)]);
    let three = mixture(ions, &[(2.0, 3.0, 1), (0.7, 1.5, 2), (-0.85, 2.0, 4)]);
    let cell = mixture(ions, &[(1.0, 0.0, 1)])
        .container(cuboid(ions + 8, 4000.0, [1.0; 3]))
        .fixed_ion(FixedIon::new(Point3::new(1.0, 0.0, -2.0), -(ions as f64).sqrt(), 9.0))
        .external_potential(|_, at| if at.x > 12.0 { f64::INFINITY } else { 0.02 * at.z });
    let pairs = mixture(ions, &[(2.0, 2.0, 1), (-1.0, 2.5, 2)]).bjerrum_length(25.0);
    let pairs = Case::tuned("ion pairs", pairs.molarity(Shape::Sphere, 1e-3), seed);
    vec![
        Case {
            name: format!("dilute, N = {ions}"),
            builder: with_long_steps(paper(ions)).seed(seed),
        },
        Case::tuned("dense", packed(molar_salt(ions, Shape::Cube), Shape::Cube, 0.4), seed),
        Case::tuned("unequal radii", packed(unequal, Shape::Sphere, 0.15), seed),
        Case::tuned("three species", three.container(cuboid(ions, 900.0, [1.0, 2.5, 0.6])), seed),
        Case::tuned("point ions in fields", cell, seed),
        Case { builder: pairs.builder.association(true), ..pairs },
    ]
}

/// One case of each kind of periodic cell and slit, with `ions` ions.
pub fn cells(ions: usize) -> Vec<Case> {
    let seed = ions as u64;
    let edges = |volume_per_ion, proportions| {
        cuboid(ions + 8, volume_per_ion, proportions).half_extent().map(|half| 2.0 * half)
    };
    let three = mixture(ions, &[(2.0, 3.0, 1), (0.7, 1.5, 2), (-0.85, 2.0, 4)]);
    let salt = mixture(ions, &[(1.0, 2.125, 1), (-1.0, 2.125, 1)]);
    let fields = mixture(ions, &[(1.0, 0.0, 1)])
        .fixed_ion(FixedIon::new(Point3::new(1e3, 0.0, -2.0), -(ions as f64).sqrt(), 6.0))
        .external_potential(|_, at| if at.x > 12.0 { f64::INFINITY } else { 0.02 * at.z });
    let pairs = mixture(ions, &[(2.0, 2.0, 1), (-1.0, 2.5, 2)]).bjerrum_length(25.0);
    let mut all = Vec::new();
    for (kind, is_slit) in [("cell", false), ("slit", true)] {
        let case = |name: &str, ions: &SystemBuilder, size| {
            Case::tuned(&format!("{name}, {kind}"), with_images(ions.clone(), size, is_slit), seed)
        };
        let wide = edges(2e5, [1.0; 3]);
        let long = case("steps longer than the cell", &paper(ions), wide);
        let pairs = case("ion pairs", &pairs, edges(3e4, [1.0, 1.3, 0.8]));
        let size = edges(2000.0, [1.0; 3]);
        let faces = case("a start on faces and in contact", &salt, size);
        all.extend([
            Case { builder: long.builder.step(2.7 * wide[0]), ..long },
            case("dense", &salt, edges(110.0, [1.0; 3])),
            case("oblong", &three, edges(2500.0, [1.0, 20.0, 2.5])),
            case("point ions in fields", &fields, edges(4000.0, [1.0; 3])),
            Case { builder: pairs.builder.association(true), ..pairs },
            Case { builder: faces.builder.positions(on_faces(ions, size)).step(1.0), ..faces },
        ]);
    }
    all
}

/// Chains that make jumps: in closed containers, and then with images.
pub fn jumping(ions: usize) -> [Vec<Case>; 2] {
    let with_jumps =
        |Case { name, builder }| Case { name: name + ", with jumps", builder: builder.jumps(true) };
    let is_chosen = |case: &Case| ["pairs", "fields"].iter().any(|word| case.name.contains(word));
    [cases(ions), cells(ions)]
        .map(|all| all.into_iter().filter(is_chosen).map(with_jumps).collect())
}

/// `ions` in a periodic cell, or in a slit whose unequal walls cancel their charge.
fn with_images(ions: SystemBuilder, size: [f64; 3], is_slit: bool) -> SystemBuilder {
    let cell = ions.container(Container::Periodic { size });
    if !is_slit {
        return cell;
    }
    let system = cell.clone().build().expect("the system is valid");
    let mobile =
        system.species().iter().zip(system.counts()).map(|(ion, &n)| ion.valence() * n as f64);
    let charge: f64 = mobile.chain(system.fixed_ions().iter().map(FixedIon::valence)).sum();
    let surface_charge = [-1.5, 0.5].map(|share| share * charge / (size[0] * size[1]));
    cell.container(Container::Slit { size, surface_charge })
}

/// Rows along x, from wall to wall. The first of a row is on a face, and the second nearly touches
/// it through the opposite one, if they are 4.25 Å across.
fn on_faces(ions: usize, size: [f64; 3]) -> Vec<Point3<f32>> {
    let side = (ions as f64).cbrt().ceil() as usize;
    let site = |ion: usize| {
        let place = [ion % side, ion / side % side, ion / side / side];
        let [x, y, z] = [0, 1, 2].map(|axis| size[axis] * (place[axis] as f64 / side as f64 - 0.5));
        let x = if place[0] == 1 { 0.5 * size[0] - 4.2501 } else { x };
        let x = if place[0] > 1 { x - size[0] / side as f64 } else { x };
        Point3::new(x as f32, y as f32, (z as f32).next_up())
    };
    (0..ions).map(site).collect()
}

/// A system of up to `most_ions` ions drawn from `seed`.
pub fn random_case(seed: u64, most_ions: usize) -> Case {
    let (system, proportions) = random_system(seed, most_ions);
    let volume = system.clone().build().expect("the system is valid").container().volume();
    let system =
        if seed % 2 == 1 { system.container(cuboid(1, volume, proportions)) } else { system };
    Case::tuned(&format!("random system {seed}"), system, seed)
}

/// The same in a periodic cell or a slit.
pub fn random_cell(seed: u64, most_ions: usize) -> Case {
    let (system, proportions) = random_system(seed, most_ions);
    let volume = system.clone().build().expect("the system is valid").container().volume();
    // No ion is over 12 Å across.
    let size = cuboid(1, volume, proportions).half_extent().map(|half| 2.0 * half + 12.0);
    Case::tuned(&format!("random cell {seed}"), with_images(system, size, seed % 2 == 1), seed)
}

/// In a sphere, with proportions for any other container.
fn random_system(seed: u64, most_ions: usize) -> (SystemBuilder, [f64; 3]) {
    let mut generator = Pcg64::seed_from_u64(seed);
    let mut between = |low: f64, high: f64| {
        low * (high / low).powf(generator.next_u32() as f64 / 2.0_f64.powi(32))
    };
    let ions = between(1.0, most_ions as f64 + 1.0) as usize;
    let species: Vec<_> = (0..between(1.0, 7.0) as usize)
        .map(|index| {
            let valence = [1.0, -1.0, -1.0, 0.0, 1.0, -1.0][index] * between(0.2, 5.0);
            (valence, between(0.5, 6.0), between(1.0, 5.0) as usize)
        })
        .collect();
    let spheres = mixture(ions, &species).bjerrum_length(between(0.5, 50.0));
    let system = packed(spheres, Shape::Sphere, between(1e-4, 0.35));
    (system, [1.0, between(0.3, 3.0), between(0.1, 10.0)])
}

/// The reference's chain for one case. The first half of its sweeps are warm-up.
#[derive(Debug)]
pub struct Oracle {
    case: Case,
    sweeps: Vec<Record>,
}

#[derive(Debug)]
struct Record {
    positions: Vec<Point3<f32>>,
    moves: Vec<Move>,
    /// How far two f64 evaluations of each ΔE may differ, in kT.
    tolerances: Vec<f64>,
    steps: Vec<f64>,
    energy: f64,
}

impl Oracle {
    /// Runs `case` on the reference.
    pub fn record(case: Case, sweeps: usize) -> Self {
        let reference = case.builder.clone().backend(Backend::Reference).build();
        let mut reference = reference.unwrap_or_else(|error| panic!("{}: {error}", case.name));
        let record = |sweep| {
            let before = reference.positions().to_vec();
            // The moves on record are the ordinary ones, which further passes then cover up.
            let ordinary =
                reference.association_acceptance().or(reference.jump_acceptance()).map(|_| {
                    let twin = case
                        .builder
                        .clone()
                        .backend(Backend::Reference)
                        .association(false)
                        .jumps(false);
                    let mut twin =
                        twin.resume(reference.state()).build().expect("the state is valid");
                    advance(&mut twin, sweep, sweeps);
                    twin
                });
            advance(&mut reference, sweep, sweeps);
            let after = ordinary.as_ref().unwrap_or(&reference).positions();
            Record {
                positions: reference.positions().to_vec(),
                moves: reference.last_moves().to_vec(),
                tolerances: tolerances(reference.system(), &before, after),
                steps: reference.steps().to_vec(),
                energy: reference.energy(),
            }
        };
        Self { sweeps: (0..sweeps).map(record).collect(), case }
    }

    /// Runs the case as `configure` sets it up, and returns the finished simulation.
    ///
    /// # Panics
    ///
    /// Unless, after every sweep, the positions and steps have the reference's bits, and each ΔE and
    /// the energy agree with the reference's within their bounds.
    pub fn check(
        &self,
        configure: impl FnOnce(SimulationBuilder) -> SimulationBuilder,
    ) -> Simulation {
        let name = &self.case.name;
        let simulation = configure(self.case.builder.clone()).build();
        let mut simulation = simulation.unwrap_or_else(|error| panic!("{name}: {error}"));
        for (sweep, record) in self.sweeps.iter().enumerate() {
            advance(&mut simulation, sweep, self.sweeps.len());
            let context =
                |ion: usize| format!("{name}, sweep {sweep}, ion {ion}, {}", simulation.report());
            let bits = |point: &Point3<f32>| point.map(f32::to_bits);
            for (ion, outcome) in simulation.last_moves().iter().enumerate() {
                let (found, expected) = (&simulation.positions()[ion], &record.positions[ion]);
                assert_eq!(bits(found), bits(expected), "{}", context(ion));
                assert_eq!(outcome.accepted(), record.moves[ion].accepted(), "{}", context(ion));
                let changes = outcome.energy_change().zip(record.moves[ion].energy_change());
                let allowed = record.tolerances[ion] + outcome.energy_bound();
                if let Some((found, expected)) = changes {
                    let error = (found - expected).abs();
                    assert!(
                        error <= allowed,
                        "ΔE off by {error:e} > {allowed:e}: {}",
                        context(ion)
                    );
                }
            }
            assert_eq!(simulation.last_moves().len(), record.moves.len(), "{name}");
            assert_eq!(simulation.steps(), record.steps, "{name}");
        }
        let expected = self.sweeps.last().expect("there is a sweep").energy;
        let rounding = 1e-10 * (simulation.positions().len() as f64 + expected.abs());
        let recomputed = simulation.recompute_energy().expect("the back end works");
        for (found, bound) in [(simulation.energy(), simulation.energy_bound()), (recomputed, 0.0)]
        {
            let report = simulation.report();
            assert!(
                (found - expected).abs() <= bound + rounding,
                "{found} kT, not {expected}: {name}, {report}"
            );
        }
        simulation
    }
}

fn advance(simulation: &mut Simulation, sweep: usize, sweeps: usize) {
    let result = if sweep < sweeps / 2 { simulation.warm_up(1) } else { simulation.run(1) };
    result.expect("the sweep succeeds");
}

/// Twice the bound of docs/method.md: `(N + 16) 2⁻⁵³ l_B |z_i| Σ |z_j| (1/r_old + 1/r_new)`. With
/// images, docs/periodic.md has the sum that takes its place.
fn tolerances(system: &System, before: &[Point3<f32>], after: &[Point3<f32>]) -> Vec<f64> {
    let charges = system.species().iter().zip(system.counts());
    let charges: Vec<f64> = charges.flat_map(|(ion, &n)| vec![ion.valence().abs(); n]).collect();
    let (axes, size) =
        (system.container().periodic_axes(), system.container().half_extent().map(|h| 2.0 * h));
    let shortest =
        (0..3).filter(|&axis| axes[axis]).map(|axis| size[axis]).fold(f64::INFINITY, f64::min);
    let images = 8.0 * size.into_iter().fold(0.0, f64::max) / (shortest * shortest);
    let inverse = |a: Point3<f32>, b: Point3<f32>| {
        let along = |axis: usize| {
            let length = f64::from((a - b)[axis].abs());
            if axes[axis] { length.min(size[axis] - length) } else { length }
        };
        (0..3).map(|axis| along(axis).powi(2)).sum::<f64>().sqrt().recip() + images
    };
    let scale = (before.len() + 16) as f64 * f64::EPSILON * system.bjerrum_length();
    let tolerance = |ion: usize| {
        if before[ion] == after[ion] {
            return scale * charges[ion];
        }
        let term = |other: usize| {
            let there = if other < ion { after[other] } else { before[other] };
            charges[other] * (inverse(before[ion], there) + inverse(after[ion], there))
        };
        scale
            * charges[ion]
            * (0..before.len()).filter(|&other| other != ion).map(term).sum::<f64>()
    };
    (0..before.len()).map(tolerance).collect()
}
