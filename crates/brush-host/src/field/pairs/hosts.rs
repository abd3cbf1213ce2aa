//! The hosts of one group, and the sums that they gather from tiles of guests.

use bytemuck::{Zeroable, zeroed_box};

use super::rounding::{CONTACT_BAND, PAIR_ERROR, rounding_bound};
use super::stroke::{STROKE, TILE, pair_loop};
use crate::Bounded;
use crate::engine::Engine;
use crate::field::Pass;
use crate::geometry::{self, contact, overlap, widen};
use crate::simd::{MAX_LANES, Real, Simd, SimdLoop, Vector, load_points};

/// The most live trials in a group: a multiple of every lane count.
pub(in crate::field) const GROUP: usize = 128;

/// The live trials of one group, and the change in potential that each has met so far.
#[derive(Zeroable)]
#[repr(C, align(64))]
pub(in crate::field) struct Hosts<P> {
    old: [[P; GROUP]; 3],
    new: [[P; GROUP]; 3],
    /// `Σ 1/r_old` and `Σ 1/r_new` over the last tile, before [`Vector::RSQRT_SCALE`].
    sums: [[P; GROUP]; 2],
    /// The least `r²` from the trial position to the last tile.
    nearest: [P; GROUP],
    /// `Σ z (1/r_new - 1/r_old)`, in e/Å.
    change: [f64; GROUP],
    /// `Σ |z| (1/r_new + 1/r_old)`, in e/Å: the scale of the rounding error.
    magnitude: [f64; GROUP],
    radius: [f64; GROUP],
    ion: [usize; GROUP],
    /// Each guest's position and its squared length.
    tile: [[P; 4]; TILE],
    len: usize,
    /// Pairs further apart than this take a shorter loop, in Å; see `stroke::far_distance`.
    far: f64,
}

impl<P: Real> Hosts<P> {
    /// It is large, and moving it would cost a tiny system more than its sweep.
    pub fn new() -> Box<Self> {
        zeroed_box()
    }

    /// Takes on the trials of at most [`GROUP`] pass.ions.
    pub fn load(&mut self, pass: &Pass<'_>, group: impl Iterator<Item = usize>, far: f64) {
        (self.len, self.far) = (0, far);
        for ion in group {
            let host = self.len;
            for axis in 0..3 {
                self.old[axis][host] = pass.positions[ion][axis].into();
                self.new[axis][host] = pass.trials[ion][axis].into();
            }
            (self.change[host], self.magnitude[host]) = (0.0, 0.0);
            (self.radius[host], self.ion[host]) = (pass.ions.radius[ion], ion);
            self.len += 1;
        }
        // Spare lanes can make a stroke be redone, so they must not hold an earlier group's hosts.
        for column in self.old.iter_mut().chain(&mut self.new) {
            let first = column[0];
            column[self.len..self.len.next_multiple_of(MAX_LANES)].fill(first);
        }
    }

    /// Adds the ions from `first` on, standing at `guests`. Hosts that overlap one are dropped.
    pub fn brush(&mut self, engine: &Engine, pass: &Pass<'_>, first: usize, guests: &[[f32; 3]]) {
        for run in pass.ions.runs(first..first + guests.len(), TILE) {
            let guests = &guests[run.start - first..run.end - first];
            self.add(
                engine,
                pass,
                guests,
                pass.ions.valence[run.start],
                pass.ions.radius[run.start],
            );
        }
    }

    /// The same for at most a tile of like guests.
    pub fn add(
        &mut self,
        engine: &Engine,
        pass: &Pass<'_>,
        guests: &[[f32; 3]],
        valence: f64,
        radius: f64,
    ) {
        if !engine.run(BrushTile { hosts: self, guests, valence, radius }) {
            return;
        }
        for host in (0..self.len).rev() {
            let contact = contact(self.radius[host], radius);
            let ratio = self.nearest[host].into() / (contact * contact);
            let trial = pass.trials[self.ion[host]];
            if ratio < 1.0 - CONTACT_BAND
                || ratio < 1.0 + CONTACT_BAND
                    && guests.iter().any(|&guest| overlap(trial, guest, contact))
            {
                self.remove(host);
            }
        }
    }

    /// The hosts that are left, in no order, each with its change in potential in e/Å.
    pub fn changes(&self) -> impl Iterator<Item = (usize, Bounded)> {
        // A term passes through the additions of its stroke and of its tile; the rest is f64.
        let roundings = PAIR_ERROR + (STROKE + TILE / STROKE) as f64;
        (0..self.len).map(move |host| {
            let bound = rounding_bound::<P>(roundings, self.magnitude[host]);
            (self.ion[host], Bounded { value: self.change[host], bound })
        })
    }

    fn remove(&mut self, host: usize) {
        self.len -= 1;
        let last = self.len;
        for column in self.old.iter_mut().chain(&mut self.new) {
            column[host] = column[last];
        }
        for column in [&mut self.change, &mut self.magnitude, &mut self.radius] {
            column[host] = column[last];
        }
        self.ion[host] = self.ion[last];
    }
}

/// Brushes the hosts with guests of one species. Returns whether any host may overlap one.
struct BrushTile<'a, P> {
    hosts: &'a mut Hosts<P>,
    guests: &'a [[f32; 3]],
    valence: f64,
    radius: f64,
}

impl<P: Real> SimdLoop for BrushTile<'_, P> {
    type Output = bool;

    #[inline(always)]
    fn run<S: Simd>(self) -> bool {
        let hosts = self.hosts;
        let tile = &mut hosts.tile[..self.guests.len()];
        for (guest, &[x, y, z]) in tile.iter_mut().zip(self.guests) {
            let square = if P::IS_F64 && hosts.far.is_finite() {
                geometry::squared_distance(widen([x, y, z]), [0.0; 3])
            } else {
                0.0
            };
            *guest = [x.into(), y.into(), z.into(), P::round(square)];
        }
        let len = hosts.len.min(GROUP);
        let mut redone = 0;
        let sums = &mut hosts.sums;
        for at in (0..len).step_by(P::Vector::<S>::LANES) {
            let (old, new) = (load_points(&hosts.old, at), load_points(&hosts.new, at));
            let [old, new, nearest] =
                pair_loop::<P::Vector<S>>(old, new, tile, hosts.far, &mut redone);
            old.store(&mut sums[0][at..]);
            new.store(&mut sums[1][at..]);
            nearest.store(&mut hosts.nearest[at..]);
        }
        if 4 * redone * P::Vector::<S>::LANES * STROKE > len * tile.len().max(TILE / 2) {
            // The ions are too close together for the shortcut to pay.
            hosts.far = f64::INFINITY;
        }
        let weight = P::Vector::<S>::RSQRT_SCALE * self.valence;
        let mut touching = false;
        for (host, (&old, &new)) in sums[0][..len].iter().zip(&sums[1]).enumerate() {
            let (old, new): (f64, f64) = (old.into(), new.into());
            hosts.change[host] += weight * (new - old);
            hosts.magnitude[host] += weight.abs() * (new + old);
            let contact = contact(hosts.radius[host], self.radius);
            touching |= hosts.nearest[host].into() < (1.0 + CONTACT_BAND) * contact * contact;
        }
        touching
    }
}
