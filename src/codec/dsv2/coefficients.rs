//! Reads and dequantises the coefficients of a plane.
//!
//! Nearly all are zero, so the plane's array is never built: each band keeps a list of the others,
//! and the transform asks for one row of the array at a time.

use std::ops::Range;

use super::quantiser::{base_step, detail_steps};
use super::syntax::blocks::Blocks;
use super::syntax::codes::Codes;
use super::syntax::header::Header;
use crate::codec::api::error::{CUT_SHORT, Fault};
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::simd::load_u32;

use super::syntax::pairs::END_OF_PLANE;

#[derive(Clone, Copy)]
struct Coefficient {
    /// At first its place in its band's raster order, and later its column in the band.
    place: u32,
    value: i32,
}

/// A rectangle of the array. Where sizes do not halve evenly, bands overlap.
#[derive(Default)]
struct Band {
    left: usize,
    top: usize,
    width: usize,
    height: usize,
    coefficients: Vec<Coefficient>,
    /// Where each row's coefficients start, and where the last row's end.
    row_starts: Vec<u32>,
}

/// The left and top of the band of one orientation, given the size of the bands in its tier.
fn corner(orientation: usize, (width, height): (usize, usize)) -> (usize, usize) {
    [(width, 0), (0, height), (width, height)][orientation]
}

#[derive(Default)]
pub(super) struct Coefficients {
    /// The base band, then three tiers of three orientations from coarse to fine.
    bands: [Band; 10],
    /// The top left of the array. It overrides the base band's.
    pub(super) mean: i32,
    /// No magnitude outside the base band is larger.
    pub(super) detail_peak: u32,
    /// A bit for each place of the array that can be a parent: whether it is non-zero.
    occupied: Vec<u64>,
}

impl Coefficients {
    pub(super) fn rice_codes(&self) -> usize {
        self.bands[1..].iter().map(|band| band.coefficients.len()).sum()
    }

    /// Calls `put` with the column, counted from `columns.start`, and the value of each non-zero
    /// coefficient in a part of a row. A later call for the same column overrides an earlier one.
    #[inline(always)]
    pub(super) fn for_each_in(&self, row: usize, columns: Range<usize>, mut put: impl FnMut(usize, i32)) {
        for band in &self.bands {
            let row = row.wrapping_sub(band.top);
            if row < band.height && band.left < columns.end && columns.start < band.left + band.width {
                for coefficient in &band.coefficients[band.row_starts[row] as usize..band.row_starts[row + 1] as usize]
                {
                    let column = (band.left + coefficient.place as usize).wrapping_sub(columns.start);
                    if column < columns.len() {
                        put(column, coefficient.value);
                    }
                }
            }
        }
    }

    /// Takes a coded plane off the start of `bytes`. After a fault, what was read before it stands.
    #[inline(always)]
    pub(super) fn read(
        &mut self,
        header: &Header,
        blocks: &Blocks,
        plane: usize,
        bytes: &mut &[u8],
    ) -> Result<(), Fault> {
        let (width, height) = header.array_size(plane);
        let halved = |times: usize| (width.div_ceil(1 << times), height.div_ceil(1 << times));
        for (index, band) in self.bands.iter_mut().enumerate() {
            let detail = index.checked_sub(1);
            (band.width, band.height) = halved(3 - detail.unwrap_or(0) / 3);
            (band.left, band.top) = detail.map_or((0, 0), |detail| corner(detail % 3, (band.width, band.height)));
            band.coefficients.clear();
        }
        self.mean = 0;

        let length = bytes.split_off(..4).map_or(0, |length| load_u32(length).swap_bytes() as usize);
        let coded;
        (coded, *bytes) = bytes.split_at(length.min(bytes.len()));
        let read = self.read_values(coded);
        self.dequantise(header, blocks, plane, halved(4));
        read
    }

    #[inline(always)]
    fn read_values(&mut self, coded: &[u8]) -> Result<(), Fault> {
        let mut bits: BitReader = BitReader::new(coded);
        self.mean = bits.signed()?;
        bits.align();
        let mut left = bits.read(24);
        let mut place = if left > 0 { u64::from(bits.unsigned()?) } else { 0 };
        let mut rice_state = super::syntax::codes::Rice2025::default();
        for (index, band) in self.bands.iter_mut().enumerate() {
            let (area, damping) = ((band.width * band.height) as u64, (index as u32).saturating_sub(1) / 3);
            while left > 0 && place < area {
                let value = if index == 0 { bits.non_zero()? } else { bits.rice(&mut rice_state, damping)? }.signed();
                band.coefficients.push(Coefficient { place: place as u32, value });
                left -= 1;
                if left > 0 {
                    place += 1 + u64::from(bits.unsigned()?);
                }
            }
            place = place.saturating_sub(area);
        }
        if left == 0 && bits.rest().first() == Some(&END_OF_PLANE) {
            Ok(())
        } else {
            Err(if bits.rest().is_empty() { CUT_SHORT } else { "a plane fails its end-of-plane check" })
        }
    }

