//! The inverse subband transform: from a plane's coefficients to its residual, a level at a time.

mod haar;
mod lifting;

pub(super) use lifting::{Filter, Scale, Update};

use super::coefficients::Coefficients;
use super::residual::Residual;
use super::syntax::blocks::Blocks;
use super::syntax::header::Header;
use crate::codec::toolkit::simd::{Processor, dispatch};
use haar::{Haar, NARROW_PEAK};
use lifting::Lifting;

/// Room on each side of a row, for neighbours and for vectors that run past its end.
const MARGIN: usize = 32;

/// The low-pass coefficients that one level leaves for the next.
#[derive(Default)]
struct LowBand<T> {
    values: Vec<T>,
    stride: usize,
}

impl<T: Copy + Default> LowBand<T> {
    /// Its values are left as they are.
    fn reshape(&mut self, (width, height): (usize, usize)) {
        self.stride = width.next_multiple_of(MARGIN) + MARGIN;
        let length = self.stride * height + 2 * MARGIN;
        if self.values.len() < length {
            self.values.resize(length, T::default());
        }
    }

    #[inline(always)]
    fn start_of(&self, row: usize) -> usize {
        MARGIN + row * self.stride
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[T] {
        &self.values[self.start_of(row)..][..self.stride]
    }

    #[inline(always)]
    fn rows_mut(&mut self, first: usize) -> &mut [T] {
        let start = self.start_of(first);
        &mut self.values[start..]
    }
}

/// Where a level's rows go.
enum Output<'a, T> {
    Band(&'a mut LowBand<T>),
    Residual(&'a mut Residual),
}

impl Output<'_, i32> {
    #[inline(always)]
    fn put_row(&mut self, row: usize, values: &[i32]) {
        match self {
            Self::Band(band) => band.rows_mut(row)[..values.len()].copy_from_slice(values),
            Self::Residual(residual) => residual.push_row(row, values),
        }
    }
}

/// The top left part of the array that one level rebuilds.
#[derive(Clone, Copy)]
struct Region<'a> {
    coefficients: &'a Coefficients,
    width: usize,
    height: usize,
}

impl Region<'_> {
    /// The size of its low-pass part.
    #[inline(always)]
    fn low_size(&self) -> (usize, usize) {
        (self.width.div_ceil(2), self.height.div_ceil(2))
    }
}

enum Synthesis {
    Haar(Haar),
    Lifting(Filter),
}

impl Synthesis {
    /// For `level` of `levels`; level 1 is the finest.
    fn choose(header: &Header, plane: usize, level: u32, levels: u32) -> Self {
        let (top, quantiser) = (level + 2 > levels, header.quantiser);
        let haar = |smoothing| {
            Self::Haar(Haar { smoothing, doubled: !header.is_lossless() && level >= 6 && level + 3 >= levels })
        };
        match (header.inter, plane, level) {
            _ if header.is_lossless() && top => haar(0),
            _ if header.is_lossless() => Self::Lifting(Filter::PLAIN),
            (inter, 0, 4) => Self::Lifting(header.revision.coarse_filter(inter)),
            (true, 0, _) => haar(quantiser / 14),
            (true, ..) => haar(0),
            (false, 0, 1) => Self::Lifting(Filter::FINE),
            (false, 0, 2) => Self::Lifting(Filter::ADAPTIVE),
            (false, 0, 3) => haar(quantiser / 8),
            (false, 0, _) => haar(quantiser / 2),
            (false, ..) if top => haar(quantiser / 2),
            (false, ..) => Self::Lifting(Filter::CHROMA),
        }
    }
}

/// The transform's working memory.
#[derive(Default)]
pub(super) struct Transform {
    /// Odd levels read the first of two bands and even ones the second.
    wide: [LowBand<i32>; 2],
    narrow: [LowBand<i16>; 2],
    wide_rows: Vec<i32>,
    narrow_rows: Vec<i16>,
    lifting: Lifting,
}

