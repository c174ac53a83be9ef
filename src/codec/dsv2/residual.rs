//! The result of the inverse transform, without its empty parts, and its sum with the prediction.

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, u8x32};

use super::syntax::blocks::{Block, WIDE};
use super::syntax::header::Header;
use crate::codec::toolkit::simd::{Plain, Vector, add_clamped, load, store};

pub(super) const TILE_WIDTH: usize = 32;

/// Two rows of residual, clipped to eight bits as the format asks. Past the plane they are zero.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tile {
    pub(super) rows: [[i8; TILE_WIDTH]; 2],
    /// Its top left, in samples.
    pub(super) x: u16,
    pub(super) y: u16,
}

#[derive(Default)]
pub(super) struct Residual {
    /// In raster order. Those that are left out are zero.
    pub(super) tiles: Vec<Tile>,
}

impl Residual {
    /// Appends a whole row. Rows come in order.
    #[inline(always)]
    pub(super) fn push_row(&mut self, y: usize, values: &[i32]) {
        let count = values.len().div_ceil(TILE_WIDTH);
        if y.is_multiple_of(2) {
            let empty = |index| Tile { rows: [[0; _]; 2], x: (index * TILE_WIDTH) as u16, y: y as u16 };
            self.tiles.extend((0..count).map(empty));
        }
        let first = self.tiles.len() - count;
        let clip = |value: i32| value.clamp(-128, 127) as i8;
        let (whole, rest) = values.as_chunks::<TILE_WIDTH>();
        for (tile, values) in self.tiles[first..].iter_mut().zip(whole) {
            // By way of a copy, which cannot overlap the values: only then is it vectorised.
            let mut row = [0; TILE_WIDTH];
            row.iter_mut().zip(values).for_each(|(target, value)| *target = clip(*value));
            tile.rows[y % 2] = row;
        }
        let last = &mut self.tiles[first + count - 1].rows[y % 2];
        last.iter_mut().zip(rest).for_each(|(target, value)| *target = clip(*value));
    }

    pub(super) fn rows(&self, header: &Header, plane: usize) -> Rows<'_> {
        let sum = match (header.inter, header.is_lossless()) {
            (false, _) => Sum::Clamped,
            (true, false) => Sum::ByBlock,
            (true, true) => Sum::Wrapping,
        };
        Rows { tiles: &self.tiles, block: header.block_size(plane), sum }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sum {
    Clamped,
    /// Clamped, and in wide blocks the residual counts twice.
    ByBlock,
    Wrapping,
}

/// The part of a residual that has yet to be added.
pub(super) struct Rows<'a> {
    tiles: &'a [Tile],
    block: (usize, usize),
    sum: Sum,
}

impl Rows<'_> {
    /// Adds what lies in the next row of blocks.
    #[inline(always)]
    pub(super) fn add_row(
        &mut self,
        kernels: impl AddTile,
        blocks: &[Block],
        row: usize,
        samples: &mut [u8],
        stride: usize,
    ) {
        let (block_width, block_height) = self.block;
        let is_in_row = |tile: &Tile| usize::from(tile.y) < (row + 1) * block_height;
        let has_tiles = self.tiles.first().is_some_and(is_in_row);
        let any_wide = self.sum == Sum::ByBlock && has_tiles && blocks.iter().any(|block| block.has(WIDE));
        while let [tile, rest @ ..] = self.tiles
            && is_in_row(tile)
        {
            self.tiles = rest;
            let target = &mut samples[usize::from(tile.y) * stride + usize::from(tile.x)..];
            kernels.add(tile, self.sum == Sum::Wrapping, target, stride);
            if any_wide {
                let first = usize::from(tile.x) >> block_width.trailing_zeros();
                let count = TILE_WIDTH >> block_width.trailing_zeros();
                let mut doubled = 0u32;
                for (index, block) in blocks[first.min(blocks.len())..].iter().take(count).enumerate() {
                    doubled |=
                        (u32::MAX >> (TILE_WIDTH - block_width) << (index * block_width)) * u32::from(block.has(WIDE));
                }
                if doubled != 0 {
                    kernels.add_again(tile, doubled, target, stride);
                }
            }
        }
    }
}

pub(super) trait AddTile: Copy {
    /// Adds a tile to the samples at the start of the slice.
    fn add(self, tile: &Tile, wrapping: bool, samples: &mut [u8], stride: usize);

    /// Adds the columns in a mask once more. Clamping twice in one direction is clamping once.
    fn add_again(self, tile: &Tile, columns: u32, samples: &mut [u8], stride: usize);
}

impl AddTile for Plain {
    #[inline(always)]
    fn add(self, tile: &Tile, wrapping: bool, samples: &mut [u8], stride: usize) {
        for (line, values) in tile.rows.iter().enumerate() {
            for (sample, &value) in samples[line * stride..][..TILE_WIDTH].iter_mut().zip(values) {
                let sum = i16::from(*sample) + i16::from(value);
                *sample = if wrapping { sum } else { sum.clamp(0, 255) } as u8;
            }
        }
    }

    fn add_again(self, tile: &Tile, columns: u32, samples: &mut [u8], stride: usize) {
        let rows =
            tile.rows.map(|row| std::array::from_fn(|column| if columns >> column & 1 == 1 { row[column] } else { 0 }));
        self.add(&Tile { rows, ..*tile }, false, samples, stride);
    }
}

impl<S: Vector> AddTile for S {
    #[inline(always)]
    fn add(self, tile: &Tile, wrapping: bool, samples: &mut [u8], stride: usize) {
        for (line, values) in tile.rows.iter().enumerate() {
            let (samples, values) = (&mut samples[line * stride..], i8x32::load_array_ref(self, values));
            let before = load(self, samples);
            store(if wrapping { before + values.to_bytes() } else { add_clamped(before, values) }, samples);
        }
    }

    #[inline(always)]
    fn add_again(self, tile: &Tile, columns: u32, samples: &mut [u8], stride: usize) {
        let chosen = <u8x32<S> as SimdBase<S>>::Mask::from_bitmask(self, columns.into()).to_vector();
        for (line, values) in tile.rows.iter().enumerate() {
            let samples = &mut samples[line * stride..];
            store(add_clamped(load(self, samples), i8x32::load_array_ref(self, values) & chosen), samples);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    #[test]
    fn kernel_add_residual() {
        let make = |rng: &mut fastrand::Rng| {
            let rows = [(); 2].map(|()| std::array::from_fn(|_| rng.i8(..)));
            ((Tile { rows, x: 0, y: 0 }, rng.bool(), rng.u32(..)), random_samples(rng, 1024, 2).0)
        };
        check_kernel("dsv2 add residual", 200, make, |processor, (tile, wrapping, columns), samples| {
            dispatch!(processor, kernels => for x in (0..1024).step_by(TILE_WIDTH) {
                kernels.add(tile, *wrapping, &mut samples[x..], 1024);
                kernels.add_again(tile, *columns, &mut samples[x..], 1024);
            });
        });
    }
}
