//! Whole runs in periodic cells and slits, against other codes and published values.
//!
//! Each table runs in full as `whole_study`, and CI runs the start of some rows.

use std::f64::consts::PI;
use std::thread;

use brush_host::analysis::{
    DensityProfile, Estimate, Insertions, Origin, PairHistogram, Series, SlitPressure,
};
use brush_host::{Container, MOLAR, Shape, Simulation, System, SystemBuilder};
use brush_testing::systems::mixture;

/// A value, and its standard error.
type Value = (f64, f64);

fn measured(estimate: Estimate) -> Value {
    (estimate.mean, estimate.error)
}

/// Prints both values, and whether they agree within four standard errors.
fn agrees(what: &str, found: Value, known: Value) -> bool {
    let pull = (found.0 - known.0) / found.1.hypot(known.1);
    println!("{what}: {found:.4?}, against {known:.4?}: a pull of {pull:+.1}");
    pull.abs() <= 4.0
}

/// Runs the rows side by side, and fails only once all have printed their values.
fn assert_rows<R: Sync>(rows: &[R], run: impl Fn(&R) -> bool + Sync) {
    thread::scope(|scope| {
        let running = Vec::from_iter(rows.iter().map(|row| scope.spawn(|| run(row))));
        assert_eq!(
            running.into_iter().flat_map(|row| row.join()).filter(|&ok| ok).count(),
            rows.len()
        );
    });
}

/// Species are given as (valence, radius in Å, count).
fn ions(species: &[(f64, f64, usize)], bjerrum_length: f64) -> SystemBuilder {
    mixture(species.iter().map(|ion| ion.2).sum(), species).bjerrum_length(bjerrum_length)
}

/// Warms up for a tenth of the `sweeps`, and returns the energy per ion in kT.
fn run(system: &System, sweeps: u64, mut sample: impl FnMut(&Simulation)) -> Value {
    let builder = Simulation::builder(system.clone()).seed(1).threads(1).bounded_energy(true);
    let (mut simulation, mut energies) = (builder.build().unwrap(), Series::new());
    simulation.warm_up(sweeps / 10).unwrap();
    for _ in 0..sweeps {
        simulation.run(1).unwrap();
        energies.push(simulation.energy() / system.ion_count() as f64).unwrap();
        sample(&simulation);
    }
    measured(energies.summary().unwrap().mean)
}

/// A periodic cube. Its values are those of a separate, serial Ewald code, at this number of ions.
struct Cube {
    species: [(f64, f64, usize); 2],
    bjerrum_length: f64,
    edge: f64,
    sweeps: u64,
    energy: Value,
    osmotic_coefficient: Option<Value>,
    ln_gamma: [Value; 2],
}

const fn salt(pairs: usize, edge: f64, sweeps: u64, energy: Value, ln_gamma: Value) -> Cube {
    Cube {
        species: [(1.0, 2.125, pairs), (-1.0, 2.125, pairs)],
        bjerrum_length: 7.14,
        edge,
        sweeps,
        energy,
        osmotic_coefficient: None,
        ln_gamma: [ln_gamma; 2],
    }
}

const CUBES: [Cube; 6] = [
    Cube {
        osmotic_coefficient: Some((0.974, 0.002)),
        ..salt(32, 50.004, 40_000, (-0.4377, 0.0003), (-0.2702, 0.0005))
    },
    Cube {
        species: [(2.0, 2.5, 32), (-1.0, 2.0, 64)],
        osmotic_coefficient: Some((0.907, 0.004)),
        ln_gamma: [(-1.883, 0.004), (-0.3065, 0.0013)],
        ..salt(0, 50.0, 30_000, (-1.1091, 0.0005), (0.0, 0.0))
    },
    Cube {
        species: [(1.0, 2.5, 64), (-1.0, 2.5, 64)],
        bjerrum_length: 56.0,
        osmotic_coefficient: Some((0.464, 0.011)),
        ..salt(0, 47.368, 40_000, (-6.093, 0.002), (-5.20, 0.03))
    },
    salt(256, 161.993, 4000, (-0.2700, 0.0003), (-0.2273, 0.0005)),
    salt(256, 75.191, 4000, (-0.5490, 0.0004), (-0.1280, 0.0011)),
    salt(256, 59.679, 4000, (-0.6558, 0.0007), (0.273, 0.003)),
];

