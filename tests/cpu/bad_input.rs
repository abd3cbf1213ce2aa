//! Each fault gets its own error, whose message names the value.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use brush_host::{Backend, Container, Error, FixedIon, InstructionSet, Point3, Shape, Simulation};
use brush_host::{SimulationBuilder, Species, Summation, System, SystemBuilder, SystemError};
use brush_testing::systems::{cuboid, mixture, molar_salt, packed, paper};

/// Asserts that building fails with an error of this pattern, whose message holds these words.
macro_rules! refused {
    ($builder:expr, $pattern:pat $(, $words:expr)*) => {{
        let error = $builder.build().expect_err("it should be refused");
        assert!(matches!(error, $pattern), "{error:?}");
        $(assert!(error.to_string().contains(&$words.to_string()), "{error}");)*
    }};
}

fn salt() -> SystemBuilder {
    System::builder()
        .species(Species::new("Na", 1.0, 2.0), 2)
        .species(Species::new("Cl", -1.0, 1.0), 2)
        .container(Container::Sphere { radius: 20.0 })
        .bjerrum_length(7.0)
}

fn simulate(system: SystemBuilder) -> SimulationBuilder {
    Simulation::builder(system.build().unwrap())
}

fn along_x(xs: [f32; 4]) -> Vec<Point3<f32>> {
    xs.map(|x| Point3::new(x, 0.0, 0.0)).to_vec()
}

#[test]
fn sizes_must_be_positive_and_finite() {
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -3.0] {
        let cases = [
            (salt().container(Container::Sphere { radius: bad }), "radius"),
            (salt().container(Container::Box { size: [9.0, bad, 9.0] }), "along y"),
            (salt().molarity(Shape::Cube, bad), "molarity"),
            (salt().debye_length(Shape::Sphere, bad), "Debye length"),
            (salt().bjerrum_length(bad), "Bjerrum length"),
            (salt().solvent(bad, 80.0), "temperature"),
            (salt().solvent(300.0, bad), "permittivity"),
        ];
        for (system, name) in cases {
            refused!(system, SystemError::OutOfRange { .. }, name, bad);
        }
        refused!(simulate(salt()).step(bad), Error::Step { .. }, bad);
    }
    refused!(salt().molarity(Shape::Cube, 1e-300), SystemError::OutOfRange { .. }, "1e-300");
    refused!(salt().solvent(1e-200, 1e-200), SystemError::OutOfRange { .. }, "1e-200");
    refused!(simulate(salt()).step(1e-9), Error::Step { .. }, "1e-9");
}

#[test]
fn ions_must_have_sensible_numbers() {
    let origin = Point3::origin();
    for bad in [f64::NAN, f64::INFINITY, -1e300] {
        let cases = [
            (salt().species(Species::new("X", bad, 1.0), 1), "valence of species \"X\""),
            (salt().species(Species::new("X", 0.0, bad), 1), "radius of species \"X\""),
            (salt().fixed_ion(FixedIon::new(origin, bad, 1.0)), "valence of fixed ion 0"),
            (salt().fixed_ion(FixedIon::new(origin, 0.0, bad)), "radius of fixed ion 0"),
            (salt().fixed_ion(FixedIon::new([0.0, 0.0, bad].into(), 0.0, 1.0)), "coordinate"),
        ];
        for (system, name) in cases {
            refused!(system, SystemError::OutOfRange { .. }, name, format!("{bad:?}"));
        }
    }
    refused!(
        salt().species(Species::new("Na", 0.0, 1.0), 1),
        SystemError::DuplicateName { .. },
        "Na"
    );
}

#[test]
fn nothing_may_be_missing() {
    let neutral = || System::builder().species(Species::new("X", 0.0, 1.0), 1);
    refused!(System::builder(), SystemError::NoIons);
    refused!(System::builder().species(Species::new("X", 0.0, 1.0), 0), SystemError::NoIons);
    refused!(neutral(), SystemError::NoSolvent);
    refused!(neutral().bjerrum_length(7.0), SystemError::NoContainer);
    let no_screening = neutral().bjerrum_length(7.0).debye_length(Shape::Cube, 10.0);
    refused!(no_screening, SystemError::CannotSize { .. }, "charged");
    let absent_first = mixture(0, &[(0.0, 1.0, 1)]).species(Species::new("X", 0.0, 1.0), 1);
    refused!(
        absent_first.molarity(Shape::Cube, 1.0),
        SystemError::CannotSize { .. },
        "first species"
    );
}

#[test]
fn too_many_ions_are_refused_before_any_allocation() {
    let huge = |name, count| (Species::new(name, 0.0, 1.0), count);
    let (species, count) = huge("X", System::MAX_IONS - 3);
    refused!(salt().species(species, count), SystemError::TooManyIons { .. }, System::MAX_IONS + 1);
    let (species, count) = huge("X", usize::MAX);
    refused!(salt().species(species, count), SystemError::TooManyIons { .. }, System::MAX_IONS);
}

#[test]
fn net_charge_needs_consent() {
    let charged = || salt().fixed_ion(FixedIon::new(Point3::origin(), -3.0, 1.0));
    refused!(charged(), SystemError::NetCharge { .. }, "-3 e", "allow_net_charge");
    assert!(charged().allow_net_charge(true).build().is_ok());
    assert!(charged().species(Species::new("X", 0.1, 1.0), 30).build().is_ok());
    refused!(paper(100_000_001).allow_net_charge(false), SystemError::NetCharge { .. }, "+3 e");
}

