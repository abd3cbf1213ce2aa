//! Configurations chosen to strain the bounds.

use crate::Container;
use crate::field::testing::Case;
use crate::random::Stream;

const IONS: usize = 1200;

fn anywhere(stream: &mut Stream, _: usize, _: f32) -> [f32; 3] {
    stream.in_cube().map(|x| 200.0 * x)
}

pub fn hard_cases() -> Vec<Case> {
    let (ball, cube) = (Container::Sphere { radius: 100.0 }, Container::Box { size: [200.0; 3] });
    let salt = |radius| [(3.0, radius, IONS / 4), (-1.0, radius, 3 * IONS / 4)];
    let pairs = |radius| [(1.0, radius, IONS / 2), (-1.0, radius, IONS / 2)];
    vec![
        Case::new("electrolyte", ball, &salt(2.0), anywhere),
        Case::new("one sign", cube, &[(2.0, 1.0, IONS)], anywhere),
        Case::new("separated halves", ball, &pairs(1.0), |stream, species, edge| {
            let [x, y, z] = anywhere(stream, species, edge);
            [x, y, z.abs() * [1.0, -1.0][species]]
        }),
        Case::new("tight clusters", cube, &salt(0.01), |stream, species, _| {
            let centre = stream.in_cube().map(|x| (3.0 * x).round() * 61.3 + species as f32 * 23.0);
            let offset = stream.in_cube();
            [0, 1, 2].map(|axis| centre[axis] + 0.3 * offset[axis])
        }),
        Case::new("rock salt", cube, &pairs(7.0), |stream, species, _| {
            let [x, y, z] = stream.in_cube().map(|x| (13.0 * x).round());
            let wrong_site = (x + y + z + species as f32).rem_euclid(2.0);
            [x, y, z + wrong_site].map(|x| 16.0 * x)
        }),
        Case::new("faces, edges and corners", cube, &salt(0.001), |stream, species, edge| {
            let free = anywhere(stream, species, edge);
            free.map(|x| match (4.0 * stream.uniform()) as u8 {
                0 => x,
                1 => ((x / edge).round() * edge).next_down(),
                _ => (x / edge).round() * edge,
            })
        }),
        Case::new(
            "heavy charges in corners",
            cube,
            &[(1000.0, 0.01, 3), (0.0, 0.01, IONS)],
            |stream, species, edge| {
                let free = anywhere(stream, species, edge);
                if species == 0 {
                    free.map(|x| (x / (2.0 * edge)).round() * 2.0 * edge)
                } else {
                    free
                }
            },
        ),
        Case::new(
            "thin slab",
            Container::Box { size: [2000.0, 2000.0, 0.5] },
            &salt(2.0),
            |stream, _, _| {
                let [x, y, z] = stream.in_cube();
                [2000.0 * x, 2000.0 * y, 0.5 * z]
            },
        ),
        Case::new(
            "needle",
            Container::Box { size: [1.0, 3e4, 1.0] },
            &pairs(0.5),
            |stream, _, _| {
                let [x, y, z] = stream.in_cube();
                [x, 3e4 * y, z]
            },
        ),
        Case::new(
            "unequal radii and valences",
            ball,
            &[(-700.0, 14.0, 4), (0.1, 0.0, IONS / 2), (1e-5, 3.0, IONS / 2)],
            anywhere,
        ),
        // At the centre, equal small terms follow a large one, so their roundings all go one way.
        Case::new("a shell around a few points", ball, &[(1.0, 0.0, IONS)], |stream, _, _| {
            let point = stream.in_cube();
            let length = point.iter().map(|x| x * x).sum::<f32>().sqrt();
            let scale = if stream.uniform() < 0.02 { 1e-3 } else { 99.0 / length };
            point.map(|x| scale * x)
        }),
        Case::new("tiny", Container::Sphere { radius: 1e-3 }, &pairs(1e-5), |stream, _, _| {
            stream.in_cube().map(|x| 2e-3 * x)
        }),
        Case::new(
            "huge",
            Container::Sphere { radius: 1e9 },
            &[(1e6, 1e5, IONS / 2), (-1e-6, 1e5, IONS / 2)],
            |stream, _, _| stream.in_cube().map(|x| 2e9 * x),
        ),
    ]
}
