//! Adds coded blocks to their prediction (section 7.9.4).

use super::FrameHeader;
use super::batch::{BATCH, Batch, Masks};
use super::coding::Coding;
use super::coefficients::{ByLists, Classes, Dealer, Terms};
use super::content::Content;
use super::idct::{Block, Flat, InverseDct, Residual};
use super::layout::{PlaneLayout, Rows};
use super::quantisers::Quantisers;
use crate::codec::toolkit::bits::set_bits;

/// The steps of a plane, by [`Coding::quantiser`](super::coding::Coding::quantiser).
pub(super) struct Steps([Block; 8]);

impl Steps {
    pub(super) fn new(quantisers: &Quantisers, header: &FrameHeader, plane: usize) -> Self {
        let mut all = [Block::ZERO; 8];
        for (pair, &quality) in all.chunks_mut(2).zip(&header.qualities[..header.quality_count]) {
            for (steps, inter) in pair.iter_mut().zip([true, false]) {
                *steps = *quantisers.matrix(inter, plane, quality);
                // The DC step is always the first quality's.
                steps.0[0] = quantisers.matrix(inter, plane, header.qualities[0]).0[0];
            }
        }
        Self(all)
    }
}

/// The blocks of a slice that have yet to be added.
pub(super) struct Residuals<'a> {
    layout: PlaneLayout,
    content: &'a Content,
    dc: &'a [i16],
    steps: &'a Steps,
    dealer: Dealer<'a>,
    terms: &'a mut Terms,
}

impl<'a> Residuals<'a> {
    #[inline(always)]
    pub(super) fn new(
        layout: PlaneLayout,
        content: &'a Content,
        slice: usize,
        steps: &'a Steps,
        terms: &'a mut Terms,
    ) -> Self {
        let dc = &content.grids[content.slices[slice].plane].dc;
        Self { layout, content, dc, steps, dealer: Dealer::new(&content.tokens, slice), terms }
    }

    /// Batches must come in order.
    #[inline(always)]
    pub(super) fn deal(&mut self, kernels: impl ByLists, batch: Batch) -> Classes {
        self.dealer.deal(kernels, batch, self.terms)
    }

    /// Adds the batch that was dealt last.
    #[inline(always)]
    pub(super) fn add(&mut self, kernels: impl InverseDct + Masks, batch: Batch, classes: Classes, rows: &mut Rows) {
        let (positions, codings) = (batch.of(&self.content.blocks.positions), batch.of(&self.content.blocks.codings));
        let (cells, offsets) = (self.layout.cells(positions), rows.offsets(positions));
        let (grid, steps, blocks) = (self.dc, &self.steps.0, &mut self.terms.blocks);
        let (stride, samples) = (rows.stride(), &mut *rows.samples);

        let mut dc = [0; BATCH];
        for (index, &cell) in cells.iter().enumerate().take(batch.count) {
            dc[index] = grid[cell as usize];
            blocks[index][0] = dc[index];
        }

        let (mut flats, mut is_visible) = ([Flat::default(); BATCH], [0; BATCH]);
        let [inter_step, intra_step] = [steps[0].0[0], steps[1].0[0]];
        for index in 0..BATCH {
            let step = if codings[index].is_intra() { intra_step } else { inter_step };
            let value = ((i32::from(dc[index]) * i32::from(step) + 15) >> 5) as i16;
            (flats[index], is_visible[index]) = (Flat::new(value), u8::from(value != 0));
        }
        for index in set_bits(classes.dc_only & kernels.matching(&is_visible, 1, 1)) {
            kernels.add_flat(flats[index], samples, offsets[index] as usize, stride);
        }

        let mut transformed = Transformed { blocks, steps, codings, offsets: &offsets };
        transformed.add::<4>(kernels, classes.low_frequencies, samples, stride);
        transformed.add::<8>(kernels, classes.full, samples, stride);
    }
}

/// What the transforms of a batch read.
struct Transformed<'a> {
    blocks: &'a mut [[i16; 64]; BATCH],
    steps: &'a [Block; 8],
    codings: &'a [Coding; BATCH],
    offsets: &'a [u32; BATCH],
}

impl Transformed<'_> {
    /// Adds the blocks in `mask`, two at a time, and clears them.
    #[inline(always)]
    fn add<const SIDE: usize>(&mut self, kernels: impl InverseDct, mask: u64, samples: &mut [u8], stride: usize) {
        let mut indices = set_bits(mask);
        while let Some(first) = indices.next() {
            let second = indices.next().unwrap_or(first);
            let residual = |index: usize| Residual {
                coefficients: &self.blocks[index],
                steps: &self.steps[self.codings[index].quantiser()].0,
                offset: self.offsets[index] as usize,
            };
            kernels.add_pair::<SIDE>([residual(first), residual(second)], samples, stride);
            self.blocks[first][..8 * SIDE].fill(0);
            self.blocks[second][..8 * SIDE].fill(0);
        }
    }
}
