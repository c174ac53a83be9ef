//! The loop filter, four corners at a time.
//!
//! A strip falls into *junctions* of 8 x 8 that do not affect each other. A vector holds a line of four.
//!
//! A junction starts two samples left of a corner where four blocks meet. It has half a vertical edge
//! below the corner and half a one above, and part of a horizontal edge to each side. The order of
//! those four matters, and in the specification's walk it depends on which blocks are coded.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, u8x32, u32x8, u64x4};

use super::{Edges, LOWER_HALF, LoopFilter};
use crate::codec::theora::layout::Rows;
use crate::codec::toolkit::area::AreaMut;
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::simd::{Vector, ZERO, add_clamped, load, load_u64, mix, repeated, store, unrolled};

impl<S: Vector> LoopFilter for S {
    #[inline(always)]
    fn filter(self, edges: Edges, strips: Range<usize>, rows: &mut Rows) {
        let (layout, stride) = (edges.layout, rows.stride());
        for strip in strips {
            if strip == 0 {
                let start = rows.offset(0, 0) + LOWER_HALF * stride;
                filter_rim(self, edges, 0, &mut rows.samples[start..], stride);
            } else if strip == layout.rows {
                let start = rows.offset(0, strip - 1);
                filter_rim(self, edges, strip - 1, &mut rows.samples[start..], stride);
            } else {
                let start = rows.offset(0, strip) + LOWER_HALF * stride - 2;
                filter_strip(self, edges, strip, &mut rows.samples[start..], stride);
            }
        }
    }
}

/// Bit 0 for each of four junctions.
const EACH: u32 = 0x0101_0101;

/// The steps of a junction in their order, as flags. The edge left of the corner comes early if both
/// blocks below are coded and the one above it is not. That to the right comes late if the block
/// above it is coded.
const EARLY_LEFT: u8 = 1;
const BELOW: u8 = 2;
const MAIN_LEFT: u8 = 4;
const MAIN_RIGHT: u8 = 8;
const ABOVE: u8 = 16;
const LATE_RIGHT: u8 = 32;

/// The steps that four junctions take, a byte each. `below` and `above` are kinds from the block left
/// of the first corner. `inner` has the corners that are not on the plane's rim.
#[inline(always)]
fn steps(below: u64, above: u64, inner: u32) -> u32 {
    let coded = |kinds: u64| kinds as u32 & EACH;
    let (below_left, below_right) = (coded(below), coded(below >> 8));
    let (above_left, above_right) = (coded(above), coded(above >> 8));
    let early = below_left & below_right & !above_left;
    let step = |flag: u8, junctions: u32| u32::from(flag) * junctions;
    step(EARLY_LEFT, early)
        + step(BELOW, (below_left | below_right) & inner)
        + step(MAIN_LEFT, (below_left | above_left) & !early)
        + step(MAIN_RIGHT, below_right & !above_right)
        + step(ABOVE, (above_left | above_right) & inner)
        + step(LATE_RIGHT, above_right)
}

/// `samples` starts at the strip's first junction.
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
            let junctions = Junctions::new(simd, steps, limit);
            let mut area = AreaMut::<32, 8>::new(samples, 32 * chunk, stride);
            let mut lines = load_lines(simd, &mut area);

            if steps & (u32::from(EARLY_LEFT) * EACH) != 0 {
                junctions.filter_horizontal(EARLY_LEFT, 0, &mut lines);
            }
            junctions.filter_vertical(BELOW, &mut lines[4..]);
            junctions.filter_horizontal(MAIN_LEFT, MAIN_RIGHT, &mut lines);
            junctions.filter_vertical(ABOVE, &mut lines[..4]);
            junctions.filter_horizontal(0, LATE_RIGHT, &mut lines);
            store_lines(lines, &mut area);
        }
    }
}

/// The half strip at the top or the bottom of the plane, which has vertical edges alone. `samples`
/// starts at its first sample, and the first junction is that of the first edge.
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
            let mut lines = load_lines(simd, &mut area);
            Junctions::new(simd, steps, limit).filter_vertical(BELOW, &mut lines);
            store_lines(lines, &mut area);
        }
    }
}

#[inline(always)]
fn load_lines<S: Vector, const HEIGHT: usize>(simd: S, area: &mut AreaMut<32, HEIGHT>) -> [u8x32<S>; HEIGHT] {
    let mut lines = [u8x32::splat(simd, 0); HEIGHT];
    unrolled!(line in 0..HEIGHT => { lines[line] = load(simd, area.line(line)); });
    lines
}

#[inline(always)]
fn store_lines<S: Vector, const HEIGHT: usize>(lines: [u8x32<S>; HEIGHT], area: &mut AreaMut<32, HEIGHT>) {
    unrolled!(line in 0..HEIGHT => { store(lines[line], area.line(line)); });
}

/// Of the first 64 `chunks` of four junctions, those that touch a coded block. A grid has room for the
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

/// How four junctions are filtered.
#[derive(Clone, Copy)]
struct Junctions<S: Vector> {
    /// A junction's steps, for each of its samples in a line.
    steps_by_sample: u8x32<S>,
    /// A junction's steps, in the order in which [`Self::filter_vertical`] has its lines.
    steps_by_line: u8x32<S>,
    twice_limit: u8x32<S>,
}

impl<S: Vector> Junctions<S> {
    #[inline(always)]
    fn new(simd: S, steps: u32, limit: u8) -> Self {
        let steps = u32x8::splat(simd, steps).bitcast();
        Self {
            steps_by_sample: simd.shuffle(steps, u8x32::from_fn(simd, |index| (index / 8) as u8)),
            steps_by_line: simd.shuffle(steps, u8x32::from_fn(simd, |index| (index / 16 * 2 + index / 2 % 2) as u8)),
            twice_limit: u8x32::splat(simd, 2 * limit),
        }
    }

    /// Filters each side of the corner in the junctions that take its step.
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

    /// Filters four lines in the junctions that take `step`.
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

/// The first four samples of each junction from one line, each followed by those from the other.
#[inline(always)]
fn first_halves<S: Vector>(one: u8x32<S>, other: u8x32<S>) -> u8x32<S> {
    let (low, high) = mix::<32, S, _>(one, other);
    mix::<64, S, _>(low, high).0
}
