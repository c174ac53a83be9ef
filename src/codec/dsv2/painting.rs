//! Paints a plane of an inter picture: the background, the prediction (8.2), the residual (8.3), and behind them
//! the passes of the loop filters.
//!
//! Painting goes down the plane in *rounds*. Alone, a thread takes each round's rows through all passes while
//! they are in cache. Where a round is shared, each pass works on what the one before it left in earlier rounds,
//! so all passes run at once, beside the painting of the round's own rows.
//!
//! If another thread is still unpacking the residual, the whole plane is predicted meanwhile.

use std::ops::Range;

use super::changes::Background;
use super::content::Supply;
use super::plane::PlaneInfo;
use super::prediction::Predictor;
use super::slice::{END, Pass, Row, Slice};
use super::syntax::header::LARGEST_BLOCK;
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::simd::dispatch;

/// The fewest rows of a round: enough for one sweep of a wavefront, and a whole number of blocks.
const ROUND_HEIGHT: usize = 128;

/// A round has at least about this many samples, since each round costs the passes a fresh start.
const ROUND_AREA: usize = 120_000;

/// The rounds of a smaller plane are too short to be worth sharing.
const SHARED_AREA: usize = 400_000;

/// About how many samples one thread paints at a time.
const SLICE_AREA: usize = 80_000;

/// All that an inter plane is made from.
#[derive(Clone, Copy)]
pub(super) struct Painter<'a> {
    pub(super) info: PlaneInfo<'a>,
    pub(super) crew: &'a Crew,
    pub(super) supply: &'a dyn Supply,
    pub(super) background: Background<'a>,
}

/// A plane that is being painted.
#[must_use = "it has to be finished"]
pub(super) struct Painting<'a> {
    painter: Painter<'a>,
    plane: Slice<'a>,
    steps_left: Steps,
}

/// What is done to a row of blocks.
#[derive(Clone, Copy, PartialEq)]
enum Steps {
    Prediction,
    Residual,
    Both,
}

/// What one thread does in a shared round.
enum Part<'a> {
    Pass(&'a mut dyn Pass, Slice<'a>),
    Paint(Slice<'a>),
}

impl<'a> Painter<'a> {
    /// Starts to paint onto `plane`. It never waits for the residual.
    pub(super) fn start(self, mut plane: Slice<'a>) -> Painting<'a> {
        if self.supply.is_complete() {
            return Painting { painter: self, plane, steps_left: Steps::Both };
        }
        self.share_round(Steps::Prediction, 0..END, plane.reborrow(), &mut []);
        Painting { painter: self, plane, steps_left: Steps::Residual }
    }

    fn size(&self) -> (usize, usize) {
        self.info.header.format.plane_size(self.info.plane)
    }

    /// The rows of whole blocks that have about so many `samples`.
    fn rows_with(&self, samples: usize) -> usize {
        (samples / self.size().0).next_multiple_of(LARGEST_BLOCK)
    }

    /// The row that is `count` rows below `row`, or [`END`] if the plane ends before it.
    fn below(&self, row: Row, count: usize) -> Row {
        Some(row.saturating_add_unsigned(count)).filter(|&below| below < self.size().1 as Row).unwrap_or(END)
    }

    fn do_round(&self, steps: Steps, rows: Range<Row>, mut plane: Slice, passes: &mut [&mut dyn Pass]) {
        plane.split_off(rows.end);
        self.paint_slice(steps, plane.reborrow().split_off(rows.start));
        plane.go_through(passes);
    }

    fn share_round(&self, steps: Steps, rows: Range<Row>, mut plane: Slice, passes: &mut [&mut dyn Pass]) {
        let (mut fresh, mut parts) = (plane.split_off(rows.start), Vec::new());
        for pass in passes.iter_mut().filter(|pass| pass.first_row() < END) {
            let slice = plane.split_off(pass.first_row());
            parts.push(Part::Pass(&mut **pass, slice));
        }
        while fresh.rows().start < rows.end {
            let rest = fresh.split_off(self.below(fresh.rows().start, self.rows_with(SLICE_AREA)).min(rows.end));
            parts.push(Part::Paint(std::mem::replace(&mut fresh, rest)));
        }
        self.crew.share(parts.into_iter(), |part| match part {
            Part::Pass(pass, slice) => pass.advance(slice),
            Part::Paint(slice) => self.paint_slice(steps, slice),
        });
    }

    fn paint_slice(&self, steps: Steps, mut slice: Slice) {
        let PlaneInfo { processor, header, blocks, plane } = self.info;
        let (stride, rows, height) = (slice.stride, slice.rows(), header.block_size(plane).1);
        debug_assert!(rows.start == END || rows.start % LARGEST_BLOCK as Row == 0, "slices hold whole blocks");
        let mut predictor = Predictor::new(header, plane, self.background.reference);
        for row in rows.start as usize / height..header.rows.min(rows.end as usize / height) {
            let (lines, samples) = (row * height..(row + 1) * height, slice.starting_at(0, (row * height) as Row));
            if steps != Steps::Residual {
                self.lay_background(lines.clone(), samples, stride);
                predictor.predict_row(processor, blocks, row, samples, stride);
            }
            if steps != Steps::Prediction {
                self.add_residual(row, lines, samples, stride);
            }
        }
    }

    fn lay_background(&self, lines: Range<usize>, samples: &mut [u8], stride: usize) {
        dispatch!(self.info.processor, lay_background(_) => self.background.lay(lines, samples, stride));
    }

    /// For one `row` of blocks, which has these `lines` of the plane.
    fn add_residual(&self, row: usize, lines: Range<usize>, samples: &mut [u8], stride: usize) {
        let PlaneInfo { processor, header, blocks, plane } = self.info;
        let (residual, flags) = (self.supply.residual_at(lines.start), blocks.flags_of_row(row));
        let width = header.block_size(plane).0;
        dispatch!(processor, add_residual(kernels) => residual.add_row(kernels, header, (width, lines), flags, samples, stride));
    }
}

impl Painting<'_> {
    /// Paints what is left, and takes the `passes` down the plane in their order.
    pub(super) fn finish(self, passes: &mut [&mut dyn Pass]) {
        let Self { painter, mut plane, steps_left } = self;
        let ((width, height), round_height) = (painter.size(), painter.rows_with(ROUND_AREA).max(ROUND_HEIGHT));
        // After a prediction ahead, one other thread is busy with the residual and then with the chroma.
        let busy_threads = if steps_left == Steps::Both { 1 } else { 2 };
        let is_shared = painter.crew.threads() > busy_threads && width * height >= SHARED_AREA;
        let mut painted = 0;
        while painted < END || passes.iter().any(|pass| pass.first_row() < END) {
            let rows = painted..if is_shared && passes.is_empty() { END } else { painter.below(painted, round_height) };
            painted = rows.end;
            if is_shared {
                painter.share_round(steps_left, rows, plane.reborrow(), passes);
            } else {
                painter.do_round(steps_left, rows, plane.reborrow(), passes);
            }
        }
    }
}
