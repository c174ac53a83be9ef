//! The residual of an inter picture, which is what its inverse transform gives, and its sum with the prediction (8.3).
//!
//! Most of it is zero, so it is kept as a list of *tiles* of 32 x 2 samples. Haar leaves out those that are zero, and
//! lifting keeps all.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, u8x32};

use crate::codec::dsv2::recycling::refill;
use crate::codec::dsv2::syntax::blocks::Flags;
use crate::codec::dsv2::syntax::header::{Header, LARGEST_BLOCK};
use crate::codec::toolkit::canvas::short_stride;
use crate::codec::toolkit::prefetch;
use crate::codec::toolkit::simd::{Plain, Vector, add_clamped, load, store};

pub(in crate::codec) const TILE_WIDTH: usize = 32;

/// A large plane's tiles leave the cache between writing and adding, so both ask for them this far ahead.
pub(super) const TILES_AHEAD: usize = 64;

/// Two rows of the format's `R - 128`, clipped to eight bits. Past the plane they are zero.
#[derive(Clone, Copy, Default, PartialEq)]
#[repr(align(32))]
pub(in crate::codec) struct Tile(pub(in crate::codec) [[i8; TILE_WIDTH]; 2]);

/// Where a tile is in the plane.
#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct Place(u32);

impl Place {
    #[inline(always)]
    pub(super) fn new(x: usize, y: usize) -> Self {
        Self((y << 16 | x) as u32)
    }

    #[inline(always)]
    fn get(self) -> (usize, usize) {
        ((self.0 & 0xffff) as usize, (self.0 >> 16) as usize)
    }
}

/// The tiles of this many rows lie together in the list, and are called a *course*. It is the height of the squares
/// whose changes are tracked, and of the usual block of chroma.
const COURSE: usize = 8;

/// About how many samples a slice has: enough to be worth a thread, and few enough for the cache.
const SLICE_AREA: usize = 120_000;

/// The rows of a lossless slice that threads share. It has a residual for every sample, so fewer rows are worth
/// a thread.
const LOSSLESS_SLICE_HEIGHT: usize = 2 * LARGEST_BLOCK;

/// How many rows the slices of a plane have, by whether threads share them.
pub(super) fn slice_height(header: &Header, plane: usize, is_shared: bool) -> usize {
    match is_shared && header.is_lossless() {
        true => LOSSLESS_SLICE_HEIGHT,
        false => SLICE_AREA.div_ceil(header.array_size(plane).0).next_multiple_of(LARGEST_BLOCK),
    }
}

/// A plane's residual, in slices from the top that can be written side by side.
#[derive(Default)]
#[cfg_attr(test, derive(Clone))]
pub(in crate::codec) struct Residual(Vec<ResidualSlice>);

impl Residual {
    /// Makes it empty, for an array of `height` rows, and gives its slices.
    pub(in crate::codec) fn start(&mut self, height: usize, slice_height: usize) -> &mut [ResidualSlice] {
        debug_assert!(slice_height.is_multiple_of(LARGEST_BLOCK), "a row of blocks lies in one slice");
        self.0.resize_with(height.div_ceil(slice_height), ResidualSlice::default);
        for (slice, top) in self.0.iter_mut().zip((0..).step_by(slice_height)) {
            slice.rows = top..height.min(top + slice_height);
            refill(&mut slice.course_starts, 1);
        }
        &mut self.0
    }

    /// The slice that has row `y`, and so all of that row of blocks.
    #[inline(always)]
    pub(in crate::codec) fn slice_at(&self, y: usize) -> &ResidualSlice {
        &self.0[index_of(&self.0, y)]
    }
}

/// The slice that has row `y`, among some that are being written.
#[inline(always)]
pub(super) fn slice_for(slices: &mut [ResidualSlice], y: usize) -> &mut ResidualSlice {
    &mut slices[index_of(slices, y)]
}

#[inline(always)]
fn index_of(slices: &[ResidualSlice], y: usize) -> usize {
    slices[1..].partition_point(|slice| slice.rows.start <= y)
}

/// The residual of some rows as a list of tiles, in any order within a course. Tiles that are left out are zero.
#[derive(Default)]
#[cfg_attr(test, derive(Clone))]
pub(in crate::codec) struct ResidualSlice {
    /// The rows of the plane that it covers.
    rows: Range<usize>,
    /// The tiles and their places. Only the first are in use: the vectors are never shortened, which saves filling
    /// them.
    tiles: Vec<Tile>,
    places: Vec<Place>,
    /// Where each course starts, and where the last ends.
    course_starts: Vec<u32>,
}

