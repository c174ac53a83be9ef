//! The *sheet*, which is a plane with room for its border (14.5), and the passes that lead into and out of the filters.

use crate::codec::Format;
use crate::codec::dsv2::changes::{Background, Changes, FILTER_REACH};
use crate::codec::dsv2::plane::{PlaneInfo, canvas_size};
use crate::codec::dsv2::prediction::border::{BORDER, Reference, Side, average_groups};
use crate::codec::dsv2::slice::{END, Pass, Row, Slice, TOP};
use crate::codec::dsv2::syntax::header::LARGEST_BLOCK;
use crate::codec::toolkit::canvas::{Ages, Canvas};
use crate::codec::toolkit::history::copy_whole_row;
use crate::codec::toolkit::simd::{Processor, dispatch};

/// A sheet for a plane, in recycled `memory`. Its samples are left over from earlier use.
pub(super) fn blank<'a>(memory: &'a mut Option<Canvas>, format: &Format, plane: usize) -> Slice<'a> {
    let (width, height) = canvas_size(format, plane);
    let (stride, lines) = (width.next_multiple_of(BORDER) + 2 * BORDER, height + 2 * FILTER_REACH + 1);
    memory.take_if(|canvas| canvas.samples().len() < stride * lines);
    let samples = memory.get_or_insert_with(|| Canvas::new(stride, lines)).samples_mut();
    Slice::with_margin(&mut samples[..stride * lines], stride, (BORDER, FILTER_REACH))
}

/// Draws the border around the unfiltered plane.
pub(super) struct Surround {
    width: usize,
    height: usize,
    /// Whether the border is made from the edges of the plane. If not, it is zero.
    is_from_plane: bool,
    /// How many rows have their left and right border. It is a multiple of four, since four rows share a value.
    done: Row,
}

impl Surround {
    pub(super) fn new((width, height): (usize, usize), is_from_plane: bool) -> Self {
        Self { width, height, is_from_plane, done: 0 }
    }

    /// The border to the left and right of a row.
    fn sides(&self, slice: &Slice, y: Row) -> [u8; 2] {
        // The rows that are still at hand have the same border as the whole plane.
        let (top, stride) = (self.first_row().max(0), slice.stride);
        let samples = &slice.samples[slice.place(0, top)..];
        let rest = Reference { samples, stride, width: self.width, height: self.height - top as usize };
        if self.is_from_plane { [Side::Left, Side::Right].map(|side| rest.beside(side, y - top)) } else { [0; 2] }
    }

    fn draw_sides(&self, slice: &mut Slice, rows: std::ops::Range<Row>) {
        let [left, right] = self.sides(slice, rows.start);
        for y in rows {
            let line = slice.starting_at(-(FILTER_REACH as isize), y);
            line[..FILTER_REACH].fill(left);
            line[FILTER_REACH + self.width..][..BORDER].fill(right);
        }
    }

    /// Draws `rows` of the border from the plane's row `edge`.
    fn draw_edge(&self, slice: &mut Slice, edge: Row, rows: std::ops::Range<Row>) {
        let (first, width) = (slice.place(0, rows.start), self.width);
        if self.is_from_plane {
            let source = slice.place(0, edge);
            slice.samples.copy_within(source..source + width, first);
            average_groups(&mut slice.samples[first..][..width]);
        } else {
            slice.samples[first..][..width].fill(0);
        }
        for y in rows.clone().skip(1) {
            let target = slice.place(0, y);
            slice.samples.copy_within(first..first + width, target);
        }
        self.draw_sides(slice, rows);
    }
}

impl Pass for Surround {
    /// It keeps the last four rows that are done, since the lower corners of the border may be made from them.
    fn first_row(&self) -> Row {
        match self.done {
            0 => TOP,
            END => END,
            done => done - 4,
        }
    }

