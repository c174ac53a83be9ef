//! Moves one block: whole, flat, or by a fraction of a sample.

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, u16x16};

use super::syntax::header::LARGEST_BLOCK;
use crate::codec::toolkit::canvas::copy_block;
use crate::codec::toolkit::simd::{Plain, Vector, both_halves, load_halves, shift_rounded, unrolled};

/// A block to read and one to write. Each slice starts at its block.
pub(super) struct Area<'a> {
    pub(super) source: &'a [u8],
    pub(super) source_stride: usize,
    pub(super) target: &'a mut [u8],
    pub(super) stride: usize,
    pub(super) width: usize,
    pub(super) height: usize,
}

impl Area<'_> {
    #[inline(always)]
    pub(super) fn part(&mut self, (x, y): (usize, usize), (width, height): (usize, usize)) -> Area<'_> {
        let (source, target) = (&self.source[y * self.source_stride + x..], &mut self.target[y * self.stride + x..]);
        Area { source, target, width, height, ..*self }
    }

    /// In strips of fixed widths, since a call for each row costs more than a block's copy.
    #[inline(always)]
    pub(super) fn copy(mut self) {
        let mut done = 0;
        self.copy_strips::<64>(&mut done);
        self.copy_strips::<16>(&mut done);
        self.copy_strips::<8>(&mut done);
        self.copy_strips::<2>(&mut done);
    }

    #[inline(always)]
    fn copy_strips<const WIDTH: usize>(&mut self, done: &mut usize) {
        while *done + WIDTH <= self.width {
            copy_block::<WIDTH>(
                &mut self.target[*done..],
                self.stride,
                &self.source[*done..],
                self.source_stride,
                self.height,
            );
            *done += WIDTH;
        }
    }

    /// Without a value, it takes the mean of the source.
    pub(super) fn fill(self, value: Option<u8>) {
        let value = value.unwrap_or_else(|| {
            let row_sum = |row: usize| {
                self.source[row * self.source_stride..][..self.width]
                    .iter()
                    .map(|&sample| u32::from(sample))
                    .sum::<u32>()
            };
            ((0..self.height).map(row_sum).sum::<u32>() >> (self.width * self.height).ilog2()) as u8
        });
        Area { source: &[value; LARGEST_BLOCK], source_stride: 0, ..self }.copy();
    }
}

/// The weights, in 64ths, of four luma samples in a line.
#[derive(Clone, Copy)]
pub(super) struct Taps([i8; 4]);

impl Taps {
    /// For a `fraction` in quarters.
    #[inline(always)]
    pub(super) fn new(fraction: u32, sharp: bool) -> Self {
        static TAPS: [[[i8; 4]; 4]; 2] = [
            [[0, 64, 0, 0], [-3, 51, 19, -3], [-6, 38, 38, -6], [-3, 19, 51, -3]],
            [[0, 64, 0, 0], [-4, 52, 20, -4], [-6, 38, 38, -6], [-4, 20, 52, -4]],
        ];
        Self(TAPS[usize::from(sharp)][fraction as usize % 4])
    }

    #[inline(always)]
    fn weigh(self, sample: impl Fn(usize) -> i16) -> i16 {
        ((0..4).map(|tap| i16::from(self.0[tap]) * sample(tap)).sum::<i16>() + 32) >> 6
    }
}

pub(super) trait Interpolate: Copy {
    /// Luma. The source starts one sample up and to the left, and the first pass is not clipped.
    fn four_taps(self, area: Area, across: Taps, down: Taps);

    /// Chroma, with `bits` of `fraction` in each direction.
    fn bilinear(self, area: Area, fraction: (u32, u32), bits: (u32, u32));
}

impl Interpolate for Plain {
    #[inline(always)]
    fn four_taps(self, area: Area, across: Taps, down: Taps) {
        let mut rows = [[0; LARGEST_BLOCK]; LARGEST_BLOCK + 3];
        for (y, row) in rows.iter_mut().enumerate().take(area.height + 3) {
            let source = &area.source[y * area.source_stride..][..area.width + 3];
            for (value, samples) in row.iter_mut().zip(source.windows(4)) {
                *value = across.weigh(|tap| samples[tap].into());
            }
        }
        for (y, rows) in rows.windows(4).enumerate().take(area.height) {
            for (x, sample) in area.target[y * area.stride..][..area.width].iter_mut().enumerate().take(LARGEST_BLOCK) {
                *sample = down.weigh(|tap| rows[tap][x]).clamp(0, 255) as u8;
            }
        }
    }