impl ResidualSlice {
    pub(super) fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    /// Appends at `most` so many tiles to the course that has row `y`. Courses come in order.
    /// `write` fills in tiles and their places, and counts them.
    #[inline(always)]
    pub(super) fn push_tiles(&mut self, y: usize, most: usize, write: impl FnOnce(&mut [Tile], &mut [Place]) -> usize) {
        let (start, course) = (self.count(), (y - self.rows.start) / COURSE);
        if self.tiles.len() < start + most {
            self.tiles.resize(start + most, Tile::default());
            self.places.resize(start + most, Place::default());
        }
        let count = write(&mut self.tiles[start..][..most], &mut self.places[start..][..most]);
        self.course_starts.resize(course + 1, start as u32);
        self.course_starts.push((start + count) as u32);
    }

    #[inline(always)]
    fn count(&self) -> usize {
        self.course_starts.last().map_or(0, |&count| count as usize)
    }

    /// Appends a row of `width` samples, from `values` that go on to the end of a tile. Rows come in order.
    #[inline(always)]
    pub(in crate::codec) fn push_row(&mut self, y: usize, values: &[[i8; TILE_WIDTH]], width: usize) {
        if y.is_multiple_of(2) {
            self.push_tiles(y, values.len(), |_, places| {
                for (column, place) in places.iter_mut().enumerate() {
                    *place = Place::new(column * TILE_WIDTH, y);
                }
                values.len()
            });
        }
        let count = self.count();
        let tiles = &mut self.tiles[count - values.len()..count];
        for (tile, values) in tiles.iter_mut().zip(values) {
            tile.0[y % 2] = *values;
        }
        if let Some(cut_tile) = tiles.get_mut(width / TILE_WIDTH) {
            cut_tile.0[y % 2][width % TILE_WIDTH..].fill(0);
        }
    }

    /// The tiles in some `rows` of the plane, each as `(x, row within those rows, tile)`.
    #[inline(always)]
    pub(in crate::codec) fn tiles_in(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, usize, &Tile)> {
        let (range, height) = (self.range_of(rows.clone()), rows.len());
        let tiles = self.places[range.clone()].iter().map(|place| place.get()).zip(&self.tiles[range]);
        tiles.map(move |((x, y), tile)| (x, y.wrapping_sub(rows.start), tile)).filter(move |&(_, row, _)| row < height)
    }

    /// Whether the courses that these rows lie in have no tile.
    #[inline(always)]
    pub(in crate::codec) fn is_zero_in(&self, rows: Range<usize>) -> bool {
        self.range_of(rows).is_empty()
    }

    #[inline(always)]
    fn range_of(&self, rows: Range<usize>) -> Range<usize> {
        let start = |course: usize| self.course_starts[course.min(self.course_starts.len() - 1)] as usize;
        start((rows.start - self.rows.start) / COURSE)..start((rows.end - self.rows.start).div_ceil(COURSE))
    }

    /// Adds what lies in a row of blocks with these flags to `samples`, which start there.
    #[inline(always)]
    pub(super) fn add_row(
        &self,
        kernels: impl AddTile,
        header: &Header,
        (block_width, rows): (usize, Range<usize>),
        blocks: &[Flags],
        samples: &mut [u8],
        stride: usize,
    ) {
        if self.is_zero_in(rows.clone()) {
            return;
        }
        let (stride, wrapping) = (short_stride(stride), header.is_lossless());
        for (x, row, tile) in self.tiles_in(rows.clone()) {
            prefetch::to_read(std::slice::from_ref(tile), TILES_AHEAD);
            add_clipped(kernels, tile, u32::MAX, wrapping, samples, row * stride + x, stride);
        }
        // In a block with the format's *wide* flag, which is not about its size, the residual counts twice. Adding it
        // again is exact, since both sums clamp in one direction.
        if !wrapping && blocks.iter().fold(Flags::NONE, |all, &own| all | own).has(Flags::WIDE) {
            for (x, row, tile) in self.tiles_in(rows) {
                match wide_columns(blocks, block_width, x) {
                    0 => {}
                    columns => add_clipped(kernels, tile, columns, false, samples, row * stride + x, stride),
                }
            }
        }
    }
}

