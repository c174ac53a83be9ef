//! The inverse subband transform (7): from a plane's coefficients to its residual or its samples, a level at a time.
//!
//! A *term* is one value at any point of the transform: a coefficient, or what a level has made of them.

mod filter;
mod fine_haar;
mod fine_lifting;
mod haar;
mod haar_cells;
mod level;
mod lifting;
mod low_band;
mod span;

use std::ops::Range;

pub(in crate::codec) use filter::{Filter, Scale, Update};
pub(in crate::codec) use haar::Haar;
pub(in crate::codec) use haar_cells::{Smoothing, Terms, nearest};

use super::coefficients::Coefficients;
use super::plane::PlaneInfo;
use super::residual::ResidualSlice;
use super::slice::Slice;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::simd::{Processor, dispatch};
use fine_haar::{FINE_LEVELS, FineHaar};
use fine_lifting::{FineLifting, LiftingMemory};
use haar::HaarMemory;
use haar_cells::NARROW_PEAK;
use level::{Output, Region, Target};
use lifting::{Level, Lifting};
use low_band::LowBand;
use span::Term;

pub(in crate::codec) enum Synthesis {
    Haar(Haar),
    Lifting(Filter),
}

/// A year's transform.
pub(in crate::codec) trait Wavelet: Smoothing {
    /// A row of length 1 has no high-pass term. This says whether lifting takes the coefficient next to it for that
    /// (7.2), or zero (14.10).
    const LONE_ROW_TAKES_NEIGHBOUR: bool;

    /// How a level is undone, in a picture that is not lossless. Level 1 is the finest. In an inter picture, levels 1
    /// to 3 are Haar.
    fn synthesis(header: &Header, plane: usize, level: u32) -> Synthesis;
}

/// Whether a level is one of the two coarsest.
pub(in crate::codec) fn is_top(header: &Header, plane: usize, level: u32) -> bool {
    level + 2 > header.levels(plane)
}

/// The working memory for one type of term, `i16` or `i32`.
#[derive(Default)]
struct Memory<T> {
    /// Each level reads one of these and writes the other. Odd levels read the first.
    bands: [LowBand<T>; 2],
    haar: HaarMemory<T>,
}

impl<T: Term> Memory<T> {
    fn input(&mut self, level: u32) -> &mut LowBand<T> {
        &mut self.bands[usize::from(level.is_multiple_of(2))]
    }

    /// A level's input, its working memory, and where its `cell_rows` go: to the `target`, or else to the next level.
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
    memory: Memory<i32>,
    lifting: Lifting,
}

/// What is left of an inter plane's transform once its coarse levels are undone.
pub(in crate::codec) enum Remainder<'a> {
    InSlices(FineLevels<'a>),
    /// For every lossy plane in the plain code. In the vector code, only for one whose terms do not fit 16 bits,
    /// which is rare.
    Whole(LastLevel<'a>),
}

/// The last levels of an inter plane, whose slices can be made in any order.
pub(in crate::codec) enum FineLevels<'a> {
    Lossy(FineHaar<'a>),
    Lossless(FineLifting<'a>),
}

/// The working memory in which one thread makes slices.
#[derive(Default)]
pub(in crate::codec) struct FineMemory {
    haar: Memory<i16>,
    lifting: LiftingMemory,
}

impl FineLevels<'_> {
    pub(in crate::codec) fn undo<W: Wavelet>(&self, memory: &mut FineMemory, slice: &mut ResidualSlice) {
        match self {
            Self::Lossy(levels) => levels.undo::<W>(&mut memory.haar, slice),
            Self::Lossless(levels) => {
                levels.undo(&mut memory.lifting, slice.rows(), Target::Residual(std::slice::from_mut(slice)));
            }
        }
    }
}

impl FineLifting<'_> {
    /// Makes a slice of an intra plane's samples.
    pub(in crate::codec) fn draw(&self, memory: &mut FineMemory, slice: Slice) {
        let rows = slice.rows().start as usize..slice.rows().end as usize;
        self.undo(&mut memory.lifting, rows, Target::Samples(slice));
    }
}

/// A transform that has only level 1 left to do, in 32 bits and for the whole plane at once.
pub(in crate::codec) struct LastLevel<'a> {
    transform: &'a mut Transform,
    info: PlaneInfo<'a>,
    coefficients: &'a Coefficients,
}

impl LastLevel<'_> {
    pub(in crate::codec) fn undo_to_residual<W: Wavelet>(self, slices: &mut [ResidualSlice]) {
        self.transform.undo_level::<W>(self.info, self.coefficients, 1, Some(Target::Residual(slices)));
    }
}

/// How a level of any picture is undone.
fn synthesis<W: Wavelet>(PlaneInfo { header, plane, .. }: PlaneInfo, level: u32) -> Synthesis {
    match header.is_lossless() {
        false => W::synthesis(header, plane, level),
        true if is_top(header, plane, level) => Synthesis::Haar(Haar { smoothing: [0; 2], doubled: false }),
        true => Synthesis::Lifting(Filter::LOSSLESS),
    }
}

fn lifting_level<'a, W: Wavelet>(info: PlaneInfo<'a>, filter: Filter, region: Region<'a>) -> Level<'a> {
    let PlaneInfo { header, blocks, .. } = info;
    Level { filter, header, blocks, region, lone_row_takes_neighbour: W::LONE_ROW_TAKES_NEIGHBOUR }
}

