//! How unevenly charges fill a slit. Those that cling to its walls have far more neighbours than
//! their mean density says, and want a shorter reach.

use std::sync::OnceLock;

use super::Lattice;

/// Crowding is taken in powers of two, from 1 up.
const LEVELS: usize = 10;

/// A plan for each crowding that has been met, with its reach in Å.
pub(super) struct ByCrowding<T>([OnceLock<(T, f64)>; LEVELS]);

impl<T> Default for ByCrowding<T> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<T> ByCrowding<T> {
    /// The one for charges at these `heights`. It depends on them alone, and not on earlier calls.
    pub fn get(
        &self,
        lattice: Lattice,
        heights: impl Iterator<Item = f64> + Clone,
        plan: impl Fn(f64) -> (T, f64),
    ) -> &T {
        let mut level = 0;
        loop {
            let (found, reach) = self.0[level].get_or_init(|| plan(f64::from(1 << level)));
            // A shorter reach may show the charges to be more crowded still.
            match libm::log2(crowding(lattice, heights.clone(), *reach)).round() as usize {
                more if more > level && level + 1 < LEVELS => level = more.min(LEVELS - 1),
                _ => return found,
            }
        }
    }
}

/// The pairs that share a slab at least `reach` Å thick, over their number in a uniform slit.
fn crowding(lattice: Lattice, heights: impl Iterator<Item = f64>, reach: f64) -> f64 {
    let slabs = (lattice.size[2] / reach).min(4096.0) as usize;
    if !lattice.is_slit || slabs < 2 {
        return 1.0;
    }
    let (mut counts, per_length) = (vec![0_u32; slabs], slabs as f64 / lattice.size[2]);
    let slab = |height: f64| (height * per_length + 0.5 * slabs as f64) as u32 as usize;
    heights.for_each(|height| counts[slab(height).min(slabs - 1)] += 1);
    let pairs = |count: u32| f64::from(count) * (f64::from(count) - 1.0);
    let shared: f64 = counts.iter().copied().map(pairs).sum();
    (slabs as f64 * shared / pairs(counts.iter().sum())).max(1.0)
}
