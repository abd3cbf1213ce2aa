//! Association moves: trials that form an ion pair, or break one, in a single jump.
//!
//! In a pass only one species is live. Its partners, the ions of opposite sign, stand still, so
//! every trial is known in advance and a back end decides the pass like any sweep. A trial is, with
//! equal odds, uniform in the container or in a shell around a random partner. It does not depend
//! on where the ion stands, so its threshold gains `ln q(old) − ln q(new)`, with q the density of
//! trials. All of this is part of the chain: the order of operations here is fixed.

use std::f64::consts::PI;

use super::propose::{Before, Proposal};
use crate::geometry::{Ruler, contact, on_sphere, squared_distance, widen};
use crate::random::Stream;
use crate::{Container, Error, System};

/// A shell reaches at least this multiple of the contact distance, however weak the attraction.
const THINNEST: f64 = 1.5;

/// Where trials land around one partner: 1/r is uniform between two radii. Lengths are in Å.
#[derive(Clone, Copy)]
struct Shell {
    centre: [f64; 3],
    inner: f64,
    outer: f64,
}

impl Shell {
    fn radius_at(&self, share: f64) -> f64 {
        1.0 / (1.0 / self.inner - share * self.span())
    }

    /// The range of 1/r, in Å⁻¹.
    fn span(&self) -> f64 {
        1.0 / self.inner - 1.0 / self.outer
    }

    /// The density of this shell's trials at a point that overlaps nothing, in Å⁻³.
    fn density(&self, point: [f64; 3]) -> f64 {
        let squared = squared_distance(point, self.centre);
        if (self.inner * self.inner..self.outer * self.outer).contains(&squared) {
            1.0 / (4.0 * PI * squared * squared * self.span())
        } else {
            0.0
        }
    }
}

/// The shells of one species, or of the fixed ions, sorted into columns along x.
struct Shells {
    /// The largest outer radius, in Å. A column is twice as wide.
    reach: f64,
    sorted: Vec<([i64; 2], Shell)>,
}

impl Shells {
    fn new(shells: impl Iterator<Item = Shell> + Clone) -> Self {
        let reach = shells.clone().map(|shell| shell.outer).fold(0.0, f64::max);
        let column = |shell: Shell| [1, 2].map(|axis| Ruler(2.0 * reach).cell(shell.centre[axis]));
        let mut sorted: Vec<_> = shells.map(|shell| (column(shell), shell)).collect();
        sorted.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.centre[0].total_cmp(&b.1.centre[0])));
        Self { reach, sorted }
    }

    /// The sum of the shells' densities, in Å⁻³.
    fn density(&self, point: [f64; 3]) -> f64 {
        let Self { reach, sorted } = self;
        let span = |at: f64| Ruler(2.0 * reach).span([at; 2], *reach);
        let mut sum = 0.0;
        for key in span(point[1]).flat_map(|y| span(point[2]).map(move |z| [y, z])) {
            let before =
                |x: f64| move |(at, shell): &([i64; 2], Shell)| (*at, shell.centre[0]) < (key, x);
            let rest = &sorted[sorted.partition_point(before(point[0] - reach))..];
            for (_, shell) in rest.iter().take_while(|entry| before(point[0] + reach)(entry)) {
                sum += shell.density(point);
            }
        }
        sum
    }
}

/// The distribution of one pass's trials.
pub(super) struct Partners {
    container: Container,
    groups: Vec<Shells>,
    count: usize,
}

impl Partners {
    /// The partners of `species`, unless nothing attracts it.
    pub fn of(system: &System, species: usize, positions: &[[f32; 3]]) -> Option<Self> {
        let (ion, container) = (&system.species()[species], system.container());
        let attracts = |valence: f64| ion.valence() * valence < 0.0;
        let mobile = || {
            let all = system.species().iter().enumerate();
            all.filter(|&(index, other)| attracts(other.valence()) && system.counts()[index] > 0)
        };
        let fixed = system.fixed_charges().filter(|fixed| attracts(fixed.valence));
        let count = mobile().map(|(index, _)| system.counts()[index]).sum::<usize>()
            + fixed.clone().count();
        if count == 0 {
            return None;
        }

        // A pair is bound out to half its Bjerrum length. Shells that covered each other would add
        // nothing to the uniform trials, and would make the density cost N per ion.
        let spacing = libm::cbrt(container.volume() / count as f64);
        let shell = |centre, valence: f64, radius| {
            let contact = contact(ion.radius(), radius);
            let bound = -0.5 * system.bjerrum_length() * ion.valence() * valence;
            // Starting just inside contact gives the f32 positions there their full share.
            let inner = (contact - container.resolution()).max(0.5 * contact);
            Shell { centre, inner, outer: bound.min(0.5 * spacing).max(THINNEST * contact) }
        };
        let mut groups = Vec::from_iter(mobile().map(|(index, other)| {
            let centres = positions[system.ions_of(index)].iter();
            Shells::new(centres.map(|&at| shell(widen(at), other.valence(), other.radius())))
        }));
        if fixed.clone().next().is_some() {
            let around = fixed.map(|f| shell(f.position, f.valence, f.radius));
            groups.push(Shells::new(around));
        }
        Some(Self { container, groups, count })
    }

    /// Gives each ion of `species` a trial, and every other ion none. `stream` gives the random
    /// numbers from an ion on, counted within the species.
    pub fn propose(
        self,
        proposal: &mut Proposal,
        before @ Before { system, positions, .. }: Before<'_>,
        species: usize,
        stream: impl Fn(usize) -> Stream + Sync,
    ) -> Result<(), Error> {
        proposal.trials.copy_from_slice(positions);
        proposal.thresholds.fill(f64::NEG_INFINITY);
        proposal.fill(before, |mut share| {
            let mut stream = stream(share.ions_of(species).start - system.ions_of(species).start);
            share.offer(species, |ion| {
                let trial = self.draw([(); 4].map(|()| stream.uniform()));
                let trial = self.container.periods().position(trial);
                let odds = self.density(widen(positions[ion])) / self.density(widen(trial));
                (trial, libm::log(odds / stream.uniform()))
            })
        })
    }

    fn draw(&self, [choice, first, second, third]: [f64; 4]) -> [f64; 3] {
        let mut partner = (choice * (2 * self.count) as f64) as usize;
        for group in &self.groups {
            match group.sorted.get(partner) {
                Some((_, shell)) => {
                    return on_sphere(shell.centre, shell.radius_at(first), [second, third]);
                }
                None => partner -= group.sorted.len(),
            }
        }
        self.container.uniform_point([first, second, third])
    }

    /// A point in the shell of a random partner, from four uniform numbers between 0 and 1.
    pub fn draw_in_shell(&self, [choice, first, second, third]: [f64; 4]) -> [f64; 3] {
        self.draw([0.5 * choice, first, second, third])
    }

    /// Twice the density of trials at a point inside the wall, in Å⁻³: that of uniform points, and
    /// that of points in shells.
    pub fn density(&self, point: [f64; 3]) -> f64 {
        let (periods, mut in_shells) = (self.container.periods(), 0.0);
        for group in &self.groups {
            periods.images(point, group.reach, |image| in_shells += group.density(image));
        }
        1.0 / self.container.volume() + in_shells / self.count as f64
    }
}
