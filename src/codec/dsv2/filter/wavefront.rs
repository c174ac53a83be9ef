//! The luma filter as vector code: one row of cells in each byte lane.
//!
//! The walk is serial along a row of cells. But a cell reaches only into its four neighbours, so a
//! row may run as soon as the row above is two cells ahead. A band of rows therefore advances
//! together as a slanted front. Its samples are transposed on the way in, so that each sample of
//! a cell is one vector across all the rows, and transposed back on the way out.
//!
//! The front overhangs the plane's sides. What it picks up there belongs to other rows, far from
//! where the front is in those, and is written back unchanged.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x32};

use super::luma::{Walk, WalkRows};
use super::sharpen::sharpen_cells;
use super::smooth::{edges_in_reach, smooth_lines};
use super::thresholds::{self, ANY_SMOOTHING, Brief, FAR, NEAR, SHARPEN, has, only};
use crate::codec::dsv2::syntax::header::LARGEST_BLOCK;
use crate::codec::toolkit::canvas::Canvas;
use crate::codec::toolkit::simd::{Vector, load_halves, mix, unrolled};

const LANES: usize = 32;

/// The first and the last lane hold the rows that the band reaches into.
pub(super) const BAND_ROWS: usize = LANES - 2;

/// How many cells each row is behind the one above.
const LAG: usize = 2;

/// Steps are loaded and stored in groups, 16 samples of each row at a time.
const GROUP: usize = 4;

/// No block has more cells in a row.
const BLOCK_CELLS: usize = LARGEST_BLOCK / 4;

/// Idle cells on each side of a row of briefs, for where the front overhangs.
const OVERHANG: usize = LAG * LANES + 2 * GROUP;

/// The cells of one step, by row and column within a cell.
pub(super) type Cells<S> = [[u8x32<S>; 4]; 4];

/// The steps that are at hand, by their number modulo 16: the current group and one on each side.
type Ring<S> = [Cells<S>; 4 * GROUP];

/// The plan of a band.
#[derive(Default)]
pub(super) struct Wavefront {
    /// The three words of each cell's [`Brief`], apart like rows of samples. There is a line of
    /// cells for each row of blocks in the band, after one that is idle.
    briefs: [Vec<[u8; 4]>; 3],
    /// For each group of steps, whether any lane has work in it.
    busy: Vec<bool>,
    /// For each column of blocks, its first cell; and the end of the last.
    first_cells: Vec<usize>,
}

impl Wavefront {
    /// Gives, for each lane, where its brief for step 0 is.
    #[inline(always)]
    fn plan(&mut self, walk: &Walk, rows: Range<usize>) -> [usize; LANES] {
        let columns = walk.cells().0;
        let length = columns + 2 * OVERHANG;
        let block_row = |row: usize| walk.rules.map_or(0, |rules| rules.block_row(row));
        let (first_block_row, block_columns) = (
            block_row(rows.start),
            walk.rules.map_or(walk.width.div_ceil(LARGEST_BLOCK), |rules| rules.header.columns),
        );
        if rows.start == 0 {
            self.first_cells.clear();
            self.first_cells.extend(
                (0..=block_columns).map(|column| (column * (walk.width / 4)).div_ceil(block_columns).min(columns)),
            );
            self.briefs.iter_mut().for_each(Vec::clear);
        }
        for words in &mut self.briefs {
            words.resize(words.len().max(length * (block_row(rows.end - 1) - first_block_row + 2)), [0; 4]);
        }
        self.busy.clear();
        self.busy.resize(length / GROUP, false);

        let mut starts = [0; LANES];
        let mut row = rows.start;
        while row < rows.end {
            let (own, lag) = (block_row(row), LAG * (row - rows.start));
            let start = (own - first_block_row + 1) * length + OVERHANG;
            while row < rows.end && block_row(row) == own {
                starts[row - rows.start + 1] = start - LAG * (row - rows.start);
                row += 1;
            }
            self.brief_line(walk, own, start, lag..LAG * (row - rows.start - 1));
        }
        starts
    }

    /// Fills in the line of briefs at `start`, for lanes that lag by `lags.start` to `lags.end`.
    #[inline(always)]
    fn brief_line(&mut self, walk: &Walk, block_row: usize, start: usize, lags: Range<usize>) {
        let [first, second, third] = self.briefs.each_mut().map(|words| &mut words[start..]);
        let blocks = walk.rules.map(|rules| (rules, rules.blocks.row(block_row)));
        for (column, cells) in self.first_cells.windows(2).enumerate() {
            let mut brief = match &blocks {
                Some((rules, blocks)) => Brief::new(rules, &blocks[column]),
                None => Brief::sharpening(),
            };
            brief.reach = NEAR | FAR;
            let (words, cells) = (brief.to_words(), cells[0]..cells[1]);
            // What spills over is the next block's to overwrite.
            first[cells.start..][..BLOCK_CELLS].fill(words[0]);
            second[cells.start..][..BLOCK_CELLS].fill(words[1]);
            third[cells.start..][..BLOCK_CELLS].fill(words[2]);
            if brief.actions != 0 && !cells.is_empty() {
                for group in (cells.start + lags.start) / GROUP..(cells.end + lags.end).div_ceil(GROUP) {
                    self.busy[group] = true;
                }
            }
        }
        let columns = walk.cells().0;
        first[columns..][..BLOCK_CELLS].fill([0; 4]);
        for cell in [0, columns - 1] {
            let mut brief = Brief::from_words([first[cell]; 3]);
            brief.reach = reach(4 * cell, walk.width);
            first[cell] = brief.to_words()[0];
        }
    }
}

