//! Predicts a row of blocks (section 7.9.1), straight onto the canvas.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u64x2};

use super::layout::PlaneLayout;
use super::motion::{Motion, Source};
use crate::codec::toolkit::canvas::{GREY, copy_block, short_stride};
use crate::codec::toolkit::simd::{Plain, Vector, load_u64};

pub(super) trait Average: Copy {
    /// Writes the mean of two blocks of `WIDTH` x 8, rounded down. Each slice starts at its block.
    fn average<const WIDTH: usize>(self, target: &mut [u8], stride: usize, sources: [&[u8]; 2], source_stride: usize);
}

impl Average for Plain {
    #[inline(always)]
    fn average<const WIDTH: usize>(self, target: &mut [u8], stride: usize, sources: [&[u8]; 2], source_stride: usize) {
        for row in 0..8 {
            let [first, second] = sources.map(|source| &source[row * source_stride..][..WIDTH]);
            for (column, sample) in target[row * stride..][..WIDTH].iter_mut().enumerate() {
                *sample = first[column].midpoint(second[column]);
            }
        }
    }
}

impl<S: Vector> Average for S {
    #[inline(always)]
    fn average<const WIDTH: usize>(self, target: &mut [u8], stride: usize, sources: [&[u8]; 2], source_stride: usize) {
        let target = &mut target[..7 * stride + WIDTH];
        let length = 7 * source_stride + WIDTH;
        let (first, second) = (&sources[0][..length], &sources[1][..length]);
        for row in 0..8 {
            let first = load_row::<WIDTH, S>(self, &first[row * source_stride..]);
            let second = load_row::<WIDTH, S>(self, &second[row * source_stride..]);
            let mean = self.average_up_half(first, second) - ((first ^ second) & 1);
            target[row * stride..][..WIDTH].copy_from_slice(&mean.to_array()[..WIDTH]);
        }
    }
}

#[inline(always)]
fn load_row<const WIDTH: usize, S: Vector>(simd: S, row: &[u8]) -> u8x16<S> {
    if WIDTH == 8 { u64x2::load_array(simd, [load_u64(row), 0]).bitcast() } else { u8x16::from_slice(simd, &row[..16]) }
}

/// What a plane of an inter frame is predicted from.
#[derive(Clone, Copy)]
pub(super) struct Predictor<'a> {
    pub(super) layout: PlaneLayout,
    pub(super) stride: usize,
    pub(super) previous: &'a [u8],
    pub(super) golden: &'a [u8],
    pub(super) motion: &'a [Motion],
    pub(super) kinds: &'a [u8],
    /// A grid: 1 where the canvas differs from the previous picture, else 0.
    pub(super) stale: &'a [u8],
}