#[inline(always)]
pub(super) fn clipped<T: Copy + Into<i32>>(values: &[T]) -> [i8; TILE_WIDTH] {
    let mut row = [0; TILE_WIDTH];
    row.iter_mut().zip(values).for_each(|(target, &value)| *target = value.into().clamp(-128, 127) as i8);
    row
}

/// A bit for each column of the tile at `x` that lies in a wide block.
#[inline(always)]
fn wide_columns(blocks: &[Flags], block_width: usize, x: usize) -> u32 {
    let (shift, one_block) = (block_width.trailing_zeros(), u32::MAX >> (TILE_WIDTH - block_width));
    let under_tile = blocks.iter().skip(x >> shift).take(TILE_WIDTH >> shift).enumerate();
    under_tile.fold(0, |columns, (index, block)| {
        columns | ((one_block << (index << shift)) * u32::from(block.has(Flags::WIDE)))
    })
}

/// Adds a tile at `start`. The plain kernel takes the very last one, which may be wider than what is left of the
/// samples.
#[inline(always)]
fn add_clipped(
    kernels: impl AddTile,
    tile: &Tile,
    columns: u32,
    wrapping: bool,
    samples: &mut [u8],
    start: usize,
    stride: usize,
) {
    if let Some(samples) = samples.get_mut(start..start + stride + TILE_WIDTH) {
        kernels.add(tile, columns, wrapping, samples, stride);
    } else {
        Plain.add(tile, columns, wrapping, &mut samples[start..], stride);
    }
}

pub(super) trait AddTile: Copy {
    /// Adds the `columns` of a tile that have their bit set to the start of `samples`.
    fn add(self, tile: &Tile, columns: u32, wrapping: bool, samples: &mut [u8], stride: usize);
}

impl AddTile for Plain {
    fn add(self, tile: &Tile, columns: u32, wrapping: bool, samples: &mut [u8], stride: usize) {
        for (line, mut values) in tile.0.into_iter().enumerate() {
            if columns != u32::MAX {
                values.iter_mut().enumerate().for_each(|(column, value)| *value *= (columns >> column & 1) as i8);
            }
            for (sample, value) in samples[line * stride..].iter_mut().zip(values) {
                let sum = i16::from(*sample) + i16::from(value);
                *sample = if wrapping { sum } else { sum.clamp(0, 255) } as u8;
            }
        }
    }
}

impl<S: Vector> AddTile for S {
    #[inline(always)]
    fn add(self, tile: &Tile, columns: u32, wrapping: bool, samples: &mut [u8], stride: usize) {
        for (start, values) in [(0, &tile.0[0]), (stride, &tile.0[1])] {
            let (samples, mut values) = (&mut samples[start..start + TILE_WIDTH], i8x32::load_array_ref(self, values));
            if columns != u32::MAX {
                values &= <u8x32<S> as SimdBase<S>>::Mask::from_bitmask(self, columns.into()).to_vector();
            }
            let before = load(self, samples);
            store(if wrapping { before + values.to_bytes() } else { add_clamped(before, values) }, samples);
        }
    }
}

/// Residuals are equal if their tiles are, however they are cut into slices. Empty tiles do not count, since the plain
/// and the vector code leave them out differently.
#[cfg(test)]
impl PartialEq for Residual {
    fn eq(&self, other: &Self) -> bool {
        let used_in = |residual: &Self| -> std::collections::BTreeMap<_, Tile> {
            let tiles = residual.0.iter().flat_map(|slice| {
                slice.tiles_in(slice.rows()).map(|(x, row, &tile)| ((x, slice.rows.start + row), tile))
            });
            tiles.filter(|(_, tile)| *tile != Tile::default()).collect()
        };
        used_in(self) == used_in(other)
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
            let tile = Tile([(); 2].map(|()| std::array::from_fn(|_| rng.i8(..))));
            ((tile, rng.bool(), rng.u32(..)), random_samples(rng, 1024, 2).0)
        };
        check_kernel("dsv2 add residual", 200, make, |processor, (tile, wrapping, columns), samples| {
            dispatch!(processor, kernel(kernels) => for x in (0..1024).step_by(TILE_WIDTH) {
                kernels.add(tile, u32::MAX, *wrapping, &mut samples[x..], 1024);
                kernels.add(tile, *columns, false, &mut samples[x..], 1024);
            });
        });
    }
}