impl Transform {
    pub(super) fn undo(
        &mut self,
        processor: Processor,
        header: &Header,
        blocks: &Blocks,
        plane: usize,
        coefficients: &Coefficients,
        residual: &mut Residual,
    ) {
        residual.tiles.clear();
        let (width, height) = header.array_size(plane);
        let levels = width.max(height).next_power_of_two().ilog2();
        let (top, _) = input_and_output(&mut self.wide, levels);
        top.reshape((1, 1));
        top.rows_mut(0)[0] = coefficients.mean;

        // The last three levels of an inter picture are Haar, which never makes values much larger.
        let may_narrow =
            header.inter && coefficients.detail_peak <= NARROW_PEAK && !matches!(processor, Processor::Plain);
        let mut is_narrow = false;
        for level in (1..=levels).rev() {
            let region = Region {
                coefficients,
                width: width.div_ceil(1 << (level - 1)),
                height: height.div_ceil(1 << (level - 1)),
            };
            let (wide, next_wide) = input_and_output(&mut self.wide, level);
            let (narrow, next_narrow) = input_and_output(&mut self.narrow, level);
            if may_narrow && level <= 3 && !is_narrow {
                is_narrow = dispatch!(processor, _ => narrow_band(wide, narrow, region.low_size()));
            }
            match Synthesis::choose(header, plane, level, levels) {
                Synthesis::Haar(haar) if is_narrow => {
                    let output = output(level, &region, next_narrow, residual);
                    dispatch!(processor, kernels => haar.undo(kernels, region, narrow, &mut self.narrow_rows, output));
                }
                Synthesis::Haar(haar) => {
                    let output = output(level, &region, next_wide, residual);
                    dispatch!(processor, kernels => haar.undo(kernels, region, wide, &mut self.wide_rows, output));
                }
                Synthesis::Lifting(filter) => {
                    let output = output(level, &region, next_wide, residual);
                    dispatch!(processor, _ => self.lifting.undo(filter, header, blocks, region, wide, output));
                }
            }
        }
    }
}

fn input_and_output<T>([odd, even]: &mut [T; 2], level: u32) -> (&mut T, &mut T) {
    if level % 2 == 1 { (odd, even) } else { (even, odd) }
}

fn output<'a, T: Copy + Default>(
    level: u32,
    region: &Region,
    band: &'a mut LowBand<T>,
    residual: &'a mut Residual,
) -> Output<'a, T> {
    if level == 1 {
        return Output::Residual(residual);
    }
    // Haar writes rows in pairs.
    band.reshape((region.width, region.height.next_multiple_of(2)));
    Output::Band(band)
}

/// Copies a band into 16 bits, and gives whether its values are small enough to go on there.
#[inline(always)]
fn narrow_band(wide: &LowBand<i32>, narrow: &mut LowBand<i16>, (width, height): (usize, usize)) -> bool {
    narrow.reshape((width, height));
    let mut peak = 0;
    for row in 0..height {
        for (target, value) in narrow.rows_mut(row).iter_mut().zip(&wide.row(row)[..width]) {
            peak = value.unsigned_abs().max(peak);
            *target = *value as i16;
        }
    }
    peak <= NARROW_PEAK
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::check_kernel;
    use std::cell::RefCell;

    /// One transform serves all cases, as it does all pictures: nothing may leak from one to the next.
    fn check(name: &str, inter: bool, lossless: bool) {
        let make = |rng: &mut fastrand::Rng| {
            let mut header = Header::random(rng, inter);
            header.quantiser = if lossless { 1 } else { header.quantiser };
            let (blocks, plane) = (Blocks::random(rng, &header), rng.usize(0..2));
            let coefficients = Coefficients::random(rng, &header, &blocks, plane);
            ((header, blocks, plane, coefficients), Tiles(Residual::default()))
        };
        let transform = RefCell::new(Transform::default());
        check_kernel(name, 600, make, |processor, (header, blocks, plane, coefficients), Tiles(residual)| {
            transform.borrow_mut().undo(processor, header, blocks, *plane, coefficients, residual);
        });
    }

    /// Empty tiles may or may not be left out.
    struct Tiles(Residual);

    impl Clone for Tiles {
        fn clone(&self) -> Self {
            Self(Residual { tiles: self.0.tiles.clone() })
        }
    }

    impl PartialEq for Tiles {
        fn eq(&self, other: &Self) -> bool {
            let [own, other] = [self, other].map(|tiles| tiles.0.tiles.iter().filter(|tile| tile.rows != [[0; 32]; 2]));
            own.eq(other)
        }
    }

    #[test]
    fn kernel_inverse_transform() {
        check("dsv2 transform, inter", true, false);
        check("dsv2 transform, intra", false, false);
        check("dsv2 transform, lossless", true, true);
    }
}
