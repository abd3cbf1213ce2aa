//! Structure factors against a direct sum, the HNC solution and their sum rule.

use std::f64::consts::TAU;

use brush_host::analysis::{AnalysisError, Structure, StructureFactors, Unavailable, Warning};
use brush_host::{Container, Shape, Simulation, System};
use brush_testing::systems::{mixture, molar_salt};

use crate::Random;

#[test]
fn every_shell_is_the_mean_of_a_direct_sum_over_its_wave_vectors() {
    let (size, valences) = ([20.0, 31.0, 47.0], [2.0, -1.0, 0.0]);
    let ions = mixture(90, &valences.map(|valence| (valence, 1.0, 1)));
    let system = ions.container(Container::Periodic { size }).build().unwrap();
    let positions = Random::new(1).gas(&system);
    let mut factors = StructureFactors::new(&system, Some(1.3)).unwrap();
    (0..2).for_each(|_| factors.sample(&positions, 1).unwrap());
    let structure = factors.structure().unwrap();

    // For each shell: the vectors, their k², and the products of each pair of species.
    let mut shells = vec![(0.0, 0.0, [[0.0; 3]; 3]); 50];
    for n in 0..21 * 21 * 21 {
        let harmonics = [n % 21, n / 21 % 21, n / 441].map(|n| f64::from(n - 10));
        let vector = [0, 1, 2].map(|axis| TAU * harmonics[axis] / size[axis]);
        let k = vector.iter().map(|k| k * k).sum::<f64>().sqrt();
        if k > 0.0 && k <= 1.3 {
            let density = |species| {
                let phase = |ion: usize| {
                    (0..3).map(|axis| vector[axis] * f64::from(positions[ion][axis])).sum::<f64>()
                };
                [f64::cos, f64::sin]
                    .map(|part| system.ions_of(species).map(|ion| part(phase(ion))).sum::<f64>())
            };
            let (shell, all) = (
                &mut shells[(4.0 * k * 47.0 / TAU / (1.0 + 1e-9)).round() as usize],
                [0, 1, 2].map(density),
            );
            (shell.0, shell.1) = (shell.0 + 1.0, shell.1 + k * k);
            for (i, j) in (0..9).map(|pair| (pair / 3, pair % 3)) {
                shell.2[i][j] += (all[i][0] * all[j][0] + all[i][1] * all[j][1]) / 90.0;
            }
        }
    }
    shells.retain(|shell| shell.0 > 0.0);
    type Weight<'a> = Box<dyn Fn(usize, usize) -> f64 + 'a>;
    let mut curves: Vec<(_, Weight)> = vec![
        (structure.number(), Box::new(|_, _| 1.0)),
        (structure.charge(), Box::new(|i, j| valences[i] * valences[j] * 3.0 / 5.0)),
    ];
    for pair in (0..9).map(|pair| (pair / 3, pair % 3)) {
        curves.push((
            structure.partial(pair.0, pair.1),
            Box::new(move |i, j| f64::from((i, j) == pair)),
        ));
    }
    for (curve, weight) in curves {
        assert_eq!(curve.len(), shells.len());
        for (point, (vectors, squares, products)) in curve.iter().zip(&shells) {
            let sum: f64 =
                (0..9).map(|pair| weight(pair / 3, pair % 3) * products[pair / 3][pair % 3]).sum();
            assert!((point.r - (squares / vectors).sqrt()).abs() < 1e-13);
            assert!((point.mean - sum / vectors).abs() < 1e-12, "{point:?}, not {}", sum / vectors);
        }
    }
}

fn run(system: System, k_max: f64, sweeps: u64) -> Structure {
    let mut factors = StructureFactors::new(&system, Some(k_max)).unwrap();
    let mut simulation = Simulation::builder(system).seed(1).build().unwrap();
    simulation.warm_up(100).unwrap();
    for _ in 0..sweeps {
        simulation.run(1).unwrap();
        factors.sample_from(&simulation).unwrap();
    }
    factors.structure().unwrap()
}

/// For ions of diameter d = 4.25 Å, at kd = 2.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn the_charge_structure_is_that_of_the_hnc_solution_and_obeys_its_sum_rule() {
    for (valence, molarity, known) in
        [(1, 0.1, 1.005), (1, 1.0, 0.947), (1, 2.0, 0.833), (2, 0.05, 0.995)]
    {
        let ions = mixture(480, &[(valence as f64, 2.125, 1), (-1.0, 2.125, valence)])
            .bjerrum_length(7.14);
        let structure = run(ions.molarity(Shape::Periodic, molarity).build().unwrap(), 0.55, 600);
        let (curve, k) = (structure.charge(), 2.0 / 4.25);
        let [below, above] = curve[curve.partition_point(|point| point.r < k) - 1..][..2] else {
            unreachable!()
        };
        let found = below.mean + (above.mean - below.mean) * (k - below.r) / (above.r - below.r);
        let limit = structure.stillinger_lovett().unwrap();
        println!(
            "{valence}:1 at {molarity} mol/L: {found:.3} ± {:.3}, and a limit of {limit}",
            above.error
        );
        assert!((found / known - 1.0).abs() < 0.03);
        assert!((limit.mean - 1.0).abs() < 4.0 * limit.error && limit.error < 0.2);
    }
}

#[test]
fn ions_that_do_not_screen_are_warned_of() {
    let system = molar_salt(800, Shape::Periodic).build().unwrap();
    let (mut factors, mut random) = (StructureFactors::new(&system, None).unwrap(), Random::new(1));
    (0..64).for_each(|_| factors.sample(&random.gas(&system), 1).unwrap());
    let structure = factors.structure().unwrap();
    assert!(structure.number().iter().all(|point| (point.mean - 1.0).abs() < 5.0 * point.error));
    assert!(matches!(structure.warnings()[..], [Warning::SumRuleBroken { .. }]));
}

#[test]
fn structure_factors_are_saved_and_merged_on_any_threads_and_refuse_bad_input() {
    let system = molar_salt(2000, Shape::Periodic).build().unwrap();
    let (empty, mut random) = (StructureFactors::new(&system, None).unwrap(), Random::new(1));
    let [first, second] = [(); 2].map(|()| random.gas(&system));
    let [mut straight, mut part, mut other] = [(); 3].map(|()| empty.clone());
    straight.sample(&first, 1).and_then(|()| straight.sample(&second, 1)).unwrap();
    part.sample(&first, 3).and_then(|()| other.sample(&second, 2)).unwrap();
    let mut restored: StructureFactors =
        postcard::from_bytes(&postcard::to_stdvec(&part).unwrap()).unwrap();
    restored.sample(&second, 3).unwrap();
    part.merge(&other).unwrap();
    assert!(restored == straight && part == straight);

    let narrow = StructureFactors::new(&system, Some(0.06)).unwrap();
    assert_eq!(straight.merge(&narrow), Err(AnalysisError::Mismatch("k_max")));
    assert!(matches!(straight.sample(&first[1..], 1), Err(AnalysisError::IonCount { .. })));
    for k_max in [0.01, 1e3, f64::NAN] {
        assert_eq!(
            StructureFactors::new(&system, Some(k_max)).unwrap_err().setting(),
            Some("k_max")
        );
    }
    let closed = molar_salt(20, Shape::Cube).build().unwrap();
    assert_eq!(StructureFactors::new(&closed, None), Err(AnalysisError::NoWaves));
    let small = run(molar_salt(20, Shape::Periodic).build().unwrap(), 1.0, 20);
    assert!(matches!(small.stillinger_lovett(), Err(Unavailable::NoLongWaves { .. })));
}