impl Cube {
    fn matches(&self, share: f64) -> bool {
        let cell = Container::Periodic { size: [self.edge; 3] };
        let system = ions(&self.species, self.bjerrum_length).container(cell).build().unwrap();
        let mut histogram = PairHistogram::builder(&system).build().unwrap();
        let mut insertions = Insertions::new(&system, system.ion_count() as u32).unwrap();
        let energy = run(&system, (share * self.sweeps as f64) as u64, |simulation| {
            histogram.sample_from(simulation).unwrap();
            insertions.sample_from(simulation).unwrap();
        });
        let name = format!("{} ions in {} Å", system.ion_count(), self.edge);
        let check = |what: &str, found, known| agrees(&format!("{name}, {what}"), found, known);
        let mut all = check("energy", energy, self.energy);
        let activity = insertions.activity().unwrap();
        activity.warnings.iter().for_each(|warning| println!("{name}: {warning}"));
        // Only the strongly coupled salt has tails that a whole run cannot sample.
        all &= share < 1.0 || activity.warnings.is_empty() == (self.bjerrum_length < 50.0);
        for (found, known) in activity.ln_gamma.into_iter().zip(self.ln_gamma) {
            all &= check("ln γ", measured(found.unwrap()), known);
        }
        if let Some(known) = self.osmotic_coefficient {
            let bulk = histogram.correlations().unwrap().bulk().unwrap();
            // The cell's own virial: its energy, and contact values with g's plateau put back.
            let squares: f64 = self.species.iter().map(|&(z, _, n)| z * z * n as f64).sum();
            let contact = |(i, j): (usize, usize)| {
                let [(z, a, n), (y, b, m)] = [self.species[i], self.species[j]];
                let plateau = 1.0 - f64::from(i == j) / n as f64 + z * y / squares;
                let pairs = (n * m) as f64 / (system.ion_count() as f64 * cell.volume());
                2.0 * PI / 3.0
                    * pairs
                    * (a + b).powi(3)
                    * plateau
                    * bulk.contact_values[i][j].unwrap().mean
            };
            let collisions: f64 = [(0, 0), (0, 1), (1, 0), (1, 1)].map(contact).iter().sum();
            let mean = 1.0 + energy.0 / 3.0 + collisions;
            all &= check("osmotic coefficient", (mean, bulk.osmotic_coefficient.error), known);
        }
        all
    }
}

/// Table II of Rasaiah, Card and Valleau, J. Chem. Phys. 56, 248 (1972): mol/L, the energy and
/// the osmotic coefficient.
const RASAIAH: [(f64, [Value; 2]); 3] = [
    (0.10376, [(-0.2739, 0.0014), (0.9445, 0.0012)]),
    (1.0001, [(-0.5516, 0.0016), (1.094, 0.005)]),
    (1.9676, [(-0.6511, 0.0020), (1.346, 0.009)]),
];

fn bulk_matches(&(molarity, [energy, osmotic]): &(f64, [Value; 2]), sweeps: u64) -> bool {
    let salt = ions(&[(1.0, 2.125, 256), (-1.0, 2.125, 256)], 7.14);
    let system = salt.molarity(Shape::Periodic, molarity).build().unwrap();
    let mut histogram = PairHistogram::builder(&system).build().unwrap();
    run(&system, sweeps, |simulation| histogram.sample_from(simulation).unwrap());
    let bulk = histogram.correlations().unwrap().bulk().unwrap();
    agrees(&format!("{molarity} mol/L, energy"), measured(bulk.energy_per_ion), energy)
        & agrees(
            &format!("{molarity} mol/L, osmotic coefficient"),
            measured(bulk.osmotic_coefficient),
            osmotic,
        )
}

/// Γ and U/NkT for 686 points, from Table I of Slattery, Doolen and DeWitt (1982). The first has no
/// error bar there, so it has that of its rounding.
const PLASMAS: [(f64, Value); 3] =
    [(1.0, (-0.572, 0.0005)), (10.0, (-7.998, 0.001)), (100.0, (-87.524, 0.002))];

fn plasma_matches(&(coupling, (energy, error)): &(f64, Value), sweeps: u64) -> bool {
    // Each point has a sphere of unit radius to itself.
    let cell = Container::Periodic { size: [(686.0 * 4.0 / 3.0 * PI).cbrt(); 3] };
    let system = ions(&[(1.0, 0.0, 686)], coupling).container(cell).build().unwrap();
    // The table is corrected for the motion of the centre of mass, by something of order 1/N.
    let known = (energy, error.hypot(1.0 / 686.0));
    agrees(&format!("plasma at Γ = {coupling}"), run(&system, sweeps, |_| ()), known)
}

/// A slit whose walls carry equal charges, which the ions cancel.
struct Slit {
    species: &'static [(f64, f64, usize)],
    bjerrum_length: f64,
    size: [f64; 3],
    surface_charge: f64,
}

impl Slit {
    fn system(&self) -> System {
        let slit = Container::Slit { size: self.size, surface_charge: [self.surface_charge; 2] };
        ions(self.species, self.bjerrum_length).container(slit).build().unwrap()
    }
}

const fn counterions(species: &'static [(f64, f64, usize)], edge: f64, gap: f64) -> Slit {
    Slit { species, bjerrum_length: 7.181, size: [edge, edge, gap], surface_charge: -0.014006 }
}

/// The energy and the wall potential are from a separate, serial code with Parry's sum. The pressures
/// are those of Guldbrand, Jönsson, Wennerström and Linse (1984), as faunus-rs quotes them.
type SlitRow = (Slit, [Value; 2], Option<Value>);