#[inline(always)]
fn reach(position: usize, length: usize) -> u8 {
    let [near, far] = edges_in_reach(position, length);
    NEAR * u8::from(near) + FAR * u8::from(far)
}

impl<S: Vector> WalkRows for S {
    #[inline(always)]
    fn walk_rows(self, walk: &Walk, rows: Range<usize>, wavefront: &mut Wavefront, canvas: &mut Canvas) {
        let brief_starts = wavefront.plan(walk, rows.clone());
        // Lane 1 has the band's first row, and is at its first cell in step 0.
        let y = |lane: usize| (4 * (rows.start + lane)).wrapping_sub(4);
        let front = Front {
            x: u8x32::from_fn(self, |lane| (4 * LAG).wrapping_sub(4 * LAG * lane) as u8),
            y: u8x32::from_fn(self, |lane| y(lane) as u8),
            reach_down: u8x32::from_fn(self, |lane| if lane == 0 { 0 } else { reach(y(lane), walk.height) }),
        };
        let stride = canvas.stride();
        let samples = canvas.samples_mut();
        let origin = y(0).wrapping_mul(stride).wrapping_add(4 * LAG);
        let lanes_at = |group: usize, line: usize| {
            let start = origin.wrapping_add(group.wrapping_mul(4 * GROUP)).wrapping_add(line * stride);
            move |lane: usize| start.wrapping_add(lane * 4 * (stride - LAG))
        };

        let busy = |group: usize| wavefront.busy.get(group) == Some(&true);
        let needed = |group: usize| busy(group.wrapping_sub(1)) || busy(group) || busy(group.wrapping_add(1));
        let mut ring: Ring<S> = [[[front.x; 4]; 4]; _];
        for turn in 0..wavefront.busy.len() + 3 {
            let [ahead, group, behind] = [1, 2, 3].map(|back| turn.wrapping_sub(back));
            if needed(ahead) {
                for line in 0..4 {
                    let columns = load_lanes(self, samples, lanes_at(ahead, line));
                    for (cells, row) in ring[ahead % 4 * GROUP..].iter_mut().zip(columns.as_chunks().0) {
                        cells[line] = *row;
                    }
                }
            }
            if busy(group) {
                let mut words = [[front.x; 16]; 3];
                for (words, briefs) in words.iter_mut().zip(&wavefront.briefs) {
                    let briefs = briefs[group * GROUP..].as_flattened();
                    *words = load_lanes(self, briefs, |lane| 4 * brief_starts[lane]);
                }
                for step in 0..GROUP {
                    let brief = Brief::from_words([
                        words[0].as_chunks().0[step],
                        words[1].as_chunks().0[step],
                        words[2].as_chunks().0[step],
                    ]);
                    front.step(walk, &mut ring, group * GROUP + step, &brief);
                }
            }
            if needed(behind) {
                for line in 0..4 {
                    let mut columns = [front.x; 16];
                    for (cells, row) in ring[behind % 4 * GROUP..].iter().zip(columns.as_chunks_mut().0) {
                        *row = cells[line];
                    }
                    store_lanes(columns, samples, lanes_at(behind, line));
                }
            }
        }
    }
}

/// What sets the lanes apart.
struct Front<S: Vector> {
    /// Each lane's position in step 0, modulo 256.
    x: u8x32<S>,
    y: u8x32<S>,
    reach_down: u8x32<S>,
}

impl<S: Vector> Front<S> {
    #[inline(always)]
    fn step(&self, walk: &Walk, ring: &mut Ring<S>, step: usize, brief: &Brief<u8x32<S>>) {
        if let Some(rules) = &walk.rules
            && (brief.actions & ANY_SMOOTHING).simd_eq(0).any_false()
        {
            let cells = &ring[step % 16];
            let (rounds, count) = if rules.header.inter {
                ([thresholds::of_inter(cells, brief, [self.x + (4 * step) as u8, self.y], rules.strength); 2], 1)
            } else {
                let [first, second] = thresholds::of_intra(cells, brief.actions, rules.strength);
                ([[[first; 2]; 2], [[second; 2]; 2]], 2)
            };
            for &[across, down] in &rounds[..count] {
                if let Some(thresholds) = within_reach(across, brief.reach) {
                    smooth_across(ring, step, thresholds);
                }
                if let Some(thresholds) = within_reach(down, self.reach_down) {
                    smooth_down(ring, step, thresholds);
                }
            }
        }
        let sharpened = has(brief.actions, SHARPEN);
        if sharpened.any_true() {
            sharpen_cells(&mut ring[step % 16], sharpened);
        }
    }
}