    fn advance(&mut self, mut slice: Slice) {
        let (height, end) = (self.height as Row, slice.end.min(self.height as Row));
        if self.done == 0 && end > 0 {
            self.draw_edge(&mut slice, 0, -(FILTER_REACH as Row)..0);
        }
        for y in (self.done..end).step_by(4) {
            self.draw_sides(&mut slice, y..end.min(y + 4));
        }
        if slice.end == END {
            // As far as the sheet goes: the lowest blocks may reach below the plane.
            let lowest = (slice.samples.len() - slice.place(-(BORDER as isize), height)) / slice.stride;
            self.draw_edge(&mut slice, height - 1, height..height + lowest.min(LARGEST_BLOCK) as Row);
        }
        self.done = slice.end;
    }
}

/// Copies the filtered plane to its canvas, and from the reference what an inter picture leaves alone.
pub(super) struct CopyOut<'a> {
    processor: Processor,
    /// In an inter picture: its reference, and where the sheet has something else.
    past: Option<(Background<'a>, &'a Changes)>,
    canvas: &'a mut Canvas,
    /// How many rows of squares the plane has, and how many of them are copied.
    rows: usize,
    done: usize,
}

impl<'a> CopyOut<'a> {
    pub(super) fn new(
        PlaneInfo { processor, header, plane, .. }: PlaneInfo,
        past: Option<(Background<'a>, &'a Changes)>,
        canvas: &'a mut Canvas,
    ) -> Self {
        Self { processor, past, canvas, rows: header.format.plane_size(plane).1.div_ceil(Ages::SIDE), done: 0 }
    }

    #[inline(always)]
    fn copy_row(&mut self, source: (&[u8], usize)) {
        let (row, stride, columns) = (self.done, self.canvas.stride(), self.canvas.ages.columns);
        let target = &mut self.canvas.samples_mut()[row * Ages::SIDE * stride..];
        let Some((background, changes)) = self.past else { return copy_whole_row(columns, source, (target, stride)) };
        let changes = changes.row(row);
        let count = changes.count();
        if !changes.is_copied_whole(count) {
            background.lay(row * Ages::SIDE..(row + 1) * Ages::SIDE, target, stride);
        }
        changes.copy(count, source, (target, stride));
    }
}

impl Pass for CopyOut<'_> {
    fn first_row(&self) -> Row {
        if self.done < self.rows { (self.done * Ages::SIDE) as Row } else { END }
    }

    fn advance(&mut self, mut slice: Slice) {
        let (stride, ready) = (slice.stride, slice.end.max(0) as usize / Ages::SIDE);
        dispatch!(self.processor, copy_out(_) => while self.done < ready.min(self.rows) {
            self.copy_row((slice.starting_at(0, self.first_row()), stride));
            self.done += 1;
        });
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::codec::dsv2::slice::run_in_slices;
    use crate::codec::dsv2::syntax::blocks::Blocks;
    use crate::codec::dsv2::syntax::header::Header;
    use crate::codec::dsv2::wavefront::Plan;
    use crate::codec::toolkit::kernel_check::{check_kernel, randomise};

    /// Holds a pass's vector versions against the plain one, on a whole sheet with any activities.
    pub(in crate::codec) fn check_on_sheet(
        name: &str,
        inter: bool,
        plane: usize,
        make: impl for<'a> Fn(Processor, &'a Header, &'a Blocks, &'a [u8], &'a mut Plan) -> Box<dyn Pass + 'a>,
    ) {
        let input = |rng: &mut fastrand::Rng| {
            let (header, mut sheet) = (Header::random(rng, inter), None);
            let (blocks, quiet) = (Blocks::random(rng, &header), rng.u32(0..6));
            let activities: Vec<u8> = blocks.flags().iter().map(|_| rng.u8(..) >> quiet).collect();
            blank(&mut sheet, &header.format, plane);
            randomise(rng, sheet.as_mut().unwrap());
            ((header, blocks, activities), sheet)
        };
        let plan = std::cell::RefCell::new(Plan::default());
        check_kernel(name, 400, input, |processor, (header, blocks, activities), sheet| {
            let (sheet, height) = (blank(sheet, &header.format, plane), header.format.plane_size(plane).1);
            run_in_slices(&mut *make(processor, header, blocks, activities, &mut plan.borrow_mut()), sheet, height);
        });
    }
}
