//! A slice, which is a run of whole rows of a plane, and the passes that follow the painting down slice by slice.

use std::ops::Range;

use crate::codec::toolkit::canvas::Canvas;

/// A row of the plane. Those of a margin above it are negative.
pub(in crate::codec) type Row = isize;

/// Above all rows.
pub(in crate::codec) const TOP: Row = Row::MIN;

/// Below all rows.
pub(in crate::codec) const END: Row = Row::MAX;

/// The memory of some rows, addressed by positions in the plane.
pub(in crate::codec) struct Slice<'a> {
    pub(in crate::codec) samples: &'a mut [u8],
    pub(in crate::codec) stride: usize,
    /// The position of the first byte.
    left: isize,
    top: Row,
    /// The first row below the slice, or [`END`] if it has all the rest of the memory.
    pub(in crate::codec) end: Row,
}

impl<'a> Slice<'a> {
    pub(in crate::codec) fn of_canvas(canvas: &'a mut Canvas) -> Self {
        Self { stride: canvas.stride(), samples: canvas.samples_mut(), left: 0, top: 0, end: END }
    }

    /// All of a plane whose memory has so many more columns to its left and rows above it.
    pub(in crate::codec) fn with_margin(samples: &'a mut [u8], stride: usize, (left, top): (usize, usize)) -> Self {
        Self { samples, stride, left: -(left as isize), top: -(top as isize), end: END }
    }

    pub(super) fn rows(&self) -> Range<Row> {
        self.top..self.end
    }

    /// The index of a sample. For one above the slice it wraps around, and so lies outside too.
    #[inline(always)]
    pub(in crate::codec) fn place(&self, x: isize, y: Row) -> usize {
        ((y - self.top) * self.stride as isize + x - self.left) as usize
    }

    /// The memory from the sample at `(x, y)` to the end of the slice.
    #[inline(always)]
    pub(in crate::codec) fn starting_at(&mut self, x: isize, y: Row) -> &mut [u8] {
        let place = self.place(x, y);
        &mut self.samples[place..]
    }

    pub(super) fn reborrow(&mut self) -> Slice<'_> {
        Slice { samples: self.samples, ..*self }
    }

    /// Advances each pass in turn, as far as the one before it has finished with the rows.
    pub(in crate::codec) fn go_through(mut self, passes: &mut [&mut dyn Pass]) {
        for pass in passes.iter_mut().filter(|pass| pass.first_row() < END) {
            pass.advance(self.reborrow().split_off(pass.first_row()));
            self.split_off(pass.first_row());
        }
    }

    /// Keeps the rows above `row`, and gives the others. Either part may be empty.
    pub(super) fn split_off(&mut self, row: Row) -> Self {
        let row = row.clamp(self.top, self.end);
        let above = row.abs_diff(self.top).saturating_mul(self.stride).min(self.samples.len());
        let samples;
        (self.samples, samples) = std::mem::take(&mut self.samples).split_at_mut(above);
        Self { samples, top: row, end: std::mem::replace(&mut self.end, row), ..*self }
    }
}

/// A step of the loop filters. It works in place and needs the rows above done, so it cannot be split among
/// threads. But it can stop, and go on when more rows are ready.
pub(in crate::codec) trait Pass: Send {
    /// The first row that it may yet read or write, or [`END`] once it is finished.
    fn first_row(&self) -> Row;

    /// Does all that it can within `slice`, which starts at its first row. If the slice reaches to [`END`], the
    /// pass finishes.
    fn advance(&mut self, slice: Slice);
}

/// Runs a pass as the painting would, over a plane of `height` rows that come 32 at a time.
#[cfg(test)]
pub(super) fn run_in_slices(pass: &mut dyn Pass, mut plane: Slice, height: usize) {
    for end in (0..height as Row).step_by(32).chain([END]) {
        let mut slice = plane.reborrow();
        slice.split_off(end);
        slice.go_through(&mut [pass]);
    }
    assert_eq!(pass.first_row(), END);
}

/// Holds the vector versions of a pass against the plain one, on random canvases.
#[cfg(test)]
pub(super) fn check_pass<Memory: Default>(
    name: &str,
    inter: bool,
    plane: usize,
    make: impl for<'a> Fn(super::plane::PlaneInfo<'a>, &'a mut Memory) -> Box<dyn Pass + 'a>,
) {
    use super::plane::{PlaneInfo, random_picture};
    use crate::codec::toolkit::kernel_check::check_kernel;

    let (memory, input) = (std::cell::RefCell::default(), |rng: &mut _| random_picture(rng, inter, plane));
    check_kernel(name, 400, input, |processor, (header, blocks), canvas| {
        let (info, memory) = (PlaneInfo { processor, header, blocks, plane }, &mut *memory.borrow_mut());
        let mut pass = make(info, memory);
        run_in_slices(&mut *pass, Slice::of_canvas(canvas), header.format.plane_size(plane).1);
    });
}
