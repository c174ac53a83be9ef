//! The median step (14.8): in blocks that are not skipped, samples move toward the median of those around them.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use crate::codec::dsv2::slice::{END, Pass, Row, Slice};
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::header::{Header, LARGEST_BLOCK};
use crate::codec::dsv2::wavefront::scale_bytes;
use crate::codec::toolkit::canvas::{copy_block, short_stride};
use crate::codec::toolkit::simd::{Plain, Processor, Vector, dispatch, load_halves};

/// Blocks are worked on in parts of this width and height.
const SIDE: usize = 16;

type Square = [[u8; SIDE]; SIDE];

pub(super) struct Median<'a> {
    processor: Processor,
    header: &'a Header,
    blocks: &'a Blocks,
    activities: &'a [u8],
    /// The next row of blocks to filter.
    next_row: usize,
}

impl<'a> Median<'a> {
    pub(super) fn new(processor: Processor, header: &'a Header, blocks: &'a Blocks, activities: &'a [u8]) -> Self {
        Self { processor, header, blocks, activities, next_row: 0 }
    }

    #[inline(always)]
    fn filter_row(&self, kernels: impl MedianSquare, slice: &mut Slice) {
        let (Header { block: (width, height), columns, quantiser, .. }, row) = (*self.header, self.next_row);
        let (stride, mut squares) = (short_stride(slice.stride), [[[0; SIDE]; SIDE]; (LARGEST_BLOCK / SIDE).pow(2)]);
        let corners = [(0, 0), (SIDE, 0), (0, SIDE), (SIDE, SIDE)]
            .map(|(x, y)| (x < width && y < height).then_some(y * stride + x));
        for (column, block) in self.blocks.active_in(row) {
            let activity = self.activities[row * columns + column];
            // With so little activity the weight would be zero, and nothing would change.
            if block.has(Flags::SKIPPED) | (48 * i32::from(activity) <= quantiser) {
                continue;
            }
            let weight = (48 - quantiser / i32::from(activity)) as u8;
            let samples = slice.starting_at((column * width) as isize - 1, (row * height) as Row - 1);
            // No sample of a block sees the new value of another.
            for (square, corner) in squares.iter_mut().zip(corners) {
                if let Some(corner) = corner {
                    kernels.filter(&samples[corner..], stride, weight, square);
                }
            }
            for (square, corner) in squares.iter().zip(corners) {
                if let Some(corner) = corner {
                    copy_block::<SIDE>(&mut samples[corner + stride + 1..], stride, square.as_flattened(), SIDE, SIDE);
                }
            }
        }
    }
}

impl Pass for Median<'_> {
    fn first_row(&self) -> Row {
        if self.next_row < self.header.rows { (self.next_row * self.header.block.1) as Row - 1 } else { END }
    }

    fn advance(&mut self, mut slice: Slice) {
        let ready = (slice.end - 1).max(0) as usize / self.header.block.1;
        dispatch!(self.processor, filter(kernels) => while self.next_row < ready.min(self.header.rows) {
            self.filter_row(kernels, &mut slice);
            self.next_row += 1;
        });
    }
}

trait MedianSquare: Copy {
    /// `samples` start one up and to the left of the square. The `weight` is in 64ths.
    fn filter(self, samples: &[u8], stride: usize, weight: u8, square: &mut Square);
}

/// A sample, or a vector of them.
trait Ordered: Copy {
    fn least(self, other: Self) -> Self;
    fn most(self, other: Self) -> Self;

    #[inline(always)]
    fn sorted([a, b, c]: [Self; 3]) -> [Self; 3] {
        [a.least(c).least(b), a.least(c).most(b.least(a.most(c))), a.most(c).most(b)]
    }

