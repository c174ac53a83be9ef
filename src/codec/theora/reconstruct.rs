//! Reconstructs one plane (section 7.9.4), a row of superblocks at a time while it is in cache.

use std::sync::Arc;

use super::coefficients::{BATCH, Dealer};
use super::idct::{Block, InverseDct, Residual};
use super::layout::{PlaneLayout, Position};
use super::loop_filter::{Edges, LoopFilter};
use super::motion::Source;
use super::prediction::Predictor;
use super::{Content, Frame, FrameHeader, Stream};
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::canvas::{GREY, SharedCanvas, short_stride};
use crate::codec::toolkit::history::History;
use crate::codec::toolkit::simd::dispatch;

struct References {
    stream: Arc<Stream>,
    previous: SharedCanvas,
    golden: SharedCanvas,
}

#[derive(Default)]
pub(in crate::codec) struct Lane {
    references: Option<References>,
    history: History,
}

impl Lane {
    pub(super) fn reconstruct(&mut self, frame: &Frame, plane: usize) -> SharedCanvas {
        let stream = &frame.stream;
        let layout = stream.layouts[plane];
        let content = frame.content.as_ref().filter(|(_, content)| !content.blocks.planes[plane].positions.is_empty());
        let key = content.is_some_and(|(header, _)| header.key);
        // Before any key frame, both references are grey.
        let references = self.references.take().filter(|old| !key && Arc::ptr_eq(&old.stream, stream)).or_else(|| {
            self.history.restart(layout.grid_length());
            let grey = (!key).then(|| stream.canvases[plane].grey())?;
            Some(References { stream: Arc::clone(stream), previous: Arc::clone(&grey), golden: grey })
        });
        let Some((header, content)) = content else {
            self.references = references;
            return self
                .references
                .as_ref()
                .map_or_else(|| stream.canvases[plane].grey(), |kept| Arc::clone(&kept.previous));
        };

        let mut canvas = stream.canvases[plane].take();
        let kinds = &content.blocks.planes[plane].kinds[..];
        let limit = stream.setup.filter_limits[usize::from(header.qualities[0])];
        let edges = Edges { layout, stride: canvas.stride(), kinds, limit };
        let stale = self.history.stale_in(&mut canvas);
        let predictor = references.as_ref().map(|references| Predictor {
            layout,
            stride: edges.stride,
            previous: references.previous.samples(),
            golden: references.golden.samples(),
            motion: content.motion.of_plane(plane),
            kinds,
            stale,
        });
        paint(stream, predictor, Residuals::new(stream, header, content, plane), edges, canvas.samples_mut());
        self.history.record(changed_blocks(edges));
        self.history.describe(&mut canvas, (0..layout.rows).rev().map(|row| layout.cell(0, row)), layout.columns);

        let canvas = Arc::new(canvas);
        let golden = references.map_or_else(|| Arc::clone(&canvas), |references| references.golden);
        self.references = Some(References { stream: Arc::clone(stream), previous: Arc::clone(&canvas), golden });
        canvas
    }
}

/// Without a predictor, all blocks are intra.
fn paint(stream: &Stream, predictor: Option<Predictor>, mut residuals: Residuals, edges: Edges, samples: &mut [u8]) {
    let Edges { layout, stride, .. } = edges;
    for first in (0..layout.rows).step_by(4) {
        let end = layout.rows.min(first + 4);
        match predictor {
            Some(predictor) => dispatch!(stream.processor, kernels => for row in first..end {
                predictor.predict_row(kernels, row, samples);
            }),
            None => samples[layout.block_offset(0, end - 1, stride)..][..8 * (end - first) * stride].fill(GREY),
        }
        dispatch!(stream.processor, kernels => residuals.add_below(kernels, end, samples, stride));
        if edges.limit > 0 {
            // The filter reaches into the row above, so it runs one row behind.
            let ready = if end == layout.rows { end } else { end - 1 };
            dispatch!(stream.processor, kernels => for row in first.saturating_sub(1)..ready {
                kernels.filter_row(edges, row, samples);
            });
        }
    }
}

/// For each cell of the grid, whether it is coded or the loop filter reaches into it.
fn changed_blocks(Edges { layout, kinds, limit, .. }: Edges<'_>) -> (usize, impl Iterator<Item = bool>) {
    let (first, reach) = (layout.cell(0, 0), u8::from(limit > 0));
    let from = |offset: usize| kinds[offset..].iter();
    let beside = from(first - 1).zip(from(first + 1));
    let below_and_above = from(first - layout.grid_stride()).zip(from(first + layout.grid_stride()));
    let neighbours = beside.zip(below_and_above).map(|((left, right), (below, above))| left | right | below | above);
    (first, from(first).zip(neighbours).map(move |(own, neighbours)| own | neighbours & reach != 0))
}