    #[inline(always)]
    fn bilinear(self, area: Area, (right, down): (u32, u32), bits: (u32, u32)) {
        let (left, up, shift) = ((1 << bits.0) - right, (1 << bits.1) - down, bits.0 + bits.1);
        for y in 0..area.height {
            let [upper, lower] = [y, y + 1].map(|y| &area.source[y * area.source_stride..][..=area.width]);
            for (x, sample) in area.target[y * area.stride..][..area.width].iter_mut().enumerate() {
                let across = |row: &[u8]| left * u32::from(row[x]) + right * u32::from(row[x + 1]);
                *sample = ((up * across(upper) + down * across(lower) + (1 << (shift - 1))) >> shift) as u8;
            }
        }
    }
}

/// The upper half of a block goes through the low half of the vectors, and the lower through the high.
impl<S: Vector> Interpolate for S {
    #[inline(always)]
    fn four_taps(self, mut area: Area, Taps([a, b, c, d]): Taps, Taps(down): Taps) {
        let across = [weight_pair(self, a, b), weight_pair(self, c, d)];
        let (outer, upper, lower) = (
            i16x16::splat(self, down[0].into()),
            i16x16::splat(self, down[1].into()),
            i16x16::splat(self, down[2].into()),
        );
        let alternate = both_halves(self, [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]);
        for strip in 0..area.width / 16 * (area.height / 16) {
            let columns = area.width / 16;
            let Area { source, source_stride, target, stride, .. } =
                area.part((strip % columns * 16, strip / columns * 16), (16, 16));
            let (source, target) = (&source[..18 * source_stride + 19], &mut target[..15 * stride + 16]);
            // The even columns and the odd ones: that way no sample has to be moved.
            let mut rows = [[i16x16::splat(self, 0); 2]; 11];
            unrolled!(line in 0..11 => {
                let (top, bottom) = (&source[line * source_stride..][..19], &source[(line + 8) * source_stride..][..19]);
                for parity in 0..2 {
                    let first = load_halves(self, &top[parity..], &bottom[parity..]);
                    let last = load_halves(self, &top[parity + 2..], &bottom[parity + 2..]);
                    let sum = self.weigh_bytes(first, across[0]) + self.weigh_bytes(last, across[1]);
                    rows[line][parity] = shift_rounded(sum, 6);
                }
                if let Some(line) = line.checked_sub(3) {
                    let mut sums = [i16x16::splat(self, 0); 2];
                    for (parity, sum) in sums.iter_mut().enumerate() {
                        let ends = rows[line][parity] + rows[line + 3][parity];
                        let middle = rows[line + 1][parity] * upper + rows[line + 2][parity] * lower;
                        *sum = shift_rounded(ends * outer + middle, 6);
                    }
                    let (top, bottom) = self.shuffle(self.pack_unsigned(sums[0], sums[1]), alternate).split();
                    top.store_slice(&mut target[line * stride..][..16]);
                    bottom.store_slice(&mut target[(line + 8) * stride..][..16]);
                }
            });
        }
    }

    #[inline(always)]
    fn bilinear(self, mut area: Area, (right, down): (u32, u32), bits: (u32, u32)) {
        // In 256ths, whatever the subsampling.
        let (right, down) = ((right << (4 - bits.0)) as i8, (down << (4 - bits.1)) as u16);
        let (across, up, down) =
            (weight_pair(self, 16 - right, right), u16x16::splat(self, 16 - down), u16x16::splat(self, down));
        let neighbours = both_halves(self, [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8]);
        let (width, half) = (area.width.min(8), area.height / 2);
        for strip in 0..area.width.div_ceil(8) {
            let Area { source, source_stride, target, stride, .. } = area.part((8 * strip, 0), (width, 2 * half));
            let (source, target) =
                (&source[..2 * half * source_stride + 16], &mut target[..(2 * half - 1) * stride + width]);
            let mut above = u16x16::splat(self, 0);
            for line in 0..half + 1 {
                let samples =
                    load_halves(self, &source[line * source_stride..], &source[(line + half) * source_stride..]);
                let row: u16x16<S> = self.weigh_bytes(self.shuffle(samples, neighbours), across).bitcast();
                if line > 0 {
                    let mean = ((above * up + row * down + 128) >> 8).bitcast();
                    let (top, bottom) = self.pack_unsigned(mean, mean).split();
                    for (y, samples) in [(line - 1, top.to_array()), (line - 1 + half, bottom.to_array())] {
                        match width {
                            8 => target[y * stride..][..8].copy_from_slice(&samples[..8]),
                            _ => target[y * stride..][..4].copy_from_slice(&samples[..4]),
                        }
                    }
                }
                above = row;
            }
        }
    }
}

#[inline(always)]
fn weight_pair<S: Vector>(simd: S, first: i8, second: i8) -> i8x32<S> {
    u16x16::splat(simd, u16::from_le_bytes([first as u8, second as u8])).bitcast()
}
