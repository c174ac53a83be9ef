//! The chroma filter of inter pictures: it smooths at the left and the top of each block.

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x32, u16x16};

use super::smooth::{Surface, edges_in_reach, smooth_lines};
use crate::codec::dsv2::syntax::blocks::{Block, Blocks, INTRA, SKIPPED};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::canvas::{Canvas, short_stride};
use crate::codec::toolkit::simd::{Plain, Vector, ZERO, both_halves, load_halves, mix};

pub(in crate::codec::dsv2) trait ChromaEdges: Copy {
    /// Smooths across in a column of `cells`, from `(x, y)` down.
    fn across(self, surface: &mut Surface, x: usize, y: usize, cells: usize, threshold: u8);

    /// Smooths down in a row of `cells`.
    fn down(self, surface: &mut Surface, x: usize, y: usize, cells: usize, threshold: u8);
}

/// For smoothing across and down.
#[inline(always)]
fn thresholds(block: &Block, quantiser: i32) -> [u8; 2] {
    let scale = |value: u16| ((i32::from(value.min(64)) * quantiser) >> 12) as u8;
    let ([left, top], [speed_across, speed_down]) = (block.disagreement, block.speed());
    if block.has(INTRA) {
        [scale(64).clamp(2, 32); 2]
    } else {
        std::hint::select_unpredictable(
            (i32::from(left) < speed_down) & (i32::from(top) < speed_across),
            [0; 2],
            [scale(top), scale(left)],
        )
    }
}

#[inline(always)]
pub(in crate::codec::dsv2) fn filter_chroma(
    kernels: impl ChromaEdges,
    header: &Header,
    blocks: &Blocks,
    canvas: &mut Canvas,
) {
    let ((width, height), (block_width, block_height)) = (header.format.plane_size(1), header.block_size(1));
    let mut surface = Surface { stride: canvas.stride(), samples: canvas.samples_mut(), width, height };
    // The last cell of the plane is left out.
    let cells = |start: usize, block: usize, length: usize| block.min(length.saturating_sub(start + 1)) / 4;
    for row in 0..header.rows {
        for (column, block) in blocks.row(row).iter().enumerate().filter(|(_, block)| !block.has(SKIPPED)) {
            let (x, y) = (column * block_width, row * block_height);
            // Under a threshold of 1, only lines that are flat already would be smoothed.
            let [across, down] = thresholds(block, header.quantiser);
            if across > 1 {
                kernels.across(&mut surface, x, y, cells(y, block_height, height), across);
            }
            if down > 1 {
                kernels.down(&mut surface, x, y, cells(x, block_width, width), down);
            }
        }
    }
}

impl ChromaEdges for Plain {
    fn across(self, surface: &mut Surface, x: usize, y: usize, cells: usize, threshold: u8) {
        (0..cells).for_each(|cell| surface.across(x, y + 4 * cell, [threshold.into(); 2]));
    }

    fn down(self, surface: &mut Surface, x: usize, y: usize, cells: usize, threshold: u8) {
        (0..cells).for_each(|cell| surface.down(x + 4 * cell, y, [threshold.into(); 2]));
    }
}

/// A cell's two edges share one sample, which neither changes, so both are done at once.
impl<S: Vector> ChromaEdges for S {
    #[inline(always)]
    fn across(self, surface: &mut Surface, x: usize, y: usize, cells: usize, threshold: u8) {
        let [true, far] = edges_in_reach(x, surface.width) else { return };
        let threshold = u16x16::splat(self, u16::from_le_bytes([threshold, threshold * u8::from(far)])).bitcast();
        let stride = short_stride(surface.stride);
        // Each word has the same sample of both edges.
        let paired = both_halves(self, [0, 10, 1, 9, 2, 8, 3, 7, 4, 6, 5, 5, ZERO, ZERO, ZERO, ZERO]);
        let unpaired = both_halves(self, [ZERO, 0, 2, 4, 6, ZERO, 7, 5, 3, 1, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO]);
        let kept = unpaired.simd_eq(ZERO).to_vector().to_bytes();
        for first in (0..cells).step_by(2) {
            // A cell in each half; an odd one out is done twice.
            let second = if first + 1 < cells { 4 * stride } else { 0 };
            let samples = &mut surface.samples[(y + 4 * first) * stride + x - 3..][..second + 3 * stride + 16];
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
    fn down(self, surface: &mut Surface, x: usize, y: usize, cells: usize, threshold: u8) {
        let [true, far] = edges_in_reach(y, surface.height) else { return };
        let stride = short_stride(surface.stride);
        // The top edge in the low half and the bottom edge in the high. Without a bottom edge the top one is done twice.
        let mirror = |line: usize| if far { 10 - line } else { line };
        for first in (0..cells).step_by(4) {
            let cell_of_column = u8x16::from_fn(self, |column| column as u8 / 4);
            let threshold = cell_of_column.simd_lt((cells - first) as u8).to_vector().to_bytes() & threshold;
            let samples = &mut surface.samples[(y - 3) * stride + x + 4 * first..];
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dsv2::filter::luma::tests::random_picture;
    use crate::codec::toolkit::kernel_check::check_kernel;
    use crate::codec::toolkit::simd::dispatch;

    #[test]
    fn kernel_chroma_filter() {
        check_kernel(
            "dsv2 chroma filter",
            600,
            |rng| random_picture(rng, true, 1),
            |processor, (header, blocks), canvas| {
                dispatch!(processor, kernels => filter_chroma(kernels, header, blocks, canvas));
            },
        );
    }
}