/// `None` if nothing would change: under a threshold of 1 only flat lines are smoothed.
#[inline(always)]
fn within_reach<S: Vector>([near, far]: [u8x32<S>; 2], reach: u8x32<S>) -> Option<[u8x32<S>; 2]> {
    let thresholds = [only(has(reach, NEAR), near), only(has(reach, FAR), far)];
    // The near threshold is never the lower.
    thresholds[0].simd_le(1).any_false().then_some(thresholds)
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "it indexes three cells at once")]
fn smooth_across<S: Vector>(ring: &mut Ring<S>, step: usize, [near, far]: [u8x32<S>; 2]) {
    let [left, own, right] = [(step + 15) % 16, step % 16, (step + 1) % 16];
    for line in 0..4 {
        let ([_, a, b, c], [d, e, f, g], [h, i, j, k]) = (ring[left][line], ring[own][line], ring[right][line]);
        let [b, c, d, e] = smooth_lines([a, b, c, d, e, f], near);
        (ring[left][line][2], ring[left][line][3], ring[own][line][0], ring[own][line][1]) = (b, c, d, e);
        let [j, i, h, g] = smooth_lines([k, j, i, h, g, f], far);
        (ring[own][line][3], ring[right][line][0], ring[right][line][1], ring[right][line][2]) = (g, h, i, j);
    }
}

/// The cell above is one lane down and was passed [`LAG`] steps ago; the one below is the opposite.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "it indexes three cells at once")]
fn smooth_down<S: Vector>(ring: &mut Ring<S>, step: usize, [near, far]: [u8x32<S>; 2]) {
    let [above, own, below] = [(step + 16 - LAG) % 16, step % 16, (step + LAG) % 16];
    for column in 0..4 {
        let (a, b, c) = (raise(ring[above][1][column]), raise(ring[above][2][column]), raise(ring[above][3][column]));
        let (d, e, f, g) = (ring[own][0][column], ring[own][1][column], ring[own][2][column], ring[own][3][column]);
        let [b, c, d, e] = smooth_lines([a, b, c, d, e, f], near);
        (ring[above][2][column], ring[above][3][column], ring[own][0][column], ring[own][1][column]) =
            (lower(b), lower(c), d, e);
        let (h, i) = (lower(ring[below][0][column]), lower(ring[below][1][column]));
        let (j, k) = (lower(ring[below][2][column]), lower(ring[below][3][column]));
        let [j, i, h, g] = smooth_lines([k, j, i, h, g, f], far);
        (ring[own][3][column], ring[below][0][column], ring[below][1][column], ring[below][2][column]) =
            (g, raise(h), raise(i), raise(j));
    }
}

/// Moves each lane's byte to the next lane, all round.
#[inline(always)]
fn raise<S: Vector>(vector: u8x32<S>) -> u8x32<S> {
    vector.slide::<31>(vector)
}

#[inline(always)]
fn lower<S: Vector>(vector: u8x32<S>) -> u8x32<S> {
    vector.slide::<1>(vector)
}

/// Sixteen columns of bytes, from where each lane starts. Lanes that start outside, which are idle,
/// take the last sixteen: that needs no branch.
#[inline(always)]
fn load_lanes<S: Vector>(simd: S, bytes: &[u8], start_of: impl Fn(usize) -> usize) -> [u8x32<S>; 16] {
    let last = bytes.len().checked_sub(16).expect("there is room for one lane");
    let mut rows = [u8x32::splat(simd, 0); 16];
    unrolled!(lane in 0..16 => {
        rows[lane] = load_halves(simd, &bytes[start_of(lane).min(last)..], &bytes[start_of(lane + 16).min(last)..]);
    });
    transpose(rows)
}

#[inline(always)]
fn store_lanes<S: Vector>(columns: [u8x32<S>; 16], bytes: &mut [u8], start_of: impl Fn(usize) -> usize) {
    let last = bytes.len().checked_sub(16).expect("there is room for one lane");
    let rows = transpose(columns);
    unrolled!(lane in 0..16 => {
        let (low, high): (u8x16<S>, _) = rows[lane].split();
        low.store_slice(&mut bytes[start_of(lane).min(last)..][..16]);
        high.store_slice(&mut bytes[start_of(lane + 16).min(last)..][..16]);
    });
}

/// Transposes the 16 x 16 bytes in each half.
#[inline(always)]
fn transpose<S: Vector>(mut rows: [u8x32<S>; 16]) -> [u8x32<S>; 16] {
    // Four perfect shuffles.
    for _ in 0..4 {
        let before = rows;
        for index in 0..8 {
            (rows[2 * index], rows[2 * index + 1]) = mix::<8, S, _>(before[index], before[index + 8]);
        }
    }
    rows
}
