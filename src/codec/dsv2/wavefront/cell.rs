//! Cells of 4 x 4 samples, one at a time: how the plain loop filters of both years reach them (9.1, 14.5).

use crate::codec::dsv2::slice::{Row, Slice};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Direction {
    Across,
    Down,
}

/// A cell's left or top edge is near, and the opposite one is far.
#[derive(Clone, Copy)]
pub(in crate::codec) enum Edge {
    Near,
    Far,
}

impl Edge {
    /// Three samples of a line outside the cell and then three inside, counted from the cell's first.
    #[inline(always)]
    pub(super) const fn offsets(self) -> [isize; 6] {
        match self {
            Self::Near => [-3, -2, -1, 0, 1, 2],
            Self::Far => [7, 6, 5, 4, 3, 2],
        }
    }
}

/// The position of a cell's first sample.
pub(in crate::codec) type Corner = (isize, Row);

pub(in crate::codec) fn corner_of(column: usize, row: usize) -> Corner {
    (4 * column as isize, 4 * row as Row)
}

impl Slice<'_> {
    /// The samples of a cell, in raster order.
    #[inline(always)]
    pub(in crate::codec) fn cell(&self, (x, y): Corner) -> [u8; 16] {
        let mut lines = [[0; 4]; 4];
        (y..).zip(&mut lines).for_each(|(y, line)| line.copy_from_slice(&self.samples[self.place(x, y)..][..4]));
        std::array::from_fn(|index| lines[index / 4][index % 4])
    }

    pub(in crate::codec) fn set_cell(&mut self, (x, y): Corner, samples: [u8; 16]) {
        (y..).zip(samples.chunks(4)).for_each(|(y, line)| self.starting_at(x, y)[..4].copy_from_slice(line));
    }

    /// A cell's 2 x 2 quarters, in raster order both among and within them.
    #[inline(always)]
    pub(in crate::codec) fn quarters(&self, corner: Corner) -> [[i32; 4]; 4] {
        let cell = self.cell(corner);
        [0, 2, 8, 10].map(|first| [0, 1, 4, 5].map(|offset| i32::from(cell[first + offset])))
    }

    /// Gives `operation` each of the four lines over a cell's edge. It may give new samples for the
    /// four in the middle.
    #[inline(always)]
    pub(in crate::codec) fn smooth(
        &mut self,
        (x, y): Corner,
        direction: Direction,
        edge: Edge,
        operation: impl Fn([i32; 6]) -> Option<[i32; 4]>,
    ) {
        let (step, next_line) = if direction == Direction::Across { (1, self.stride) } else { (self.stride, 1) };
        for line in 0..4 {
            let start = self.place(x, y) + line * next_line;
            let places = edge.offsets().map(|offset| start.wrapping_add_signed(offset * step as isize));
            if let Some(new) = operation(places.map(|place| self.samples[place].into())) {
                places[1..].iter().zip(new).for_each(|(&place, value)| self.samples[place] = value as u8);
            }
        }
    }
}

pub(in crate::codec) fn mean_of(quarter: [i32; 4]) -> i32 {
    (quarter.iter().sum::<i32>() + 2) >> 2
}
