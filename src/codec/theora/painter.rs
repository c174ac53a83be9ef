//! Paints one plane (sections 7.9 and 7.10), in slices that threads can share.

use std::ops::Range;

use super::background::Background;
use super::batch::batches;
use super::coefficients::Terms;
use super::content::Content;
use super::layout::Rows;
use super::loop_filter::{Edges, LoopFilter};
use super::prediction::Predictor;
use super::residuals::{Residuals, Steps};
use super::slice::Slice;
use super::{FrameHeader, Workspace};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::{Canvas, GREY};
use crate::codec::toolkit::pool::Pool;
use crate::codec::toolkit::simd::{Processor, dispatch};

/// What an inter frame starts from.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub(super) background: Background<'a>,
    pub(super) predictor: Predictor<'a>,
}

/// All that a plane's slices read.
pub(super) struct Painter<'a> {
    processor: Processor,
    content: &'a Content,
    terms: &'a Pool<Box<Terms>>,
    /// Which of the content's slices are this plane's.
    slices: Range<usize>,
    /// What the plane is predicted from, unless it is of a key frame.
    past: Option<Past<'a>>,
    steps: Steps,
    edges: Edges<'a>,
}

impl<'a> Painter<'a> {
    pub(super) fn new(
        workspace: &'a Workspace,
        header: &FrameHeader,
        content: &'a Content,
        plane: usize,
        past: Option<Past<'a>>,
    ) -> Self {
        let first_slice = |plane| content.slices.partition_point(|slice| slice.plane < plane);
        let limit = workspace.setup.filter_limits[usize::from(header.qualities[0])];
        Self {
            processor: workspace.processor,
            content,
            terms: &workspace.terms,
            slices: first_slice(plane)..first_slice(plane + 1),
            past,
            steps: Steps::new(&workspace.setup.quantisers, header, plane),
            edges: Edges { layout: workspace.layouts[plane], kinds: &content.grids[plane].kinds, limit },
        }
    }

    pub(super) fn paint(&self, canvas: &mut Canvas, crew: &Crew) {
        let (layout, stride) = (self.edges.layout, canvas.stride());
        let (samples, mut ages) = canvas.samples_and_ages_mut();
        let mut rest = Rows::new(samples, stride, layout.rows);
        let parts = self.slices.clone().rev().map(|slice| {
            let rows = &self.content.slices[slice].rows;
            let ages = ages.split_off_mut(..rows.len() * layout.padded_columns()).expect("each block has an age");
            (slice, rest.split_off_from(rows.start), ages)
        });
        crew.share(parts.collect::<Vec<_>>().into_iter(), |(slice, mut rows, ages)| {
            self.paint_slice(slice, &mut rows, ages)
        });

        // The loop filter's strips between two slices need both.
        let mut rows = Rows::new(canvas.samples_mut(), stride, layout.rows);
        for upper in &self.content.slices[self.slices.clone()][1..] {
            let strip = upper.rows.start;
            self.filter(strip..strip + 1, &mut rows);
        }
    }

    /// Takes each batch through all its steps while its samples are in cache. The loop filter's strips that reach
    /// into other slices are left.
    fn paint_slice(&self, number: usize, rows: &mut Rows, ages: &mut [u8]) {
        let (blocks, layout) = (&self.content.blocks, self.edges.layout);
        let Slice { rows: Range { start, end }, blocks: ref coded, .. } = self.content.slices[number];
        let first_strip = if start == 0 { 0 } else { start + 1 };
        let strips = first_strip..if end == layout.rows { end + 1 } else { end };
        let superblock_row_of = |block: usize| blocks.positions[block].row() / 4 * 4;

        let mut terms = self.terms.take();
        let mut residuals = Residuals::new(layout, self.content, number, &self.steps, &mut terms);
        // The rows below `laid` have their background, and the strips below `filtered` are finished.
        let (mut laid, mut filtered) = (start, strips.start);
        for batch in batches(coded.clone()) {
            // Coded order fills a row of superblocks before it starts the next.
            let touched = end.min(superblock_row_of(batch.first + batch.count - 1) + 4);
            let finished = superblock_row_of(batch.first).max(filtered);
            self.lay_background(laid..touched, rows, ages);
            self.filter(filtered..finished, rows);
            (laid, filtered) = (touched, finished);

            if let Some(Past { predictor, .. }) = self.past {
                dispatch!(self.processor, predict(kernels) => predictor.predict(kernels, blocks, batch, rows));
            }
            let classes = dispatch!(self.processor, deal_tokens(kernels) => residuals.deal(kernels, batch));
            dispatch!(self.processor, add_residuals(kernels) => residuals.add(kernels, batch, classes, rows));
        }
        self.lay_background(laid..end, rows, ages);
        self.filter(filtered..strips.end, rows);
    }

    fn lay_background(&self, range: Range<usize>, rows: &mut Rows, ages: &mut [u8]) {
        if range.is_empty() {
            return;
        }
        if let Some(Past { background, .. }) = self.past {
            return dispatch!(self.processor, lay_background(_) => background.lay(self.edges, range, rows, ages));
        }
        let (above, columns, row_length) =
            (rows.above(range.end - 1), self.edges.layout.padded_columns(), 8 * rows.stride());
        rows.samples[above * row_length..][..range.len() * row_length].fill(GREY);
        ages[above * columns..][..range.len() * columns].fill(0);
    }

    fn filter(&self, strips: Range<usize>, rows: &mut Rows) {
        if self.edges.limit > 0 && !strips.is_empty() {
            dispatch!(self.processor, loop_filter(kernels) => kernels.filter(self.edges, strips, rows));
        }
    }
}
