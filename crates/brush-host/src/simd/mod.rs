//! One vector trait for all instruction sets, and the one place that picks between them.
//!
//! A loop is written once, as a [`SimdLoop`] generic over [`Simd`]. The vector types are private to
//! this module, so a loop can name them only while [`Processor::run`] is running it, and a [`Processor`]
//! exists only for an instruction set that was detected. That makes the intrinsics sound to call.
//!
//! Whatever touches a vector must be `#[inline(always)]`, and not a closure: a function that is not
//! inlined into `run` is compiled without the instruction set.

#![allow(unsafe_code)]

use std::fmt;
use std::ops::{Add, Mul, Sub};

use bytemuck::Zeroable;

pub(crate) use twin::Twin;

/// Defines a vector type by its intrinsics. Each expression may use the names given before it.
macro_rules! vector {
    (
        $name:ident($raw:ty): [$real:ty; $lanes:literal],
        splat $splat:path, load $load:path, store $store:path,
        add $add:path, sub $sub:path, mul $mul:path, min $min:path, sqrt $sqrt:path,
        |$a:ident, $b:ident, $c:ident, $from:ident| {
            mul_add: $mul_add:expr,
            neg_mul_add: $neg_mul_add:expr,
            mul_sub: $mul_sub:expr,
            zero_where_below: $zero_where_below:expr,
            abs: $abs:expr,
            sum: $sum:expr,
            below: $below:expr,
            load_f32: $load_f32:expr,
        }
        $($rest:tt)*
    ) => {
        #[derive(Clone, Copy)]
        pub(super) struct $name($raw);

        vector!(@operator $name, Add, add, $add);
        vector!(@operator $name, Sub, sub, $sub);
        vector!(@operator $name, Mul, mul, $mul);

        impl super::Vector for $name {
            type Real = $real;
            const LANES: usize = $lanes;

            #[inline(always)]
            fn splat(value: $real) -> Self {
                Self(intrinsic!($splat(value)))
            }

            #[inline(always)]
            fn load(from: &[$real]) -> Self {
                let from = from[..$lanes].as_ptr();
                // SAFETY: the processor has this instruction set, and the slice was just checked
                // to hold a vector. The load needs no alignment.
                Self(unsafe { $load(from) })
            }

            #[inline(always)]
            fn load_f32(from: &[f32]) -> Self {
                let $from = from[..$lanes].as_ptr();
                // SAFETY: as for `load`; one f32 is read per lane.
                Self(unsafe { $load_f32 })
            }

            #[inline(always)]
            fn store(self, to: &mut [$real]) {
                let to = to[..$lanes].as_mut_ptr();
                // SAFETY: as for `load`.
                unsafe { $store(to, self.0) }
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                let ($a, $b, $c) = (self.0, factor.0, addend.0);
                Self(intrinsic!($mul_add))
            }

            #[inline(always)]
            fn neg_mul_add(self, factor: Self, addend: Self) -> Self {
                let ($a, $b, $c) = (self.0, factor.0, addend.0);
                Self(intrinsic!($neg_mul_add))
            }

            #[inline(always)]
            fn mul_sub(self, factor: Self, subtrahend: Self) -> Self {
                let ($a, $b, $c) = (self.0, factor.0, subtrahend.0);
                Self(intrinsic!($mul_sub))
            }

            #[inline(always)]
            fn zero_where_below(self, value: Self, limit: Self) -> Self {
                let ($a, $b, $c) = (value.0, limit.0, self.0);
                Self(intrinsic!($zero_where_below))
            }

            #[inline(always)]
            fn min(self, other: Self) -> Self {
                Self(intrinsic!($min(self.0, other.0)))
            }

            #[inline(always)]
            fn abs(self) -> Self {
                let $a = self.0;
                Self(intrinsic!($abs))
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(intrinsic!($sqrt(self.0)))
            }

            #[inline(always)]
            fn sum(self) -> f64 {
                let $a = self.0;
                intrinsic!($sum).into()
            }

            #[inline(always)]
            fn below(self, other: Self) -> u32 {
                let ($a, $b) = (self.0, other.0);
                intrinsic!($below) as u32
            }

            $($rest)*
        }
    };
    (@operator $name:ident, $trait:ident, $method:ident, $intrinsic:path) => {
        impl std::ops::$trait for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(intrinsic!($intrinsic(self.0, other.0)))
            }
        }
    };
}

/// Calls intrinsics that touch no memory.
macro_rules! intrinsic {
    ($call:expr) => {{
        #[allow(unused_unsafe, reason = "baseline instructions are safe to call")]
        // SAFETY: a vector type is reachable only on a processor that has its instruction set.
        let result = unsafe { $call };
        result
    }};
}

#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(test)]
mod tests;
mod twin;
#[cfg(target_arch = "x86_64")]
mod x86;

/// The most lanes that any vector has.
pub(crate) const MAX_LANES: usize = 16;

/// The SIMD instructions that the CPU back end uses. All give the same chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// AVX-512F, on x86-64.
    Avx512,
    /// AVX2 with FMA, on x86-64.
    Avx2,
    /// NEON, on AArch64.
    Neon,
    /// Plain Rust, for any processor.
    Portable,
}

