//! Reads and dequantises the coefficients of a plane (5, 6).
//!
//! Nearly all are zero, so only the base band's corner of the array is built, and there is a list of
//! the others. A lossless plane may have so many that the whole array is cheaper. The transform looks
//! at either through a [rectangle](Coefficients::rectangle).

mod band_reader;
mod quantiser;
mod rectangle;

pub(in crate::codec) use quantiser::{Quantiser, Scaling, raised_step};
pub(super) use rectangle::Rectangle;

use crate::codec::dsv2::recycling::refill;
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::codes::Rice;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{Band, Detail, Pairs};
use crate::codec::toolkit::simd::{Processor, dispatch};
use crate::codec::types::error::Fault;
use band_reader::{BandReader, Coefficient, Contexts, Parents, read_base};

/// How far past the end of a row the transform may read.
const OVERRUN: usize = 16;

#[derive(Default)]
pub(in crate::codec) struct Coefficients {
    /// The mean term, which takes the place of the first coefficient of the base band.
    pub(super) mean: i32,
    /// All magnitudes in the list, joined by "or". So no magnitude is larger.
    pub(super) detail_bits: u32,
    bands: [Band; 10],
    /// For each band, where each row starts in the list, and where the last ends. A band with nothing there has none.
    row_starts: [Vec<u32>; 10],
    /// The coefficients of detail in coded order. The vector is never shortened, which saves filling it.
    list: Vec<Coefficient>,
    parents: Parents,
    /// The part of the array that is built, from its top left, and that part's size. No band in the
    /// list reaches into it.
    corner: Vec<i32>,
    corner_size: (usize, usize),
}

impl Coefficients {
    /// Reads a plane. After a fault, what was read before it stands.
    pub(in crate::codec) fn read<Q: Quantiser>(
        &mut self,
        processor: Processor,
        header: &Header,
        blocks: &Blocks,
        plane: usize,
        coded: &[u8],
    ) -> Result<(), Fault> {
        let array = header.array_size(plane);
        (self.mean, self.detail_bits, self.bands) = (0, 0, Band::all(array));
        self.row_starts.iter_mut().for_each(Vec::clear);
        self.clear_corner((self.bands[0].width, self.bands[0].height));
        let mut pairs;
        (self.mean, pairs) = Pairs::<Q::Rice>::open(coded)?;
        // A damaged count must not make the list huge: a pair takes two bits or more.
        let most = (pairs.left() as usize).min(coded.len().saturating_mul(4));
        if header.is_lossless() && most >= array.0 * array.1 / 8 {
            return dispatch!(processor, read_array(_) => self.read_array(pairs, array));
        }
        self.list.resize(most.max(self.list.len()), Coefficient::default());
        let has_contexts = !header.is_lossless() && Q::has_contexts(header);
        let marks = self.parents.start(if has_contexts { array } else { (0, 0) });

        let scaling = if header.is_lossless() { Scaling::NONE } else { Q::base_scaling(header, plane) };
        dispatch!(processor, read_base_band(_) => read_base(&mut pairs, self.bands[0], scaling, marks, &mut self.corner))?;

        let mut count = 0;
        for (&band, row_starts) in self.bands.iter().zip(&mut self.row_starts) {
            let Some(detail @ Detail { tier, .. }) = band.detail else { continue };
            if pairs.pass_over(band.width * band.height) {
                continue;
            }
            row_starts.resize(band.height + 1, u32::MAX);
            let mut reader =
                BandReader { pairs: &mut pairs, band, list: &mut self.list, count: &mut count, row_starts };
            let read = if has_contexts {
                let contexts = Contexts::new::<Q>(header, plane, detail, blocks, marks);
                dispatch!(processor, read_band_by_context(_) => reader.read_by_context(tier, &contexts, &mut self.detail_bits))
            } else {
                let scaling = match header.is_lossless() {
                    true => Scaling::NONE,
                    false => Q::scaling(header, Q::band_step(header, plane, detail), tier, Flags::NONE, false),
                };
                dispatch!(processor, read_band(_) => reader.read_alike(tier, scaling, &mut self.detail_bits))
            };
            if read.is_err() {
                row_starts.iter_mut().for_each(|start| *start = (*start).min(count as u32));
                return read;
            }
        }
        pairs.finish()
    }

    /// Makes the built corner so large, and zero. There is room after it for a span that runs past its end.
    fn clear_corner(&mut self, (width, height): (usize, usize)) -> &mut [i32] {
        self.corner_size = (width, height);
        refill(&mut self.corner, width * height + OVERRUN)
    }

    #[inline(always)]
    fn read_array<R: Rice>(&mut self, mut pairs: Pairs<R>, (width, height): (usize, usize)) -> Result<(), Fault> {
        let array = self.clear_corner((width, height));
        for Band { left, top, width: length, height, detail } in Band::all((width, height)) {
            for row in array.chunks_exact_mut(width).skip(top).take(height) {
                let row = &mut row[left..][..length];
                match detail {
                    None => pairs.read(None, length, |column, value| row[column] = value.signed())?,
                    Some(Detail { tier, .. }) => {
                        pairs.read(Some(tier), length, |column, value| row[column] = value.signed())?
                    }
                }
            }
        }
        pairs.finish()
    }
}

#[cfg(test)]
impl Coefficients {
    /// From nearly empty to dense, and from tiny values to those that overflow.
    pub(super) fn random(rng: &mut fastrand::Rng, header: &Header, plane: usize) -> Self {
        let mut own = Self { bands: Band::all(header.array_size(plane)), ..Self::default() };
        own.clear_corner((own.bands[0].width, own.bands[0].height));
        let (gap, quiet) = (2 << rng.u32(0..12), if rng.u8(..4) == 0 { rng.u32(0..31) } else { rng.u32(17..29) });
        for (band, row_starts) in own.bands.iter().zip(&mut own.row_starts) {
            let mut column = rng.u32(..gap);
            row_starts.push(own.list.len() as u32);
            for row in 0..band.height as u16 {
                while column < band.width as u32 {
                    let value = rng.i32(..) >> quiet | 1;
                    if band.detail.is_some() {
                        own.list.push(Coefficient { column: column as u16, row, value });
                        own.detail_bits |= value.unsigned_abs();
                    } else {
                        own.corner[usize::from(row) * band.width + column as usize] = value;
                    }
                    column += rng.u32(1..gap);
                }
                column -= band.width as u32;
                row_starts.push(own.list.len() as u32);
            }
        }
        own.mean = rng.i32(..) >> rng.u32(0..40).min(31);
        own
    }
}
