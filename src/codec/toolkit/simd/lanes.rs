//! Loads, stores and rearrangements, which are the same on every processor.

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, u8x16, u8x32, u32x8, u64x4};

use super::Vector;

/// Loads the first 32 of the `bytes`.
#[inline(always)]
pub(in crate::codec) fn load<S: Vector>(simd: S, bytes: &[u8]) -> u8x32<S> {
    u8x32::from_slice(simd, &bytes[..32])
}

/// Loads 16 bytes from each of two places.
#[inline(always)]
pub(in crate::codec) fn load_halves<S: Vector>(simd: S, low: &[u8], high: &[u8]) -> u8x32<S> {
    u8x16::from_slice(simd, &low[..16]).combine(u8x16::from_slice(simd, &high[..16]))
}

/// Loads 8 bytes from each of four places.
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

/// A vector with these 16 bytes in each half.
#[inline(always)]
pub(in crate::codec) fn both_halves<S: Vector>(simd: S, bytes: [u8; 16]) -> u8x32<S> {
    u8x32::block_splat(u8x16::load_array(simd, bytes))
}

/// A vector with these four signed bytes over and over.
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
    left.simd.average_down(left, right)
}

/// `(value + (1 << (shift - 1))) >> shift`, without overflow.
#[inline(always)]
pub(in crate::codec) fn shift_rounded<S: Vector>(value: i16x16<S>, shift: u32) -> i16x16<S> {
    value.simd.multiply_rounded(value, i16x16::splat(value.simd, 1 << (15 - shift)))
}

/// Adds signed changes to samples, and clamps.
#[inline(always)]
pub(in crate::codec) fn add_clamped<S: Vector>(samples: u8x32<S>, changes: i8x32<S>) -> u8x32<S> {
    samples.simd.add_clamped(samples, changes)
}
