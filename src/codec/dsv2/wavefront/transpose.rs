//! Between the bytes of a plane, where each lane has its own rows, and vectors that hold one byte of every lane.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::plan::LANES;
use crate::codec::toolkit::simd::{Vector, load_halves, mix, unrolled};

/// The 16 x 16 bytes in each half of sixteen vectors, halfway through being transposed.
///
/// Transposing is four perfect shuffles. Two of them take only four vectors at a time, which fit
/// the registers.
pub(super) type HalfDone<S> = [[u8x32<S>; 4]; 4];

/// The first two shuffles. They take four of the sixteen vectors that are four apart, and give four that follow each
/// other.
#[inline(always)]
pub(super) fn shuffle_twice<S: Vector>([a, b, c, d]: [u8x32<S>; 4]) -> [u8x32<S>; 4] {
    let (even, odd) = (mix::<8, S, _>(a, c), mix::<8, S, _>(b, d));
    let (low, high) = (mix::<8, S, _>(even.0, odd.0), mix::<8, S, _>(even.1, odd.1));
    [low.0, low.1, high.0, high.1]
}

/// The last two shuffles, for one `quarter` of the sixteen transposed vectors.
#[inline(always)]
pub(super) fn second_half<S: Vector>([a, b, c, d]: &HalfDone<S>, quarter: usize) -> [u8x32<S>; 4] {
    shuffle_twice([a[quarter], b[quarter], c[quarter], d[quarter]])
}

/// For each lane, loads 16 bytes from its place and from the same place in the `lines` below. A lane whose place
/// lies outside `bytes` gets the last of them, which do no harm since it is never stored.
#[inline(always)]
pub(super) fn gather<S: Vector>(
    simd: S,
    bytes: &[u8],
    places: &[u32; LANES],
    stride: usize,
    lines: &mut [HalfDone<S>],
) {
    let length = (lines.len() - 1) * stride + 16;
    let last = bytes.len().checked_sub(length).expect("there is room for one lane");
    let of_lane = |lane: usize| &bytes[last.min(places[lane] as usize)..][..length];
    for first in 0..4 {
        let low = [of_lane(first), of_lane(first + 4), of_lane(first + 8), of_lane(first + 12)];
        let high = [of_lane(first + 16), of_lane(first + 20), of_lane(first + 24), of_lane(first + 28)];
        for (line, half_done) in lines.iter_mut().enumerate() {
            let mut lanes = half_done[first];
            for (lane, vector) in lanes.iter_mut().enumerate() {
                *vector = load_halves(simd, &low[lane][line * stride..], &high[lane][line * stride..]);
            }
            half_done[first] = shuffle_twice(lanes);
        }
    }
}

/// The reverse of [`gather`], for four lines. Lanes whose place lies outside `bytes` are left out.
#[inline(always)]
pub(super) fn scatter<S: Vector>(
    [a, b, c, d]: &[HalfDone<S>; 4],
    places: &[u32; LANES],
    stride: usize,
    bytes: &mut [u8],
) {
    let length = 3 * stride + 16;
    for quarter in 0..4 {
        let lines =
            [second_half(a, quarter), second_half(b, quarter), second_half(c, quarter), second_half(d, quarter)];
        unrolled!(index in 0..8 => {
            let (lane, half) = (index / 2, index % 2);
            let start = places[16 * half + 4 * quarter + lane] as usize;
            if let Some(bytes) = bytes.get_mut(start..start.saturating_add(length)) {
                for (line, lanes) in lines.iter().enumerate() {
                    let (low, high) = lanes[lane].split();
                    if half == 0 { low } else { high }.store_slice(&mut bytes[line * stride..][..16]);
                }
            }
        });
    }
}
