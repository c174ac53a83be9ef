//! The loop filters' walk as vector code: one row of cells in each byte lane.
//!
//! The walk is serial along a row of cells. But a cell reaches only into its neighbours, so a row
//! may run as soon as the row above is two cells ahead. A band of rows therefore advances together
//! as a slanted front. Its samples are transposed on the way in, so that each sample of a cell is
//! one vector across all the rows, and transposed back on the way out.
//!
//! The front overhangs the plane's sides. What it picks up there belongs to other lines, far from
//! where the front is in those, and is written back unchanged.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::plan::{BAND_ROWS, GROUP, LAG, LANES, OVERHANG, Plan};
use super::slant::{Ring, Slant};
use super::strip::{Row, Strip};
use crate::codec::toolkit::canvas::short_stride;
use crate::codec::toolkit::simd::{Vector, load_halves, mix, unrolled};

const LONGEST_BRIEF: usize = 12;

/// A filter that visits cells in raster order, in a plain version and as a waveslant.
pub(in crate::codec) trait CellFilter: Send {
    /// A multiple of 4, up to 12.
    const BRIEF_LENGTH: usize;

    /// The columns and rows of cells.
    fn cells(&self) -> (usize, usize);

    /// The plain version.
    fn filter_row(&self, row: usize, strip: &mut Strip);

    fn plan(&self, plan: &mut Plan);

    /// Filters one cell in each lane. `brief` has a vector for each byte of their briefs.
    fn step<S: Vector>(&self, slant: &mut Slant<S>, brief: &[u8x32<S>]);
}

/// Where a lane has no row, its place is beyond any strip.
const NOWHERE: u32 = 1 << 31;

/// The row that each lane is on. All its sums wrap.
pub(super) struct Lanes {
    group: Option<usize>,
    first_steps: [u32; LANES],
    /// The places of the row's first sample and first brief.
    samples: [u32; LANES],
    briefs: [u32; LANES],
    row_tags: [u8; LANES],
}

/// Where each lane is in one group of steps.
#[derive(Clone, Copy, Default)]
struct Places {
    samples: [u32; LANES],
    briefs: [u32; LANES],
    x: [u8; LANES],
    row_tags: [u8; LANES],
}

impl Lanes {
    /// `None` before the lane's first band.
    fn band(plan: &Plan, group: usize, lane: usize) -> Option<usize> {
        Some((group * GROUP + OVERHANG).checked_sub(plan.first_step(0, lane))? / plan.period)
    }

    /// The first line that any lane touches from `group` on.
    pub(super) fn first_row(plan: &Plan, group: usize) -> Row {
        4 * ((Self::band(plan, group, LANES - 1).unwrap_or(0) * BAND_ROWS) as Row - 1) - 1
    }

    fn find_row(&mut self, plan: &Plan, strip: &Strip, group: usize, lane: usize) {
        let band = Self::band(plan, group, lane).filter(|band| band * BAND_ROWS < plan.rows);
        let row = band.map(|band| (band * BAND_ROWS + lane) as Row - 1).filter(|&row| row <= plan.rows as Row);
        let own =
            row.filter(|_| (1..=BAND_ROWS).contains(&lane)).map(|row| row as usize).filter(|&row| row < plan.rows);
        // An idle lane is past the end of its row from the start.
        self.first_steps[lane] = band.map_or(NOWHERE + (1 << 30), |band| plan.first_step(band, lane) as u32);
        self.samples[lane] = row.map_or(NOWHERE, |row| strip.place(0, 4 * row) as u32);
        self.briefs[lane] = own.map_or(0, |row| plan.lines[row]) + 4 * OVERHANG as u32;
        self.row_tags[lane] = own.map_or(0, |row| plan.row_tags[row]);
    }

    #[inline(always)]
    fn move_to(&mut self, plan: &Plan, strip: &Strip, group: usize) -> Places {
        // From one group to the next, no more than two lanes enter another row.
        let entering = (group * GROUP + LAG) % plan.period / LAG;
        let follows = self.group.replace(group) == Some(group.wrapping_sub(1));
        for lane in if follows { entering.saturating_sub(1)..LANES.min(entering + 1) } else { 0..LANES } {
            self.find_row(plan, strip, group, lane);
        }
        let mut places = Places { row_tags: self.row_tags, ..Places::default() };
        for lane in 0..LANES {
            let column = ((group * GROUP) as u32).wrapping_sub(self.first_steps[lane]);
            let is_past = column as i32 > (plan.columns + OVERHANG) as i32;
            places.samples[lane] =
                if is_past { NOWHERE } else { self.samples[lane].wrapping_add(column.wrapping_mul(4)) };
            places.briefs[lane] = if is_past { 0 } else { self.briefs[lane].wrapping_add(column.wrapping_mul(4)) };
            places.x[lane] = column.wrapping_mul(4) as u8;
        }
        places
    }
}

