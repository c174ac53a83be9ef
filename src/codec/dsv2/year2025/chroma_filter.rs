//! The chroma filter of inter pictures (9.6): it smooths at the left and the top of each block.

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x32, u16x16};

use super::smooth::{Edges, smooth_cell, smooth_lines};
use crate::codec::dsv2::slice::{END, Pass, Row, Slice};
use crate::codec::dsv2::syntax::blocks::{Block, Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::wavefront::{Corner, Direction, Edge};
use crate::codec::toolkit::canvas::short_stride;
use crate::codec::toolkit::simd::{Plain, Processor, Vector, ZERO, both_halves, dispatch, load_halves, mix};

/// The cells along a block's left or top edge.
#[derive(Clone, Copy)]
struct Seam {
    corner: Corner,
    cells: usize,
    /// Which edges of its cells are smoothed. The near one always is.
    edges: Edges,
    threshold: u8,
}

trait ChromaEdges: Copy {
    /// Smooths across in a column of cells.
    fn across(self, slice: &mut Slice, seam: Seam);

    /// Smooths down in a row of cells.
    fn down(self, slice: &mut Slice, seam: Seam);
}

/// A block's thresholds for smoothing across and down.
#[inline(always)]
fn thresholds(block: &Block, quantiser: i32) -> [u8; 2] {
    let scale = |value: i32| ((value.min(64) * quantiser) >> 12) as u8;
    let ([left, top], [speed_across, speed_down]) = (block.disagreement, block.speed());
    if block.has(Flags::INTRA) {
        [scale(64).clamp(2, 32); 2]
    } else {
        std::hint::select_unpredictable((left < speed_down) & (top < speed_across), [0; 2], [scale(top), scale(left)])
    }
}

pub(super) struct ChromaFilter<'a> {
    processor: Processor,
    header: &'a Header,
    blocks: &'a Blocks,
    /// The next row of blocks to filter.
    next_row: usize,
}

impl<'a> ChromaFilter<'a> {
    pub(super) fn new(processor: Processor, header: &'a Header, blocks: &'a Blocks) -> Self {
        Self { processor, header, blocks, next_row: 0 }
    }

    #[inline(always)]
    fn filter_row(&self, kernels: impl ChromaEdges, slice: &mut Slice) {
        let (quantiser, row) = (self.header.quantiser, self.next_row);
        let ((width, height), (block_width, block_height)) =
            (self.header.format.plane_size(1), self.header.block_size(1));
        // The last cell of the plane is left out.
        let cells = |start: usize, block: usize, length: usize| block.min(length.saturating_sub(start + 1)) / 4;
        // With a threshold of 1 or less, only lines that are flat already pass the test. Below a quantiser of 128, no
        // threshold that follows from a disagreement reaches 2.
        let least_disagreement = if quantiser >= 128 { (2 << 12) / quantiser } else { i32::MAX };
        let matters = |block: &Block| {
            block.has(Flags::INTRA) || block.disagreement[0].max(block.disagreement[1]) >= least_disagreement
        };
        for (column, block) in self.blocks.active_in(row) {
            if !matters(&block) || block.has(Flags::SKIPPED) {
                continue;
            }
            let (x, y, [across, down]) = (column * block_width, row * block_height, thresholds(&block, quantiser));
            let corner = (x as isize, y as Row);
            let left =
                Seam { corner, cells: cells(y, block_height, height), edges: Edges::new(x, width), threshold: across };
            if across > 1 && left.edges.has(Edge::Near) {
                kernels.across(slice, left);
            }
            let top =
                Seam { corner, cells: cells(x, block_width, width), edges: Edges::new(y, height), threshold: down };
            if down > 1 && top.edges.has(Edge::Near) {
                kernels.down(slice, top);
            }
        }
    }
}

impl Pass for ChromaFilter<'_> {
    fn first_row(&self) -> Row {
        if self.next_row < self.header.rows { (self.next_row * self.header.block_size(1).1) as Row - 4 } else { END }
    }

    fn advance(&mut self, mut slice: Slice) {
        // The lowest blocks reach a cell below themselves, and vectors overhang into the next line.
        let ready = (slice.end - 5).max(0) as usize / self.header.block_size(1).1;
        dispatch!(self.processor, filter(kernels) => while self.next_row < ready.min(self.header.rows) {
            self.filter_row(kernels, &mut slice);
            self.next_row += 1;
        });
    }
}

