//! The loop filter (section 7.10).

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, mask32x8, u8x32, u32x8};

use super::layout::PlaneLayout;
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::simd::{
    Plain, Vector, ZERO, add_clamped, both_halves, load, load_u32, mix, repeated, store,
};

/// A plane whose coded blocks are to be filtered.
#[derive(Clone, Copy)]
pub(super) struct Edges<'a> {
    pub(super) layout: PlaneLayout,
    pub(super) stride: usize,
    pub(super) kinds: &'a [u8],
    /// 1 to 127.
    pub(super) limit: u8,
}

pub(super) trait LoopFilter: Copy {
    /// Filters one row of blocks. Rows go from the bottom up, and the row above must be
    /// reconstructed. Versions agree once the last row is done.
    fn filter_row(self, edges: Edges, row: usize, samples: &mut [u8]);
}

impl LoopFilter for Plain {
    fn filter_row(self, Edges { layout, stride, kinds, limit }: Edges, row: usize, samples: &mut [u8]) {
        let mut filter = |first_after_edge: usize, across: isize, along: usize| {
            for line in 0..8 {
                let at = |step: isize| (first_after_edge + line * along).wrapping_add_signed(step * across);
                let [a, b, c, d] = [-2, -1, 0, 1].map(|step| i32::from(samples[at(step)]));
                let response = (a - 3 * b + 3 * c - d + 4) >> 3;
                let change = response.signum() * response.abs().min(2 * i32::from(limit) - response.abs()).max(0);
                samples[at(-1)] = (b + change).clamp(0, 255) as u8;
                samples[at(0)] = (c - change).clamp(0, 255) as u8;
            }
        };
        let coded = |column, row| kinds[layout.cell(column, row)] != 0;
        for column in (0..layout.columns).filter(|&column| coded(column, row)) {
            let (top_left, up) = (layout.block_offset(column, row, stride), -(stride as isize));
            if column > 0 {
                filter(top_left, 1, stride);
            }
            if row > 0 {
                filter(top_left + 7 * stride, up, 1);
            }
            if column + 1 < layout.columns && !coded(column + 1, row) {
                filter(top_left + 8, 1, stride);
            }
            if row + 1 < layout.rows && !coded(column, row + 1) {
                filter(top_left - stride, up, 1);
            }
        }
    }
}

/// Four blocks at a time.
///
/// Order matters only where edges meet, in the two samples at each end of a horizontal edge. In
/// the specification's walk, the horizontal edge between blocks `below` and `above` comes after
/// the vertical edges of the row below and before those of the row above, but for two cases:
///
/// - its left end comes *late*, after both, if `above` is coded;
/// - its right end comes *early*, before both, if `below` and the block to its right are coded
///   and `above` is not.
impl<S: Vector> LoopFilter for S {
    #[inline(always)]
    fn filter_row(self, edges: Edges, row: usize, samples: &mut [u8]) {
        if row > 0 {
            filter_horizontal::<S, { Pass::Main as u8 }>(self, edges, row, samples);
        }
        if row + 1 < edges.layout.rows {
            filter_horizontal::<S, { Pass::Early as u8 }>(self, edges, row + 1, samples);
        }
        filter_vertical(self, edges, row, samples);
        if row > 0 {
            filter_horizontal::<S, { Pass::Late as u8 }>(self, edges, row, samples);
        }
    }
}

enum Pass {
    Early,
    Main,
    Late,
}

/// Bit 0 of each of four blocks.
const EACH: u32 = 0x0101_0101;
const LEFT_END: u8 = 1;
const MIDDLE: u8 = 2;
const RIGHT_END: u8 = 4;

/// Calls `work` for each of the first `count` chunks of four blocks where either row of kinds has
/// a coded block. A grid has room for the whole vectors that this reads.
#[inline(always)]
fn for_each_coded_chunk<S: Vector>(simd: S, kinds: [&[u8]; 2], count: usize, mut work: impl FnMut(usize)) {
    for first in (0..count).step_by(64) {
        let (count, mut coded) = ((count - first).min(64), 0);
        for chunk in (0..count).step_by(8) {
            let either = load(simd, &kinds[0][4 * (first + chunk)..]) | load(simd, &kinds[1][4 * (first + chunk)..]);
            coded |= either.bitcast::<u32x8<S>>().simd_ne(0).to_bitmask() << chunk;
        }
        for chunk in set_bits(coded & u64::MAX >> (64 - count)) {
            work(first + chunk);
        }
    }
}

