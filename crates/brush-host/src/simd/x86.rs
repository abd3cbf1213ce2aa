//! AVX-512 and AVX2. Both refine the hardware's estimate of `1/√x`, which is several times faster
//! than a square root and a division.

use std::arch::asm;
use std::arch::x86_64::*;

use super::{Simd, SimdLoop, Twin, Vector};

struct Avx512;

impl Simd for Avx512 {
    type F32 = F32x16;
    type F64 = F64x8;
    type F32Line = F32x16;
    type F64Line = F64x8;
    type F64Short = F64x4;

    /// Each round takes the even and the odd lanes of two lines. Three of them transpose eight.
    #[inline(always)]
    fn transposed(mut lines: [F64x8; 8]) -> [F64x8; 8] {
        let even = intrinsic!(_mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14));
        let odd = intrinsic!(_mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15));
        for _ in 0..3 {
            let from = lines;
            for pair in 0..4 {
                let (first, second) = (from[2 * pair].0, from[2 * pair + 1].0);
                lines[pair] = F64x8(intrinsic!(_mm512_permutex2var_pd(first, even, second)));
                lines[pair + 4] = F64x8(intrinsic!(_mm512_permutex2var_pd(first, odd, second)));
            }
        }
        lines
    }
}

#[target_feature(enable = "avx512f,avx2,fma,popcnt")]
pub(super) fn run_avx512<L: SimdLoop>(simd_loop: L) -> L::Output {
    simd_loop.run::<Avx512>()
}

struct Avx2;

impl Simd for Avx2 {
    type F32 = F32x8;
    type F64 = F64x4;
    type F32Line = Twin<F32x8>;
    type F64Line = Twin<F64x4>;
    type F64Short = F64x4;
}

#[target_feature(enable = "avx2,fma,popcnt")]
pub(super) fn run_avx2<L: SimdLoop>(simd_loop: L) -> L::Output {
    simd_loop.run::<Avx2>()
}

/// Newton's step from `y ≈ 1/√x`: a relative error ε in `y` becomes 1.5 ε².
#[inline(always)]
fn newton<V: Vector>(x: V, y: V) -> V {
    (x * y).neg_mul_add(y, V::constant(3.0))
}

/// `1/√x = y (1 - e)^(-1/2)` with `e = 1 - x y²`, by the binomial series.
///
/// The series is scaled to a leading coefficient of 1 and rewritten in `s = e + shift` so that its
/// second coefficient vanishes, which saves an operation. `rest` holds the others, from the top.
#[inline(always)]
fn series<V: Vector, const N: usize>(x: V, y: V, shift: f64, rest: [f64; N]) -> V {
    let s = (x * y).neg_mul_add(y, V::constant(1.0 + shift));
    let mut sum = s;
    for coefficient in rest {
        sum = sum.mul_add(s, V::constant(coefficient));
    }
    sum
}

/// That series through e², which leaves out 5e³/16. Its scale is 3/8.
#[inline(always)]
fn short_series<V: Vector>(x: V, y: V) -> V {
    series(x, y, 2.0 / 3.0, [20.0 / 9.0])
}

/// For each mask, the indices of the 32-bit words of its lanes, a byte each. A lane has `width` words.
const fn orders<const N: usize>(width: usize) -> [u64; N] {
    let (mut orders, mut index) = ([0; N], 8 * N);
    while index > 0 {
        index -= 1;
        let (mask, word) = (index / 8, index % 8);
        if mask >> (word / width) & 1 == 1 {
            orders[mask] = orders[mask] << 8 | word as u64;
        }
    }
    orders
}

#[inline(always)]
fn permute(words: __m256, order: u64) -> __m256 {
    intrinsic!(_mm256_permutevar8x32_ps(
        words,
        _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(order as i64))
    ))
}

