//! The loop filter (section 7.10).

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, u8x32, u32x8, u64x4};

use super::area::AreaMut;
use super::layout::{PlaneLayout, Rows};
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::simd::{Plain, Vector, ZERO, add_clamped, load, load_u64, mix, repeated, store, unrolled};

/// A plane whose coded blocks are to be filtered.
#[derive(Clone, Copy)]
pub(super) struct Edges<'a> {
    pub(super) layout: PlaneLayout,
    pub(super) kinds: &'a [u8],
    /// 1 to 127.
    pub(super) limit: u8,
}

/// The filter works in *strips*. Strip `n` is the upper half of block row `n - 1` and the lower half
/// of row `n`, so that there is one more than there are rows. No edge reaches from one strip into
/// another, and they can be filtered in any order.
pub(super) trait LoopFilter: Copy {
    /// `rows` holds the block rows that the strips touch.
    fn filter(self, edges: Edges, strips: Range<usize>, rows: &mut Rows);
}

/// The lines of a block, from the top.
const UPPER_HALF: Range<usize> = 0..4;
const LOWER_HALF: Range<usize> = 4..8;

impl LoopFilter for Plain {
    fn filter(self, Edges { layout, kinds, limit }: Edges, strips: Range<usize>, rows: &mut Rows) {
        let stride = rows.stride();
        let changes = |samples: [u8; 4]| {
            let [a, b, c, d] = samples.map(i16::from);
            let response = (a - 3 * b + 3 * c - d + 4) >> 3;
            let most = (2 * i16::from(limit) - response.abs()).max(0);
            let change = response.min(most).max(-most);
            [b + change, c - change].map(|sample| sample.clamp(0, 255) as u8)
        };
        let left_of = |rows: &mut Rows, column, row, lines: Range<usize>| {
            let start = rows.offset(column, row) + lines.start * stride - 2;
            let samples = &mut rows.samples[start..][..3 * stride + 4];
            for line in 0..4 {
                let samples: &mut [u8; 4] = samples[line * stride..].first_chunk_mut().unwrap();
                [samples[1], samples[2]] = changes(*samples);
            }
        };
        let below = |rows: &mut Rows, column, row| {
            let start = rows.offset(column, row) + 6 * stride;
            let samples = &mut rows.samples[start..][..3 * stride + 8];
            let [d, mut c, mut b, a]: [[u8; 8]; 4] =
                std::array::from_fn(|line| *samples[line * stride..].first_chunk().unwrap());
            for x in 0..8 {
                [b[x], c[x]] = changes([a[x], b[x], c[x], d[x]]);
            }
            samples[stride..][..8].copy_from_slice(&c);
            samples[2 * stride..][..8].copy_from_slice(&b);
        };
        let coded = |column, row| kinds[layout.cell(column, row)] != 0;
        for strip in strips {
            let halves = [(strip.wrapping_sub(1), UPPER_HALF), (strip, LOWER_HALF)];
            for (row, lines) in halves.into_iter().filter(|&(row, _)| row < layout.rows) {
                for column in (0..layout.columns).filter(|&column| coded(column, row)) {
                    if column > 0 {
                        left_of(rows, column, row, lines.clone());
                    }
                    if lines == LOWER_HALF && row > 0 {
                        below(rows, column, row);
                    }
                    if column + 1 < layout.columns && !coded(column + 1, row) {
                        left_of(rows, column + 1, row, lines.clone());
                    }
                    if lines == UPPER_HALF && row + 1 < layout.rows && !coded(column, row + 1) {
                        below(rows, column, row + 1);
                    }
                }
            }
        }
    }
}

/// A strip falls into *cells* of 8 x 8 that do not affect each other. A vector holds a line of four.
///
/// A cell starts two samples left of a corner where four blocks meet. It has half a vertical edge
/// below the corner and half a one above, and part of a horizontal edge to each side. The order of
/// those four matters, and in the specification's walk it depends on which blocks are coded.
impl<S: Vector> LoopFilter for S {
    #[inline(always)]
    fn filter(self, edges: Edges, strips: Range<usize>, rows: &mut Rows) {
        let (layout, stride) = (edges.layout, rows.stride());
        for strip in strips {
            if strip == 0 {
                let start = rows.offset(0, 0) + LOWER_HALF.start * stride;
                filter_rim(self, edges, 0, &mut rows.samples[start..], stride);
            } else if strip == layout.rows {
                let start = rows.offset(0, strip - 1);
                filter_rim(self, edges, strip - 1, &mut rows.samples[start..], stride);
            } else {
                let start = rows.offset(0, strip) + LOWER_HALF.start * stride - 2;
                filter_strip(self, edges, strip, &mut rows.samples[start..], stride);
            }
        }
    }
}

/// Bit 0 for each of four cells.
const EACH: u32 = 0x0101_0101;

