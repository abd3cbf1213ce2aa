//! Configurations chosen to strain the bounds of lattice sums.

use crate::Container;
use crate::field::testing::Case;
use crate::random::Stream;

/// Anywhere in a cell with these edges.
fn within(stream: &mut Stream, size: [f32; 3]) -> [f32; 3] {
    let point = stream.in_cube();
    [0, 1, 2].map(|axis| size[axis] * point[axis])
}

fn anywhere(stream: &mut Stream, _: usize, edge: f32) -> [f32; 3] {
    within(stream, [edge; 3])
}

/// With about so many `ions` each, and at most 216.
pub fn hard_cases(ions: usize) -> Vec<Case> {
    let cell = |size| Container::Periodic { size };
    let slit = |size| Container::Slit { size, surface_charge: [0.0; 2] };
    let (cube, thick) = (cell([60.0; 3]), slit([60.0; 3]));
    let salt = |radius| [(3.0, radius, ions / 4), (-1.0, radius, ions / 4 * 3)];
    let pairs = |radius| [(1.0, radius, ions / 2), (-1.0, radius, ions / 2)];
    let counterions =
        Container::Slit { size: [60.0, 60.0, 20.0], surface_charge: [-(ions as f64) / 3600.0; 2] };
    let rock_salt = |stream: &mut Stream, species: usize, _| {
        let [x, y, z] = stream.in_cube().map(|x| (8.0 * x).round());
        let wrong_site = (x + y + z + species as f32).rem_euclid(2.0);
        [x, y, z + wrong_site].map(|x| 7.5 * x)
    };
    let on_faces = |stream: &mut Stream, species, edge: f32| {
        anywhere(stream, species, edge).map(|x| match (4.0 * stream.uniform()) as u8 {
            0 => (0.5 * edge).copysign(x),
            1 => (0.5 * edge).next_down().copysign(x),
            _ => x,
        })
    };
    vec![
        Case::new("electrolyte", cube, &salt(2.0), anywhere),
        Case::new("points of one sign", cube, &[(2.0, 0.0, ions)], anywhere),
        Case::new("rock salt", cube, &pairs(3.0), rock_salt),
        Case::new("rock salt in a slit", thick, &pairs(3.0), rock_salt),
        Case::new("separated halves", cube, &pairs(1.0), |stream, species, edge| {
            let [x, y, z] = anywhere(stream, species, edge);
            [x.abs() * [1.0, -1.0][species], y, z]
        }),
        Case::new("a sign on each wall", thick, &pairs(0.5), |stream, species, edge| {
            let [x, y, _] = anywhere(stream, species, edge);
            [x, y, [30.0, -30.0][species]]
        }),
        Case::new("a cluster of each sign", cube, &salt(0.001), |stream, species, _| {
            stream.in_cube().map(|x| 0.3 * x + [30.0, 7.0][species])
        }),
        Case::new("faces, edges and corners", cube, &salt(1.0), on_faces),
        Case::new("faces of a slit", thick, &salt(1.0), on_faces),
        Case::new("counterions", counterions, &[(2.0, 0.0, ions)], anywhere),
        Case::new("needle", cell([8.0, 800.0, 9.0]), &pairs(1.5), |stream, _, _| {
            within(stream, [8.0, 800.0, 9.0])
        }),
        Case::new("sheet", cell([200.0, 150.0, 4.0]), &salt(2.0), |stream, _, _| {
            within(stream, [200.0, 150.0, 4.0])
        }),
        Case::new("thin slit", slit([90.0, 70.0, 0.01]), &pairs(1.5), |stream, _, _| {
            within(stream, [90.0, 70.0, 0.01])
        }),
        Case::new("deep slit", slit([10.0, 12.0, 400.0]), &pairs(1.5), |stream, _, _| {
            within(stream, [10.0, 12.0, 400.0])
        }),
        Case::new(
            "unequal radii and valences",
            cube,
            &[(-700.0, 14.0, 2), (0.1, 0.0, ions / 2), (1e-5, 1.0, ions / 4), (0.0, 2.0, ions / 4)],
            anywhere,
        ),
        Case::new("tiny", cell([1e-3; 3]), &pairs(1e-5), anywhere),
        Case::new(
            "huge",
            cell([1e9; 3]),
            &[(1e6, 1e5, ions / 2), (-1e-6, 1e5, ions / 2)],
            anywhere,
        ),
    ]
}
