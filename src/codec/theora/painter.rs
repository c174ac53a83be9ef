//! Paints one plane (sections 7.9 and 7.10), in slices that threads can share.

use std::ops::Range;

use super::Workspace;
use super::background::Background;
use super::batch::{Batch, batches};
use super::content::{Content, Outline};
use super::layout::Rows;
use super::loop_filter::{Edges, LoopFilter};
use super::prediction::Predictor;
use super::residuals::{Residuals, Steps};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::{Canvas, GREY};
use crate::codec::toolkit::simd::dispatch;

/// What an inter frame starts from.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub(super) background: Background<'a>,
    pub(super) predictor: Predictor<'a>,
}

/// All that a plane's slices read, but for the coefficients.
pub(super) struct Painter<'a> {
    workspace: &'a Workspace,
    outline: Outline<'a>,
    /// What the plane is predicted from, unless it is of a key frame.
    past: Option<Past<'a>>,
    edges: Edges<'a>,
}

/// The part of a canvas that one slice paints.
struct Region<'a> {
    /// The number of the slice, among those of the frame.
    number: usize,
    rows: Rows<'a>,
    ages: &'a mut [u8],
}

impl<'a> Painter<'a> {
    pub(super) fn new(workspace: &'a Workspace, outline: Outline<'a>, past: Option<Past<'a>>) -> Self {
        let limit = workspace.setup.filter_limits[usize::from(outline.header.qualities[0])];
        let edges = Edges { layout: workspace.layouts[outline.plane], kinds: outline.kinds, limit };
        Self { workspace, outline, past, edges }
    }

    /// Predicts slices for as long as `goes_on`, and gives which, from the top. It starts at the bottom, as a
    /// worker does in [`Self::paint`]: the thread that has predicted a slice should be the one to finish it.
    pub(super) fn predict_while(
        &self,
        goes_on: impl Fn() -> bool + Sync,
        canvas: &mut Canvas,
        crew: &Crew,
    ) -> Vec<bool> {
        let regions = self.regions(canvas);
        let mut predicted = vec![false; regions.len()];
        crew.share(regions.into_iter().zip(&mut predicted).rev(), |(mut region, is_predicted)| {
            *is_predicted = goes_on();
            if *is_predicted {
                self.predict_slice(&mut region);
            }
        });
        predicted
    }

    /// Paints all that is left. `predicted` is what [`Self::predict_while`] gave, or is empty.
    pub(super) fn paint(&self, content: &Content, predicted: &[bool], canvas: &mut Canvas, crew: &Crew) {
        let steps = Steps::new(&self.workspace.setup.quantisers, self.outline.header, self.outline.plane);
        crew.share(self.regions(canvas).into_iter().enumerate(), |(place, mut region)| {
            let mut residuals = Residuals::new(self.edges.layout, content, region.number, &steps);
            self.paint_slice(&mut region, predicted.get(place) == Some(&true), &mut residuals);
        });

        // The strips between two slices need both.
        let stride = canvas.stride();
        let mut rows = Rows::new(canvas.samples_mut(), stride, self.edges.layout.rows);
        for upper in self.outline.slices_of_plane().skip(1) {
            let strip = self.outline.slices[upper].rows.start;
            self.filter(strip..strip + 1, &mut rows);
        }
    }

    /// Cuts the canvas into the regions of the plane's slices, from the top.
    fn regions<'canvas>(&self, canvas: &'canvas mut Canvas) -> Vec<Region<'canvas>> {
        let (layout, stride) = (self.edges.layout, canvas.stride());
        let (samples, mut ages) = canvas.samples_and_ages_mut();
        let mut rest = Rows::new(samples, stride, layout.rows);
        let regions = self.outline.slices_of_plane().rev().map(|number| {
            let rows = &self.outline.slices[number].rows;
            let ages = ages.split_off_mut(..rows.len() * layout.padded_columns()).expect("each block has an age");
            Region { number, rows: rest.split_off_from(rows.start), ages }
        });
        regions.collect()
    }

    fn predict_slice(&self, Region { number, rows, ages }: &mut Region) {
        let slice = &self.outline.slices[*number];
        let mut laid = slice.rows.start;
        for batch in batches(slice.blocks.clone()) {
            self.predict(batch, &mut laid, slice.rows.end, rows, ages);
        }
        self.lay_background(laid..slice.rows.end, rows, ages);
    }

    /// Takes each batch through all its steps while its samples are in cache. The loop filter's strips that reach
    /// into other slices are left.
    fn paint_slice(&self, Region { number, rows, ages }: &mut Region, is_predicted: bool, residuals: &mut Residuals) {
        let (slice, processor) = (&self.outline.slices[*number], self.workspace.processor);
        let Range { start, end } = slice.rows;
        let first_strip = if start == 0 { 0 } else { start + 1 };
        let strips = first_strip..if end == self.edges.layout.rows { end + 1 } else { end };
        let (mut laid, mut filtered) = (if is_predicted { end } else { start }, strips.start);
        for batch in batches(slice.blocks.clone()) {
            if !is_predicted {
                self.predict(batch, &mut laid, end, rows, ages);
            }
            let finished = self.superblock_row_of(batch.first).max(filtered);
            self.filter(std::mem::replace(&mut filtered, finished)..finished, rows);
            let classes = dispatch!(processor, deal_tokens(kernels) => residuals.deal(kernels, batch));
            dispatch!(processor, add_residuals(kernels) => residuals.add(kernels, batch, classes, rows));
        }
        self.lay_background(laid..end, rows, ages);
        self.filter(filtered..strips.end, rows);
    }

    /// The first row of blocks in the superblock of a coded block. Coded order fills a row of superblocks before it
    /// starts the next, so all rows below that are complete.
    fn superblock_row_of(&self, block: usize) -> usize {
        self.outline.blocks.positions[block].row() / 4 * 4
    }

    /// Lays the background as far as a batch reaches, but not past the row `end`, and predicts the batch on that.
    /// The rows below `laid` have their background already.
    #[inline(always)]
    fn predict(&self, batch: Batch, laid: &mut usize, end: usize, rows: &mut Rows, ages: &mut [u8]) {
        let reached = end.min(self.superblock_row_of(batch.first + batch.count - 1) + 4);
        self.lay_background(std::mem::replace(laid, reached)..reached, rows, ages);
        if let Some(Past { predictor, .. }) = self.past {
            dispatch!(self.workspace.processor, predict(kernels) => predictor.predict(kernels, self.outline.blocks, batch, rows));
        }
    }

    fn lay_background(&self, range: Range<usize>, rows: &mut Rows, ages: &mut [u8]) {
        if range.is_empty() {
            return;
        }
        if let Some(Past { background, .. }) = self.past {
            return dispatch!(self.workspace.processor, lay_background(_) => background.lay(self.edges, range, rows, ages));
        }
        let (above, columns, row_length) =
            (rows.above(range.end - 1), self.edges.layout.padded_columns(), 8 * rows.stride());
        rows.samples[above * row_length..][..range.len() * row_length].fill(GREY);
        ages[above * columns..][..range.len() * columns].fill(0);
    }

    fn filter(&self, strips: Range<usize>, rows: &mut Rows) {
        if self.edges.limit > 0 && !strips.is_empty() {
            dispatch!(self.workspace.processor, loop_filter(kernels) => kernels.filter(self.edges, strips, rows));
        }
    }
}
