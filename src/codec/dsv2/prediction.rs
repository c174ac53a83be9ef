//! Predicts a row of blocks, straight onto the canvas.

use super::border::{Border, PATCH_STRIDE, Patch, Reference};
use super::interpolation::{Area, Interpolate, Taps};
use super::syntax::blocks::{ALL_QUARTERS, Block, INTRA};
use super::syntax::header::Header;
use crate::codec::toolkit::canvas::{Canvas, short_stride};

/// How far a source block may lie outside the plane.
const BORDER: isize = 32;

pub(super) struct Predictor<'a> {
    reference: Reference<'a>,
    border: &'a mut Border,
    patch: Patch,
    luma: bool,
    odd_frame: bool,
    block: (usize, usize),
    /// The bits of a vector's components that are a fraction of a sample.
    fraction_bits: (u32, u32),
}

impl<'a> Predictor<'a> {
    pub(super) fn new(header: &Header, plane: usize, reference: &'a Canvas, border: &'a mut Border) -> Self {
        let ((width, height), (across, down)) =
            (header.format.plane_size(plane), header.format.subsampling.shifts(plane));
        border.forget();
        Self {
            reference: Reference { samples: reference.samples(), stride: reference.stride(), width, height },
            border,
            patch: [0; _],
            luma: plane == 0,
            odd_frame: header.odd,
            block: header.block_size(plane),
            fraction_bits: (2 + across, 2 + down),
        }
    }

    #[inline(always)]
    pub(super) fn predict_row(&mut self, kernels: impl Interpolate, blocks: &[Block], row: usize, samples: &mut [u8]) {
        // The usual sizes are compiled with constant loops.
        match (self.luma, self.block) {
            (true, (16, 16)) => self.predict_blocks(kernels, true, (16, 16), blocks, row, samples),
            (false, (8, 8)) => self.predict_blocks(kernels, false, (8, 8), blocks, row, samples),
            (luma, size) => self.predict_blocks(kernels, luma, size, blocks, row, samples),
        }
    }

    #[inline(always)]
    fn predict_blocks(
        &mut self,
        kernels: impl Interpolate,
        luma: bool,
        size: (usize, usize),
        blocks: &[Block],
        row: usize,
        samples: &mut [u8],
    ) {
        let (stride, (width, height)) = (short_stride(self.reference.stride), size);
        let is_still = |block: &Block| block.vector == [0, 0] && !block.has(INTRA);
        let mut column = 0;
        while let Some(block) = blocks.get(column) {
            let offset = row * height * stride + column * width;
            let target = &mut samples[offset..];
            if is_still(block) {
                let count = blocks[column..].iter().take_while(|block| is_still(block)).count();
                let source = &self.reference.samples[offset..];
                Area { source, source_stride: stride, target, stride, width: count * width, height }.copy();
                column += count;
            } else {
                self.predict(kernels, luma, size, block, (column * width, row * height), target);
                column += 1;
            }
        }
    }

    #[inline(always)]
    fn predict(
        &mut self,
        kernels: impl Interpolate,
        luma: bool,
        (width, height): (usize, usize),
        block: &Block,
        (x, y): (usize, usize),
        target: &mut [u8],
    ) {
        let (reference, bits) = (self.reference, self.fraction_bits);
        let stride = short_stride(reference.stride);
        let [right, down] = block.vector.map(isize::from);
        let fraction = ((right & ((1 << bits.0) - 1)) as u32, (down & ((1 << bits.1) - 1)) as u32);
        let interpolated = fraction != (0, 0) && !block.has(INTRA);
        let (before, taps) = match (interpolated, luma) {
            (false, _) => (0, 0),
            (true, false) => (0, 1),
            (true, true) => (1, 3),
        };
        let mut x = x as isize + (right >> bits.0) - before;
        let mut y = y as isize + (down >> bits.1) - before;
        let (last_x, last_y) = (reference.width as isize - width as isize, reference.height as isize - height as isize);
        let (source, source_stride) = if x >= 0 && y >= 0 && x + taps <= last_x && y + taps <= last_y {
            (&reference.samples[y as usize * stride + x as usize..], stride)
        } else {
            x = x.min(last_x + BORDER - 1).max(-BORDER);
            y = y.min(last_y + BORDER - 1).max(-BORDER);
            self.border.cut(reference, (x, y), height + taps as usize, &mut self.patch);
            (&self.patch[..], PATCH_STRIDE)
        };
        let area = Area { source, source_stride, target, stride, width, height };
        if block.has(INTRA) {
            predict_flat(area, block.quarters, block.flat_value.filter(|_| luma));
        } else if !interpolated {
            area.copy();
        } else if luma {
            let [across, down] = block.speed();
            let sharp = across < 8 && down < 8 && !self.odd_frame;
            kernels.four_taps(area, Taps::new(fraction.0, sharp), Taps::new(fraction.1, sharp));
        } else {
            kernels.bilinear(area, fraction, bits);
        }
    }
}

/// An intra block: flat as a whole, or each quarter flat or copied.
#[inline(never)]
fn predict_flat(mut area: Area, quarters: u8, value: Option<u8>) {
    if quarters == ALL_QUARTERS {
        return area.fill(value);
    }
    let (width, height) = (area.width / 2, area.height / 2);
    for quarter in 0..4 {
        let part = area.part((quarter % 2 * width, quarter / 2 * height), (width, height));
        if quarters >> quarter & 1 == 1 { part.fill(value) } else { part.copy() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dsv2::Stream;
    use crate::codec::dsv2::syntax::blocks::Blocks;
    use crate::codec::toolkit::kernel_check::{check_kernel, randomise};
    use crate::codec::toolkit::simd::{Processor, dispatch};

    fn check(name: &str, plane: usize) {
        let make = |rng: &mut fastrand::Rng| {
            let header = Header::random(rng, true);
            let mut reference = Stream::new(&header.format, Processor::Plain).canvases[plane].take();
            randomise(rng, &mut reference);
            let samples = vec![0; reference.samples().len()];
            ((header, Blocks::random(rng, &header), reference), samples)
        };
        check_kernel(name, 300, make, |processor, (header, blocks, reference), samples| {
            let mut border = Border::default();
            let mut predictor = Predictor::new(header, plane, reference, &mut border);
            dispatch!(processor, kernels => for row in 0..header.rows {
                predictor.predict_row(kernels, blocks.row(row), row, samples);
            });
        });
    }

    #[test]
    fn kernel_prediction() {
        check("dsv2 luma prediction", 0);
        check("dsv2 chroma prediction", 1);
    }
}
