//! What another program needs of systems, options and errors.

use std::error::Error as _;
use std::io;
use std::ops::ControlFlow;

use brush_host::analysis::{Origin, Series};
use brush_host::checkpoint::Checkpoint;
use brush_host::cuda::Kernel;
use brush_host::{Backend, Container, Error, Field, FixedIon, InstructionSet, IonKind, Point3};
use brush_host::{Shape, Simulation, Species, Summation, System, SystemError, xyz};
use brush_testing::systems::paper;

#[test]
fn a_system_comes_back_equal_from_its_builder_and_from_bytes() {
    let system = paper(10).fixed_ion(FixedIon::new(Point3::origin(), 0.3, 2.0)).build().unwrap();
    let mut bytes = postcard::to_stdvec(&system).unwrap();
    assert_eq!(postcard::from_bytes::<System>(&bytes).unwrap(), system);
    assert_eq!(system.to_builder().build().unwrap(), system);
    // The last byte of the fixed ion's radius holds its sign.
    *bytes.iter_mut().nth_back(1).unwrap() |= 0x80;
    assert!(postcard::from_bytes::<System>(&bytes).is_err());

    let in_field = || system.to_builder().external_potential(|_, at| at.z).build().unwrap();
    let once = in_field();
    assert_eq!(once.to_builder().build().unwrap(), once);
    assert_eq!(once.difference(&in_field()), Some("the external potential"));
    assert!(postcard::to_stdvec(&once).is_err());

    let charged = paper(8).build().unwrap().to_builder().species(Species::new("X", 1.0, 1.0), 1);
    assert!(matches!(charged.build(), Err(SystemError::NetCharge { .. })));
}

#[test]
fn a_refusal_names_its_field() {
    let with = |name, valence, radius| paper(8).species(Species::new(name, valence, radius), 1);
    let fixed = |x, valence| FixedIon::new(Point3::new(x, 0.0, 0.0), valence, 0.0);
    for (builder, field) in [
        (with("fixed ion 0", 1e9, 1.0), Field::Valence(IonKind::Species(2))),
        (with("X", 1.0, -1.0), Field::Radius(IonKind::Species(2))),
        (with("S0", 1.0, 1.0), Field::Name(2)),
        (with("X", 1.0, 1.0).allow_net_charge(false), Field::Counts),
        (with("X", -1.0, 0.0).fixed_ion(fixed(0.0, 1.0)), Field::Radius(IonKind::Fixed(0))),
        (paper(8).fixed_ions([fixed(0.0, 1.0), fixed(f64::NAN, 1.0)]), Field::Position(1)),
        (paper(8).bjerrum_length(0.0), Field::BjerrumLength),
        (paper(8).solvent(-1.0, 80.0), Field::Temperature),
        (paper(8).solvent(300.0, 0.0), Field::Permittivity),
        (paper(8).container(Container::Box { size: [1.0, 0.0, 1.0] }), Field::Container),
    ] {
        assert_eq!(builder.build_or_blame().unwrap_err().field, field);
    }
}

#[test]
fn every_option_parses_from_its_name() {
    macro_rules! round_trip {
        ($($option:ident)*) => {$(for name in $option::NAMES {
            assert_eq!(name.to_uppercase().parse::<$option>().unwrap().name(), *name);
        })*};
    }
    round_trip!(Backend Summation InstructionSet Kernel Shape Origin);
    assert_eq!(InstructionSet::Avx512.to_string().parse(), Ok(InstructionSet::Avx512));
    assert_eq!(
        Error::from("gpu".parse::<Backend>().unwrap_err()).to_string(),
        "there is no back end \"gpu\": choose one of auto, cpu, cuda, reference"
    );
}

#[test]
fn errors_convert_and_keep_their_source() {
    struct Unreadable;

    impl io::Read for Unreadable {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::NotFound.into())
        }
    }

    let missing = Checkpoint::load("there is no such checkpoint").unwrap_err();
    let unread = xyz::read_last(io::BufReader::new(Unreadable)).unwrap_err();
    for (message, error) in
        [(missing.to_string(), Error::from(missing)), (unread.to_string(), unread.into())]
    {
        assert_eq!(error.to_string(), message);
        let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
        assert_eq!(cause.map(io::Error::kind), Some(io::ErrorKind::NotFound), "{message}");
    }
}

#[test]
fn a_callback_that_fails_ends_the_run_after_its_sweep() {
    let mut chain = Simulation::builder(paper(8).build().unwrap()).build().unwrap();
    let mut series = Series::new();
    let outcome = chain.try_run_with(10, |now| {
        series.push(1.0 / (3.0 - now.sweeps() as f64))?;
        Ok(ControlFlow::Continue(()))
    });
    assert!(matches!(outcome, Err(Error::Analysis(_))));
    assert_eq!((chain.sweeps(), series.len()), (3, 2));
}
