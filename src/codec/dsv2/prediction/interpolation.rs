//! Moves one block: whole, flat, or by a fraction of a sample (8.2).

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, u8x32, u16x16};

use crate::codec::dsv2::syntax::header::LARGEST_BLOCK;
use crate::codec::toolkit::area::{Square, SquareMut};
use crate::codec::toolkit::canvas::{copy_block, short_stride};
use crate::codec::toolkit::simd::{Plain, Vector, both_halves, load_halves, mix, shift_rounded, unrolled};

/// A block to read and one to write. Each slice starts at its block.
pub(super) struct Transfer<'a> {
    pub(super) source: &'a [u8],
    pub(super) source_stride: usize,
    pub(super) target: &'a mut [u8],
    pub(super) stride: usize,
    pub(super) width: usize,
    pub(super) height: usize,
}

/// Compiles an expression for each width that a block or its quarter can have. A call for each row
/// would cost more than the whole block.
macro_rules! with_constant_width {
    ($name:ident = $width:expr => $body:expr) => {
        with_constant_width!(@each [2 4 8 16] $name, $width, $body)
    };
    (@each [$($value:literal)*] $name:ident, $width:expr, $body:expr) => {
        match $width {
            $($value => {
                const $name: usize = $value;
                $body
            })*
            _ => {
                const $name: usize = LARGEST_BLOCK;
                $body
            }
        }
    };
}

impl Transfer<'_> {
    #[inline(always)]
    pub(super) fn part(&mut self, (x, y): (usize, usize), (width, height): (usize, usize)) -> Transfer<'_> {
        let (source, target) = (&self.source[y * self.source_stride + x..], &mut self.target[y * self.stride + x..]);
        Transfer { source, target, width, height, ..*self }
    }

    #[inline(always)]
    pub(super) fn copy(self) {
        // Most blocks have this size. With a constant height too, one bounds check serves all lines.
        if (self.width, self.height) == (16, 16) {
            let source = Square::<16>::new(self.source, 0, self.source_stride);
            return SquareMut::new(self.target, 0, self.stride).copy_from(source);
        }
        with_constant_width!(WIDTH = self.width => {
            copy_block::<WIDTH>(self.target, short_stride(self.stride), self.source, short_stride(self.source_stride), self.height)
        });
    }

    /// Without a value, it takes the mean of the source.
    #[inline(always)]
    pub(super) fn fill(self, value: Option<u8>) {
        with_constant_width!(WIDTH = self.width => {
            let value = value.unwrap_or_else(#[inline(always)] || {
                let mut sums = [0u16; WIDTH];
                for row in 0..self.height {
                    let row = &self.source[row * self.source_stride..][..WIDTH];
                    sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += u16::from(sample));
                }
                (sums.into_iter().map(u32::from).sum::<u32>() >> (WIDTH * self.height).ilog2()) as u8
            });
            copy_block::<WIDTH>(self.target, short_stride(self.stride), &[value; WIDTH], 0, self.height)
        });
    }
}

/// The weights, in 64ths, of four luma samples in a line: by whether they are sharp, and by the
/// fraction in quarters.
const TAPS: [[[i8; 4]; 4]; 2] = [
    [[0, 64, 0, 0], [-3, 51, 19, -3], [-6, 38, 38, -6], [-3, 19, 51, -3]],
    [[0, 64, 0, 0], [-4, 52, 20, -4], [-6, 38, 38, -6], [-4, 20, 52, -4]],
];

#[inline(always)]
fn taps(fraction: u32, sharp: bool) -> &'static [i8; 4] {
    &TAPS[usize::from(sharp)][fraction as usize % 4]
}

pub(super) trait Interpolate: Copy {
    /// Luma. The source starts one sample up and to the left, and the first pass is not clipped.
    fn four_taps(self, block: Transfer, fraction: (u32, u32), sharp: bool);

    /// Chroma, with `bits` of `fraction` in each direction.
    fn bilinear(self, block: Transfer, fraction: (u32, u32), bits: (u32, u32));
}

impl Interpolate for Plain {
    #[inline(always)]
    fn four_taps(self, block: Transfer, fraction: (u32, u32), sharp: bool) {
        #[inline(always)]
        fn weigh(taps: [i8; 4], sample: impl Fn(usize) -> i16) -> i16 {
            ((0..4).map(|tap| i16::from(taps[tap]) * sample(tap)).sum::<i16>() + 32) >> 6
        }
        let (across, down) = (*taps(fraction.0, sharp), *taps(fraction.1, sharp));
        let mut rows = [[0; LARGEST_BLOCK]; LARGEST_BLOCK + 3];
        for (y, row) in rows.iter_mut().enumerate().take(block.height + 3) {
            let source = &block.source[y * block.source_stride..][..block.width + 3];
            for (value, samples) in row.iter_mut().zip(source.windows(4)) {
                *value = weigh(across, |tap| samples[tap].into());
            }
        }
        for (y, rows) in rows.windows(4).enumerate().take(block.height) {
            for (x, sample) in
                block.target[y * block.stride..][..block.width].iter_mut().enumerate().take(LARGEST_BLOCK)
            {
                *sample = weigh(down, |tap| rows[tap][x]).clamp(0, 255) as u8;
            }
        }
    }

