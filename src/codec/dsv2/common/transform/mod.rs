//! The inverse subband transform (7): from a plane's coefficients to its residual or its samples, a level at a time.

mod band;
mod filter;
mod fine;
mod haar;
mod haar_cells;
mod lifting;
mod low_band;

use std::ops::Range;

pub(in crate::codec) use band::Target;
pub(in crate::codec) use filter::{Filter, Scale, Update};
pub(in crate::codec) use fine::FineMemory;
pub(in crate::codec) use haar::Haar;
pub(in crate::codec) use haar_cells::{Smoothing, Terms, nearest};

use super::coefficients::Coefficients;
use super::painting::Subject;
use super::residual::clipped;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::simd::{Processor, dispatch};
use band::{Output, Region, Term};
use fine::{FINE_LEVELS, FineLevels};
use haar::HaarMemory;
use haar_cells::NARROW_PEAK;
use lifting::{Level, Lifting};
use low_band::LowBand;

pub(in crate::codec) enum Synthesis {
    Haar(Haar),
    Lifting(Filter),
}

/// A year's transform.
pub(in crate::codec) trait Wavelet: Smoothing {
    /// Whether a lifted row of one takes the coefficient next to it for its high-pass term, or zero.
    const LONE_ROW_TAKES_NEIGHBOUR: bool;

    /// For a picture that is not lossless. Level 1 is the finest. In an inter picture, levels 1 to 3 are Haar.
    fn synthesis(header: &Header, plane: usize, level: u32) -> Synthesis;
}

/// Whether a level is one of the two coarsest.
pub(in crate::codec) fn is_top(header: &Header, plane: usize, level: u32) -> bool {
    level + 2 > header.levels(plane)
}

/// The working memory for one width of term.
#[derive(Default)]
struct Memory<T> {
    /// Odd levels read the first, and even levels the second.
    bands: [LowBand<T>; 2],
    haar: HaarMemory<T>,
}

impl<T: Term> Memory<T> {
    fn input(&mut self, level: u32) -> &mut LowBand<T> {
        &mut self.bands[usize::from(level.is_multiple_of(2))]
    }

    fn for_level<'a>(
        &'a mut self,
        level: u32,
        width: usize,
        cell_rows: &Range<usize>,
        target: Option<Target<'a>>,
    ) -> (&'a mut LowBand<T>, &'a mut HaarMemory<T>, Output<'a, T>) {
        let [odd, even] = &mut self.bands;
        let (input, next) = if level % 2 == 1 { (odd, even) } else { (even, odd) };
        if let Some(target) = target {
            return (input, &mut self.haar, Output::Last(target));
        }
        next.reshape(width, 2 * cell_rows.start..2 * cell_rows.end);
        (input, &mut self.haar, Output::Band(next))
    }
}

/// The transform's working memory.
#[derive(Default)]
pub(in crate::codec) struct Transform {
    wide: Memory<i32>,
    lifting: Lifting,
}

impl Transform {
    /// Gives the fine levels instead of undoing them, where their terms fit 16 bits.
    pub(in crate::codec) fn undo<'a, W: Wavelet>(
        &'a mut self,
        subject @ Subject { processor, header, blocks, plane }: Subject<'a>,
        coefficients: &'a Coefficients,
        mut target: Target,
    ) -> Option<FineLevels<'a>> {
        let top = self.wide.input(header.levels(plane));
        top.reshape(1, 0..1);
        top.row_mut(0)[0] = coefficients.mean;

        let may_narrow = header.inter
            && !header.is_lossless()
            && coefficients.detail_bits <= NARROW_PEAK
            && !matches!(processor, Processor::Plain);
        for level in (1..=header.levels(plane)).rev() {
            let (region, input) = (Region::of_level(subject, coefficients, level), self.wide.input(level));
            if may_narrow
                && level <= FINE_LEVELS
                && dispatch!(processor, _ => input.bits(region.low_size())) <= NARROW_PEAK
            {
                return Some(FineLevels { subject, coefficients, level, input: self.wide.input(level) });
            }
            let synthesis = match header.is_lossless() {
                false => W::synthesis(header, plane, level),
                true if is_top(header, plane, level) => Synthesis::Haar(Haar { smoothing: [0; 2], doubled: false }),
                true => Synthesis::Lifting(Filter::PLAIN),
            };
            // Only an intra plane of a few samples ends with Haar, which cannot give samples itself.
            let is_late = level == 1 && matches!((&synthesis, &target), (Synthesis::Haar(_), Target::Samples(..)));
            let (cell_rows, last) =
                (0..region.low_size().1.next_multiple_of(2), (level == 1 && !is_late).then(|| target.reborrow()));
            let (low, memory, output) = self.wide.for_level(level, region.width, &cell_rows, last);
            match synthesis {
                Synthesis::Haar(haar) => {
                    dispatch!(processor, kernels => haar.undo::<_, W>(kernels, region, cell_rows, low, memory, output));
                }
                Synthesis::Lifting(filter) => {
                    let lone_row_takes_neighbour = W::LONE_ROW_TAKES_NEIGHBOUR;
                    let level = Level { filter, header, blocks, region, lone_row_takes_neighbour };
                    self.lifting.undo(processor, &level, low, output);
                }
            }
            if is_late {
                (0..region.height).for_each(|y| target.put_row(y, &[clipped(self.wide.input(0).row(y))], region.width));
            }
        }
        None
    }
}

/// One transform serves all cases, as it does all pictures: nothing may leak from one to the next.
#[cfg(test)]
pub(in crate::codec) fn check_transform<W: Wavelet>(name: &str, inter: bool, lossless: bool) {
    use super::residual::Residual;
    use crate::codec::dsv2::syntax::blocks::Blocks;
    use crate::codec::toolkit::kernel_check::check_kernel;

    let make = |rng: &mut fastrand::Rng| {
        let mut header = Header::random(rng, inter);
        header.quantiser = if lossless { 1 } else { header.quantiser };
        let (blocks, plane) = (Blocks::random(rng, &header), rng.usize(0..2));
        ((header, blocks, plane, Coefficients::random(rng, &header, plane)), (Residual::default(), Vec::new()))
    };
    let transform = std::cell::RefCell::new((Transform::default(), FineMemory::default()));
    check_kernel(name, 600, make, |processor, &(ref header, ref blocks, plane, ref coefficients), (residual, rows)| {
        let (width, height) = header.array_size(plane);
        let stride = width + 2 * band::SPAN;
        let mut samples = vec![0; stride * height];
        let slices = residual.start_in_slices(height, 32);
        let target = if inter { Target::Residual(slices) } else { Target::Samples(&mut samples, stride) };
        let (transform, memory) = &mut *transform.borrow_mut();
        if let Some(fine) = transform.undo::<W>(Subject { processor, header, blocks, plane }, coefficients, target) {
            slices.iter_mut().for_each(|slice| fine.undo::<W>(memory, slice));
        }
        rows.extend(samples.chunks(stride).filter(|_| !inter).map(|row| row[..width].to_vec()));
    });
}
