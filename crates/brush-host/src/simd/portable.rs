//! Short arrays in plain Rust, which the compiler vectorises as far as the target allows.

use std::ops::{Add, Mul, Sub};

use super::{Simd, SimdLoop, Twin, Vector};

struct Portable;

impl Simd for Portable {
    type F32 = Array<f32, 4>;
    type F64 = Array<f64, 2>;
    type F32Line = Twin<Twin<Self::F32>>;
    type F64Line = Twin<Twin<Self::F64>>;
}

#[inline(never)]
pub(super) fn run<L: SimdLoop>(simd_loop: L) -> L::Output {
    simd_loop.run::<Portable>()
}

#[derive(Clone, Copy)]
struct Array<T, const N: usize>([T; N]);

/// The standard one is not inlined across code units, which makes the tests' build far slower.
#[inline(always)]
fn from_fn<T: Copy, const N: usize>(value: impl Fn(usize) -> T) -> [T; N] {
    let (mut lanes, mut lane) = ([value(0); N], 1);
    while lane < N {
        lanes[lane] = value(lane);
        lane += 1;
    }
    lanes
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<T: Copy + $trait<Output = T>, const N: usize> $trait for Array<T, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

macro_rules! lanes {
    ($real:ty) => {
        impl<const N: usize> Vector for Array<$real, N> {
            type Real = $real;
            const LANES: usize = N;

            #[inline(always)]
            fn splat(value: $real) -> Self {
                Self([value; N])
            }

            #[inline(always)]
            fn load(from: &[$real]) -> Self {
                let from = &from[..N];
                Self(from_fn(|lane| from[lane]))
            }

            #[inline(always)]
            fn load_f32(from: &[f32]) -> Self {
                let from = &from[..N];
                Self(from_fn(|lane| from[lane].into()))
            }

            #[inline(always)]
            fn store(self, to: &mut [$real]) {
                to[..N].copy_from_slice(&self.0);
            }

            // Not fused: without the instruction, a fused multiply-add is a slow library call.
            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                addend + self * factor
            }

            #[inline(always)]
            fn neg_mul_add(self, factor: Self, addend: Self) -> Self {
                addend - self * factor
            }

            #[inline(always)]
            fn mul_sub(self, factor: Self, subtrahend: Self) -> Self {
                self * factor - subtrahend
            }

            #[inline(always)]
            fn zero_where_below(self, value: Self, limit: Self) -> Self {
                Self(from_fn(|lane| if value.0[lane] < limit.0[lane] { 0.0 } else { self.0[lane] }))
            }

            #[inline(always)]
            fn min(self, other: Self) -> Self {
                let (a, b) = (self.0, other.0);
                Self(from_fn(|lane| if a[lane] < b[lane] { a[lane] } else { b[lane] }))
            }

            #[inline(always)]
            fn abs(self) -> Self {
                Self(from_fn(|lane| self.0[lane].abs()))
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(from_fn(|lane| self.0[lane].sqrt()))
            }

            #[inline(always)]
            fn sum(self) -> f64 {
                self.0.iter().sum::<$real>().into()
            }

            #[inline(always)]
            fn below(self, other: Self) -> u32 {
                (0..N).map(|lane| u32::from(self.0[lane] < other.0[lane]) << lane).sum()
            }

            #[inline(always)]
            fn rsqrt_estimate(self) -> Self {
                Self(from_fn(|lane| 2.0 / self.0[lane].sqrt()))
            }
        }
    };
}

lanes!(f32);
lanes!(f64);