impl InstructionSet {
    const ALL: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable];

    /// The instruction sets that this processor has, the fastest first.
    pub fn available() -> Vec<Self> {
        Self::ALL.into_iter().filter(|set| set.is_available()).collect()
    }

    /// The fastest instruction set that this processor has.
    pub fn best() -> Self {
        Self::ALL.into_iter().find(|set| set.is_available()).unwrap_or(Self::Portable)
    }

    fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f") && Self::Avx2.is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => {
                is_x86_feature_detected!("avx2")
                    && is_x86_feature_detected!("fma")
                    && is_x86_feature_detected!("popcnt")
            }
            #[cfg(target_arch = "aarch64")]
            Self::Neon => std::arch::is_aarch64_feature_detected!("neon"),
            other => other == Self::Portable,
        }
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Avx512 => "AVX-512",
            Self::Avx2 => "AVX2",
            Self::Neon => "NEON",
            Self::Portable => "portable",
        })
    }
}

/// Proof that this processor has an instruction set.
#[derive(Clone, Copy)]
pub(crate) struct Processor(InstructionSet);

impl Processor {
    pub const PORTABLE: Self = Self(InstructionSet::Portable);

    pub fn new(set: InstructionSet) -> Option<Self> {
        set.is_available().then_some(Self(set))
    }

    pub fn best() -> Self {
        Self(InstructionSet::best())
    }

    pub fn instruction_set(self) -> InstructionSet {
        self.0
    }

    pub fn run<L: SimdLoop>(self, simd_loop: L) -> L::Output {
        match self.0 {
            // SAFETY: `new` detected the features that this function enables.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { x86::run_avx512(simd_loop) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { x86::run_avx2(simd_loop) },
            // SAFETY: likewise.
            #[cfg(target_arch = "aarch64")]
            InstructionSet::Neon => unsafe { neon::run(simd_loop) },
            _ => portable::run(simd_loop),
        }
    }
}

/// A loop to be compiled once per instruction set.
pub(crate) trait SimdLoop {
    type Output;

    fn run<S: Simd>(self) -> Self::Output;
}

/// The vector types of one instruction set.
pub(crate) trait Simd {
    type F32: Vector<Real = f32>;
    type F64: Vector<Real = f64>;
    /// Sixteen f32 and eight f64, a cache line of each, in as many registers as that takes.
    type F32Line: Vector<Real = f32>;
    type F64Line: Vector<Real = f64>;
    /// At most half such a line.
    type F64Short: Vector<Real = f64>;

    /// Turns the rows of a square into its columns.
    #[inline(always)]
    fn transposed(mut lines: [Self::F64Line; 8]) -> [Self::F64Line; 8] {
        let mut rows = [[0.0; 8]; 8];
        for (row, line) in rows.iter_mut().zip(lines) {
            line.store(row);
        }
        for (index, line) in lines.iter_mut().enumerate() {
            let mut column = [0.0; 8];
            for (entry, row) in column.iter_mut().zip(&rows) {
                *entry = row[index];
            }
            *line = Self::F64Line::load(&column);
        }
        lines
    }
}

/// A working precision: f32 or f64.
pub(crate) trait Real:
    Copy + PartialOrd + Into<f64> + From<f32> + Add<Output = Self> + Zeroable + Send + Sync
{
    type Vector<S: Simd>: Vector<Real = Self>;
    type Line<S: Simd>: Vector<Real = Self>;

    const IS_F64: bool = size_of::<Self>() == size_of::<f64>();

    /// The unit roundoff that error bounds are built from. It is zero for f64, which defines what
    /// is exact.
    const ROUNDOFF: f64;

    fn round(value: f64) -> Self;

    /// Of two copies of some data, the one in this precision.
    fn pick<'a>(narrow: &'a [f32], wide: &'a [f64]) -> &'a [Self];
}

impl Real for f32 {
    type Vector<S: Simd> = S::F32;
    type Line<S: Simd> = S::F32Line;
    const ROUNDOFF: f64 = 0.5 * f32::EPSILON as f64;

    #[inline(always)]
    fn round(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn pick<'a>(narrow: &'a [f32], _: &'a [f64]) -> &'a [Self] {
        narrow
    }
}

impl Real for f64 {
    type Vector<S: Simd> = S::F64;
    type Line<S: Simd> = S::F64Line;
    const ROUNDOFF: f64 = 0.0;

    #[inline(always)]
    fn round(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn pick<'a>(_: &'a [f32], wide: &'a [f64]) -> &'a [Self] {
        wide
    }
}

/// The relative error of [`Vector::rsqrt_factors`], in unit roundoffs, on every instruction set.
pub(crate) const RSQRT_ERROR: f64 = 5.0;

/// What [`Vector::rough_rsqrt_factors`] may add to that relative error.
pub(crate) const ROUGH_ERROR: f64 = 1.3e-10;

pub(crate) trait Vector:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    type Real: Real;
    const LANES: usize;
    /// See [`rsqrt_factors`](Self::rsqrt_factors).
    const RSQRT_SCALE: f64 = 0.5;
    /// The same for [`rough_rsqrt_factors`](Self::rough_rsqrt_factors).
    const ROUGH_SCALE: f64 = Self::RSQRT_SCALE;