impl Transform {
    /// Undoes the levels of an intra or a lossless plane, but for the last two if those can be done in slices.
    pub(in crate::codec) fn undo_until_fine_lifting<'a, W: Wavelet>(
        &'a mut self,
        info: PlaneInfo<'a>,
        coefficients: &'a Coefficients,
    ) -> FineLifting<'a> {
        let levels_left = match [2, 1].map(|level| synthesis::<W>(info, level)) {
            [Synthesis::Lifting(coarser), Synthesis::Lifting(finest)] => {
                Some([(2, coarser), (1, finest)].map(|(level, filter)| {
                    lifting_level::<W>(info, filter, Region::of_level(info, coefficients, level))
                }))
            }
            _ => None,
        };
        let next_level = if levels_left.is_some() { 2 } else { 0 };
        for level in (next_level + 1..=self.start(info, coefficients)).rev() {
            self.undo_level::<W>(info, coefficients, level, None);
        }
        FineLifting { info, levels_left, input: self.memory.input(next_level) }
    }

    /// Undoes the levels of an inter plane until the rest can be done in slices, or only the last is left.
    pub(in crate::codec) fn undo_coarse_inter_levels<'a, W: Wavelet>(
        &'a mut self,
        info: PlaneInfo<'a>,
        coefficients: &'a Coefficients,
    ) -> Remainder<'a> {
        if info.header.is_lossless() {
            return Remainder::InSlices(FineLevels::Lossless(self.undo_until_fine_lifting::<W>(info, coefficients)));
        }
        let mut level = self.start(info, coefficients);
        while !self.fits_16_bits(info, coefficients, level) {
            if level == 1 {
                return Remainder::Whole(LastLevel { transform: self, info, coefficients });
            }
            self.undo_level::<W>(info, coefficients, level, None);
            level -= 1;
        }
        Remainder::InSlices(FineLevels::Lossy(FineHaar { info, coefficients, level, input: self.memory.input(level) }))
    }

    /// Makes the mean term the input of the coarsest level, and gives the number of that.
    fn start(&mut self, info: PlaneInfo, coefficients: &Coefficients) -> u32 {
        let levels = info.header.levels(info.plane);
        let top = self.memory.input(levels);
        top.reshape(1, 0..1);
        top.row_mut(0)[0] = coefficients.mean;
        levels
    }

    /// Whether `level` and all after it can be left to [`FineHaar`]. The plain code always stays in 32 bits,
    /// so that the tests can hold the 16-bit levels against it.
    fn fits_16_bits(&mut self, info: PlaneInfo, coefficients: &Coefficients, level: u32) -> bool {
        let (size, input) = (Region::of_level(info, coefficients, level).low_size(), self.memory.input(level));
        level <= FINE_LEVELS
            && !matches!(info.processor, Processor::Plain)
            && coefficients.detail_bits <= NARROW_PEAK
            && dispatch!(info.processor, find_peak(_) => input.bits(size)) <= NARROW_PEAK
    }

    /// Undoes one level in 32 bits. Without a `target`, its output becomes the input of the next level.
    fn undo_level<W: Wavelet>(
        &mut self,
        info: PlaneInfo,
        coefficients: &Coefficients,
        level: u32,
        target: Option<Target>,
    ) {
        let (processor, region) = (info.processor, Region::of_level(info, coefficients, level));
        let cell_rows = 0..region.low_size().1.next_multiple_of(2);
        let (low, memory, output) = self.memory.for_level(level, region.width, &cell_rows, target);
        match synthesis::<W>(info, level) {
            Synthesis::Haar(haar) => {
                dispatch!(processor, dense_haar(kernels) => haar.undo::<_, W>(kernels, region, cell_rows, low, memory, output));
            }
            Synthesis::Lifting(filter) => {
                self.lifting.undo(processor, &lifting_level::<W>(info, filter, region), 0..region.height, low, output);
            }
        }
    }
}

/// Holds the vector versions against the plain one. One transform serves all cases, as it does all pictures, so that
/// anything that leaks from one to the next shows.
#[cfg(test)]
pub(in crate::codec) fn check_transform<W: Wavelet>(name: &str, inter: bool, lossless: bool) {
    use super::residual::Residual;
    use crate::codec::dsv2::syntax::blocks::Blocks;
    use crate::codec::dsv2::syntax::header::LARGEST_BLOCK;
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
        let stride = width + 2 * span::SPAN;
        let mut samples = vec![0; stride * height];
        // The plain code makes all rows in one slice, so it is also the oracle of the seams between slices.
        let slice_height =
            |least| if matches!(processor, Processor::Plain) { height.next_multiple_of(least) } else { least };
        let slices = residual.start(height, slice_height(LARGEST_BLOCK));
        let info = PlaneInfo { processor, header, blocks, plane };
        let (transform, memory) = &mut *transform.borrow_mut();
        if inter {
            match transform.undo_coarse_inter_levels::<W>(info, coefficients) {
                Remainder::InSlices(fine) => slices.iter_mut().for_each(|slice| fine.undo::<W>(memory, slice)),
                Remainder::Whole(last) => last.undo_to_residual::<W>(slices),
            }
        } else {
            let intra = transform.undo_until_fine_lifting::<W>(info, coefficients);
            let mut rest = Slice::with_margin(&mut samples, stride, (0, 0));
            for top in (0..height).step_by(slice_height(12)).rev() {
                intra.draw(memory, rest.split_off(top as isize));
            }
        }
        rows.extend(samples.chunks(stride).filter(|_| !inter).map(|row| row[..width].to_vec()));
    });
}
