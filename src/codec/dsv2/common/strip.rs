//! Some rows of a plane that is being painted, and the passes that follow the painting down.

use crate::codec::toolkit::canvas::Canvas;

/// A row of the plane. Those of a margin above it are negative.
pub(in crate::codec) type Row = isize;

/// Above all rows, and below all.
pub(in crate::codec) const TOP: Row = Row::MIN;
pub(in crate::codec) const END: Row = Row::MAX;

/// Whole lines of memory, addressed by positions in the plane.
pub(in crate::codec) struct Strip<'a> {
    pub(in crate::codec) samples: &'a mut [u8],
    pub(in crate::codec) stride: usize,
    /// The position of the first byte.
    left: isize,
    top: Row,
    /// The row below it, or [`END`] if it has all the rest.
    pub(in crate::codec) end: Row,
}

impl<'a> Strip<'a> {
    pub(in crate::codec) fn of_canvas(canvas: &'a mut Canvas) -> Self {
        Self { stride: canvas.stride(), samples: canvas.samples_mut(), left: 0, top: 0, end: END }
    }

    /// All of a plane that has so many columns to its left and rows above it.
    pub(in crate::codec) fn with_margin(samples: &'a mut [u8], stride: usize, (left, top): (usize, usize)) -> Self {
        Self { samples, stride, left: -(left as isize), top: -(top as isize), end: END }
    }

    /// Where a sample is. Above the strip, the result wraps.
    #[inline(always)]
    pub(in crate::codec) fn place(&self, x: isize, y: Row) -> usize {
        ((y - self.top) * self.stride as isize + x - self.left) as usize
    }

    /// The samples from one on.
    #[inline(always)]
    pub(in crate::codec) fn starting_at(&mut self, x: isize, y: Row) -> &mut [u8] {
        let place = self.place(x, y);
        &mut self.samples[place..]
    }

    pub(super) fn reborrow(&mut self) -> Strip<'_> {
        Strip { samples: self.samples, ..*self }
    }

    /// Takes each pass in turn as far as the one before it has come.
    pub(in crate::codec) fn go_through(mut self, passes: &mut [&mut dyn Pass]) {
        for pass in passes.iter_mut().filter(|pass| pass.first_row() < END) {
            pass.advance(self.reborrow().split_off(pass.first_row()));
            self.split_off(pass.first_row());
        }
    }

    /// Gives away the rows from `row` on, as far as it has them.
    pub(super) fn split_off(&mut self, row: Row) -> Self {
        let row = row.clamp(self.top, self.end);
        let above = row.abs_diff(self.top).saturating_mul(self.stride).min(self.samples.len());
        let samples;
        (self.samples, samples) = std::mem::take(&mut self.samples).split_at_mut(above);
        Self { samples, top: row, end: std::mem::replace(&mut self.end, row), ..*self }
    }
}

/// Work in place that needs the rows above it done, and so cannot be split.
pub(in crate::codec) trait Pass: Send {
    /// The first row that it may yet read or write, or [`END`] once it is finished.
    fn first_row(&self) -> Row;

    /// Does all that it can within `strip`, which starts at its first row. If that reaches to the
    /// end, it finishes.
    fn advance(&mut self, strip: Strip);
}
