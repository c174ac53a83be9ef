//! The operations that each processor does in its own way. To add one, add a row to the table.
//!
//! A few cannot be a row, since they take more than vectors. They are methods of [`Vector`] that NEON overrides.
//!
//! A *word* is a lane of 16 bits.

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x8, i16x16, i32x8, mask16x16, u8x32, u32x8, u64x2};

/// The index for which [`Vector::shuffle`] gives zero.
pub(in crate::codec) const ZERO: u8 = 0x80;

/// Declares [`Vector`] and implements it from a table. The NEON column is an expression in the
/// 128-bit halves of the arguments. For x86, an `instruction` names its AVX2 and SSE intrinsics,
/// and a `composite` is made of other operations, on the token that is named first.
macro_rules! operations {
    (
        instructions {$(
            $(#[$doc:meta])*
            fn $name:ident($($argument:ident: $type:ident),+) -> $result:ident = $avx2:ident, $sse:ident, $neon:expr;
        )*}
        composites($simd:ident) {$(
            $(#[$composite_doc:meta])*
            fn $composite:ident($($part:ident: $part_type:ident),+) -> $composite_result:ident
                = $x86:expr, $composite_neon:expr;
        )*}
    ) => {
        /// What the kernels need beyond `fearless_simd`. Each works within 128-bit halves, unless it gives no vector.
        pub(in crate::codec) trait Vector: Simd {
            $($(#[$doc])* fn $name(self, $($argument: $type<Self>),+) -> $result<Self>;)*

            $(
                $(#[$composite_doc])*
                #[inline(always)]
                fn $composite(self, $($part: $part_type<Self>),+) -> $composite_result<Self> {
                    let $simd = self;
                    let _ = $simd;
                    $x86
                }
            )*

            /// In each half, one of the four pairs of `words`: the first word times four weights, plus
            /// the second times four others. `pair` should be known when it is compiled.
            #[inline(always)]
            fn weigh_neighbours(self, words: i16x16<Self>, pair: usize, weights: [[i16; 4]; 2]) -> i32x8<Self> {
                let places = u32x8::splat(self, 0x0302_0100 + 0x0404_0404 * pair as u32);
                let ([a, b, c, d], [e, f, g, h]) = (weights[0], weights[1]);
                let weights = i16x16::block_splat(i16x8::load_array(self, [a, e, b, f, c, g, d, h]));
                self.weigh_words(self.shuffle(words.bitcast(), places.bitcast()).bitcast(), weights)
            }

            /// Multiplies each of the `pairs` from [`Self::pair_rounded_sums`] by two weights, and adds the products.
            #[inline(always)]
            fn weigh_pairs(self, pairs: i16x16<Self>, [first, second]: [i16; 2]) -> i32x8<Self> {
                let weights = i32::from(first.cast_unsigned()) | i32::from(second) << 16;
                self.weigh_words(pairs, i32x8::splat(self, weights).bitcast())
            }

            /// For each of the `lines`, its lanes `>> 20`, clamped to eight unsigned bytes.
            #[inline(always)]
            fn top_12_bits_as_bytes(self, [a, b, c, d]: [i32x8<Self>; 4]) -> [u64; 4] {
                let bytes = self.pack_unsigned(self.pack_words(a >> 20, b >> 20), self.pack_words(c >> 20, d >> 20));
                let (left, right) = bytes.bitcast::<u32x8<Self>>().split();
                let (upper, lower): (u64x2<Self>, u64x2<Self>) = (left.zip_low(right).bitcast(), left.zip_high(right).bitcast());
                [upper[0], upper[1], lower[0], lower[1]]
            }
        }

        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        mod x86 {
            #[cfg(target_arch = "x86")]
            use std::arch::x86::*;
            #[cfg(target_arch = "x86_64")]
            use std::arch::x86_64::*;

            use fearless_simd::{Avx2, Sse4_2, kernel};

            use super::*;

            impl Vector for Avx2 {$(
                #[inline(always)]
                fn $name(self, $($argument: $type<Self>),+) -> $result<Self> {
                    kernel!(
                        #[inline(always)]
                        fn whole(token: Avx2, $($argument: $type<Avx2>),+) -> $result<Avx2> {
                            $avx2($($argument.into()),+).simd_into(token)
                        }
                    );
                    whole(self, $($argument),+)
                }
            )*}

            impl Vector for Sse4_2 {
                $(by_halves!(Sse4_2, $name($($argument: $type),+) -> $result = $sse($($argument),+));)*
            }
        }

        #[cfg(target_arch = "aarch64")]
        mod neon {
            use std::arch::aarch64::*;

            use fearless_simd::{Neon, i32x4, kernel};

            use super::*;

            kernel!(
                /// The first four `words` times one factor, plus the last four times the other.
                #[inline(always)]
                fn weigh_halves(token: Neon, words: i16x8<Neon>, factors: [i16; 2]) -> i32x4<Neon> {
                    let first = vmull_n_s16(vget_low_s16(words.into()), factors[0]);
                    vmlal_n_s16(first, vget_high_s16(words.into()), factors[1]).simd_into(token)
                }
            );

            impl Vector for Neon {
                $(by_halves!(Neon, $name($($argument: $type),+) -> $result = $neon);)*
                $(by_halves!(Neon, $composite($($part: $part_type),+) -> $composite_result = $composite_neon);)*

                #[inline(always)]
                fn weigh_neighbours(self, words: i16x16<Self>, pair: usize, weights: [[i16; 4]; 2]) -> i32x8<Self> {
                    let weights = i16x8::from_slice(self, weights.as_flattened());
                    let low = weigh_halves(self, weights, [words[2 * pair], words[2 * pair + 1]]);
                    low.combine(weigh_halves(self, weights, [words[8 + 2 * pair], words[9 + 2 * pair]]))
                }

                #[inline(always)]
                fn weigh_pairs(self, pairs: i16x16<Self>, weights: [i16; 2]) -> i32x8<Self> {
                    let (low, high) = pairs.split();
                    weigh_halves(self, low, weights).combine(weigh_halves(self, high, weights))
                }

                #[inline(always)]
                fn top_12_bits_as_bytes(self, [a, b, c, d]: [i32x8<Self>; 4]) -> [u64; 4] {
                    kernel!(
                        #[inline(always)]
                        fn line(_token: Neon, lanes: i32x8<Neon>) -> u64 {
                            let (left, right) = lanes.split();
                            let words = vshrn_high_n_s32::<16>(vshrn_n_s32::<16>(left.into()), right.into());
                            vget_lane_u64::<0>(vreinterpret_u64_u8(vqshrun_n_s16::<4>(words)))
                        }
                    );
                    [line(self, a), line(self, b), line(self, c), line(self, d)]
                }
            }
        }
    };
}

/// Implements an operation by an expression in 128-bit intrinsics, once for each half.
#[cfg(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! by_halves {
    ($level:ident, $name:ident($($argument:ident: $type:ident),+) -> $result:ident = $body:expr) => {
        #[inline(always)]
        fn $name(self, $($argument: $type<Self>),+) -> $result<Self> {
            type Half<V> = <V as SimdBase<$level>>::Block;
            kernel!(
                #[inline(always)]
                fn half(token: $level, $($argument: Half<$type<$level>>),+) -> Half<$result<$level>> {
                    $(let $argument = $argument.into();)+
                    $body.simd_into(token)
                }
            );
            half(self, $($argument.split().0),+).combine(half(self, $($argument.split().1),+))
        }
    };
}

/// Applies a NEON intrinsic for wider lanes to two vectors of bytes.
#[cfg(target_arch = "aarch64")]
macro_rules! as_lanes {
    ($from_bytes:ident, $operation:ident, $to_bytes:ident, $left:ident, $right:ident) => {
        $to_bytes($operation($from_bytes($left), $from_bytes($right)))
    };
}

operations! {
    instructions {
        /// `(left * right) >> 16`, unless both are -32768.
        fn multiply_high(left: i16x16, right: i16x16) -> i16x16
            = _mm256_mulhi_epi16, _mm_mulhi_epi16, vshrq_n_s16::<1>(vqdmulhq_s16(left, right));
        /// `(left * right + (1 << 14)) >> 15`, unless both are -32768.
        fn multiply_rounded(left: i16x16, right: i16x16) -> i16x16
            = _mm256_mulhrs_epi16, _mm_mulhrs_epi16, vqrdmulhq_s16(left, right);
        /// Multiplies, and adds neighbouring products. The sums must fit.
        fn weigh_bytes(bytes: u8x32, weights: i8x32) -> i16x16 = _mm256_maddubs_epi16, _mm_maddubs_epi16, {
            let (pairs, weights) = (vreinterpretq_u16_u8(bytes), vreinterpretq_s16_s8(weights));
            let even = vreinterpretq_s16_u16(vandq_u16(pairs, vdupq_n_u16(0xff)));
            let odd = vreinterpretq_s16_u16(vshrq_n_u16::<8>(pairs));
            vmlaq_s16(vmulq_s16(even, vshrq_n_s16::<8>(vshlq_n_s16::<8>(weights))), odd, vshrq_n_s16::<8>(weights))
        };
        /// Multiplies, and adds neighbouring products.
        fn weigh_words(words: i16x16, weights: i16x16) -> i32x8 = _mm256_madd_epi16, _mm_madd_epi16,
            vpaddq_s32(vmull_s16(vget_low_s16(words), vget_low_s16(weights)), vmull_high_s16(words, weights));
        /// The sums of neighbours: those of `left`, then those of `right`.
        fn add_neighbours(left: i16x16, right: i16x16) -> i16x16
            = _mm256_hadd_epi16, _mm_hadd_epi16, vpaddq_s16(left, right);
        /// `(left + right + 1) >> 1`.
        fn average_up(left: u8x32, right: u8x32) -> u8x32 = _mm256_avg_epu8, _mm_avg_epu8, vrhaddq_u8(left, right);
        /// The bytes that `places` names, each below 16; from [`ZERO`] up, a place names a zero.
        fn shuffle(bytes: u8x32, places: u8x32) -> u8x32
            = _mm256_shuffle_epi8, _mm_shuffle_epi8, vqtbl1q_u8(bytes, places);
        /// `left * signum(right)`.
        fn sign_bytes(left: i8x32, right: i8x32) -> i8x32 = _mm256_sign_epi8, _mm_sign_epi8,
            vmulq_s8(left, vmaxq_s8(vminq_s8(right, vdupq_n_s8(1)), vdupq_n_s8(-1)));
        /// `left`, then `right`, clamped to unsigned bytes.
        fn pack_unsigned(left: i16x16, right: i16x16) -> u8x32
            = _mm256_packus_epi16, _mm_packus_epi16, vqmovun_high_s16(vqmovun_s16(left), right);
        /// `left`, then `right`, clamped to signed bytes.
        fn pack_signed(left: i16x16, right: i16x16) -> i8x32
            = _mm256_packs_epi16, _mm_packs_epi16, vqmovn_high_s16(vqmovn_s16(left), right);
        /// `left`, then `right`, clamped to words.
        fn pack_words(left: i32x8, right: i32x8) -> i16x16
            = _mm256_packs_epi32, _mm_packs_epi32, vqmovn_high_s32(vqmovn_s32(left), right);
        fn mix_low_8(left: u8x32, right: u8x32) -> u8x32
            = _mm256_unpacklo_epi8, _mm_unpacklo_epi8, vzip1q_u8(left, right);
        fn mix_high_8(left: u8x32, right: u8x32) -> u8x32
            = _mm256_unpackhi_epi8, _mm_unpackhi_epi8, vzip2q_u8(left, right);
        fn mix_low_16(left: u8x32, right: u8x32) -> u8x32 = _mm256_unpacklo_epi16, _mm_unpacklo_epi16,
            as_lanes!(vreinterpretq_u16_u8, vzip1q_u16, vreinterpretq_u8_u16, left, right);
        fn mix_high_16(left: u8x32, right: u8x32) -> u8x32 = _mm256_unpackhi_epi16, _mm_unpackhi_epi16,
            as_lanes!(vreinterpretq_u16_u8, vzip2q_u16, vreinterpretq_u8_u16, left, right);
        fn mix_low_32(left: u8x32, right: u8x32) -> u8x32 = _mm256_unpacklo_epi32, _mm_unpacklo_epi32,
            as_lanes!(vreinterpretq_u32_u8, vzip1q_u32, vreinterpretq_u8_u32, left, right);
        fn mix_high_32(left: u8x32, right: u8x32) -> u8x32 = _mm256_unpackhi_epi32, _mm_unpackhi_epi32,
            as_lanes!(vreinterpretq_u32_u8, vzip2q_u32, vreinterpretq_u8_u32, left, right);
        fn mix_low_64(left: u8x32, right: u8x32) -> u8x32 = _mm256_unpacklo_epi64, _mm_unpacklo_epi64,
            as_lanes!(vreinterpretq_u64_u8, vzip1q_u64, vreinterpretq_u8_u64, left, right);
        fn mix_high_64(left: u8x32, right: u8x32) -> u8x32 = _mm256_unpackhi_epi64, _mm_unpackhi_epi64,
            as_lanes!(vreinterpretq_u64_u8, vzip2q_u64, vreinterpretq_u8_u64, left, right);
    }

    composites(simd) {
        /// `(left + right) >> 1`.
        fn average_down(left: u8x32, right: u8x32) -> u8x32 = !simd.average_up(!left, !right), vhaddq_u8(left, right);
        /// `-a + 3b - 3c + d` for the first eight bytes.
        fn edge_sums_low(a: u8x32, b: u8x32, c: u8x32, d: u8x32) -> i16x16
            = simd.weigh_bytes(simd.mix_low_8(a, b), super::repeated(simd, [-1, 3, -1, 3]))
                + simd.weigh_bytes(simd.mix_low_8(c, d), super::repeated(simd, [-3, 1, -3, 1])),
            vreinterpretq_s16_u16(vmlaq_n_u16(
                vsubl_u8(vget_low_u8(d), vget_low_u8(a)), vsubl_u8(vget_low_u8(b), vget_low_u8(c)), 3));
        /// As `edge_sums_low`, for the last eight bytes of each half.
        fn edge_sums_high(a: u8x32, b: u8x32, c: u8x32, d: u8x32) -> i16x16
            = simd.weigh_bytes(simd.mix_high_8(a, b), super::repeated(simd, [-1, 3, -1, 3]))
                + simd.weigh_bytes(simd.mix_high_8(c, d), super::repeated(simd, [-3, 1, -3, 1])),
            vreinterpretq_s16_u16(vmlaq_n_u16(
                vsubl_high_u8(d, a), vsubl_high_u8(b, c), 3));
        /// `bytes`, but zero where `flags` is. Flags must be below 128.
        fn keep_where(bytes: u8x32, flags: u8x32) -> u8x32
            = simd.sign_bytes(bytes.bitcast(), flags.bitcast()).to_bytes(), vandq_u8(bytes, vtstq_u8(flags, flags));
        /// Adds signed changes to samples, and clamps.
        fn add_clamped(samples: u8x32, changes: i8x32) -> u8x32
            = (samples ^ 0x80).bitcast::<i8x32<Self>>().saturating_add(changes).to_bytes() ^ 0x80,
            vsqaddq_u8(samples, changes);
        /// The upper words of `a + b` and of `c + d`, rounded, and paired as [`Self::weigh_pairs`] takes them.
        fn pair_rounded_sums(a: i32x8, b: i32x8, c: i32x8, d: i32x8) -> i16x16
            = pair_upper_words(a + HALF_WORD + b, c + HALF_WORD + d),
            vraddhn_high_s32(vraddhn_s32(a, b), c, d);
        /// As `pair_rounded_sums`, for `a - b` and `c - d`, and with the four pairs of each half in reverse.
        fn pair_mirrored_differences(a: i32x8, b: i32x8, c: i32x8, d: i32x8) -> i16x16
            = simd.shuffle(
                pair_upper_words(a + HALF_WORD - b, c + HALF_WORD - d).to_bytes(),
                super::both_halves(simd, [12, 13, 14, 15, 8, 9, 10, 11, 4, 5, 6, 7, 0, 1, 2, 3]),
            ).bitcast(),
            vrev64q_s16(vrsubhn_high_s32(vrsubhn_s32(a, b), c, d));
    }
}

/// Adding this rounds the upper word of a lane.
const HALF_WORD: i32 = 1 << 15;

/// Puts the upper word of each lane of `first` beside that of `second`.
#[inline(always)]
fn pair_upper_words<S: Simd>(first: i32x8<S>, second: i32x8<S>) -> i16x16<S> {
    let is_first = mask16x16::from_slice(first.simd, &[-1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0]);
    is_first.select((first.bitcast::<u32x8<S>>() >> 16).bitcast(), second.bitcast::<i16x16<S>>())
}
