//! Paints a plane of an inter picture: the background, the prediction (8.2), the residual (8.3), and behind them
//! the passes of the loop filters.
//!
//! If another thread is still unpacking the residual, the whole plane is predicted meanwhile.

use std::ops::Range;

use super::changes::Background;
use super::content::Supply;
use super::plane::PlaneInfo;
use super::prediction::Predictor;
use super::rounds::Rounds;
use super::slice::{END, Pass, Row, Slice};
use super::syntax::header::LARGEST_BLOCK;
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::simd::dispatch;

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

impl<'a> Painter<'a> {
    /// Starts to paint onto `plane`. It never waits for the residual.
    pub(super) fn start(self, mut plane: Slice<'a>) -> Painting<'a> {
        if self.supply.is_complete() {
            return Painting { painter: self, plane, steps_left: Steps::Both };
        }
        let predict = |slice: Slice| self.paint_slice(Steps::Prediction, slice);
        Rounds::new(self.info, self.crew, &predict).paint_at_once(plane.reborrow());
        Painting { painter: self, plane, steps_left: Steps::Residual }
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
        let Self { painter, plane, steps_left } = self;
        let paint = |slice: Slice| painter.paint_slice(steps_left, slice);
        let rounds = Rounds::new(painter.info, painter.crew, &paint);
        let wait = |rows: Range<usize>| rows.step_by(LARGEST_BLOCK).for_each(|y| _ = painter.supply.residual_at(y));
        let rounds = if steps_left == Steps::Both { rounds } else { rounds.behind(&wait) };
        rounds.paint_and_filter(plane, passes);
    }
}
