//! A plane with room for its border (14.5), and the passes that lead into and out of the filters.

use crate::codec::Format;
use crate::codec::dsv2::common::border::{BORDER, Reference, Side, average_groups};
use crate::codec::dsv2::common::changes::{Past, REACH};
use crate::codec::dsv2::common::painting::{Subject, canvas_size};
use crate::codec::dsv2::common::strip::{END, Pass, Row, Strip, TOP};
use crate::codec::dsv2::syntax::header::LARGEST_BLOCK;
use crate::codec::toolkit::canvas::{Ages, Canvas};
use crate::codec::toolkit::history::StaleRow;
use crate::codec::toolkit::simd::{Processor, dispatch};

/// A sheet for a plane, in `memory`. It holds anything.
pub(super) fn blank<'a>(memory: &'a mut Option<Canvas>, format: &Format, plane: usize) -> Strip<'a> {
    let (width, height) = canvas_size(format, plane);
    let (stride, lines) = (width.next_multiple_of(BORDER) + 2 * BORDER, height + 2 * REACH + 1);
    memory.take_if(|canvas| canvas.samples().len() < stride * lines);
    let samples = memory.get_or_insert_with(|| Canvas::new(stride, lines)).samples_mut();
    Strip::with_margin(&mut samples[..stride * lines], stride, (BORDER, REACH))
}

/// Draws the border around the unfiltered plane.
pub(super) struct Surround {
    width: usize,
    height: usize,
    /// Otherwise the border is zero.
    is_from_plane: bool,
    /// The rows that have their sides: a whole number of groups.
    done: Row,
}

impl Surround {
    pub(super) fn new((width, height): (usize, usize), is_from_plane: bool) -> Self {
        Self { width, height, is_from_plane, done: 0 }
    }

    /// The border to the left and right of a row.
    fn sides(&self, strip: &Strip, y: Row) -> [u8; 2] {
        // What is left of the plane has the same border.
        let (top, stride) = (self.first_row().max(0), strip.stride);
        let samples = &strip.samples[strip.place(0, top)..];
        let rest = Reference { samples, stride, width: self.width, height: self.height - top as usize };
        if self.is_from_plane { [Side::Left, Side::Right].map(|side| rest.beside(side, y - top)) } else { [0; 2] }
    }

    fn draw_sides(&self, strip: &mut Strip, rows: std::ops::Range<Row>) {
        let [left, right] = self.sides(strip, rows.start);
        for y in rows {
            let line = strip.starting_at(-(REACH as isize), y);
            line[..REACH].fill(left);
            line[REACH + self.width..][..BORDER].fill(right);
        }
    }

    /// Draws `rows` of the border from the plane's row `edge`.
    fn draw_edge(&self, strip: &mut Strip, edge: Row, rows: std::ops::Range<Row>) {
        let (first, width) = (strip.place(0, rows.start), self.width);
        if self.is_from_plane {
            let source = strip.place(0, edge);
            strip.samples.copy_within(source..source + width, first);
            average_groups(&mut strip.samples[first..][..width]);
        } else {
            strip.samples[first..][..width].fill(0);
        }
        for y in rows.clone().skip(1) {
            let target = strip.place(0, y);
            strip.samples.copy_within(first..first + width, target);
        }
        self.draw_sides(strip, rows);
    }
}

impl Pass for Surround {
    /// The lower corners need the last full group.
    fn first_row(&self) -> Row {
        match self.done {
            0 => TOP,
            END => END,
            done => done - 4,
        }
    }

    fn advance(&mut self, mut strip: Strip) {
        let (height, end) = (self.height as Row, strip.end.min(self.height as Row));
        if self.done == 0 && end > 0 {
            self.draw_edge(&mut strip, 0, -(REACH as Row)..0);
        }
        for y in (self.done..end).step_by(4) {
            self.draw_sides(&mut strip, y..end.min(y + 4));
        }
        if strip.end == END {
            // As far as the sheet goes: the lowest blocks may reach below the plane.
            let lowest = (strip.samples.len() - strip.place(-(BORDER as isize), height)) / strip.stride;
            self.draw_edge(&mut strip, height - 1, height..height + lowest.min(LARGEST_BLOCK) as Row);
        }
        self.done = strip.end;
    }
}

/// Copies the filtered plane to its canvas, and from the reference what an inter picture leaves alone.
pub(super) struct CopyOut<'a> {
    processor: Processor,
    past: Option<Past<'a>>,
    canvas: &'a mut Canvas,
    /// In rows of ages.
    rows: usize,
    done: usize,
}

impl<'a> CopyOut<'a> {
    pub(super) fn new(
        Subject { processor, header, plane, .. }: Subject,
        past: Option<Past<'a>>,
        canvas: &'a mut Canvas,
    ) -> Self {
        Self { processor, past, canvas, rows: header.format.plane_size(plane).1.div_ceil(Ages::SIDE), done: 0 }
    }

    #[inline(always)]
    fn copy_row(&mut self, source: (&[u8], usize)) {
        let (row, stride, columns) = (self.done, self.canvas.stride(), self.canvas.ages.columns);
        let (samples, ages) = self.canvas.samples_and_ages_mut();
        let (target, ages) =
            (&mut samples[row * Ages::SIDE * stride..], self.past.map_or(&*ages, |past| &past.changes.blocks));
        let changes = StaleRow { ages: &ages[row * columns..][..columns], behind: 1 };
        let count = changes.count();
        if let Some(past) = self.past.filter(|_| !changes.is_copied_whole(count)) {
            past.lay(row * Ages::SIDE..(row + 1) * Ages::SIDE, target, stride);
        }
        changes.copy(count, source, (target, stride));
    }
}

impl Pass for CopyOut<'_> {
    fn first_row(&self) -> Row {
        if self.done < self.rows { (self.done * Ages::SIDE) as Row } else { END }
    }

    fn advance(&mut self, mut strip: Strip) {
        let (stride, ready) = (strip.stride, strip.end.max(0) as usize / Ages::SIDE);
        dispatch!(self.processor, _ => while self.done < ready.min(self.rows) {
            self.copy_row((strip.starting_at(0, self.first_row()), stride));
            self.done += 1;
        });
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::codec::dsv2::common::plan::Plan;
    use crate::codec::dsv2::common::walk::run_in_strips;
    use crate::codec::dsv2::syntax::blocks::Blocks;
    use crate::codec::dsv2::syntax::header::Header;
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
            run_in_strips(&mut *make(processor, header, blocks, activities, &mut plan.borrow_mut()), sheet, height);
        });
    }
}