    #[inline(always)]
    fn bilinear(self, block: Transfer, (right, down): (u32, u32), bits: (u32, u32)) {
        let (left, up, shift) = ((1 << bits.0) - right, (1 << bits.1) - down, bits.0 + bits.1);
        for y in 0..block.height {
            let [upper, lower] = [y, y + 1].map(|y| &block.source[y * block.source_stride..][..=block.width]);
            for (x, sample) in block.target[y * block.stride..][..block.width].iter_mut().enumerate() {
                let across = |row: &[u8]| left * u32::from(row[x]) + right * u32::from(row[x + 1]);
                *sample = ((up * across(upper) + down * across(lower) + (1 << (shift - 1))) >> shift) as u8;
            }
        }
    }
}

/// The upper half of a block goes through the low half of the vectors, and the lower through the high.
impl<S: Vector> Interpolate for S {
    #[inline(always)]
    fn four_taps(self, mut block: Transfer, fraction: (u32, u32), sharp: bool) {
        let columns = block.width / 16;
        for index in 0..columns * (block.height / 16) {
            let square = block.part((index % columns * 16, index / columns * 16), (16, 16));
            if fraction.0 == 0 || fraction.1 == 0 {
                in_one_pass(self, square, fraction.0 == 0, taps(fraction.0 | fraction.1, sharp));
            } else {
                in_two_passes(self, square, taps(fraction.0, sharp), taps(fraction.1, sharp));
            }
        }
    }

    #[inline(always)]
    fn bilinear(self, mut block: Transfer, (right, down): (u32, u32), bits: (u32, u32)) {
        let sixteenths = (right << (4 - bits.0), down << (4 - bits.1));
        let (columns, size) = (block.width.div_ceil(8), (block.width.min(8), block.height.min(8)));
        for index in 0..columns * block.height.div_ceil(8) {
            blend(self, block.part((index % columns * 8, index / columns * 8), size), sixteenths);
        }
    }
}

/// Moves 16 x 16 luma samples, with a fraction in one direction.
#[inline(always)]
fn in_one_pass<S: Vector>(
    simd: S,
    Transfer { source, source_stride, target, stride, .. }: Transfer,
    is_down: bool,
    taps: &[i8; 4],
) {
    let weights = [weight_pair(simd, taps[0], taps[1]), weight_pair(simd, taps[2], taps[3])];
    let (source, target) = (&source[..18 * source_stride + 19], &mut target[..15 * stride + 16]);
    if !is_down {
        return unrolled!(line in 0..8 => {
            let columns = weigh_across(simd, source, source_stride, line + 1, weights);
            put_lines(alternate(columns), target, stride, line);
        });
    }
    let mut rows = [u8x32::splat(simd, 0); 11];
    unrolled!(line in 0..11 => {
        rows[line] = load_halves(simd, &source[line * source_stride + 1..], &source[(line + 8) * source_stride + 1..]);
        if let Some(line) = line.checked_sub(3) {
            let (before, after) = (mix::<8, S, _>(rows[line], rows[line + 1]), mix::<8, S, _>(rows[line + 2], rows[line + 3]));
            let low = simd.weigh_bytes(before.0, weights[0]) + simd.weigh_bytes(after.0, weights[1]);
            let high = simd.weigh_bytes(before.1, weights[0]) + simd.weigh_bytes(after.1, weights[1]);
            put_lines(simd.pack_unsigned(shift_rounded(low, 6), shift_rounded(high, 6)), target, stride, line);
        }
    });
}

/// For a line in each half of a square: the even columns and the odd ones. That way no sample has to be moved.
#[inline(always)]
fn weigh_across<S: Vector>(
    simd: S,
    source: &[u8],
    stride: usize,
    line: usize,
    weights: [i8x32<S>; 2],
) -> [i16x16<S>; 2] {
    let (top, bottom) = (&source[line * stride..][..19], &source[(line + 8) * stride..][..19]);
    let mut columns = [i16x16::splat(simd, 0); 2];
    for (parity, column) in columns.iter_mut().enumerate() {
        let first = load_halves(simd, &top[parity..], &bottom[parity..]);
        let last = load_halves(simd, &top[parity + 2..], &bottom[parity + 2..]);
        *column = shift_rounded(simd.weigh_bytes(first, weights[0]) + simd.weigh_bytes(last, weights[1]), 6);
    }
    columns
}