vector! {
    F32x16(__m512): [f32; 16],
    splat _mm512_set1_ps, load _mm512_loadu_ps, store _mm512_storeu_ps,
    add _mm512_add_ps, sub _mm512_sub_ps, mul _mm512_mul_ps, min _mm512_min_ps, sqrt _mm512_sqrt_ps,
    |a, b, c, from| {
        mul_add: _mm512_fmadd_ps(a, b, c),
        neg_mul_add: _mm512_fnmadd_ps(a, b, c),
        mul_sub: _mm512_fmsub_ps(a, b, c),
        zero_where_below: _mm512_maskz_mov_ps(_mm512_cmp_ps_mask::<_CMP_GE_OQ>(a, b), c),
        abs: _mm512_abs_ps(a),
        sum: _mm512_reduce_add_ps(a),
        below: _mm512_cmp_ps_mask::<_CMP_LT_OQ>(a, b),
        load_f32: _mm512_loadu_ps(from),
    }

    #[inline(always)]
    fn load_rows(first: &[f32; 8], second: &[f32; 8]) -> Self {
        let (low, high) = (F32x8::load(first).0, F32x8::load(second).0);
        let low = intrinsic!(_mm512_castps_pd(_mm512_castps256_ps512(low)));
        Self(intrinsic!(_mm512_castpd_ps(_mm512_insertf64x4::<1>(low, _mm256_castps_pd(high)))))
    }

    #[inline(always)]
    fn store_selected(self, mask: u32, to: &mut [f32]) {
        // The form that zeroes the other lanes waits for its register's last value on AMD processors.
        Self(intrinsic!(_mm512_mask_compress_ps(self.0, mask as u16, self.0))).store(to);
    }

    // The estimate is good to 2⁻¹⁴.
    #[inline(always)]
    fn rsqrt_estimate(self) -> Self {
        Self(intrinsic!(_mm512_rsqrt14_ps(self.0)))
    }

    #[inline(always)]
    fn refinement<W: Vector>(x: W, y: W) -> W {
        newton(x, y)
    }
}

vector! {
    F64x8(__m512d): [f64; 8],
    splat _mm512_set1_pd, load _mm512_loadu_pd, store _mm512_storeu_pd,
    add _mm512_add_pd, sub _mm512_sub_pd, mul _mm512_mul_pd, min _mm512_min_pd, sqrt _mm512_sqrt_pd,
    |a, b, c, from| {
        mul_add: _mm512_fmadd_pd(a, b, c),
        neg_mul_add: _mm512_fnmadd_pd(a, b, c),
        mul_sub: _mm512_fmsub_pd(a, b, c),
        zero_where_below: _mm512_maskz_mov_pd(_mm512_cmp_pd_mask::<_CMP_GE_OQ>(a, b), c),
        abs: _mm512_abs_pd(a),
        sum: _mm512_reduce_add_pd(a),
        below: _mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b),
        load_f32: _mm512_cvtps_pd(_mm256_loadu_ps(from)),
    }

    #[inline(always)]
    fn store_selected(self, mask: u32, to: &mut [f64]) {
        Self(intrinsic!(_mm512_mask_compress_pd(self.0, mask as u8, self.0))).store(to);
    }

    const RSQRT_SCALE: f64 = 5.0 / 16.0;

    // |e| < 2⁻¹³, so the series through e³ leaves out less than 2⁻⁵³.
    #[inline(always)]
    fn rsqrt_estimate(self) -> Self {
        Self(intrinsic!(_mm512_rsqrt14_pd(self.0)))
    }

    #[inline(always)]
    fn refinement<W: Vector>(x: W, y: W) -> W {
        series(x, y, 2.0 / 5.0, [28.0 / 25.0, 336.0 / 125.0])
    }

    const ROUGH_SCALE: f64 = 3.0 / 8.0;

    #[inline(always)]
    fn rough_refinement<W: Vector>(x: W, y: W) -> W {
        short_series(x, y)
    }
}