#[test]
fn opposite_point_charges_are_refused() {
    let point = |valence| FixedIon::new(Point3::origin(), valence, 0.0);
    let plus = || salt().species(Species::new("H", 1.0, 0.0), 1);
    refused!(
        plus().species(Species::new("e", -1.0, 0.0), 1),
        SystemError::Collapse { .. },
        "\"H\"",
        "\"e\""
    );
    refused!(plus().fixed_ion(point(-1.0)), SystemError::Collapse { .. }, "fixed ion 0");
    assert!(salt().fixed_ion(point(1.0)).fixed_ion(point(-1.0)).build().is_ok());
}

#[test]
fn f32_must_resolve_the_ions() {
    let within = |radius| salt().container(Container::Sphere { radius });
    refused!(within(2e5), SystemError::ContainerTooLarge { .. }, "200000 Å", "2 Å", "1.6777e5");
    assert!(within(1.6e5).build().is_ok());
}

#[test]
fn a_bad_start_is_refused_with_its_indices() {
    let start = |xs| simulate(salt()).positions(along_x(xs));
    refused!(
        start([0.0, 9.0, -9.0, 11.5]),
        Error::Overlap { first: 1, second: 3, .. },
        "2.5 Å",
        "3 Å"
    );
    refused!(start([0.0, 9.0, -20.5, 15.0]), Error::OutsideWall { ion: 2, .. }, "-20.5");
    refused!(start([0.0, f32::NAN, -9.0, 15.0]), Error::OutsideWall { ion: 1, .. }, "NaN");
    refused!(
        simulate(salt()).positions([Point3::origin()]),
        Error::WrongCount { given: 1, needed: 4, .. }
    );
    assert!(start([0.0, 4.0, 7.0, 20.0]).build().is_ok(), "touching is allowed");

    let clear = along_x([0.0, 9.0, -9.0, 15.0]);
    let blocked = salt().fixed_ion(FixedIon::new(Point3::new(-9.0, 1.0, 0.0), 0.0, 1.0));
    refused!(
        simulate(blocked).positions(clear.clone()),
        Error::OverlapsFixedIon { ion: 2, fixed: 0 }
    );
    let fenced = salt().external_potential(|_, at| if at.x > 10.0 { f64::INFINITY } else { 0.0 });
    refused!(simulate(fenced).positions(clear), Error::Forbidden { ion: 3, .. }, "15.0");

    let points = mixture(200_000, &[(0.0, 0.0, 1)]).container(cuboid(1, 1e6, [1.0; 3]));
    let heaped = simulate(points).positions(vec![Point3::origin(); 200_000]);
    refused!(heaped, Error::Overlap { first: 0, second: 1, .. });
}

#[test]
fn an_impossible_packing_is_refused() {
    for (ions, fraction) in [(500, 0.99), (100_000, 0.8)] {
        let system = packed(molar_salt(ions, Shape::Cube), Shape::Cube, fraction);
        refused!(simulate(system), Error::CannotPlace { .. }, fraction);
    }
    refused!(
        simulate(salt().container(Container::Sphere { radius: 1.9 })),
        Error::CannotPlace { .. }
    );
    let filled = salt().fixed_ion(FixedIon::new(Point3::origin(), 0.0, 30.0));
    refused!(simulate(filled), Error::NoRoom { .. }, "Na");
}

#[test]
fn a_failing_external_potential_loses_nothing() {
    for bad in [f64::NAN, f64::NEG_INFINITY] {
        refused!(
            simulate(salt().external_potential(move |_, _| bad)),
            Error::ExternalPotential { .. },
            bad,
            "Na"
        );
    }
    let broken = Arc::new(AtomicBool::new(false));
    let flag = broken.clone();
    let start = simulate(paper(40).external_potential(move |species, at| {
        if species == 1 && flag.load(Ordering::Relaxed) { f64::NAN } else { 0.01 * at.x }
    }));
    let (mut simulation, mut undisturbed) =
        (start.clone().build().unwrap(), start.build().unwrap());
    simulation.run(3).unwrap();
    let before = simulation.state();
    broken.store(true, Ordering::Relaxed);
    assert!(matches!(simulation.run(3), Err(Error::ExternalPotential { .. })));
    assert_eq!(simulation.state(), before);
    broken.store(false, Ordering::Relaxed);
    simulation.run(3).unwrap();
    undisturbed.run(6).unwrap();
    assert_eq!(simulation.state(), undisturbed.state());
}

#[test]
fn settings_must_be_possible() {
    refused!(simulate(salt()).threads(0), Error::Threads { .. }, "0 threads");
    refused!(simulate(salt()).threads(usize::MAX), Error::Threads { .. }, usize::MAX);
    refused!(simulate(salt()).steps([1.0]), Error::WrongCount { given: 1, needed: 2, .. });
    let foreign =
        if cfg!(target_arch = "aarch64") { InstructionSet::Avx2 } else { InstructionSet::Neon };
    refused!(simulate(salt()).instruction_set(foreign), Error::InstructionSet(_), foreign);
    let tree = simulate(salt()).summation(Summation::Tree);
    refused!(tree.backend(Backend::Reference), Error::Summation { .. }, "reference", "tree");
    let other = simulate(paper(8)).build().unwrap().state();
    refused!(simulate(salt()).resume(other), Error::WrongCount { given: 8, needed: 4, .. });
}
