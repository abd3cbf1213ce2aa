//! Short arrays in plain Rust, which the compiler vectorises as far as the target allows.

use std::ops::{Add, Mul, Sub};

use super::{Simd, SimdLoop, Twin, Vector};

struct Portable;

impl Simd for Portable {
    type F32 = Array<f32, 4>;
    type F64 = Array<f64, 2>;
    type F32Line = Twin<Twin<Self::F32>>;
    type F64Line = Twin<Twin<Self::F64>>;
    type F64Short = Self::F64;
}

#[inline(never)]
pub(super) fn run<L: SimdLoop>(simd_loop: L) -> L::Output {
    simd_loop.run::<Portable>()
}

#[derive(Clone, Copy)]
struct Array<T, const N: usize>([T; N]);

macro_rules! operator {
    ($array:ty, $trait:ident, $method:ident, $sign:tt, $($lane:literal)+) => {
        impl $trait for $array {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self([$(self.0[$lane] $sign other.0[$lane]),+])
            }
        }
    };
}

/// Every lane is written out. Loops or closures here, inlined into every kernel, would make up much of
/// the time that this crate takes to compile.
macro_rules! lanes {
    ($real:ty, $count:literal: $($lane:literal)+) => {
        operator!(Array<$real, $count>, Add, add, +, $($lane)+);
        operator!(Array<$real, $count>, Sub, sub, -, $($lane)+);
        operator!(Array<$real, $count>, Mul, mul, *, $($lane)+);

        impl Vector for Array<$real, $count> {
            type Real = $real;
            const LANES: usize = $count;

            #[inline(always)]
            fn splat(value: $real) -> Self {
                Self([value; $count])
            }

            #[inline(always)]
            fn load(from: &[$real]) -> Self {
                let from = &from[..$count];
                Self([$(from[$lane]),+])
            }

            #[inline(always)]
            fn load_f32(from: &[f32]) -> Self {
                let from = &from[..$count];
                Self([$(from[$lane].into()),+])
            }

            #[inline(always)]
            fn store(self, to: &mut [$real]) {
                to[..$count].copy_from_slice(&self.0);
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
                Self([$(if value.0[$lane] < limit.0[$lane] { 0.0 } else { self.0[$lane] }),+])
            }

            #[inline(always)]
            fn min(self, other: Self) -> Self {
                let (a, b) = (self.0, other.0);
                Self([$(if a[$lane] < b[$lane] { a[$lane] } else { b[$lane] }),+])
            }

            #[inline(always)]
            fn abs(self) -> Self {
                Self([$(self.0[$lane].abs()),+])
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self([$(self.0[$lane].sqrt()),+])
            }

            #[inline(always)]
            fn sum(self) -> f64 {
                (-0.0 $(+ self.0[$lane])+).into()
            }

            #[inline(always)]
            fn below(self, other: Self) -> u32 {
                $(u32::from(self.0[$lane] < other.0[$lane]) << $lane)|+
            }

            #[inline(always)]
            fn rsqrt_estimate(self) -> Self {
                Self([$(2.0 / self.0[$lane].sqrt()),+])
            }
        }
    };
}

lanes!(f32, 4: 0 1 2 3);
lanes!(f64, 2: 0 1);