    /// `parent_size` is the size of the bands that the coarsest tier descends from.
    #[inline(always)]
    fn dequantise(&mut self, header: &Header, blocks: &Blocks, plane: usize, mut parent_size: (usize, usize)) {
        // The parents of the finest tier can reach one place into it.
        let (reach_across, reach_down) = (self.bands[9].left + 1, self.bands[9].top + 1);
        let stride = (2 * reach_across).next_multiple_of(64);
        self.occupied.clear();
        self.occupied.resize(stride / 64 * reach_down, 0);
        let occupied = &mut self.occupied[..];
        let mut peak = 0;
        for (index, band) in self.bands.iter_mut().enumerate() {
            let own = band.top * stride + band.left;
            let occupy = |occupied: &mut [u64], column: usize, row: usize| {
                let bit = own + row * stride + column;
                if let Some(word) = occupied.get_mut(bit / 64) {
                    *word |= 1 << (bit % 64);
                }
            };
            if header.is_lossless() {
                peak = u32::MAX;
                band.place_each(|_, _, value| value);
            } else if let Some(detail) = index.checked_sub(1) {
                let steps = detail_steps(header, plane, detail / 3, detail % 3);
                let (parent_left, parent_top) = corner(detail % 3, parent_size);
                let (across, down) = (header.columns * 16384 / band.width, header.rows * 16384 / band.height);
                band.place_each(
                    #[inline(always)]
                    |column, row, value| {
                        let block = &blocks.all[((row * down) >> 14) * header.columns + ((column * across) >> 14)];
                        let parent = (parent_top + row / 2) * stride + parent_left + column / 2;
                        let rooted = occupied[parent / 64] >> (parent % 64) & 1;
                        let step = steps[usize::from(block.flags % 8)][rooted as usize];
                        occupy(occupied, column, row);
                        let value = scale(value, step, step >> 1);
                        peak = peak.max(value.unsigned_abs());
                        value
                    },
                );
                if detail % 3 == 2 {
                    parent_size = (band.width, band.height);
                }
            } else {
                let (step, bias) = base_step(header, plane);
                band.place_each(|column, row, value| {
                    occupy(occupied, column, row);
                    scale(value, step, bias)
                });
            }
        }
        self.detail_peak = peak;
    }
}

#[inline(always)]
fn scale(value: i32, step: i32, bias: i32) -> i32 {
    let sign = value >> 31;
    value.wrapping_mul(step).wrapping_add((bias ^ sign) - sign)
}

impl Band {
    /// Works out the column and row of each coefficient in turn, and replaces its value.
    #[inline(always)]
    fn place_each(&mut self, mut new_value: impl FnMut(usize, usize, i32) -> i32) {
        self.row_starts.clear();
        self.row_starts.resize(self.height + 1, 0);
        // Exact while a place times the width stays below 2^40, which the longest side ensures.
        let (width, reciprocal) = (self.width, (1 << 40) / self.width as u64 + 1);
        let row_ends = &mut self.row_starts[1..];
        for (index, coefficient) in self.coefficients.iter_mut().enumerate() {
            let row = ((u64::from(coefficient.place) * reciprocal) >> 40) as usize;
            let column = coefficient.place as usize - row * width;
            *coefficient = Coefficient { place: column as u32, value: new_value(column, row, coefficient.value) };
            row_ends[row] = index as u32 + 1;
        }
        let mut end = 0;
        for row_end in row_ends {
            end = end.max(*row_end);
            *row_end = end;
        }
    }
}

#[cfg(test)]
impl Coefficients {
    /// From nearly empty to dense, and from tiny values to those that overflow.
    pub(super) fn random(rng: &mut fastrand::Rng, header: &Header, blocks: &Blocks, plane: usize) -> Self {
        let mut coefficients = Self::default();
        coefficients.read(header, blocks, plane, &mut &[][..]).expect_err("there is nothing to read");
        let (gap, quiet) = (2 << rng.u32(0..12), if rng.u8(..4) == 0 { rng.u32(0..31) } else { rng.u32(26..31) });
        for band in &mut coefficients.bands {
            let mut place = rng.u32(..gap);
            while (place as usize) < band.width * band.height {
                band.coefficients.push(Coefficient { place, value: rng.i32(..) >> quiet | 1 });
                place += rng.u32(1..gap);
            }
        }
        let (width, height) = header.array_size(plane);
        coefficients.dequantise(header, blocks, plane, (width.div_ceil(16), height.div_ceil(16)));
        coefficients.mean = rng.i32(..) >> rng.u32(0..32);
        coefficients
    }
}