/// Clips even and odd columns, and puts them in order.
#[inline(always)]
fn alternate<S: Vector>([even, odd]: [i16x16<S>; 2]) -> u8x32<S> {
    let places = both_halves(even.simd, [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]);
    even.simd.shuffle(even.simd.pack_unsigned(even, odd), places)
}

/// Writes a line in each half of a square.
#[inline(always)]
fn put_lines<S: Vector>(samples: u8x32<S>, target: &mut [u8], stride: usize, line: usize) {
    samples.split().0.store_slice(&mut target[line * stride..][..16]);
    samples.split().1.store_slice(&mut target[(line + 8) * stride..][..16]);
}

/// Moves 16 x 16 luma samples, with a fraction in both.
#[inline(always)]
fn in_two_passes<S: Vector>(
    simd: S,
    Transfer { source, source_stride, target, stride, .. }: Transfer,
    across: &[i8; 4],
    down: &[i8; 4],
) {
    let across = [weight_pair(simd, across[0], across[1]), weight_pair(simd, across[2], across[3])];
    let (outer, upper, lower) =
        (i16x16::splat(simd, down[0].into()), i16x16::splat(simd, down[1].into()), i16x16::splat(simd, down[2].into()));
    let (source, target) = (&source[..18 * source_stride + 19], &mut target[..15 * stride + 16]);
    let mut rows = [[i16x16::splat(simd, 0); 2]; 11];
    unrolled!(line in 0..11 => {
        rows[line] = weigh_across(simd, source, source_stride, line, across);
        if let Some(line) = line.checked_sub(3) {
            let mut sums = [i16x16::splat(simd, 0); 2];
            for (parity, sum) in sums.iter_mut().enumerate() {
                let ends = rows[line][parity] + rows[line + 3][parity];
                let middle = rows[line + 1][parity] * upper + rows[line + 2][parity] * lower;
                *sum = shift_rounded(ends * outer + middle, 6);
            }
            put_lines(alternate(sums), target, stride, line);
        }
    });
}

/// For so many sixteenths: the weights of two samples as a pair of bytes, and each on its own.
static BLENDS: [[u16; 3]; 16] = {
    let mut table = [[0; 3]; 16];
    let mut far = 0;
    while far < 16 {
        table[far as usize] = [far << 8 | (16 - far), 16 - far, far];
        far += 1;
    }
    table
};

/// A chroma block with sides of 4 or 8, moved by so many sixteenths.
#[inline(always)]
fn blend<S: Vector>(simd: S, block: Transfer, (right, down): (u32, u32)) {
    let ([across, ..], [_, up, down]) = (BLENDS[right as usize % 16], BLENDS[down as usize % 16]);
    let (across, up, down) =
        (u16x16::splat(simd, across).bitcast(), u16x16::splat(simd, up), u16x16::splat(simd, down));
    let neighbours = both_halves(simd, [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8]);
    let (half, Transfer { source, source_stride, target, stride, width, .. }) = (block.height / 2, block);
    let (source, target) = (&source[..2 * half * source_stride + 16], &mut target[..(2 * half - 1) * stride + width]);
    let mut rows = [up; 5];
    unrolled!(line in 0..5 => {
        if line <= half {
            let samples = load_halves(simd, &source[line * source_stride..], &source[(line + half) * source_stride..]);
            rows[line] = simd.weigh_bytes(simd.shuffle(samples, neighbours), across).bitcast();
        }
    });
    unrolled!(pair in 0..2 => {
        if pair < half / 2 {
            let mut means = [i16x16::splat(simd, 0); 2];
            for (y, mean) in (2 * pair..).zip(&mut means) {
                *mean = ((rows[y] * up + rows[y + 1] * down + 128) >> 8).bitcast();
            }
            let (top, bottom) = simd.pack_unsigned(means[0], means[1]).split();
            for (y, start) in [(2 * pair, 0), (2 * pair + 1, 8)] {
                put_start(&top.as_slice()[start..], &mut target[y * stride..][..width]);
                put_start(&bottom.as_slice()[start..], &mut target[(y + half) * stride..][..width]);
            }
        }
    });
}

/// Fills a row of 4 or 8 samples.
#[inline(always)]
fn put_start(samples: &[u8], row: &mut [u8]) {
    match row.len() {
        8 => row.copy_from_slice(&samples[..8]),
        _ => row[..4].copy_from_slice(&samples[..4]),
    }
}

#[inline(always)]
fn weight_pair<S: Vector>(simd: S, first: i8, second: i8) -> i8x32<S> {
    u16x16::splat(simd, u16::from_le_bytes([first as u8, second as u8])).bitcast()
}