/// One pass over the edges under a row of blocks.
#[inline(always)]
fn filter_horizontal<S: Vector, const PASS: u8>(simd: S, edges: Edges, row: usize, samples: &mut [u8]) {
    let (layout, stride) = (edges.layout, edges.stride);
    let chunks = layout.columns.div_ceil(4);
    let kinds_above = &edges.kinds[layout.cell(0, row)..];
    let kinds_below = &edges.kinds[layout.cell(0, row - 1)..];
    let lines = &mut samples[layout.block_offset(0, row, stride) + 6 * stride..][..3 * stride + 32 * chunks];
    let block_of_sample = u8x32::from_fn(simd, |sample| sample as u8 / 8);
    let part_of_sample = u8x32::from_fn(simd, |sample| [LEFT_END, MIDDLE, MIDDLE, RIGHT_END][sample / 2 % 4]);
    let (first_weights, last_weights) = (repeated(simd, [-1, 3, -1, 3]), repeated(simd, [-3, 1, -3, 1]));
    let first_row = if PASS == Pass::Late as u8 { kinds_above } else { kinds_below };
    let second_row = if PASS == Pass::Early as u8 { kinds_below } else { kinds_above };
    for_each_coded_chunk(
        simd,
        [first_row, second_row],
        chunks,
        #[inline(always)]
        |chunk| {
            let above = load_u32(&kinds_above[4 * chunk..]) & EACH;
            let below = load_u32(&kinds_below[4 * chunk..]) & EACH;
            let early = below & load_u32(&kinds_below[4 * chunk + 1..]) & !above;
            let [left_end, middle, right_end] = match PASS {
                _ if PASS == Pass::Early as u8 => [0, 0, early],
                _ if PASS == Pass::Main as u8 => [below & !above, below | above, (below | above) & !early],
                _ => [above, 0, 0],
            };
            let parts = left_end * u32::from(LEFT_END) + middle * u32::from(MIDDLE) + right_end * u32::from(RIGHT_END);
            if parts == 0 {
                return;
            }
            let active = simd.shuffle(u32x8::splat(simd, parts).bitcast(), block_of_sample) & part_of_sample;
            let lines = &mut lines[32 * chunk..][..3 * stride + 32];
            let (d, c) = (load(simd, lines), load(simd, &lines[stride..]));
            let (b, a) = (load(simd, &lines[2 * stride..]), load(simd, &lines[3 * stride..]));
            let (first, last) = (mix::<8, S, _>(a, b), mix::<8, S, _>(c, d));
            let low = simd.weigh_bytes(first.0, first_weights) + simd.weigh_bytes(last.0, last_weights);
            let high = simd.weigh_bytes(first.1, first_weights) + simd.weigh_bytes(last.1, last_weights);
            let change = change_after_edge([low, high], edges.limit, active);
            store(add_clamped(c, change), &mut lines[stride..]);
            store(add_clamped(b, -change), &mut lines[2 * stride..]);
        },
    );
}

