//! A set of charges, laid out for SIMD loads in both precisions.

use bytemuck::Zeroable;

use super::Ions;
use crate::geometry::widen;
use crate::simd::{MAX_LANES, Real, Vector, prefetch};
use crate::system::Charge;

/// An empty lane holds no charge, this far away in Å.
pub(super) const FAR: f32 = 1e15;

/// A charge's index, and whether it is a *hole*: the opposite of a sphere that has left, which
/// cancels it.
#[derive(Clone, Copy, PartialEq, Zeroable)]
pub(super) struct Tag(u32);

impl Tag {
    const HOLE: u32 = 1 << 31;

    #[inline]
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline]
    pub fn opposite(self) -> Self {
        Self(self.0 ^ Self::HOLE)
    }

    #[inline]
    pub fn index(self) -> usize {
        (self.0 & !Self::HOLE) as usize
    }

    #[inline(always)]
    pub fn is_hole(self) -> bool {
        self.0 >= Self::HOLE
    }

    /// 1, or −1 for a hole.
    #[inline(always)]
    pub fn presence(self) -> i32 {
        if self.is_hole() { -1 } else { 1 }
    }
}

/// x, y, z and the valence of a vector of charges: all that a loop in f32 reads.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Chunk(pub [[f32; MAX_LANES]; 4]);

const EMPTY: Chunk = Chunk([[FAR; _], [FAR; _], [FAR; _], [0.0; _]]);

/// Valences such as 0.1 are not exact in f32, and neither are radii.
#[derive(Clone, Copy, Default)]
struct Exact {
    valence: [f64; MAX_LANES],
    radius: [f64; MAX_LANES],
}

#[derive(Default)]
pub(super) struct Store {
    chunks: Vec<Chunk>,
    exact: Vec<Exact>,
    /// The coordinates in f64. They are kept only once one does not fit in f32, as a fixed ion's may not.
    wide: Vec<[[f64; MAX_LANES]; 3]>,
    tags: Vec<Tag>,
    radius: f64,
    heaviest: f64,
}

impl Store {
    /// Gives a set that was never used room for `count` charges, and for the usual fluctuation of
    /// that number.
    pub fn make_room(&mut self, count: usize) {
        if self.tags.capacity() == 0 {
            let chunks = (count + 2 * count.isqrt()).div_ceil(MAX_LANES);
            self.chunks.reserve_exact(chunks);
            self.exact.reserve_exact(chunks);
            self.tags.reserve_exact(chunks * MAX_LANES);
        }
    }

    pub fn clear(&mut self) {
        self.truncate(0);
        (self.radius, self.heaviest) = (0.0, 0.0);
    }

    /// Replaces the contents by the ions from `first` on, standing at `positions`.
    pub fn fill(&mut self, ions: &Ions, first: usize, positions: &[[f32; 3]]) {
        let range = first..first + positions.len();
        self.clear();
        self.make_room(positions.len());
        for (start, positions) in range.clone().step_by(MAX_LANES).zip(positions.chunks(MAX_LANES))
        {
            let (mut chunk, mut exact, len) = (EMPTY, Exact::default(), positions.len());
            let kinds = ions.valence[start..start + len].iter().zip(&ions.radius[start..]);
            for (lane, (&[x, y, z], (&valence, &radius))) in
                (0..MAX_LANES).zip(positions.iter().zip(kinds))
            {
                (chunk.0[0][lane], chunk.0[1][lane], chunk.0[2][lane]) = (x, y, z);
                (chunk.0[3][lane], exact.valence[lane]) = (valence as f32, valence);
                exact.radius[lane] = radius;
            }
            self.chunks.push(chunk);
            self.exact.push(exact);
        }
        self.tags.extend(range.clone().map(Tag::new));
        for run in ions.runs(range, positions.len()) {
            self.admit(ions.radius[run.start], ions.valence[run.start]);
        }
    }

    /// Returns its slot. A hole is kept with the opposite valence.
    #[inline]
    pub fn push(&mut self, charge: Charge, tag: Tag) -> usize {
        let slot = self.tags.len();
        if slot.is_multiple_of(MAX_LANES) {
            self.chunks.push(EMPTY);
            self.exact.push(Exact::default());
        }
        if !self.wide.is_empty() || widen(charge.position.map(|x| x as f32)) != charge.position {
            let widened = |Chunk([x, y, z, _]): &Chunk| [x, y, z].map(|axis| axis.map(f64::from));
            self.wide.extend(self.chunks[self.wide.len()..].iter().map(widened));
        }
        self.tags.push(tag);
        self.admit(charge.radius, charge.valence);
        self.set(slot, Charge { valence: f64::from(tag.presence()) * charge.valence, ..charge });
        slot
    }