/// The steps of a cell in their order, as flags. The main pass has one for each side of the corner.
const EARLY_LEFT: u8 = 1;
const BELOW: u8 = 2;
const MAIN_LEFT: u8 = 4;
const MAIN_RIGHT: u8 = 8;
const ABOVE: u8 = 16;
const LATE_RIGHT: u8 = 32;

/// The steps that four cells take, a byte each. `below` and `above` are kinds from the block left
/// of the first corner. `inner` has the corners that are not on the plane's rim.
#[inline(always)]
fn steps(below: u64, above: u64, inner: u32) -> u32 {
    let coded = |kinds: u64| kinds as u32 & EACH;
    let (below_left, below_right) = (coded(below), coded(below >> 8));
    let (above_left, above_right) = (coded(above), coded(above >> 8));
    let early = below_left & below_right & !above_left;
    let step = |flag: u8, cells: u32| u32::from(flag) * cells;
    step(EARLY_LEFT, early)
        + step(BELOW, (below_left | below_right) & inner)
        + step(MAIN_LEFT, (below_left | above_left) & !early)
        + step(MAIN_RIGHT, below_right & !above_right)
        + step(ABOVE, (above_left | above_right) & inner)
        + step(LATE_RIGHT, above_right)
}

/// `samples` starts at the strip's first cell.
#[inline(always)]
fn filter_strip<S: Vector>(
    simd: S,
    Edges { layout, kinds, limit }: Edges,
    strip: usize,
    samples: &mut [u8],
    stride: usize,
) {
    let below = &kinds[layout.cell(0, strip - 1) - 1..];
    let above = &below[layout.grid_stride()..];
    let (last, inner_in_last) = (layout.columns / 4, EACH & !(u32::MAX << (8 * (layout.columns % 4))));
    for first in (0..=last).step_by(64) {
        for chunk in set_bits(coded_chunks(simd, [below, above], first..last + 1)).map(|chunk| first + chunk) {
            let inner = if chunk == last { inner_in_last } else { EACH } & !u32::from(chunk == 0);
            let steps =
                steps(load_u64(&below[4 * chunk..4 * chunk + 8]), load_u64(&above[4 * chunk..4 * chunk + 8]), inner);
            let cells = Cells::new(simd, steps, limit);
            let mut area = AreaMut::<32, 8>::new(samples, 32 * chunk, stride);
            let mut lines = [u8x32::splat(simd, 0); 8];
            unrolled!(line in 0..8 => { lines[line] = load(simd, area.line(line)); });

            if steps & (u32::from(EARLY_LEFT) * EACH) != 0 {
                cells.filter_horizontal(EARLY_LEFT, 0, &mut lines);
            }
            cells.filter_vertical(BELOW, &mut lines[4..]);
            cells.filter_horizontal(MAIN_LEFT, MAIN_RIGHT, &mut lines);
            cells.filter_vertical(ABOVE, &mut lines[..4]);
            cells.filter_horizontal(0, LATE_RIGHT, &mut lines);
            unrolled!(line in 0..8 => { store(lines[line], area.line(line)); });
        }
    }
}

/// The half strip at the top or the bottom of the plane, which has vertical edges alone. `samples`
/// starts at its first sample, and the first cell is that of the first edge.
#[inline(always)]
fn filter_rim<S: Vector>(
    simd: S,
    Edges { layout, kinds, limit }: Edges,
    row: usize,
    samples: &mut [u8],
    stride: usize,
) {
    let kinds = &kinds[layout.cell(0, row)..];
    for first in (0..layout.columns - 1).step_by(4) {
        let inner = EACH >> (8 * (first + 5).saturating_sub(layout.columns));
        let steps = steps(load_u64(&kinds[first..]), 0, inner);
        if steps != 0 {
            let mut area = AreaMut::<32, 4>::new(samples, 8 * first + 6, stride);
            let mut lines = [u8x32::splat(simd, 0); 4];
            unrolled!(line in 0..4 => { lines[line] = load(simd, area.line(line)); });
            Cells::new(simd, steps, limit).filter_vertical(BELOW, &mut lines);
            unrolled!(line in 0..4 => { store(lines[line], area.line(line)); });
        }
    }
}

/// Of the first 64 `chunks` of four cells, those that touch a coded block. A grid has room for the
/// whole vectors that this reads.
#[inline(always)]
fn coded_chunks<S: Vector>(simd: S, [below, above]: [&[u8]; 2], chunks: Range<usize>) -> u64 {
    let (count, mut coded) = (chunks.len().min(64), 0);
    for done in (0..count).step_by(8) {
        let start = 4 * (chunks.start + done);
        let (below, above) = (&below[start..start + 33], &above[start..start + 33]);
        let any = load(simd, below) | load(simd, above) | load(simd, &below[1..]) | load(simd, &above[1..]);
        coded |= any.bitcast::<u32x8<S>>().simd_ne(0).to_bitmask() << done;
    }
    coded & u64::MAX >> (64 - count)
}

