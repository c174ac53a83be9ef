//! The choice of an instruction set, and the operations that vector kernels are written in.
//!
//! Each kernel is a trait with two implementations: one for [`Plain`] that reads like the format's
//! description, and one for every [`Vector`]. That one works on 256 bits, which SSE4.2 does as two
//! halves. A stage is generic over the trait and is entered through [`dispatch!`].
//!
//! Whatever runs under `dispatch!` must be `#[inline(always)]`, closures too: a function that is
//! left out of line is compiled without the instruction set.

// Other processors take the plain path alone.
#![cfg_attr(not(any(target_arch = "x86", target_arch = "x86_64")), allow(dead_code))]

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, i32x8, u8x16, u8x32, u32x8, u64x4};

/// An instruction set that the kernels can use. All give the same pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SimdLevel {
    /// Portable code, for any processor. `RSVDEC_SIMD=plain`.
    Plain,
    /// x86-64-v2. `RSVDEC_SIMD=sse4.2`.
    Sse42,
    /// x86-64-v3. `RSVDEC_SIMD=avx2`.
    Avx2,
}

static ENVIRONMENT_CAP: LazyLock<SimdLevel> = LazyLock::new(|| match std::env::var("RSVDEC_SIMD").as_deref() {
    Ok("plain") => SimdLevel::Plain,
    Ok("sse4.2") => SimdLevel::Sse42,
    _ => SimdLevel::Avx2,
});

/// Proof that the processor has an instruction set.
#[derive(Clone, Copy, Debug)]
pub(in crate::codec) enum Processor {
    Plain,
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    Sse42(fearless_simd::Sse4_2),
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    Avx2(fearless_simd::Avx2),
}

impl Processor {
    /// The best that the processor has, up to `cap`.
    pub(in crate::codec) fn detect(cap: Option<SimdLevel>) -> Self {
        let detected = fearless_simd::Level::new();
        match cap.unwrap_or(*ENVIRONMENT_CAP) {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            SimdLevel::Avx2 => detected.as_avx2().map_or_else(|| Self::detect(Some(SimdLevel::Sse42)), Self::Avx2),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            SimdLevel::Sse42 => detected.as_sse4_2().map_or(Self::Plain, Self::Sse42),
            _ => Self::Plain,
        }
    }
}

/// Selects the plain version of a kernel.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Plain;

