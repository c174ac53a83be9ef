//! Sharpening a cell (9.7): its samples move toward the mean of its darkest or its brightest ones.

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, mask8x32, u8x32};

use super::luma_grid::cells_of;
use crate::codec::Format;
use crate::codec::dsv2::slice::{Pass, Slice};
use crate::codec::dsv2::wavefront::{CellFilter, Corner, Plan, Slant, Walk, corner_of, only, scale_bytes};
use crate::codec::toolkit::canvas::Canvas;
use crate::codec::toolkit::simd::{Processor, Vector, load, store};

/// Samples are classed by these bits.
const CLASS: u8 = 0xf0;

/// Sharpens every cell of a luma plane, for display (10).
pub(in crate::codec) fn sharpen_plane(processor: Processor, format: &Format, plan: &mut Plan, canvas: &mut Canvas) {
    Walk::new(processor, Everywhere(cells_of(format)), plan).advance(Slice::of_canvas(canvas));
}

struct Everywhere((usize, usize));

impl CellFilter for Everywhere {
    const BRIEF_LENGTH: usize = 4;

    fn cells(&self) -> (usize, usize) {
        self.0
    }

    fn filter_row(&self, row: usize, slice: &mut Slice) {
        (0..self.cells().0).for_each(|column| sharpen_cell(slice, corner_of(column, row)));
    }

    fn plan(&self, plan: &mut Plan) {
        let mut line = plan.line(0..self.cells().1);
        line.put(0..self.cells().0, [1; 4]);
        line.finish();
    }

    #[inline(always)]
    fn step<S: Vector>(&self, slant: &mut Slant<S>, brief: &[u8x32<S>]) {
        sharpen_cells(slant, brief[0].simd_eq(1));
    }
}

pub(super) fn sharpen_cell(slice: &mut Slice, corner: Corner) {
    let mut cell = slice.cell(corner);
    sharpen(&mut cell);
    slice.set_cell(corner, cell);
}

fn sharpen(cell: &mut [u8; 16]) {
    let classes = cell.map(|sample| sample & CLASS);
    let (lowest, highest) = (classes.into_iter().fold(CLASS, u8::min), classes.into_iter().fold(0, u8::max));
    if lowest == highest {
        return;
    }
    let [(dark_count, dark), (bright_count, bright)] = [lowest, highest].map(|class| {
        let members = cell.iter().filter(|&sample| sample & CLASS == class);
        let (count, sum) = members.fold((0, 0), |(count, sum), &sample| (count + 1, sum + i32::from(sample)));
        (count, (sum / count).max(1))
    });
    let mid = (dark + bright + 1) >> 1;
    for sample in cell {
        let value = i32::from(*sample);
        *sample = match value.cmp(&mid) {
            std::cmp::Ordering::Less => value + dark_count * (dark - value) / 16,
            std::cmp::Ordering::Equal => value,
            std::cmp::Ordering::Greater => value + bright_count * (bright - value) / 16,
        } as u8;
    }
}

/// [`sharpen_cell`] in the `chosen` lanes.
#[inline(always)]
pub(super) fn sharpen_cells<S: Vector>(slant: &mut Slant<S>, chosen: mask8x32<S>) {
    let cells = slant.area(0);
    let samples = cells.as_flattened();
    let (simd, mut least, mut most) = (samples[0].simd, samples[0], samples[0]);
    for &sample in &samples[1..] {
        (least, most) = (least.min(sample), most.max(sample));
    }
    let chosen = chosen & !(least & CLASS).simd_eq(most & CLASS);
    if chosen.all_false() {
        return;
    }
    let (dark_count, dark) = darkest_class(samples, least & CLASS);
    let (bright_count, bright) = brightest_class(samples, most & CLASS);
    let (mid, dark_weight, bright_weight) =
        (simd.average_up(dark, bright), only(chosen, dark_count << 4), only(chosen, bright_count << 4));
    for bytes in slant.cells() {
        let sample = load(simd, bytes);
        let is_dark = sample.simd_le(mid);
        // No sample is further from its goal than the middle is, so the distance fits a signed byte.
        let distance: i8x32<S> = only(!sample.simd_eq(mid), is_dark.select(dark, bright) - sample).bitcast();
        let change = scale_bytes::<8, S>(is_dark.select(dark_weight, bright_weight), distance.abs().to_bytes());
        store(sample + simd.sign_bytes(change.bitcast(), distance).to_bytes(), bytes);
    }
}

/// How many samples are in the darkest class, and their mean.
///
/// Clamping the others just outside the class, and then just inside, gives sums that differ by
/// their number. The sums wrap, which drops the class's own bits and leaves the low four.
#[inline(always)]
fn darkest_class<S: Vector>(samples: &[u8x32<S>], class: u8x32<S>) -> (u8x32<S>, u8x32<S>) {
    let (mut outside, mut inside) = (u8x32::splat(class.simd, 0), u8x32::splat(class.simd, 0));
    for &sample in samples {
        (outside, inside) = (outside + sample.min(class + 16), inside + sample.min(class + 15));
    }
    let others = outside - inside;
    count_and_mean(class, others, outside - (others << 4))
}

#[inline(always)]
fn brightest_class<S: Vector>(samples: &[u8x32<S>], class: u8x32<S>) -> (u8x32<S>, u8x32<S>) {
    let (mut outside, mut inside) = (u8x32::splat(class.simd, 0), u8x32::splat(class.simd, 0));
    for &sample in samples {
        (outside, inside) = (outside + sample.max(class - 1), inside + sample.max(class));
    }
    count_and_mean(class, inside - outside, inside)
}

/// From the number of `others` in the cell, and the sum of the class's low bits.
#[inline(always)]
fn count_and_mean<S: Vector>(class: u8x32<S>, others: u8x32<S>, mut rest: u8x32<S>) -> (u8x32<S>, u8x32<S>) {
    let count = u8x32::splat(class.simd, 16) - others;
    let (twice, mut mean) = (count + count, class);
    for (multiple, bit) in [((twice + twice) + (twice + twice), 8), (twice + twice, 4), (twice, 2), (count, 1)] {
        let fits = multiple.simd_le(rest).to_vector().to_bytes();
        (rest, mean) = (rest - (multiple & fits), mean | (fits & bit));
    }
    (count, mean.max(1))
}

#[test]
fn kernel_output_sharpening() {
    crate::codec::dsv2::slice::check_pass("dsv2 output sharpening", false, 0, |info, plan| {
        Box::new(Walk::new(info.processor, Everywhere(cells_of(&info.header.format)), plan))
    });
}