/// How four cells are filtered.
#[derive(Clone, Copy)]
struct Cells<S: Vector> {
    /// A cell's steps, for each of its samples in a line.
    steps_by_sample: u8x32<S>,
    /// The same, in the order of [`Self::filter_vertical`].
    steps_by_line: u8x32<S>,
    twice_limit: u8x32<S>,
}

impl<S: Vector> Cells<S> {
    #[inline(always)]
    fn new(simd: S, steps: u32, limit: u8) -> Self {
        let steps = u32x8::splat(simd, steps).bitcast();
        Self {
            steps_by_sample: simd.shuffle(steps, u8x32::from_fn(simd, |index| (index / 8) as u8)),
            steps_by_line: simd.shuffle(steps, u8x32::from_fn(simd, |index| (index / 16 * 2 + index / 2 % 2) as u8)),
            twice_limit: u8x32::splat(simd, 2 * limit),
        }
    }

    /// Filters each side of the corner in the cells that take its step.
    #[inline(always)]
    fn filter_horizontal(self, left_step: u8, right_step: u8, lines: &mut [u8x32<S>; 8]) {
        let simd = self.twice_limit.simd;
        let [_, _, d, c, b, a, _, _] = *lines;
        let step: u8x32<S> =
            u64x4::splat(simd, 0x0101 * u64::from(left_step) + 0x0101_0101_0101_0000 * u64::from(right_step)).bitcast();
        let sums = [simd.edge_sums_low(a, b, c, d), simd.edge_sums_high(a, b, c, d)];
        let change = self.change_after_edge(sums, self.steps_by_sample & step);
        (lines[3], lines[4]) = (add_clamped(c, change), add_clamped(b, -change));
    }

    /// Filters four lines in the cells that take `step`.
    #[inline(always)]
    fn filter_vertical(self, step: u8, lines: &mut [u8x32<S>]) {
        let simd = self.twice_limit.simd;
        let weights = repeated(simd, [-1, 3, -3, 1]);
        let sums = simd.add_neighbours(
            simd.weigh_bytes(first_halves(lines[0], lines[1]), weights),
            simd.weigh_bytes(first_halves(lines[2], lines[3]), weights),
        );
        // Each half has the changes after its eight edges, and then those before them.
        let changes = self.change_after_edge([sums, sums], self.steps_by_line & step);
        let changes = simd.sign_bytes(changes, i8x32::from_fn(simd, |index| if index % 16 < 8 { 1 } else { -1 }));
        unrolled!(line in 0..4 => {
            let places = u8x32::from_fn(simd, #[inline(always)] |index| {
                let edge = (line / 2 * 4 + index / 8 % 2 * 2 + line % 2) as u8;
                [ZERO, 8 + edge, edge, ZERO, ZERO, ZERO, ZERO, ZERO][index % 8]
            });
            lines[line] = add_clamped(lines[line], simd.shuffle(changes.to_bytes(), places).bitcast());
        });
    }

    /// What to add to the sample after an edge, from the sums `-a + 3b - 3c + d`; zero where
    /// `active` is. The response is negated because only then does it fit a signed byte.
    #[inline(always)]
    fn change_after_edge(self, [low, high]: [i16x16<S>; 2], active: u8x32<S>) -> i8x32<S> {
        let simd = active.simd;
        let response = simd.pack_signed((low + 3) >> 3, (high + 3) >> 3);
        let size = response.abs().to_bytes();
        let reach = simd.keep_where(self.twice_limit, active);
        simd.sign_bytes(size.min(reach.saturating_sub(size)).bitcast(), response)
    }
}

/// The first four samples of each cell from one line, each followed by those from the other.
#[inline(always)]
fn first_halves<S: Vector>(one: u8x32<S>, other: u8x32<S>) -> u8x32<S> {
    let (low, high) = mix::<32, S, _>(one, other);
    mix::<64, S, _>(low, high).0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    /// Some planes are wider than 64 chunks.
    #[test]
    fn kernel_loop_filter() {
        let make = |rng: &mut fastrand::Rng| {
            let columns = if rng.u8(..50) == 0 { rng.usize(250..270) } else { rng.usize(1..70) };
            let layout = PlaneLayout { columns, rows: rng.usize(1..6), shifts: (0, 0) };
            let (mut kinds, density) = (vec![0; layout.grid_length()], rng.u8(..));
            for (row, column) in (0..layout.rows).flat_map(|row| (0..layout.columns).map(move |column| (row, column))) {
                kinds[layout.cell(column, row)] = if rng.u8(..) <= density { 2 * rng.u8(0..3) + 1 } else { 0 };
            }
            let (samples, stride) = random_samples(rng, 8 * layout.columns, 8 * layout.rows);
            ((layout, stride, kinds, rng.u8(1..128)), samples)
        };
        check_kernel("theora loop filter", 2000, make, |processor, &(layout, stride, ref kinds, limit), samples| {
            let mut rows = Rows::new(samples, stride, layout.rows);
            dispatch!(processor, kernels => kernels.filter(Edges { layout, kinds, limit }, 0..layout.rows + 1, &mut rows));
        });
    }
}