vector! {
    F32x8(__m256): [f32; 8],
    splat _mm256_set1_ps, load _mm256_loadu_ps, store _mm256_storeu_ps,
    add _mm256_add_ps, sub _mm256_sub_ps, mul _mm256_mul_ps, min _mm256_min_ps, sqrt _mm256_sqrt_ps,
    |a, b, c, from| {
        mul_add: _mm256_fmadd_ps(a, b, c),
        neg_mul_add: _mm256_fnmadd_ps(a, b, c),
        mul_sub: _mm256_fmsub_ps(a, b, c),
        zero_where_below: _mm256_and_ps(_mm256_cmp_ps::<_CMP_GE_OQ>(a, b), c),
        abs: _mm256_andnot_ps(_mm256_set1_ps(-0.0), a),
        sum: {
            let four = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps::<1>(a));
            let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
            _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)))
        },
        below: _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(a, b)),
        load_f32: _mm256_loadu_ps(from),
    }

    #[inline(always)]
    fn tie(self, other: Self) -> (Self, Self) {
        #[inline]
        #[target_feature(enable = "avx")]
        fn tie(mut a: __m256, mut b: __m256) -> (F32x8, F32x8) {
            // SAFETY: there is no instruction.
            unsafe {
                asm!("/* {} {} */", inout(ymm_reg) a, inout(ymm_reg) b, options(nostack, preserves_flags));
            }
            (F32x8(a), F32x8(b))
        }
        intrinsic!(tie(self.0, other.0))
    }

    #[inline(always)]
    fn store_selected(self, mask: u32, to: &mut [f32]) {
        static ORDERS: [u64; 256] = orders(1);
        Self(permute(self.0, ORDERS[mask as usize % 256])).store(to);
    }

    // The estimate is good to 1.5 × 2⁻¹², which Newton's step turns into 3.4 unit roundoffs.
    #[inline(always)]
    fn rsqrt_estimate(self) -> Self {
        Self(intrinsic!(_mm256_rsqrt_ps(self.0)))
    }

    #[inline(always)]
    fn refinement<W: Vector>(x: W, y: W) -> W {
        newton(x, y)
    }
}

vector! {
    F64x4(__m256d): [f64; 4],
    splat _mm256_set1_pd, load _mm256_loadu_pd, store _mm256_storeu_pd,
    add _mm256_add_pd, sub _mm256_sub_pd, mul _mm256_mul_pd, min _mm256_min_pd, sqrt _mm256_sqrt_pd,
    |a, b, c, from| {
        mul_add: _mm256_fmadd_pd(a, b, c),
        neg_mul_add: _mm256_fnmadd_pd(a, b, c),
        mul_sub: _mm256_fmsub_pd(a, b, c),
        zero_where_below: _mm256_and_pd(_mm256_cmp_pd::<_CMP_GE_OQ>(a, b), c),
        abs: _mm256_andnot_pd(_mm256_set1_pd(-0.0), a),
        sum: {
            let two = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd::<1>(a));
            _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
        },
        below: _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(a, b)),
        load_f32: _mm256_cvtps_pd(_mm_loadu_ps(from)),
    }

    #[inline(always)]
    fn store_selected(self, mask: u32, to: &mut [f64]) {
        static ORDERS: [u64; 16] = orders(2);
        let halves = permute(intrinsic!(_mm256_castpd_ps(self.0)), ORDERS[mask as usize % 16]);
        Self(intrinsic!(_mm256_castps_pd(halves))).store(to);
    }

    const RSQRT_SCALE: f64 = 35.0 / 128.0;

    // The estimate exists only in f32. |e| < 7.4e-4, so the series through e⁴ leaves out less
    // than 2⁻⁵³.
    #[inline(always)]
    fn rsqrt_estimate(self) -> Self {
        Self(intrinsic!(_mm256_cvtps_pd(_mm_rsqrt_ps(_mm256_cvtpd_ps(self.0)))))
    }

    #[inline(always)]
    fn refinement<W: Vector>(x: W, y: W) -> W {
        series(x, y, 2.0 / 7.0, [216.0 / 245.0, 2112.0 / 1715.0, 38736.0 / 12005.0])
    }

    const ROUGH_SCALE: f64 = 3.0 / 8.0;

    #[inline(always)]
    fn rough_refinement<W: Vector>(x: W, y: W) -> W {
        short_series(x, y)
    }
}