    /// The median of nine values, which are given as three sorted rows.
    #[inline(always)]
    fn median([a, b, c]: [[Self; 3]; 3]) -> Self {
        Self::sorted([a[0].most(b[0]).most(c[0]), Self::sorted([a[1], b[1], c[1]])[1], a[2].least(b[2]).least(c[2])])[1]
    }
}

impl Ordered for u8 {
    #[inline(always)]
    fn least(self, other: Self) -> Self {
        Ord::min(self, other)
    }

    #[inline(always)]
    fn most(self, other: Self) -> Self {
        Ord::max(self, other)
    }
}

impl<S: Vector> Ordered for u8x32<S> {
    #[inline(always)]
    fn least(self, other: Self) -> Self {
        self.min(other)
    }

    #[inline(always)]
    fn most(self, other: Self) -> Self {
        self.max(other)
    }
}

impl MedianSquare for Plain {
    fn filter(self, samples: &[u8], stride: usize, weight: u8, square: &mut Square) {
        for (y, row) in square.iter_mut().enumerate() {
            let lines = [0, 1, 2].map(|line| &samples[(y + line) * stride..][..SIDE + 2]);
            for (x, new) in row.iter_mut().enumerate() {
                let around @ [[_, above, _], [left, own, right], [_, below, _]] =
                    lines.map(|line| [line[x], line[x + 1], line[x + 2]]);
                let is_between = |first: u8, second: u8| (first.least(second) < own) & (own < first.most(second));
                let weight = if is_between(left, right) & is_between(above, below) { weight >> 1 } else { weight };
                let change = (i16::from(u8::median(around.map(u8::sorted))) - i16::from(own)) * i16::from(weight) / 64;
                *new = (i16::from(own) + change) as u8;
            }
        }
    }
}

/// The upper half of a square goes through the low half of the vectors, and the lower through the high.
impl<S: Vector> MedianSquare for S {
    #[inline(always)]
    fn filter(self, samples: &[u8], stride: usize, weight: u8, square: &mut Square) {
        let (full, half) = (u8x32::splat(self, weight), u8x32::splat(self, weight >> 1));
        let samples = &samples[..(SIDE + 1) * stride + SIDE + 2];
        let (mut upper, mut middle) = (neighbours(self, samples, stride, 0), neighbours(self, samples, stride, 1));
        for y in 0..SIDE / 2 {
            let ([left, own, right], lower) = (middle, neighbours(self, samples, stride, y + 2));
            let median = Ordered::median([Ordered::sorted(upper), Ordered::sorted(middle), Ordered::sorted(lower)]);
            let (floor, ceiling) =
                (left.min(right).max(upper[1].min(lower[1])), left.max(right).min(upper[1].max(lower[1])));
            let weight = own.saturating_sub(floor).min(ceiling.saturating_sub(own)).simd_eq(0).select(full, half);
            let (rise, fall) = (median.saturating_sub(own), own.saturating_sub(median));
            let change = scale_bytes::<6, S>(rise | fall, weight);
            let (top, bottom) = (own + change.min(rise) - change.min(fall)).split();
            (square[y], square[y + SIDE / 2]) = (top.to_array(), bottom.to_array());
            (upper, middle) = (middle, lower);
        }
    }
}

/// The left neighbours, the samples and the right neighbours in a line of each half.
#[inline(always)]
fn neighbours<S: Vector>(simd: S, samples: &[u8], stride: usize, line: usize) -> [u8x32<S>; 3] {
    let (top, bottom) = (&samples[line * stride..][..SIDE + 2], &samples[(line + SIDE / 2) * stride..][..SIDE + 2]);
    [
        load_halves(simd, top, bottom),
        load_halves(simd, &top[1..], &bottom[1..]),
        load_halves(simd, &top[2..], &bottom[2..]),
    ]
}

#[test]
fn kernel_median() {
    super::sheet::tests::check_on_sheet("dsv2 2026 median", true, 0, |processor, header, blocks, activities, _| {
        Box::new(Median::new(processor, header, blocks, activities))
    });
}