/// Compiles an expression once for each instruction set and runs the one for `processor`.
macro_rules! dispatch {
    ($processor:expr, $kernels:pat => $body:expr) => {
        match $processor {
            $crate::codec::toolkit::simd::Processor::Plain => {
                let $kernels = $crate::codec::toolkit::simd::Plain;
                $body
            }
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            $crate::codec::toolkit::simd::Processor::Sse42(token) => dispatch!(@with token, $kernels => $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            $crate::codec::toolkit::simd::Processor::Avx2(token) => dispatch!(@with token, $kernels => $body),
        }
    };
    (@with $token:ident, $kernels:pat => $body:expr) => {
        fearless_simd::Simd::vectorize(
            $token,
            #[inline(always)]
            || {
                let $kernels = $token;
                $body
            },
        )
    };
}
pub(in crate::codec) use dispatch;

/// Repeats a block for each index below a constant of at most 16. The compiler leaves a long loop
/// rolled, and then works out at run time what follows from the index.
macro_rules! unrolled {
    ($index:ident in 0..$count:expr => $body:block) => {
        unrolled!(@each [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] $index, $count, $body)
    };
    (@each [$($value:literal)*] $index:ident, $count:expr, $body:block) => {{
        $(if let Some($index) = (0usize..$count).nth($value) $body)*
    }};
}
pub(in crate::codec) use unrolled;

/// Declares [`Vector`] and implements it from a table of intrinsics.
macro_rules! operations {
    ($($(#[$doc:meta])* fn $name:ident($left:ident, $right:ident) -> $result:ident = $avx2:ident, $sse:ident;)*) => {
        /// What the kernels need beyond `fearless_simd`. Each works within 128-bit halves.
        pub(in crate::codec) trait Vector: Simd {
            $($(#[$doc])* fn $name(self, left: $left<Self>, right: $right<Self>) -> $result<Self>;)*

            /// [`Self::average_up`] for 128 bits.
            #[inline(always)]
            fn average_up_half(self, left: u8x16<Self>, right: u8x16<Self>) -> u8x16<Self> {
                self.average_up(left.combine(left), right.combine(right)).split().0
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
                fn $name(self, left: $left<Self>, right: $right<Self>) -> $result<Self> {
                    kernel!(
                        #[inline(always)]
                        fn whole(token: Avx2, left: $left<Avx2>, right: $right<Avx2>) -> $result<Avx2> {
                            $avx2(left.into(), right.into()).simd_into(token)
                        }
                    );
                    whole(self, left, right)
                }
            )*}

            impl Vector for Sse4_2 {$(
                #[inline(always)]
                fn $name(self, left: $left<Self>, right: $right<Self>) -> $result<Self> {
                    kernel!(
                        #[inline(always)]
                        fn half(token: Sse4_2, left: u8x16<Sse4_2>, right: u8x16<Sse4_2>) -> u8x16<Sse4_2> {
                            $sse(left.into(), right.into()).simd_into(token)
                        }
                    );
                    let (left, right) = (left.to_bytes().split(), right.to_bytes().split());
                    half(self, left.0, right.0).combine(half(self, left.1, right.1)).bitcast()
                }
            )*}
        }
    };
}

operations! {
    /// `(left * right) >> 16`.
    fn multiply_high(i16x16, i16x16) -> i16x16 = _mm256_mulhi_epi16, _mm_mulhi_epi16;
    /// `(left * right + (1 << 14)) >> 15`.
    fn multiply_rounded(i16x16, i16x16) -> i16x16 = _mm256_mulhrs_epi16, _mm_mulhrs_epi16;
    /// Multiplies, and adds neighbouring products.
    fn weigh_bytes(u8x32, i8x32) -> i16x16 = _mm256_maddubs_epi16, _mm_maddubs_epi16;
    /// Multiplies, and adds neighbouring products.
    fn weigh_words(i16x16, i16x16) -> i32x8 = _mm256_madd_epi16, _mm_madd_epi16;
    /// The sums of neighbours: those of `left`, then those of `right`.
    fn add_neighbours(i16x16, i16x16) -> i16x16 = _mm256_hadd_epi16, _mm_hadd_epi16;
    /// `(left + right + 1) >> 1`.
    fn average_up(u8x32, u8x32) -> u8x32 = _mm256_avg_epu8, _mm_avg_epu8;
    /// The bytes of `left` that `right` names; [`ZERO`] names a zero.
    fn shuffle(u8x32, u8x32) -> u8x32 = _mm256_shuffle_epi8, _mm_shuffle_epi8;
    /// `left * signum(right)`.
    fn sign_bytes(i8x32, i8x32) -> i8x32 = _mm256_sign_epi8, _mm_sign_epi8;
    /// `left`, then `right`, clamped to unsigned bytes.
    fn pack_unsigned(i16x16, i16x16) -> u8x32 = _mm256_packus_epi16, _mm_packus_epi16;
    /// `left`, then `right`, clamped to signed bytes.
    fn pack_signed(i16x16, i16x16) -> i8x32 = _mm256_packs_epi16, _mm_packs_epi16;
    /// `left`, then `right`, clamped to words.
    fn pack_words(i32x8, i32x8) -> i16x16 = _mm256_packs_epi32, _mm_packs_epi32;
    fn mix_low_8(u8x32, u8x32) -> u8x32 = _mm256_unpacklo_epi8, _mm_unpacklo_epi8;
    fn mix_high_8(u8x32, u8x32) -> u8x32 = _mm256_unpackhi_epi8, _mm_unpackhi_epi8;
    fn mix_low_16(u8x32, u8x32) -> u8x32 = _mm256_unpacklo_epi16, _mm_unpacklo_epi16;
    fn mix_high_16(u8x32, u8x32) -> u8x32 = _mm256_unpackhi_epi16, _mm_unpackhi_epi16;
    fn mix_low_32(u8x32, u8x32) -> u8x32 = _mm256_unpacklo_epi32, _mm_unpacklo_epi32;
    fn mix_high_32(u8x32, u8x32) -> u8x32 = _mm256_unpackhi_epi32, _mm_unpackhi_epi32;
    fn mix_low_64(u8x32, u8x32) -> u8x32 = _mm256_unpacklo_epi64, _mm_unpacklo_epi64;
    fn mix_high_64(u8x32, u8x32) -> u8x32 = _mm256_unpackhi_epi64, _mm_unpackhi_epi64;
}

/// The index for which [`Vector::shuffle`] gives zero.
pub(in crate::codec) const ZERO: u8 = 0x80;

/// The first 32 bytes.
#[inline(always)]
pub(in crate::codec) fn load<S: Vector>(simd: S, bytes: &[u8]) -> u8x32<S> {
    u8x32::from_slice(simd, &bytes[..32])
}

/// The first 16 bytes of each.
#[inline(always)]
pub(in crate::codec) fn load_halves<S: Vector>(simd: S, low: &[u8], high: &[u8]) -> u8x32<S> {
    u8x16::from_slice(simd, &low[..16]).combine(u8x16::from_slice(simd, &high[..16]))
}

/// The first 8 bytes of each.
#[inline(always)]
pub(in crate::codec) fn load_quarters<S: Vector>(simd: S, [a, b, c, d]: [&[u8]; 4]) -> u8x32<S> {
    u64x4::load_array(simd, [load_u64(a), load_u64(b), load_u64(c), load_u64(d)]).bitcast()
}

#[inline(always)]
pub(in crate::codec) fn load_u64(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(bytes[..8].try_into().unwrap())
}

#[inline(always)]
pub(in crate::codec) fn load_u32(bytes: &[u8]) -> u32 {
    u32::from_le_bytes(bytes[..4].try_into().unwrap())
}

/// Writes over the first 32 bytes.
#[inline(always)]
pub(in crate::codec) fn store<S: Vector>(vector: u8x32<S>, bytes: &mut [u8]) {
    vector.store_slice(&mut bytes[..32]);
}

/// Writes one quarter of a vector over the first 8 bytes.
#[inline(always)]
pub(in crate::codec) fn store_quarter<S: Vector>(vector: u8x32<S>, quarter: usize, bytes: &mut [u8]) {
    bytes[..8].copy_from_slice(&vector.bitcast::<u64x4<S>>()[quarter].to_le_bytes());
}

/// The same 16 bytes in both halves.
#[inline(always)]
pub(in crate::codec) fn both_halves<S: Vector>(simd: S, bytes: [u8; 16]) -> u8x32<S> {
    u8x32::block_splat(u8x16::load_array(simd, bytes))
}

/// The same four signed bytes throughout.
#[inline(always)]
pub(in crate::codec) fn repeated<S: Vector>(simd: S, bytes: [i8; 4]) -> i8x32<S> {
    u32x8::splat(simd, u32::from_le_bytes(bytes.map(i8::cast_unsigned))).bitcast()
}

/// Interleaves units of `BITS` within each half: the first eight bytes of both, and the last eight.
#[inline(always)]
pub(in crate::codec) fn mix<const BITS: u32, S: Vector, V: Bytes<Bytes = u8x32<S>>>(left: V, right: V) -> (V, V) {
    let (left, right) = (left.to_bytes(), right.to_bytes());
    let simd = left.simd;
    let (low, high) = match BITS {
        8 => (simd.mix_low_8(left, right), simd.mix_high_8(left, right)),
        16 => (simd.mix_low_16(left, right), simd.mix_high_16(left, right)),
        32 => (simd.mix_low_32(left, right), simd.mix_high_32(left, right)),
        _ => (simd.mix_low_64(left, right), simd.mix_high_64(left, right)),
    };
    (V::from_bytes(low), V::from_bytes(high))
}

/// Bytes as words, in the order that [`Vector::pack_unsigned`] undoes.
#[inline(always)]
pub(in crate::codec) fn unpack<S: Vector>(bytes: u8x32<S>) -> [i16x16<S>; 2] {
    let (low, high) = mix::<8, S, _>(bytes, u8x32::splat(bytes.simd, 0));
    [low.bitcast(), high.bitcast()]
}

/// Transposes the 8 x 8 words in each half.
#[inline(always)]
pub(in crate::codec) fn transpose_words<S: Vector, V: Bytes<Bytes = u8x32<S>>>(
    [a, b, c, d, e, f, g, h]: [V; 8],
) -> [V; 8] {
    let (ab, cd) = (mix::<16, S, V>(a, b), mix::<16, S, V>(c, d));
    let (ef, gh) = (mix::<16, S, V>(e, f), mix::<16, S, V>(g, h));
    let (top_left, top_right) = (mix::<32, S, V>(ab.0, cd.0), mix::<32, S, V>(ab.1, cd.1));
    let (bottom_left, bottom_right) = (mix::<32, S, V>(ef.0, gh.0), mix::<32, S, V>(ef.1, gh.1));
    let (a, b) = mix::<64, S, V>(top_left.0, bottom_left.0);
    let (c, d) = mix::<64, S, V>(top_left.1, bottom_left.1);
    let (e, f) = mix::<64, S, V>(top_right.0, bottom_right.0);
    let (g, h) = mix::<64, S, V>(top_right.1, bottom_right.1);
    [a, b, c, d, e, f, g, h]
}

/// `(left + right) >> 1`.
#[inline(always)]
pub(in crate::codec) fn average_down<S: Vector>(left: u8x32<S>, right: u8x32<S>) -> u8x32<S> {
    !left.simd.average_up(!left, !right)
}

/// `(value + (1 << (shift - 1))) >> shift`, without overflow.
#[inline(always)]
pub(in crate::codec) fn shift_rounded<S: Vector>(value: i16x16<S>, shift: u32) -> i16x16<S> {
    value.simd.multiply_rounded(value, i16x16::splat(value.simd, 1 << (15 - shift)))
}

/// Adds signed changes to samples, and clamps.
#[inline(always)]
pub(in crate::codec) fn add_clamped<S: Vector>(samples: u8x32<S>, changes: i8x32<S>) -> u8x32<S> {
    (samples ^ 0x80).bitcast::<i8x32<S>>().saturating_add(changes).to_bytes() ^ 0x80
}
