//! Paints a plane of an inter picture: the background, the prediction (8.2), the residual (8.3), and behind them
//! the passes of the loop filters.

use std::ops::Range;

use super::changes::Background;
use super::content::PlaneContent;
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
    pub(super) content: &'a PlaneContent,
    pub(super) background: Background<'a>,
}

impl Painter<'_> {
    /// Paints onto `plane`, and takes the `passes` down it in their order.
    pub(super) fn paint(self, plane: Slice, passes: &mut [&mut dyn Pass]) {
        Rounds::new(self.info, self.crew, &|slice| self.paint_slice(slice)).paint_and_filter(plane, passes);
    }

    fn paint_slice(&self, mut slice: Slice) {
        let PlaneInfo { processor, header, blocks, plane } = self.info;
        let (stride, rows, height) = (slice.stride, slice.rows(), header.block_size(plane).1);
        debug_assert!(rows.start == END || rows.start % LARGEST_BLOCK as Row == 0, "slices hold whole blocks");
        let mut predictor = Predictor::new(header, plane, self.background.reference);
        for row in rows.start as usize / height..header.rows.min(rows.end as usize / height) {
            let (lines, samples) = (row * height..(row + 1) * height, slice.starting_at(0, (row * height) as Row));
            self.lay_background(lines.clone(), samples, stride);
            predictor.predict_row(processor, blocks, row, samples, stride);
            self.add_residual(row, lines, samples, stride);
        }
    }

    fn lay_background(&self, lines: Range<usize>, samples: &mut [u8], stride: usize) {
        dispatch!(self.info.processor, lay_background(_) => self.background.lay(lines, samples, stride));
    }

    /// For one `row` of blocks, which has these `lines` of the plane.
    fn add_residual(&self, row: usize, lines: Range<usize>, samples: &mut [u8], stride: usize) {
        let PlaneInfo { processor, header, blocks, plane } = self.info;
        let (residual, flags) = (self.content.residual.slice_at(lines.start), blocks.flags_of_row(row));
        let width = header.block_size(plane).0;
        dispatch!(processor, add_residual(kernels) => residual.add_row(kernels, header, (width, lines), flags, samples, stride));
    }
}