    /// Takes a charge out. The last one takes its slot.
    #[inline]
    pub fn remove(&mut self, slot: usize) {
        let last = self.tags.len() - 1;
        if slot < last {
            self.set(slot, self.get(last));
            self.tags[slot] = self.tags[last];
        }
        self.set(last, Charge { position: [FAR.into(); 3], valence: 0.0, radius: 0.0 });
        self.truncate(last);
    }

    /// Makes a charge whose coordinates fit in f32 invisible, until it is [shown](Self::show) again.
    #[inline]
    pub fn hide(&mut self, slot: usize) {
        let Chunk([x, .., valence]) = &mut self.chunks[slot / MAX_LANES];
        (x[slot % MAX_LANES], valence[slot % MAX_LANES]) = (FAR, 0.0);
        self.exact[slot / MAX_LANES].valence[slot % MAX_LANES] = 0.0;
    }

    /// Brings back a hidden charge of this valence, at a position.
    #[inline]
    pub fn show(&mut self, slot: usize, position: [f32; 3], valence: f64) {
        let (Chunk([x, y, z, narrow]), lane) =
            (&mut self.chunks[slot / MAX_LANES], slot % MAX_LANES);
        ([x[lane], y[lane], z[lane]], narrow[lane]) = (position, valence as f32);
        self.exact[slot / MAX_LANES].valence[lane] = valence;
    }

    #[inline]
    pub fn get(&self, slot: usize) -> Charge {
        let (index, lane) = (slot / MAX_LANES, slot % MAX_LANES);
        let (Chunk([x, y, z, _]), Exact { valence, radius }) =
            (&self.chunks[index], &self.exact[index]);
        let position = match self.wide.get(index) {
            Some([x, y, z]) => [x[lane], y[lane], z[lane]],
            None => widen([x[lane], y[lane], z[lane]]),
        };
        Charge { position, valence: valence[lane], radius: radius[lane] }
    }

    /// One for each slot.
    #[inline]
    pub fn tags(&self) -> &[Tag] {
        &self.tags
    }

    /// No charge here is larger than this, in Å.
    #[inline]
    pub fn radius(&self) -> f64 {
        self.radius
    }

    /// No valence here is larger in size than this, in e.
    #[inline]
    pub fn heaviest(&self) -> f64 {
        self.heaviest
    }

    /// `Σ z²`, in e².
    pub fn squared_charge(&self) -> f64 {
        self.exact.iter().flat_map(|exact| exact.valence).map(|valence| valence * valence).sum()
    }

    #[inline(always)]
    pub fn chunks(&self) -> &[Chunk] {
        &self.chunks
    }

    /// The chunks of a set whose coordinates fit in f32.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Guests<'_>> {
        self.chunks.iter().zip(&self.exact).map(|(chunk, exact)| Guests(chunk, &exact.valence))
    }

    /// The positions and the valences of any set, from a slot on at which a vector starts.
    #[inline(always)]
    pub fn load<V: Vector>(&self, slot: usize) -> ([V; 3], V) {
        let (index, at) = (slot / MAX_LANES, slot % MAX_LANES / V::LANES * V::LANES);
        let (mut positions, valences) =
            Guests(&self.chunks[index], &self.exact[index].valence).load::<V>(at);
        if let Some(wide) = self.wide.get(index).filter(|_| V::Real::IS_F64) {
            for (position, axis) in positions.iter_mut().zip(wide) {
                *position = V::load(&V::Real::pick(&EMPTY.0[0], axis)[at..]);
            }
        }
        (positions, valences)
    }

    fn admit(&mut self, radius: f64, valence: f64) {
        (self.radius, self.heaviest) = (self.radius.max(radius), self.heaviest.max(valence.abs()));
    }

    #[inline]
    fn set(&mut self, slot: usize, Charge { position, valence, radius }: Charge) {
        self.show(slot, position.map(|x| x as f32), valence);
        self.exact[slot / MAX_LANES].radius[slot % MAX_LANES] = radius;
        if let Some([x, y, z]) = self.wide.get_mut(slot / MAX_LANES) {
            [x[slot % MAX_LANES], y[slot % MAX_LANES], z[slot % MAX_LANES]] = position;
        }
    }

    #[inline]
    fn truncate(&mut self, len: usize) {
        self.tags.truncate(len);
        self.chunks.truncate(len.div_ceil(MAX_LANES));
        self.exact.truncate(self.chunks.len());
        self.wide.truncate(self.chunks.len());
    }
}

/// One chunk of a set, with its valences in f64.
pub(super) struct Guests<'a>(&'a Chunk, &'a [f64; MAX_LANES]);

impl Guests<'_> {
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch(self.0);
    }

    /// The positions and the valences from lane `at` on.
    #[inline(always)]
    pub fn load<V: Vector>(&self, at: usize) -> ([V; 3], V) {
        let Self(Chunk([x, y, z, valence]), wide) = self;
        let positions = [V::load_f32(&x[at..]), V::load_f32(&y[at..]), V::load_f32(&z[at..])];
        (positions, V::load(&V::Real::pick(valence, *wide)[at..]))
    }
}
