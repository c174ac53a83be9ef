//! Brings a recycled canvas up to the previous picture, which is what every block of an inter
//! frame is unless the packet says more, and works out the ages of the new picture's blocks.

use std::ops::Range;

use super::layout::{CHUNK, Rows};
use super::loop_filter::Edges;
use crate::codec::toolkit::canvas::Canvas;
use crate::codec::toolkit::history::{StaleRow, next_age};

#[derive(Clone, Copy)]
pub(super) struct Background<'a> {
    pub(super) previous: &'a Canvas,
    /// How many pictures the new canvas is behind that.
    pub(super) behind: u8,
}

impl Background<'_> {
    /// Lays the block rows in `range`. `ages` starts where `rows` does.
    #[inline(always)]
    pub(super) fn lay(self, edges: Edges, range: Range<usize>, rows: &mut Rows, ages: &mut [u8]) {
        let (layout, stride) = (edges.layout, rows.stride());
        let (in_plane, in_rows) = (layout.rows - range.end, rows.above(range.end - 1));
        let (age_stride, row_length) = (layout.padded_columns(), 8 * stride);
        let (mut old_ages, mut new_ages) =
            (&self.previous.ages.blocks[in_plane * age_stride..], &mut ages[in_rows * age_stride..]);
        let (mut sources, mut targets) =
            (&self.previous.samples()[in_plane * row_length..], &mut rows.samples[in_rows * row_length..]);
        for row in range.rev() {
            let (old, new, source, target);
            ((old, old_ages), (new, new_ages)) = (old_ages.split_at(age_stride), new_ages.split_at_mut(age_stride));
            ((source, sources), (target, targets)) = (sources.split_at(row_length), targets.split_at_mut(row_length));
            let stale = self.age(edges, row, old, new);
            let row = StaleRow { ages: &old[..layout.columns], behind: self.behind };
            row.copy(stale, (source, stride), (target, stride));
        }
    }

    /// Works out the `new` ages of a row, and gives how many of its blocks are stale.
    #[inline(always)]
    fn age(self, Edges { layout, kinds, limit }: Edges, row: usize, old: &[u8], new: &mut [u8]) -> usize {
        let (cell, reach, up) = (layout.cell(0, row), u8::from(limit > 0), layout.grid_stride());
        let (old, kinds) = (old.as_chunks::<CHUNK>().0, &kinds[cell - up..][..2 * up + old.len()]);
        let from = |start: usize| &kinds[start..].as_chunks::<CHUNK>().0[..old.len()];
        let (below, left, own, right, above) = (from(0), from(up - 1), from(up), from(up + 1), from(2 * up));
        let (new, mut stale) = (&mut new.as_chunks_mut::<CHUNK>().0[..old.len()], [0u8; CHUNK]);
        for chunk in 0..old.len() {
            let mut ages = old[chunk];
            for (at, age) in ages.iter_mut().enumerate() {
                stale[at] += u8::from(*age < self.behind);
                // A block changes if it is coded or the loop filter reaches into it.
                let beside = left[chunk][at] | right[chunk][at] | below[chunk][at] | above[chunk][at];
                *age = next_age(*age, own[chunk][at] | beside & reach != 0);
            }
            new[chunk] = ages;
        }
        stale.iter().map(|&count| u16::from(count)).sum::<u16>().into()
    }
}