impl ChromaEdges for Plain {
    fn across(self, slice: &mut Slice, Seam { corner: (x, y), cells, edges, threshold }: Seam) {
        for y in (y..).step_by(4).take(cells) {
            smooth_cell(slice, (x, y), Direction::Across, edges, [threshold.into(); 2]);
        }
    }

    fn down(self, slice: &mut Slice, Seam { corner: (x, y), cells, edges, threshold }: Seam) {
        for x in (x..).step_by(4).take(cells) {
            smooth_cell(slice, (x, y), Direction::Down, edges, [threshold.into(); 2]);
        }
    }
}

/// A cell's two edges share one sample, which neither changes, so both are done at once.
impl<S: Vector> ChromaEdges for S {
    #[inline(always)]
    fn across(self, slice: &mut Slice, Seam { corner: (x, y), cells, edges, threshold }: Seam) {
        let far = edges.has(Edge::Far);
        let threshold = u16x16::splat(self, u16::from_le_bytes([threshold, threshold * u8::from(far)])).bitcast();
        let stride = short_stride(slice.stride);
        // Each word has the same sample of both edges.
        let paired = both_halves(self, [0, 10, 1, 9, 2, 8, 3, 7, 4, 6, 5, 5, ZERO, ZERO, ZERO, ZERO]);
        let unpaired = both_halves(self, [ZERO, 0, 2, 4, 6, ZERO, 7, 5, 3, 1, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO]);
        let kept = unpaired.simd_eq(ZERO).to_vector().to_bytes();
        for first in (0..cells).step_by(2) {
            // A cell in each half; an odd one out is done twice.
            let second = if first + 1 < cells { 4 * stride } else { 0 };
            let samples = &mut slice.starting_at(x - 3, y + 4 * first as Row)[..second + 3 * stride + 16];
            let (mut rows, mut words) = ([threshold; 4], [threshold; 4]);
            for line in 0..4 {
                rows[line] = load_halves(self, &samples[line * stride..], &samples[line * stride + second..]);
                words[line] = self.shuffle(rows[line], paired);
            }
            let (upper, lower) = (mix::<16, S, _>(words[0], words[1]), mix::<16, S, _>(words[2], words[3]));
            let ((o2, o0), (n1, _)) = (mix::<32, S, _>(upper.0, lower.0), mix::<32, S, _>(upper.1, lower.1));
            let lines = [o2, self.mix_high_64(o2, o2), o0, self.mix_high_64(o0, o0), n1, self.mix_high_64(n1, n1)];
            let [o1, o0, n0, n1] = smooth_lines(lines, threshold);
            let pairs = mix::<32, S, _>(self.mix_low_16(o1, o0), self.mix_low_16(n0, n1));
            for (line, pair) in [pairs.0, pairs.0, pairs.1, pairs.1].into_iter().enumerate() {
                let (top, bottom) = (self.shuffle(pair, unpaired + 8 * (line as u8 % 2)) | (rows[line] & kept)).split();
                top.store_slice(&mut samples[line * stride..][..16]);
                bottom.store_slice(&mut samples[line * stride + second..][..16]);
            }
        }
    }

    #[inline(always)]
    fn down(self, slice: &mut Slice, Seam { corner: (x, y), cells, edges, threshold }: Seam) {
        let far = edges.has(Edge::Far);
        let stride = short_stride(slice.stride);
        // The top edge in the low half and the bottom edge in the high. Without a bottom edge the top one is done
        // twice.
        let mirror = |line: usize| if far { 10 - line } else { line };
        for first in (0..cells).step_by(4) {
            let cell_of_column = u8x16::from_fn(self, |column| column as u8 / 4);
            let threshold = cell_of_column.simd_lt((cells - first) as u8).to_vector().to_bytes() & threshold;
            let samples = slice.starting_at(x + 4 * first as isize, y - 3);
            let mut lines = [u8x32::splat(self, 0); 6];
            for (line, vector) in lines.iter_mut().enumerate() {
                *vector = load_halves(self, &samples[line * stride..], &samples[mirror(line) * stride..]);
            }
            for (line, vector) in (1..).zip(smooth_lines(lines, threshold.combine(threshold))) {
                vector.split().0.store_slice(&mut samples[line * stride..][..16]);
                vector.split().1.store_slice(&mut samples[mirror(line) * stride..][..16]);
            }
        }
    }
}

#[test]
fn kernel_chroma_filter() {
    crate::codec::dsv2::slice::check_pass("dsv2 2025 chroma filter", true, 1, |info, _: &mut ()| {
        Box::new(ChromaFilter::new(info.processor, info.header, info.blocks))
    });
}
