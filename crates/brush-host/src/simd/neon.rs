//! NEON. Its estimate of `1/√x` has only eight bits, so this takes the IEEE root and quotient.

use std::arch::aarch64::*;

use super::{Simd, SimdLoop, Twin};

struct Neon;

impl Simd for Neon {
    type F32 = F32x4;
    type F64 = F64x2;
    type F32Line = Twin<Twin<F32x4>>;
    type F64Line = Twin<Twin<F64x2>>;
    type F64Short = F64x2;
}

#[target_feature(enable = "neon")]
pub(super) fn run<L: SimdLoop>(simd_loop: L) -> L::Output {
    simd_loop.run::<Neon>()
}

vector! {
    F32x4(float32x4_t): [f32; 4],
    splat vdupq_n_f32, load vld1q_f32, store vst1q_f32,
    add vaddq_f32, sub vsubq_f32, mul vmulq_f32, min vminq_f32, sqrt vsqrtq_f32,
    |a, b, c, from| {
        mul_add: vfmaq_f32(c, a, b),
        neg_mul_add: vfmsq_f32(c, a, b),
        mul_sub: vfmaq_f32(vnegq_f32(c), a, b),
        zero_where_below: vbslq_f32(vcltq_f32(a, b), vdupq_n_f32(0.0), c),
        abs: vabsq_f32(a),
        sum: vaddvq_f32(a),
        below: vaddvq_u32(vandq_u32(
            vcltq_f32(a, b),
            vcombine_u32(vcreate_u32(1 | 2 << 32), vcreate_u32(4 | 8 << 32)),
        )),
        load_f32: vld1q_f32(from),
    }

    #[inline(always)]
    fn rsqrt_estimate(self) -> Self {
        Self(intrinsic!(vdivq_f32(vdupq_n_f32(2.0), vsqrtq_f32(self.0))))
    }
}

vector! {
    F64x2(float64x2_t): [f64; 2],
    splat vdupq_n_f64, load vld1q_f64, store vst1q_f64,
    add vaddq_f64, sub vsubq_f64, mul vmulq_f64, min vminq_f64, sqrt vsqrtq_f64,
    |a, b, c, from| {
        mul_add: vfmaq_f64(c, a, b),
        neg_mul_add: vfmsq_f64(c, a, b),
        mul_sub: vfmaq_f64(vnegq_f64(c), a, b),
        zero_where_below: vbslq_f64(vcltq_f64(a, b), vdupq_n_f64(0.0), c),
        abs: vabsq_f64(a),
        sum: vaddvq_f64(a),
        below: vaddvq_u64(vandq_u64(vcltq_f64(a, b), vcombine_u64(vcreate_u64(1), vcreate_u64(2)))),
        load_f32: vcvt_f64_f32(vld1_f32(from)),
    }

    #[inline(always)]
    fn rsqrt_estimate(self) -> Self {
        Self(intrinsic!(vdivq_f64(vdupq_n_f64(2.0), vsqrtq_f64(self.0))))
    }
}
