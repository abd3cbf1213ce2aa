//! Random numbers as a function of (seed, replica, sweep, ion).

use rand_pcg::Pcg64Dxsm;
use rand_pcg::rand_core::Rng;

use crate::stored::{stored_as, v1};

/// Names one Markov chain.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Key {
    pub seed: u64,
    pub replica: u64,
}

stored_as!(Key, v1::Key { seed, replica });

impl Key {
    /// The stream of one sweep, from an ion on. Ion i takes outputs 4i to 4i + 3, whether it uses
    /// them or not.
    pub fn sweep(self, sweep: u64, ion: usize) -> Stream {
        Stream::new([self.seed, self.replica, sweep, 0]).after(4 * ion)
    }

    /// The stream that places the ions.
    pub fn start(self) -> Stream {
        Stream::new([self.seed, self.replica, 0, 1])
    }

    /// The stream that places test ions, after so many sweeps.
    pub fn insertions(self, sweeps: u64) -> Stream {
        Stream::new([self.seed, self.replica, sweeps, u64::MAX])
    }

    /// The stream that places test ions near the partners of a species, after so many sweeps.
    pub fn insertions_near_partners(self, sweeps: u64, species: usize) -> Stream {
        Stream::new([self.seed, self.replica, sweeps, u64::MAX - 2 - species as u64])
    }

    /// The stream of the jumps after one sweep, from an ion on. Each takes four outputs.
    pub fn jumps(self, sweep: u64, ion: usize) -> Stream {
        Stream::new([self.seed, self.replica, sweep, u64::MAX - 1]).after(4 * ion)
    }

    /// The stream of one species' association moves, after one sweep, from an ion of that species on.
    /// Each takes five outputs.
    pub fn association(self, sweep: u64, species: usize, ion: usize) -> Stream {
        Stream::new([self.seed, self.replica, sweep, 2 + species as u64]).after(5 * ion)
    }
}

pub(crate) struct Stream(Pcg64Dxsm);

impl Stream {
    /// PCG streams with similar parameters are correlated, so the key is first put through a
    /// permutation in which every output bit depends on every input bit.
    fn new(mut words: [u64; 4]) -> Self {
        for round in 0..12 {
            let previous = words[(round + 3) % 4];
            words[round % 4] = mix(words[round % 4].wrapping_add(previous));
        }
        let join = |high: u64, low: u64| u128::from(high) << 64 | u128::from(low);
        Self(Pcg64Dxsm::new(join(words[0], words[1]), join(words[2], words[3])))
    }

    fn after(mut self, outputs: usize) -> Self {
        self.0.advance(outputs as u128);
        self
    }

    /// Uniform in the open cube of edge 1 about the origin, and exactly symmetric about it.
    #[inline]
    pub fn in_cube(&mut self) -> [f32; 3] {
        [(); 3].map(|()| ((self.0.next_u64() as i64 >> 40) as f32 + 0.5) / (1 << 24) as f32)
    }

    /// Uniform on (0, 1), in multiples of 2⁻⁵³.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11).max(1) as f64 / (1u64 << 53) as f64
    }
}

/// One step of SplitMix64 (Steele, Lea and Flood, OOPSLA 2014): a bijection.
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}
