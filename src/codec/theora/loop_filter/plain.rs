//! The loop filter, an edge at a time.

use std::ops::Range;

use super::{Edges, LOWER_HALF, LoopFilter, UPPER_HALF};
use crate::codec::theora::layout::Rows;
use crate::codec::toolkit::area::AreaMut;
use crate::codec::toolkit::simd::{Plain, unrolled};

/// The change to the sample before an edge, by the response plus 127.
struct Changes([i16; 256]);

impl Changes {
    fn new(limit: u8) -> Self {
        Self(std::array::from_fn(|index| {
            let response = index as i16 - 127;
            response.signum() * response.abs().min(2 * i16::from(limit) - response.abs()).max(0)
        }))
    }

    /// The new values of the middle two of four samples across an edge.
    #[inline(always)]
    fn filter(&self, a: u8, b: u8, c: u8, d: u8) -> (u8, u8) {
        let (a, b, c, d) = (i32::from(a), i32::from(b), i32::from(c), i32::from(d));
        let change = i32::from(self.0[usize::from((((a - 3 * b + 3 * c - d + 4) >> 3) + 127) as u8)]);
        let (before, after) = (b + change, c - change);
        // Few samples leave their range, so that one branch is cheaper than the clamps.
        if (before | after) & !0xff == 0 { (before as u8, after as u8) } else { clamp_both(before, after) }
    }

    /// Four lines of the edge left of a block, from `first_line`.
    #[inline(always)]
    fn filter_left_of(&self, rows: &mut Rows, column: usize, row: usize, first_line: usize) {
        let (start, stride) = (rows.offset(column, row), rows.stride());
        let mut area = AreaMut::<4, 4>::new(rows.samples, start + first_line * stride - 2, stride);
        unrolled!(line in 0..4 => {
            let [a, b, c, d] = area.line(line);
            (*b, *c) = self.filter(*a, *b, *c, *d);
        });
    }

    #[inline(always)]
    fn filter_below(&self, rows: &mut Rows, column: usize, row: usize) {
        let (start, stride) = (rows.offset(column, row), rows.stride());
        let mut area = AreaMut::<8, 4>::new(rows.samples, start + 6 * stride, stride);
        for x in 0..8 {
            (area.line(2)[x], area.line(1)[x]) =
                self.filter(area.line(3)[x], area.line(2)[x], area.line(1)[x], area.line(0)[x]);
        }
    }
}

#[cold]
fn clamp_both(one: i32, other: i32) -> (u8, u8) {
    (one.clamp(0, 255) as u8, other.clamp(0, 255) as u8)
}

/// The specification's walk, but for the edges outside the strip.
impl LoopFilter for Plain {
    fn filter(self, Edges { layout, kinds, limit }: Edges, strips: Range<usize>, rows: &mut Rows) {
        let (changes, rows) = (Changes::new(limit), &mut rows.reborrow());
        let coded = |column, row| kinds[layout.cell(column, row)] != 0;
        for strip in strips {
            let halves = [(strip.wrapping_sub(1), UPPER_HALF), (strip, LOWER_HALF)];
            for (row, half) in halves.into_iter().filter(|&(row, _)| row < layout.rows) {
                for column in (0..layout.columns).filter(|&column| coded(column, row)) {
                    if column > 0 {
                        changes.filter_left_of(rows, column, row, half);
                    }
                    if half == LOWER_HALF && row > 0 {
                        changes.filter_below(rows, column, row);
                    }
                    if column + 1 < layout.columns && !coded(column + 1, row) {
                        changes.filter_left_of(rows, column + 1, row, half);
                    }
                    if half == UPPER_HALF && row + 1 < layout.rows && !coded(column, row + 1) {
                        changes.filter_below(rows, column, row + 1);
                    }
                }
            }
        }
    }
}