/// Does some `groups` of steps, and leaves all samples in the strip.
#[inline(always)]
pub(super) fn run<S: Vector, F: CellFilter>(
    simd: S,
    filter: &F,
    plan: &Plan,
    groups: Range<usize>,
    strip: &mut Strip,
    carried: &mut [u8; LANES],
) {
    let busy = |group: usize| groups.contains(&group) && plan.busy[group];
    let needed = |group: usize| busy(group.wrapping_sub(1)) || busy(group) || busy(group.wrapping_add(1));
    let (zero, stride) = (u8x32::splat(simd, 0), short_stride(strip.stride));
    let mut slant =
        Slant { ring: &mut Ring::new(), step: 0, x: zero, row_tags: zero, carried: u8x32::load_array(simd, *carried) };
    let mut lanes = Lanes { group: None, first_steps: [0; _], samples: [0; _], briefs: [0; _], row_tags: [0; _] };
    let (mut places, mut lines, mut brief) =
        ([Places::default(); 4], [[[zero; 4]; 4]; 4], [[zero; 4]; LONGEST_BRIEF / 4]);
    for ahead in groups.start.saturating_sub(1)..groups.end + 3 {
        let (group, behind) = (ahead.wrapping_sub(1), ahead.wrapping_sub(2));
        if needed(ahead) {
            places[ahead % 4] = lanes.move_to(plan, strip, ahead);
            gather(simd, strip.samples, &places[ahead % 4].samples, stride, &mut lines);
            for cell in 0..GROUP {
                for (y, half_done) in (0..).zip(&lines) {
                    for (x, samples) in (0..).zip(second_half(half_done, cell)) {
                        slant.ring.set(ahead % 4 * GROUP + cell, (x, y), samples);
                    }
                }
            }
        }
        if busy(group) {
            let (places, words) = (&places[group % 4], F::BRIEF_LENGTH / 4);
            gather(simd, &plan.briefs, &places.briefs, short_stride(plan.word_stride), &mut lines[..words]);
            (slant.x, slant.row_tags) = (u8x32::load_array(simd, places.x), u8x32::load_array(simd, places.row_tags));
            for cell in 0..GROUP {
                for (word, half_done) in brief.iter_mut().zip(&lines).take(words) {
                    *word = second_half(half_done, cell);
                }
                slant.step = group * GROUP + cell;
                filter.step(&mut slant, &brief.as_flattened()[..F::BRIEF_LENGTH]);
                slant.x += 4;
            }
        }
        if needed(behind) {
            for (y, half_done) in (0..).zip(&mut lines) {
                for (x, quarter) in (0..).zip(half_done) {
                    for (cell, samples) in quarter.iter_mut().enumerate() {
                        *samples = slant.ring.get(simd, behind % 4 * GROUP + cell, (x, y));
                    }
                    *quarter = shuffle_twice(*quarter);
                }
            }
            scatter(&lines, &places[behind % 4].samples, stride, strip.samples);
        }
    }
    *carried = slant.carried.to_array();
}

/// The 16 x 16 bytes in each half of sixteen vectors, halfway through being transposed.
///
/// Transposing is four perfect shuffles. Two of them take only four vectors at a time, which fit
/// the registers.
type HalfDone<S> = [[u8x32<S>; 4]; 4];

/// From vectors that are four apart to ones that follow each other.
#[inline(always)]
fn shuffle_twice<S: Vector>([a, b, c, d]: [u8x32<S>; 4]) -> [u8x32<S>; 4] {
    let (even, odd) = (mix::<8, S, _>(a, c), mix::<8, S, _>(b, d));
    let (low, high) = (mix::<8, S, _>(even.0, odd.0), mix::<8, S, _>(even.1, odd.1));
    [low.0, low.1, high.0, high.1]
}

/// One quarter of the transposed vectors.
#[inline(always)]
fn second_half<S: Vector>([a, b, c, d]: &HalfDone<S>, quarter: usize) -> [u8x32<S>; 4] {
    shuffle_twice([a[quarter], b[quarter], c[quarter], d[quarter]])
}

/// Loads 16 bytes of each line for each lane. A lane that lies outside gets any bytes.
#[inline(always)]
fn gather<S: Vector>(simd: S, bytes: &[u8], places: &[u32; LANES], stride: usize, lines: &mut [HalfDone<S>]) {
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

/// Stores the lanes that lie inside.
#[inline(always)]
fn scatter<S: Vector>([a, b, c, d]: &[HalfDone<S>; 4], places: &[u32; LANES], stride: usize, bytes: &mut [u8]) {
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