impl Predictor<'_> {
    #[inline(always)]
    pub(super) fn predict_row(self, kernels: impl Average, row: usize, samples: &mut [u8]) {
        let stride = short_stride(self.stride);
        for start in (0..self.layout.columns).step_by(8) {
            let cell = self.layout.cell(start, row);
            let (kinds, stale) = (&self.kinds[cell..][..8], &self.stale[cell..][..8]);
            let count = (self.layout.columns - start).min(8);
            if load_u64(kinds) == 0 {
                if load_u64(stale) == 0 {
                    continue;
                } else if count == 8 {
                    let offset = self.layout.block_offset(start, row, stride);
                    copy_block::<64>(&mut samples[offset..], stride, &self.previous[offset..], stride, 8);
                    continue;
                }
            }
            let coded = &self.motion[cell..][..8];
            let motion: [_; 8] =
                std::array::from_fn(|at| select_unpredictable(kinds[at] == 0, Motion::STILL, coded[at]));
            // Two neighbours mostly move alike.
            for first in (0..count).step_by(2) {
                if motion[first] == motion[first + 1] && first + 1 < count {
                    self.predict::<16>(kernels, motion[first], start + first, row, samples);
                } else {
                    for (at, &motion) in (first..count).zip(&motion[first..first + 2]) {
                        self.predict::<8>(kernels, motion, start + at, row, samples);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn predict<const WIDTH: usize>(
        self,
        kernels: impl Average,
        motion: Motion,
        column: usize,
        row: usize,
        samples: &mut [u8],
    ) {
        let stride = short_stride(self.stride);
        let offset = self.layout.block_offset(column, row, stride);
        let target = &mut samples[offset..];
        if motion == Motion::INTRA {
            return (0..8).for_each(|line| target[line * stride..][..WIDTH].fill(GREY));
        }
        let reference = if motion.kind() == Source::Golden as u8 { self.golden } else { self.previous };
        let [right, up] = motion.vector();
        let [near_x, far_x] = whole_samples(right, self.layout.shifts.0).map(|x| 8 * column as isize + x);
        let [near_y, far_y] =
            whole_samples(up, self.layout.shifts.1).map(|y| 8 * (self.layout.rows - 1 - row) as isize - y);
        // The near block lies between the far one and the block itself.
        if far_x as usize <= 8 * self.layout.columns - WIDTH && far_y as usize <= 8 * self.layout.rows - 8 {
            let near = &reference[near_y as usize * stride + near_x as usize..];
            let far = &reference[far_y as usize * stride + far_x as usize..];
            kernels.average::<WIDTH>(target, stride, [near, far], stride);
        } else {
            let [near, far] = [(near_x, near_y), (far_x, far_y)]
                .map(|at| clamped_block::<WIDTH>(&self.layout, reference, stride, at));
            kernels.average::<WIDTH>(target, stride, [near.as_flattened(), far.as_flattened()], WIDTH);
        }
    }
}

/// A vector component rounded toward zero and away from it.
#[inline(always)]
fn whole_samples(component: i8, halvings: u32) -> [isize; 2] {
    let (component, fraction) = (isize::from(component), (2 << halvings) - 1);
    let toward_zero = (component >> 7) & fraction;
    [(component + toward_zero) >> (halvings + 1), (component + (toward_zero ^ fraction)) >> (halvings + 1)]
}

/// The block at `(x, y)` from the top left, with the plane's edges repeated outward.
#[inline(never)]
fn clamped_block<const WIDTH: usize>(
    layout: &PlaneLayout,
    samples: &[u8],
    stride: usize,
    (x, y): (isize, isize),
) -> [[u8; WIDTH]; 8] {
    let (width, height) = (8 * layout.columns as isize, 8 * layout.rows as isize);
    let inside_x = x.clamp(0, width - WIDTH as isize);
    // Each row is laid between repeats of its ends, and the block's part is cut out of that.
    let start = (WIDTH as isize + x - inside_x).clamp(0, 2 * WIDTH as isize) as usize;
    let padded: [[[u8; WIDTH]; 3]; 8] = std::array::from_fn(|line| {
        let row = (y + line as isize).clamp(0, height - 1) as usize;
        let inside: [u8; WIDTH] = *samples[row * stride + inside_x as usize..].first_chunk().unwrap();
        [[inside[0]; WIDTH], inside, [inside[WIDTH - 1]; WIDTH]]
    });
    padded.each_ref().map(|row| *row.as_flattened()[start..].first_chunk().unwrap())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    #[test]
    fn kernel_average() {
        let make = |rng: &mut fastrand::Rng| (random_samples(rng, 256, 9).0, vec![0; 256 * 8]);
        check_kernel("theora half-sample prediction", 200, make, |processor, reference, samples| {
            dispatch!(processor, kernels => for x in (0..240).step_by(24) {
                kernels.average::<16>(&mut samples[x..], 256, [&reference[x..], &reference[x + 257..]], 256);
                kernels.average::<8>(&mut samples[x + 16..], 256, [&reference[x + 1..], &reference[x..]], 256);
            });
        });
    }
}
