//! From counts of pairs to g(r): the densities that the counts are divided by.
//!
//! The wall pushes ions inwards or draws them out, so the interior density is not N/V, and the
//! difference can be as large as the tail of g(r). The density used at distance r is therefore
//! measured, and measured where the shells of that radius lie: the ions at each depth are weighted
//! by the share of a shell around them that could hold a centre. Fluctuations of the density then
//! cancel from the ratio, and so does the first order of the wall's double layer.

use super::search::Role;
use super::shells::{CONTACT_BINS, ContactBins, volume_between};
use crate::System;
use crate::analysis::bins::Bins;
use crate::analysis::statistics::blocks::SampleBlock;

/// Layers of depth on each side of the margin, spanning `r_max`.
const LAYERS_PER_SIDE: usize = 32;
/// Those layers, and all that is deeper.
pub(crate) const LAYERS: usize = 2 * LAYERS_PER_SIDE + 1;

/// Slices of the container by distance from the wall. Lengths are in Å.
#[derive(Clone, Copy)]
pub(crate) struct Layers {
    margin: f64,
    thickness: f64,
}

impl Layers {
    pub fn new(margin: f64, r_max: f64) -> Self {
        Self { margin, thickness: r_max / LAYERS_PER_SIDE as f64 }
    }

    /// The layer at `depth`, or [`LAYERS`] if that is too shallow for any centre to reach.
    #[inline(always)]
    pub fn at(&self, depth: f64) -> f64 {
        let layer = ((depth - self.margin) / self.thickness).floor() + LAYERS_PER_SIDE as f64;
        let deepest = (LAYERS - 1) as f64;
        if layer < 0.0 {
            LAYERS as f64
        } else if layer < deepest {
            layer
        } else {
            deepest
        }
    }

    fn top(&self, layer: usize) -> f64 {
        self.margin + (layer as f64 - LAYERS_PER_SIDE as f64) * self.thickness
    }
}

pub(crate) fn role(layer: usize) -> Role {
    let passed = usize::from(layer >= LAYERS_PER_SIDE) + usize::from(layer >= LAYERS);
    [Role::Neighbour, Role::Centre, Role::Unused][passed]
}

/// The number of centres among the ions of one species, given as counts by layer.
pub(crate) fn centres(by_layer: &[u64]) -> u64 {
    by_layer[LAYERS_PER_SIDE..].iter().sum()
}

/// The counts of a block: pairs `[i][j][bin]`, ions `[species][layer]`, and pairs in any contact
/// bins.
pub(crate) fn split<'a>(system: &System, bins: Bins, block: &'a SampleBlock) -> [&'a [u64]; 3] {
    let (pairs, rest) = block.counts.split_at(system.kinds().pow(2) * bins.len);
    let (ions, near) = rest.split_at(system.kinds() * LAYERS);
    [pairs, ions, near]
}

pub(crate) struct Normalisation<'a> {
    system: &'a System,
    bins: Bins,
    /// The volume that holds the centres, in Å³.
    interior: f64,
    /// For each bin, what one ion in each layer adds to the density, in Å⁻³.
    weights: Vec<[f64; LAYERS]>,
}

impl<'a> Normalisation<'a> {
    pub fn new(system: &'a System, margin: f64, bins: Bins) -> Self {
        let layers = Layers::new(margin, bins.end());
        let below =
            |layer| if layer < LAYERS { system.volume_below(layers.top(layer)) } else { 0.0 };
        let weigh = |bin| {
            let share = |layer| {
                let bottom = layers.top(layer + 1).min(system.inradius());
                let depth = 0.5 * (layers.top(layer) + bottom);
                // The floor keeps some weight when the interior is thinner than a layer.
                system.container().share_of_shell(depth, margin, bins.centre(bin)).clamp(1e-12, 1.0)
            };
            let shares: [f64; LAYERS] = std::array::from_fn(share);
            let volume: f64 = (0..LAYERS).map(|l| shares[l] * (below(l) - below(l + 1))).sum();
            shares.map(|share| share / volume)
        };
        let weights = (0..bins.len).map(weigh).collect();
        Self { system, bins, interior: system.volume_below(margin), weights }
    }

    /// The counts `[i][j][bin]` that g = 1 would give, around centres of either species.
    fn expected(&self, block: &SampleBlock) -> Vec<f64> {
        let (kinds, bins) = (self.system.kinds(), self.bins);
        let ions: Vec<&[u64]> = split(self.system, self.bins, block)[1].chunks(LAYERS).collect();
        let in_shell = |species: usize, bin: usize| {
            let weighted = self.weights[bin].iter().zip(ions[species]).map(|(w, &n)| w * n as f64);
            weighted.sum::<f64>() / block.samples as f64 * bins.shell(bin)
        };
        let in_shells: Vec<Vec<f64>> =
            (0..kinds).map(|j| (0..bins.len).map(|bin| in_shell(j, bin)).collect()).collect();
        let mut expected = Vec::with_capacity(kinds * kinds * bins.len);
        for (i, j) in (0..kinds * kinds).map(|pair| (pair / kinds, pair % kinds)) {
            let [around_i, around_j] = [i, j].map(|species| centres(ions[species]) as f64);
            let plateau = self.plateau(i, j);
            let shells = in_shells[j].iter().zip(&in_shells[i]);
            expected.extend(shells.map(|(js, is)| plateau * (around_i * js + around_j * is)));
        }
        expected
    }

