//! Goes down a plane in *rounds*: each paints some rows, and the passes of the loop filters follow behind.
//!
//! Alone, a thread takes each round's rows through all passes while they are in cache. Where a round is shared, each
//! pass works on what the one before it left in earlier rounds, so all passes run at once, beside the painting of the
//! round's own rows.
//!
//! A *pass* follows the painting down a plane, in place: it draws the border, filters, or copies out.

use std::ops::Range;

use super::plane::PlaneInfo;
use super::slice::{END, Pass, Row, Slice};
use super::syntax::header::LARGEST_BLOCK;
use crate::codec::runtime::crew::Crew;

/// The fewest rows of a round: enough for one sweep of a wavefront, and a whole number of blocks.
const ROUND_HEIGHT: usize = 128;

/// A round has at least about this many samples, since each round costs the passes a fresh start.
const ROUND_AREA: usize = 120_000;

/// The rounds of a smaller plane are too short to be worth sharing.
const SHARED_AREA: usize = 400_000;

/// About how many samples one thread paints at a time.
const SLICE_AREA: usize = 80_000;

/// A plane's rounds.
pub(super) struct Rounds<'a> {
    crew: &'a Crew,
    width: usize,
    height: usize,
    /// Paints a slice. That has whole rows of blocks, and may be empty.
    paint: &'a (dyn Fn(Slice) + Sync),
}

/// What one thread does in a shared round.
enum Part<'a> {
    Pass(&'a mut dyn Pass, Slice<'a>),
    Paint(Slice<'a>),
}

impl<'a> Rounds<'a> {
    pub(super) fn new(info: PlaneInfo, crew: &'a Crew, paint: &'a (dyn Fn(Slice) + Sync)) -> Self {
        let (width, height) = info.header.format.plane_size(info.plane);
        Self { crew, width, height, paint }
    }

    /// Paints all of `plane`, and takes the `passes` down it in their order.
    pub(super) fn paint_and_filter(&self, mut plane: Slice, passes: &mut [&mut dyn Pass]) {
        let is_shared = !self.crew.is_alone() && self.width * self.height >= SHARED_AREA;
        if is_shared && passes.is_empty() {
            return self.share_round(0..END, plane, passes);
        }
        let (mut painted, round_height) = (0, self.rows_with(ROUND_AREA).max(ROUND_HEIGHT));
        while painted < END || passes.iter().any(|pass| pass.first_row() < END) {
            let rows = painted..self.below(painted, round_height);
            painted = rows.end;
            if is_shared {
                self.share_round(rows, plane.reborrow(), passes);
            } else {
                self.do_round(rows, plane.reborrow(), passes);
            }
        }
    }

    /// The rows of whole blocks that have about so many `samples`.
    fn rows_with(&self, samples: usize) -> usize {
        (samples / self.width).next_multiple_of(LARGEST_BLOCK)
    }

    /// The row that is `count` rows below `row`, or [`END`] if the plane ends before it.
    fn below(&self, row: Row, count: usize) -> Row {
        Some(row.saturating_add_unsigned(count)).filter(|&below| below < self.height as Row).unwrap_or(END)
    }

    fn do_round(&self, rows: Range<Row>, mut plane: Slice, passes: &mut [&mut dyn Pass]) {
        plane.split_off(rows.end);
        (self.paint)(plane.reborrow().split_off(rows.start));
        plane.go_through(passes);
    }

    fn share_round(&self, rows: Range<Row>, mut plane: Slice, passes: &mut [&mut dyn Pass]) {
        let (mut fresh, mut parts) = (plane.split_off(rows.start), Vec::new());
        for pass in passes.iter_mut().filter(|pass| pass.first_row() < END) {
            let slice = plane.split_off(pass.first_row());
            parts.push(Part::Pass(&mut **pass, slice));
        }
        while fresh.rows().start < rows.end {
            let rest = fresh.split_off(self.below(fresh.rows().start, self.rows_with(SLICE_AREA)).min(rows.end));
            parts.push(Part::Paint(std::mem::replace(&mut fresh, rest)));
        }
        let paint = self.paint;
        self.crew.share(parts.into_iter(), |part| match part {
            Part::Pass(pass, slice) => pass.advance(slice),
            Part::Paint(slice) => paint(slice),
        });
    }
}
