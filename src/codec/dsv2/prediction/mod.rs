//! Predicts a row of blocks (8.2).

pub(super) mod border;
mod interpolation;

use std::ops::Range;

use self::border::{BORDER, PATCH_STRIDE, Patch, Reference};
use self::interpolation::{Interpolate, Transfer};
use crate::codec::dsv2::syntax::blocks::{ALL_QUARTERS, Block, Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::canvas::{Canvas, short_stride};
use crate::codec::toolkit::prefetch;
use crate::codec::toolkit::simd::{Processor, dispatch};

/// The kind of block in a plane.
#[derive(Clone, Copy, PartialEq)]
struct Shape {
    size: (usize, usize),
    /// The bits of the motion's components that are a fraction of a sample.
    fraction_bits: (u32, u32),
}

/// The usual shapes are compiled with constant loops.
const USUAL_LUMA: Shape = Shape { size: (16, 16), fraction_bits: (2, 2) };
const USUAL_CHROMA: Shape = Shape { size: (8, 8), fraction_bits: (3, 3) };

struct TargetRow<'a> {
    blocks: &'a Blocks,
    row: usize,
    samples: &'a mut [u8],
    stride: usize,
}

pub(super) struct Predictor<'a> {
    reference: Reference<'a>,
    is_luma: bool,
    shape: Shape,
    odd_frame: bool,
    patch: Patch,
}

impl<'a> Predictor<'a> {
    pub(super) fn new(header: &Header, plane: usize, reference: &'a Canvas) -> Self {
        let ((width, height), (across, down)) =
            (header.format.plane_size(plane), header.format.subsampling.shifts(plane));
        Self {
            reference: Reference { samples: reference.samples(), stride: reference.stride(), width, height },
            shape: Shape { size: header.block_size(plane), fraction_bits: (2 + across, 2 + down) },
            is_luma: plane == 0,
            odd_frame: header.odd,
            patch: [[0; _]; _],
        }
    }

    /// `samples` start at the `row` of blocks, and must hold the reference's already: blocks with no motion are not
    /// written.
    pub(super) fn predict_row(
        &mut self,
        processor: Processor,
        blocks: &Blocks,
        row: usize,
        samples: &mut [u8],
        stride: usize,
    ) {
        let row = TargetRow { blocks, row, samples, stride };
        match (self.is_luma, self.shape) {
            (true, USUAL_LUMA) => {
                dispatch!(processor, predict_usual_luma(kernels) => self.predict_blocks::<true>(kernels, USUAL_LUMA, row))
            }
            (true, shape) => {
                dispatch!(processor, predict_luma(kernels) => self.predict_blocks::<true>(kernels, shape, row))
            }
            (false, USUAL_CHROMA) => {
                dispatch!(processor, predict_usual_chroma(kernels) => self.predict_blocks::<false>(kernels, USUAL_CHROMA, row))
            }
            (false, shape) => {
                dispatch!(processor, predict_chroma(kernels) => self.predict_blocks::<false>(kernels, shape, row))
            }
        }
    }