/// The coded blocks of a plane that have yet to be added to their prediction.
struct Residuals<'a> {
    layout: PlaneLayout,
    positions: &'a [Position],
    qualities: &'a [u8],
    kinds: &'a [u8],
    dc: &'a [i16],
    dealer: Dealer<'a>,
    /// By quality, for intra and then inter blocks. The DC step is always the first quality's.
    steps: [[Block; 2]; 4],
    /// Zero between batches.
    blocks: [Block; BATCH],
}

impl<'a> Residuals<'a> {
    fn new(stream: &Stream, header: &FrameHeader, content: &'a Content, plane: usize) -> Self {
        let mut steps = [[Block::ZERO; 2]; 4];
        let matrix = |inter, quality| stream.setup.quantisers.matrix(inter, plane, quality);
        for (pair, &quality) in steps.iter_mut().zip(&header.qualities[..header.quality_count]) {
            for (steps, inter) in pair.iter_mut().zip([false, true]) {
                *steps = *matrix(inter, quality);
                steps.0[0] = matrix(inter, header.qualities[0]).0[0];
            }
        }
        let blocks = &content.blocks.planes[plane];
        Self {
            layout: stream.layouts[plane],
            positions: &blocks.positions,
            qualities: &blocks.qualities,
            kinds: &blocks.kinds,
            dc: &content.dc[plane],
            dealer: Dealer::new(&content.tokens, plane),
            steps,
            blocks: [Block::ZERO; BATCH],
        }
    }

    /// Adds the blocks below row `end`, which is the top of a row of superblocks.
    #[inline(always)]
    fn add_below(&mut self, kernels: impl InverseDct, end: usize, samples: &mut [u8], stride: usize) {
        let stride = short_stride(stride);
        let count = self.positions.partition_point(|position| usize::from(position.row) < end);
        let (positions, qualities);
        (positions, self.positions) = self.positions.split_at(count);
        (qualities, self.qualities) = self.qualities.split_at(count);
        for (positions, qualities) in positions.chunks(BATCH).zip(qualities.chunks(BATCH)) {
            let classes = self.dealer.deal(positions.len(), &mut self.blocks);
            let mut places = [(0, &self.steps[0][0]); BATCH];
            for (index, (&position, &quality)) in positions.iter().zip(qualities).enumerate().take(BATCH) {
                let cell = self.layout.cell_at(position);
                let inter = self.kinds[cell] != Source::Intra as u8;
                let offset = self.layout.block_offset(position.column.into(), position.row.into(), stride);
                places[index] = (offset, &self.steps[usize::from(quality % 4)][usize::from(inter)]);
                self.blocks[index].0[0] = self.dc[cell];
            }
            let (mut values, mut visible) = ([0; BATCH], 0);
            for index in set_bits(classes.dc_only) {
                values[index] =
                    ((i32::from(self.blocks[index].0[0]) * i32::from(places[index].1.0[0]) + 15) >> 5) as i16;
                visible |= u64::from(values[index] != 0) << index;
            }
            for index in set_bits(visible) {
                kernels.add_flat(values[index], &mut samples[places[index].0..], stride);
            }
            add_transformed::<4>(kernels, classes.low_frequencies, &mut self.blocks, &places, samples, stride);
            add_transformed::<8>(kernels, classes.full, &mut self.blocks, &places, samples, stride);
        }
    }
}

/// Adds the blocks in `mask`, two at a time, and clears them.
#[inline(always)]
fn add_transformed<const SPAN: usize>(
    kernels: impl InverseDct,
    mask: u64,
    blocks: &mut [Block; BATCH],
    places: &[(usize, &Block); BATCH],
    samples: &mut [u8],
    stride: usize,
) {
    let mut indices = set_bits(mask);
    while let Some(first) = indices.next() {
        let second = indices.next().unwrap_or(first);
        let residual =
            |index: usize| Residual { coefficients: &blocks[index], steps: places[index].1, offset: places[index].0 };
        kernels.add_pair::<SPAN>([residual(first), residual(second)], samples, stride);
        blocks[first].0[..8 * SPAN].fill(0);
        blocks[second].0[..8 * SPAN].fill(0);
    }
}