    /// The same for the contact bins, if the block has any. Each takes its share of an ordinary one.
    fn expected_near_contact(&self, block: &SampleBlock, expected: &[f64]) -> Vec<f64> {
        let (system, bins, kinds) = (self.system, self.bins, self.system.kinds());
        let share = |index: usize| {
            let pair = index / CONTACT_BINS;
            let near = ContactBins::new(system, bins, pair / kinds, pair % kinds);
            let radii = near.radii(index % CONTACT_BINS);
            let bin = bins.count_within(0.5 * (radii[0] + radii[1])).min(bins.len - 1);
            expected[pair * bins.len + bin] * volume_between(radii) / bins.shell(bin)
        };
        (0..split(system, bins, block)[2].len()).map(share).collect()
    }

    /// g as `[i][j][bin]`, the interior densities, and then g in any contact bins. NaN stands
    /// where nothing could be counted.
    pub fn table(&self, block: &SampleBlock) -> Vec<f64> {
        let (kinds, bins) = (self.system.kinds(), self.bins.len);
        let [pairs, ions, near] = split(self.system, self.bins, block);
        let divide = |counts: &[u64], expected: &[f64], bins: usize| {
            let g = |(index, &expected): (usize, &f64)| {
                let (pair, bin) = (index / bins, index % bins);
                let mirror = (pair % kinds * kinds + pair / kinds) * bins + bin;
                let found = (counts[index] + counts[mirror]) as f64;
                if expected > 0.0 { found / expected } else { f64::NAN }
            };
            Vec::from_iter(expected.iter().enumerate().map(g))
        };
        let expected = self.expected(block);
        let mut table = divide(pairs, &expected, bins);
        let mut near = divide(near, &self.expected_near_contact(block, &expected), CONTACT_BINS);
        let mut near_by_pair = near.chunks_mut(CONTACT_BINS);
        for (pair, g) in table.chunks_mut(bins).enumerate() {
            let level = self.refinement(pair / kinds, pair % kinds, g);
            g.iter_mut().chain(near_by_pair.next().unwrap_or_default()).for_each(|g| *g /= level);
        }
        let volume = self.interior * block.samples as f64;
        table.extend(ions.chunks(LAYERS).map(|by_layer| centres(by_layer) as f64 / volume));
        table.extend(near);
        table
    }

    /// What one pair adds to each g of a [table](Self::table).
    pub fn resolution(&self, block: &SampleBlock) -> Vec<f64> {
        let (expected, kinds) = (self.expected(block), self.system.kinds());
        let near = self.expected_near_contact(block, &expected);
        let one_pair = |expected: &[f64], bins: usize| {
            // Most pairs are counted from both ends, and a like pair as its own mirror image too.
            let counts = |pair: usize| if pair / kinds == pair % kinds { 4.0 } else { 2.0 };
            let each = expected.iter().enumerate();
            Vec::from_iter(each.map(|(index, expected)| counts(index / bins) / expected))
        };
        [one_pair(&expected, self.bins.len), vec![0.0; kinds], one_pair(&near, CONTACT_BINS)]
            .concat()
    }

    /// What g would level off at, far from the centre, because the ion counts are fixed.
    ///
    /// The centre and its cloud are missing from the rest of the container, which gives
    /// 1 − δᵢⱼ/Nᵢ − ∫(gᵢⱼ − 1) dV / V. This takes the cloud from Debye–Hückel theory.
    fn plateau(&self, i: usize, j: usize) -> f64 {
        match self.system.counts()[i] {
            _ if i != j => 1.0 - self.cloud_beyond(i, j, 0.0),
            0 | 1 => 0.0,
            count => 1.0 - 1.0 / count as f64 - self.cloud_beyond(i, j, 0.0),
        }
    }

    /// The plateau with the cloud measured in `g`, over [`Self::plateau`].
    ///
    /// They differ by about a tenth of 1/N, which a long run of a few thousand ions can see.
    fn refinement(&self, i: usize, j: usize, g: &[f64]) -> f64 {
        let system = self.system;
        if !system.is_uniform() || (system.debye_length().is_some() && !system.is_salt()) {
            return 1.0;
        }
        let excess: f64 = (0..).zip(g).map(|(bin, g)| (g - 1.0) * self.bins.shell(bin)).sum();
        let theory = self.cloud_beyond(i, j, 0.0) - self.cloud_beyond(i, j, self.bins.end());
        let change = (theory - excess / system.container().volume()) / self.plateau(i, j);
        // This is the first term of a series, which fails if the ions clump on the container's scale.
        1.0 + change.clamp(-0.1, 0.1)
    }

    /// ∫(gᵢⱼ − 1) dV / V beyond `r` Å, in Debye–Hückel theory.
    fn cloud_beyond(&self, i: usize, j: usize, r: f64) -> f64 {
        let system = self.system;
        system.debye_length().map_or(0.0, |length| {
            // No cloud forms in a container smaller than the Debye length. The onset is that in a
            // closed sphere. In a periodic cell the cloud is always whole, spread over the images.
            let formed = 1.0 - (-0.1 * (system.inradius() / length).powi(2)).exp();
            let beyond = (1.0 + r / length) * (-r / length).exp();
            -formed * beyond * system.valence(i) * system.valence(j) / system.squared_charge()
        })
    }
}
