//! A small rectangle among the samples of a plane.
//!
//! One bounds check serves all its lines, as long as each is asked for by a constant, as under
//! [`unrolled!`](super::simd::unrolled).

use super::canvas::short_stride;
use super::simd::unrolled;

#[derive(Clone, Copy)]
pub(in crate::codec) struct Area<'a, const WIDTH: usize, const HEIGHT: usize, T = u8> {
    samples: &'a [T],
    stride: usize,
}

pub(in crate::codec) struct AreaMut<'a, const WIDTH: usize, const HEIGHT: usize, T = u8> {
    samples: &'a mut [T],
    stride: usize,
}

pub(in crate::codec) type Square<'a, const SIDE: usize> = Area<'a, SIDE, SIDE>;
pub(in crate::codec) type SquareMut<'a, const SIDE: usize> = AreaMut<'a, SIDE, SIDE>;

/// `offset` is that of the top left sample. It fits 32 bits, so that the end cannot overflow.
#[inline(always)]
fn extent<const WIDTH: usize, const HEIGHT: usize>(offset: usize, stride: usize) -> std::ops::Range<usize> {
    debug_assert!(u32::try_from(offset).is_ok());
    let start = offset as u32 as usize;
    start..start + ((HEIGHT - 1) * stride + WIDTH)
}

impl<'a, const WIDTH: usize, const HEIGHT: usize, T> Area<'a, WIDTH, HEIGHT, T> {
    #[inline(always)]
    pub(in crate::codec) fn new(samples: &'a [T], offset: usize, stride: usize) -> Self {
        let stride = short_stride(stride);
        Self { samples: &samples[extent::<WIDTH, HEIGHT>(offset, stride)], stride }
    }

    /// One of its lines, counted from the top.
    #[inline(always)]
    pub(in crate::codec) fn line(self, line: usize) -> &'a [T; WIDTH] {
        self.samples[line * self.stride..line * self.stride + WIDTH].try_into().expect("it is a line")
    }
}

impl<'a, const WIDTH: usize, const HEIGHT: usize, T> AreaMut<'a, WIDTH, HEIGHT, T> {
    #[inline(always)]
    pub(in crate::codec) fn new(samples: &'a mut [T], offset: usize, stride: usize) -> Self {
        let stride = short_stride(stride);
        Self { samples: &mut samples[extent::<WIDTH, HEIGHT>(offset, stride)], stride }
    }

    /// One of its lines, counted from the top.
    #[inline(always)]
    pub(in crate::codec) fn line(&mut self, line: usize) -> &mut [T; WIDTH] {
        (&mut self.samples[line * self.stride..line * self.stride + WIDTH]).try_into().expect("it is a line")
    }

    /// Overwrites it with an area of the same size, which is at most 16 lines high.
    #[inline(always)]
    pub(in crate::codec) fn copy_from(mut self, source: Area<WIDTH, HEIGHT, T>)
    where
        T: Copy,
    {
        const { assert!(HEIGHT <= 16) };
        unrolled!(line in 0..HEIGHT => { *self.line(line) = *source.line(line); });
    }

    /// A line and the next. The stride must be no less than the width.
    #[inline(always)]
    pub(in crate::codec) fn two_lines(self, line: usize) -> [&'a mut [T; WIDTH]; 2] {
        let (upper, lower) = self.samples[line * self.stride..].split_at_mut(self.stride);
        [upper, lower].map(|line| line.first_chunk_mut().expect("it is a line"))
    }
}