/// The edges between the blocks of a row. Two lines share a vector: each edge takes eight bytes,
/// the four samples around it from one line and then those from the next.
#[inline(always)]
fn filter_vertical<S: Vector>(simd: S, edges: Edges, row: usize, samples: &mut [u8]) {
    let (layout, stride) = (edges.layout, edges.stride);
    let kinds = &edges.kinds[layout.cell(0, row)..];
    let lines = &mut samples[layout.block_offset(0, row, stride)..];
    let of_first_line = mask32x8::from_slice(simd, &[-1, 0, -1, 0, -1, 0, -1, 0]);
    let edge_of_change = u8x32::from_fn(simd, |index| (index / 16 * 2 + index / 2 % 2) as u8);
    for_each_coded_chunk(
        simd,
        [kinds, &kinds[1..]],
        (layout.columns - 1).div_ceil(4),
        #[inline(always)]
        |chunk| {
            let first = 4 * chunk + 1;
            let in_plane = EACH >> (8 * (first + 4).saturating_sub(layout.columns));
            let coded = (load_u32(&kinds[first - 1..]) | load_u32(&kinds[first..])) & in_plane;
            let lines = &mut lines[8 * first - 6..][..7 * stride + 36];
            let start = |line: usize| line * stride + if line.is_multiple_of(2) { 4 } else { 0 };
            let mut loaded = [u32x8::splat(simd, 0); 8];
            let mut pairs = [u8x32::splat(simd, 0); 4];
            let mut sums = [i16x16::splat(simd, 0); 4];
            for pair in 0..4 {
                loaded[2 * pair] = load(simd, &lines[start(2 * pair)..]).bitcast();
                loaded[2 * pair + 1] = load(simd, &lines[start(2 * pair + 1)..]).bitcast();
                pairs[pair] = of_first_line.select(loaded[2 * pair], loaded[2 * pair + 1]).bitcast();
                sums[pair] = simd.weigh_bytes(pairs[pair], repeated(simd, [-1, 3, -3, 1]));
            }
            let sums = [simd.add_neighbours(sums[0], sums[1]), simd.add_neighbours(sums[2], sums[3])];
            let active = simd.shuffle(u32x8::splat(simd, coded).bitcast(), edge_of_change);
            let changes = change_after_edge(sums, edges.limit, active).to_bytes();
            for pair in 0..4 {
                let [a, b, c, d] = [0, 1, 2, 3].map(|index| 4 * pair as u8 + index);
                let places =
                    both_halves(simd, [ZERO, a, a, ZERO, ZERO, b, b, ZERO, ZERO, c, c, ZERO, ZERO, d, d, ZERO]);
                let changes = simd.sign_bytes(simd.shuffle(changes, places).bitcast(), repeated(simd, [0, -1, 1, 0]));
                let filtered: u32x8<S> = add_clamped(pairs[pair], changes).bitcast();
                store(of_first_line.select(filtered, loaded[2 * pair]).bitcast(), &mut lines[start(2 * pair)..]);
                store(
                    of_first_line.select(loaded[2 * pair + 1], filtered).bitcast(),
                    &mut lines[start(2 * pair + 1)..],
                );
            }
        },
    );
}

/// What to add to the sample after an edge, from the sums `-a + 3b - 3c + d`; zero where `active`
/// is. The response is negated because only then does it fit a signed byte.
#[inline(always)]
fn change_after_edge<S: Vector>([low, high]: [i16x16<S>; 2], limit: u8, active: u8x32<S>) -> i8x32<S> {
    let simd = active.simd;
    let response = simd.pack_signed((low + 3) >> 3, (high + 3) >> 3);
    let size = response.abs().to_bytes();
    let reach = simd.sign_bytes(u8x32::splat(simd, 2 * limit).bitcast(), active.bitcast()).to_bytes();
    simd.sign_bytes(size.min(reach.saturating_sub(size)).bitcast(), response)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    #[test]
    fn kernel_loop_filter() {
        let make = |rng: &mut fastrand::Rng| {
            let layout = PlaneLayout { columns: rng.usize(1..40), rows: rng.usize(1..8), shifts: (0, 0) };
            let (mut kinds, density) = (vec![0; layout.grid_length()], rng.u8(..));
            for (row, column) in (0..layout.rows).flat_map(|row| (0..layout.columns).map(move |column| (row, column))) {
                kinds[layout.cell(column, row)] = if rng.u8(..) <= density { 2 * rng.u8(0..3) + 1 } else { 0 };
            }
            let (samples, stride) = random_samples(rng, 8 * layout.columns, 8 * layout.rows);
            ((layout, stride, kinds, rng.u8(1..128)), samples)
        };
        check_kernel("theora loop filter", 2000, make, |processor, &(layout, stride, ref kinds, limit), samples| {
            dispatch!(processor, kernels => for row in 0..layout.rows {
                kernels.filter_row(Edges { layout, stride, kinds, limit }, row, samples);
            });
        });
    }
}