    #[inline(always)]
    fn predict_blocks<const IS_LUMA: bool>(
        &mut self,
        kernels: impl Interpolate,
        shape: Shape,
        TargetRow { blocks, row, samples, stride }: TargetRow,
    ) {
        let (stride, (width, height), bits) = (short_stride(stride), shape.size, shape.fraction_bits);
        let (reference, may_be_sharp) =
            (Reference { stride: short_stride(self.reference.stride), ..self.reference }, !self.odd_frame);
        let y = row * height;
        for (column, block) in blocks.active_in(row) {
            if block.motion == [0, 0] && !block.has(Flags::INTRA) {
                continue;
            }
            let ahead = share_below(column, shape.size);
            let starts = ((y + ahead.start) * reference.stride + column * width, ahead.start * stride + column * width);
            for line in 0..ahead.len() {
                prefetch::to_read(reference.samples, starts.0 + line * reference.stride);
                prefetch::to_write(samples, starts.1 + line * stride);
            }
            let (right, down) = (isize::from(block.motion[0]), isize::from(block.motion[1]));
            let fraction = ((right & ((1 << bits.0) - 1)) as u32, (down & ((1 << bits.1) - 1)) as u32);
            let (x, y) = ((column * width) as isize + (right >> bits.0), y as isize + (down >> bits.1));
            let (target, patch) = (&mut samples[column * width..], &mut self.patch);
            if block.has(Flags::INTRA) {
                let (source, source_stride) = source_of(&reference, (x, y), shape.size, 0, patch);
                let transfer = Transfer { source, source_stride, target, stride, width, height };
                // These are loaded only here, since only intra blocks need them.
                let Block { quarters, flat_value, .. } = blocks.row(row).at(column);
                predict_flat(transfer, quarters, flat_value.filter(|_| IS_LUMA));
            } else if const { !IS_LUMA } {
                // Without a fraction this is a copy, which is cheaper than a branch.
                let (source, source_stride) = source_of(&reference, (x, y), shape.size, 1, patch);
                kernels.bilinear(Transfer { source, source_stride, target, stride, width, height }, fraction, bits);
            } else if fraction == (0, 0) {
                let (source, source_stride) = source_of(&reference, (x, y), shape.size, 0, patch);
                Transfer { source, source_stride, target, stride, width, height }.copy();
            } else {
                let (source, source_stride) = source_of(&reference, (x - 1, y - 1), shape.size, 3, patch);
                let sharp = may_be_sharp & (-7..8).contains(&right) & (-7..8).contains(&down);
                kernels.four_taps(Transfer { source, source_stride, target, stride, width, height }, fraction, sharp);
            }
        }
    }
}

/// Which lines of the block below a moving one to fetch ahead, since that mostly moves too. Blocks
/// that lie in the same lines of the cache share them out.
#[inline(always)]
fn share_below(column: usize, (width, height): (usize, usize)) -> Range<usize> {
    let share = (width * height).div_ceil(prefetch::LINE);
    let first = height + ((column * share) & (height - 1));
    first..first + share
}

/// The samples from a source block's corner on, and their stride.
#[inline(always)]
fn source_of<'a>(
    reference: &Reference<'a>,
    (x, y): (isize, isize),
    (width, height): (usize, usize),
    taps: isize,
    patch: &'a mut Patch,
) -> (&'a [u8], usize) {
    let (last_x, last_y) = (reference.width as isize - width as isize, reference.height as isize - height as isize);
    if (x as usize) < (last_x + 1 - taps).max(0) as usize && (y as usize) < (last_y + 1 - taps).max(0) as usize {
        return (&reference.samples[y as usize * reference.stride + x as usize..], reference.stride);
    }
    let clamp = |start: isize, last: isize| start.min(last + BORDER as isize - 1).max(-(BORDER as isize));
    let size = (width + taps as usize, height + taps as usize);
    (reference.cut((clamp(x, last_x), clamp(y, last_y)), size, patch), PATCH_STRIDE)
}

/// An intra block: flat as a whole, or each quarter flat or copied.
#[inline(always)]
fn predict_flat(mut transfer: Transfer, quarters: u8, value: Option<u8>) {
    if quarters == ALL_QUARTERS {
        return transfer.fill(value);
    }
    let (width, height) = (transfer.width / 2, transfer.height / 2);
    transfer.part((0, 0), (transfer.width, transfer.height)).copy();
    for quarter in set_bits(quarters.into()) {
        transfer.part((quarter % 2 * width, quarter / 2 * height), (width, height)).fill(value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dsv2::plane::random_picture;
    use crate::codec::toolkit::kernel_check::check_kernel;

    fn check(name: &str, plane: usize) {
        let make = |rng: &mut fastrand::Rng| {
            let (picture, reference) = random_picture(rng, true, plane);
            let samples = vec![0; reference.samples().len()];
            ((picture, reference), samples)
        };
        check_kernel(name, 300, make, |processor, ((header, blocks), reference), samples| {
            let (mut predictor, stride) = (Predictor::new(header, plane, reference), reference.stride());
            for (row, samples) in samples.chunks_mut(header.block_size(plane).1 * stride).enumerate().take(header.rows)
            {
                predictor.predict_row(processor, blocks, row, samples, stride);
            }
        });
    }

    #[test]
    fn kernel_prediction() {
        check("dsv2 luma prediction", 0);
        check("dsv2 chroma prediction", 1);
    }
}