const SLITS: [SlitRow; 3] = [
    (
        Slit {
            species: &[(1.0, 2.125, 110), (-1.0, 2.125, 70)],
            bjerrum_length: 7.14,
            size: [50.0, 50.0, 60.0],
            surface_charge: -0.008,
        },
        [(-0.4994, 0.0010), (-1.553, 0.008)],
        None,
    ),
    (
        counterions(&[(1.0, 0.0, 100)], 59.748, 21.0),
        [(-0.212, 0.003), (-2.868, 0.003)],
        Some((0.388, 0.040)),
    ),
    (
        counterions(&[(2.0, 0.0, 64)], 67.598, 12.0),
        [(-3.049, 0.003), (-1.221, 0.002)],
        Some((-0.127, 0.020)),
    ),
];

fn slit_matches((slit, [energy, wall], pressure): &SlitRow, sweeps: u64) -> bool {
    let system = slit.system();
    let mut profile = DensityProfile::new(&system, Origin::Z, None).unwrap();
    let mut samples = SlitPressure::new(&system).unwrap();
    let found = run(&system, sweeps, |simulation| {
        profile.sample(simulation.positions()).unwrap();
        if simulation.sweeps() % 4 == 0 {
            samples.sample_from(simulation).unwrap();
        }
    });
    let (walls, both) =
        (profile.wall_potentials().unwrap().map(measured), samples.summary().unwrap());
    let [force, contact] =
        [both.from_force, both.from_contact].map(|p| (p.mean / MOLAR, p.error / MOLAR));
    let check =
        |what, found, known| agrees(&format!("gap of {} Å, {what}", slit.size[2]), found, known);
    check("energy", found, *energy)
        & check("lower wall", walls[0], *wall)
        & check("upper wall", walls[1], *wall)
        & check("contact theorem", contact, force)
        & pressure.is_none_or(|known| check("pressure", force, known))
}

/// Torrie and Valleau (1980), as tabulated in PyDFTele: the mol/L far from the wall, σd²/e, and the
/// potential at contact in kT/e. Then the ions and the gap that give that concentration in the middle.
type DoubleLayer = (f64, f64, f64, &'static [(f64, f64, usize)], f64);

const DOUBLE_LAYERS: [DoubleLayer; 2] = [
    (0.1, 0.3, 4.63, &[(-1.0, 2.125, 200 + 32), (1.0, 2.125, 32)], 120.0),
    (1.0, 0.141, 1.47, &[(-1.0, 2.125, 40 + 66), (1.0, 2.125, 66)], 50.0),
];

fn double_layer_matches(&(molarity, reduced, potential, species, gap): &DoubleLayer) -> bool {
    let surface_charge = reduced / 4.25_f64.powi(2);
    let edge = (0.5 * (species[0].2 - species[1].2) as f64 / surface_charge).sqrt();
    let slit = Slit { species, bjerrum_length: 7.14, size: [edge, edge, gap], surface_charge };
    let mut profile = DensityProfile::new(&slit.system(), Origin::Z, None).unwrap();
    let mut simulation = Simulation::builder(slit.system()).seed(1).build().unwrap();
    simulation.warm_up(2000).unwrap();
    for _ in 0..100_000 {
        simulation.run(1).unwrap();
        profile.sample(simulation.positions()).unwrap();
    }
    let coions = profile.density(1).unwrap();
    let middle = &coions[2 * coions.len() / 5..3 * coions.len() / 5];
    let found = middle.iter().map(|bin| bin.mean).sum::<f64>() / (MOLAR * middle.len() as f64);
    let [lower, upper] = profile.wall_potentials().unwrap();
    println!("{found:.3} mol/L in the middle: {lower} and {upper}, against {potential}");
    // The table has no error bars. Each wall must be within 5% of it, as far as our own can tell.
    let is_near =
        |wall: Estimate| (wall.mean - potential).abs() < 0.05 * potential + 2.0 * wall.error;
    (found / molarity - 1.0).abs() < 0.02 && is_near(lower) && is_near(upper)
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn short_runs_match_a_cube_a_plasma_and_a_slit() {
    assert!(
        CUBES[1].matches(0.03) & plasma_matches(&PLASMAS[1], 300) & slit_matches(&SLITS[2], 2000)
    );
}

#[test]
#[ignore = "takes minutes: see docs/validation.md"]
fn whole_study_of_cubes() {
    assert_rows(&CUBES, |cube| cube.matches(1.0));
}

#[test]
#[ignore = "takes minutes: see docs/validation.md"]
fn whole_study_of_published_bulk() {
    assert_rows(&RASAIAH, |row| bulk_matches(row, 4000));
    assert_rows(&PLASMAS, |row| plasma_matches(row, 6000));
}

#[test]
#[ignore = "takes minutes: see docs/validation.md"]
fn whole_study_of_slits() {
    assert_rows(&SLITS, |row| slit_matches(row, 40_000));
}

#[test]
#[ignore = "takes minutes: see docs/validation.md"]
fn whole_study_of_double_layers() {
    assert_rows(&DOUBLE_LAYERS, double_layer_matches);
}
