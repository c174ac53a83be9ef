//! The inverse subband transform (7): from a plane's coefficients to its residual or its samples, a level at a time.

mod band;
mod filter;
mod haar;
mod haar_cells;
mod lifting;

pub(in crate::codec) use band::Target;
pub(in crate::codec) use filter::{Filter, Scale, Update};
pub(in crate::codec) use haar::Haar;
pub(in crate::codec) use haar_cells::{Smoothing, Terms, nearest};

use super::coefficients::Coefficients;
use super::painting::Subject;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::simd::{Processor, dispatch};
use band::{LowBand, Output, Region, SPAN, Term};
use haar_cells::NARROW_PEAK;
use lifting::{Level, Lifting};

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
    rows: Vec<[T; SPAN]>,
}

impl<T: Term> Memory<T> {
    fn input(&mut self, level: u32) -> &mut LowBand<T> {
        &mut self.bands[usize::from(level.is_multiple_of(2))]
    }

    fn for_level<'a>(
        &'a mut self,
        level: u32,
        region: &Region,
        target: Option<Target<'a>>,
    ) -> (&'a mut LowBand<T>, &'a mut Vec<[T; SPAN]>, Output<'a, T>) {
        let [odd, even] = &mut self.bands;
        let (input, next) = if level % 2 == 1 { (odd, even) } else { (even, odd) };
        if let Some(target) = target {
            return (input, &mut self.rows, Output::Last(target));
        }
        next.reshape((region.width, region.height));
        (input, &mut self.rows, Output::Band(next))
    }
}

/// The transform's working memory.
#[derive(Default)]
pub(in crate::codec) struct Transform {
    wide: Memory<i32>,
    narrow: Memory<i16>,
    lifting: Lifting,
}

impl Transform {
    pub(in crate::codec) fn undo<W: Wavelet>(
        &mut self,
        Subject { processor, header, blocks, plane }: Subject,
        coefficients: &Coefficients,
        mut target: Target,
    ) {
        if let Target::Residual(residual) = &mut target {
            residual.clear();
        }
        let ((width, height), levels) = (header.array_size(plane), header.levels(plane));
        let top = self.wide.input(levels);
        top.reshape((1, 1));
        top.row_mut(0)[0] = coefficients.mean;

        let may_narrow = header.inter
            && !header.is_lossless()
            && coefficients.detail_bits <= NARROW_PEAK
            && !matches!(processor, Processor::Plain);
        let mut is_narrow = false;
        for level in (1..=levels).rev() {
            let halved = |side: usize| side.div_ceil(1 << (level - 1));
            let region = Region { coefficients, width: halved(width), height: halved(height) };
            if may_narrow && level <= 3 && !is_narrow {
                let (narrow, wide) = (self.narrow.input(level), self.wide.input(level));
                is_narrow = dispatch!(processor, _ => narrow.narrow_from(wide, region.low_size(), NARROW_PEAK));
            }
            let synthesis = match header.is_lossless() {
                false => W::synthesis(header, plane, level),
                true if is_top(header, plane, level) => Synthesis::Haar(Haar { smoothing: [0; 2], doubled: false }),
                true => Synthesis::Lifting(Filter::PLAIN),
            };
            // Only an intra plane of a few samples ends with Haar, which cannot give samples itself.
            let is_late = level == 1 && matches!((&synthesis, &target), (Synthesis::Haar(_), Target::Samples(..)));
            let last = (level == 1 && !is_late).then(|| target.reborrow());
            match synthesis {
                Synthesis::Haar(haar) if is_narrow => {
                    let (low, rows, output) = self.narrow.for_level(level, &region, last);
                    dispatch!(processor, kernels => haar.undo::<_, W>(kernels, region, low, rows, output));
                }
                Synthesis::Haar(haar) => {
                    let (low, rows, output) = self.wide.for_level(level, &region, last);
                    dispatch!(processor, kernels => haar.undo::<_, W>(kernels, region, low, rows, output));
                }
                Synthesis::Lifting(filter) => {
                    debug_assert!(!is_narrow);
                    let (low, _, output) = self.wide.for_level(level, &region, last);
                    let lone_row_takes_neighbour = W::LONE_ROW_TAKES_NEIGHBOUR;
                    self.lifting.undo(
                        processor,
                        &Level { filter, header, blocks, region, lone_row_takes_neighbour },
                        low,
                        output,
                    );
                }
            }
            if is_late {
                (0..height).for_each(|y| target.put_row(y, self.wide.input(0).row(y), width));
            }
        }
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
    let transform = std::cell::RefCell::new(Transform::default());
    check_kernel(name, 600, make, |processor, &(ref header, ref blocks, plane, ref coefficients), (residual, rows)| {
        let (width, height) = header.array_size(plane);
        let stride = width + 2 * SPAN;
        let mut samples = vec![0; stride * height];
        residual.clear();
        let target = if inter { Target::Residual(residual) } else { Target::Samples(&mut samples, stride) };
        transform.borrow_mut().undo::<W>(Subject { processor, header, blocks, plane }, coefficients, target);
        rows.extend(samples.chunks(stride).filter(|_| !inter).map(|row| row[..width].to_vec()));
    });
}