    fn splat(value: Self::Real) -> Self;
    /// Reads the first `LANES` elements.
    fn load(from: &[Self::Real]) -> Self;
    /// Reads the first `LANES` elements, widening them if need be.
    fn load_f32(from: &[f32]) -> Self;
    /// Writes the first `LANES` elements.
    fn store(self, to: &mut [Self::Real]);
    /// `addend + self * factor`, fused where the instruction set can.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// `addend - self * factor`, fused where the instruction set can.
    fn neg_mul_add(self, factor: Self, addend: Self) -> Self;
    /// `self * factor - subtrahend`, fused where the instruction set can.
    fn mul_sub(self, factor: Self, subtrahend: Self) -> Self;
    /// `self`, with zero in the lanes where `value < limit`, whatever they held.
    fn zero_where_below(self, value: Self, limit: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    /// The sum of the lanes, which passes each through at most four additions.
    fn sum(self) -> f64;
    /// A bit for each lane that is less than `other`'s.
    fn below(self, other: Self) -> u32;

    /// The first of the [`rsqrt_factors`](Self::rsqrt_factors).
    fn rsqrt_estimate(self) -> Self;

    /// The second, from `x` and the first. `W` is this type, or twins of it.
    #[inline(always)]
    fn refinement<W: Vector>(_x: W, _y: W) -> W {
        W::constant(1.0)
    }

    /// The same to 32 bits, where that is cheaper.
    #[inline(always)]
    fn rough_refinement<W: Vector>(x: W, y: W) -> W {
        Self::refinement(x, y)
    }

    /// Two factors whose product, times `RSQRT_SCALE`, is `1 / √self`, for `self` between 1e-30
    /// and 1e36. The caller fuses the product into its sum, and scales the sum once.
    #[inline(always)]
    fn rsqrt_factors(self) -> (Self, Self) {
        let estimate = self.rsqrt_estimate();
        (estimate, Self::refinement(self, estimate))
    }

    #[inline(always)]
    fn rough_rsqrt_factors(self) -> (Self, Self) {
        let estimate = self.rsqrt_estimate();
        (estimate, Self::rough_refinement(self, estimate))
    }

    /// Changes nothing, but keeps the compiler from finishing one twin before it starts the other.
    #[inline(always)]
    fn in_step(self) -> Self {
        self
    }

    /// What twins of this type do for [`in_step`](Self::in_step).
    #[inline(always)]
    fn tie(self, other: Self) -> (Self, Self) {
        (self, other)
    }

    /// Writes the lanes that have a bit in `mask`, in order. The rest of the first `LANES` elements
    /// may be overwritten too.
    #[inline(always)]
    fn store_selected(self, mask: u32, to: &mut [Self::Real]) {
        let (mut lanes, mut next) = ([Self::Real::from(0.0); MAX_LANES], 0);
        self.store(&mut lanes);
        for (lane, &value) in lanes[..Self::LANES].iter().enumerate() {
            to[next] = value;
            next += (mask >> lane & 1) as usize;
        }
    }

    /// Reads two rows laid end to end. Only sixteen lanes reach the second.
    #[inline(always)]
    fn load_rows(first: &[Self::Real; 8], _second: &[Self::Real; 8]) -> Self {
        Self::load(first)
    }

    /// Reads a row, which sixteen lanes hold twice.
    #[inline(always)]
    fn load_row(row: &[Self::Real; 8]) -> Self {
        Self::load_rows(row, row)
    }

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::splat(Self::Real::round(value))
    }
}

/// `|a - b|²`, with a relative error of at most five unit roundoffs.
#[inline(always)]
pub(crate) fn squared_distance<V: Vector>(a: [V; 3], b: [V; 3]) -> V {
    let (x, y, z) = (a[0] - b[0], a[1] - b[1], a[2] - b[2]);
    z.mul_add(z, y.mul_add(y, x * x))
}

/// One point in every lane.
#[inline(always)]
pub(crate) fn splat_point<V: Vector>(point: [V::Real; 3]) -> [V; 3] {
    [V::splat(point[0]), V::splat(point[1]), V::splat(point[2])]
}

/// A point per lane, from index `at` of three coordinate arrays.
#[inline(always)]
pub(crate) fn load_points<V: Vector, const N: usize>(
    axes: &[[V::Real; N]; 3],
    at: usize,
) -> [V; 3] {
    [V::load(&axes[0][at..]), V::load(&axes[1][at..]), V::load(&axes[2][at..])]
}

/// Asks for data to be brought into cache, where the processor can be asked.
#[inline(always)]
pub(crate) fn prefetch<T>(data: &T) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of::<T>()).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        let line = std::ptr::from_ref(data).cast::<i8>().wrapping_add(offset);
        // SAFETY: every x86-64 processor has SSE, and a prefetch is only a hint.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line) };
    }
    let _ = data;
}

/// The positions of the set bits.
#[inline(always)]
pub(crate) fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}
