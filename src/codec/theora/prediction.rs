//! Predicts blocks (section 7.9.1), straight onto the canvas.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::batch::{Batch, Masks};
use super::block_list::BlockList;
use super::coding::{Coding, MotionVector};
use super::layout::{PlaneLayout, Position, Rows};
use crate::codec::toolkit::area::{Square, SquareMut};
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::canvas::GREY;
use crate::codec::toolkit::simd::{Plain, Vector, average_down, load_halves, load_quarters, store_quarter, unrolled};

/// A vector component in whole samples, rounded toward zero and away from it. The first table is
/// for half samples, and the second for the quarters that a subsampled plane takes it for.
static WHOLE_SAMPLES: [[[i8; 2]; 256]; 2] = {
    let mut tables = [[[0; 2]; 256]; 2];
    let mut case = 0;
    while case < 2 * 256 {
        let (component, unit) = (case as u8 as i8, 2 << (case / 256));
        tables[case / 256][case % 256] = [component / unit, component / unit + (component % unit).signum()];
        case += 1;
    }
    tables
};

pub(super) trait Average: Copy {
    /// Writes the mean of two squares of 8 or 16, rounded down.
    fn average<const SIDE: usize>(self, target: SquareMut<SIDE>, first: Square<SIDE>, second: Square<SIDE>);
}

impl Average for Plain {
    #[inline(always)]
    fn average<const SIDE: usize>(self, mut target: SquareMut<SIDE>, first: Square<SIDE>, second: Square<SIDE>) {
        unrolled!(line in 0..SIDE => {
            let (first, second) = (*first.line(line), *second.line(line));
            for (column, sample) in target.line(line).iter_mut().enumerate() {
                *sample = first[column].midpoint(second[column]);
            }
        });
    }
}

impl<S: Vector> Average for S {
    #[inline(always)]
    fn average<const SIDE: usize>(self, mut target: SquareMut<SIDE>, first: Square<SIDE>, second: Square<SIDE>) {
        unrolled!(step in 0..SIDE * SIDE / 32 => {
            let line = step * 32 / SIDE;
            let means = average_down(load_lines(self, first, line), load_lines(self, second, line));
            if SIDE == 8 {
                unrolled!(quarter in 0..4 => { store_quarter(means, quarter, target.line(line + quarter)); });
            } else {
                means.split().0.store_slice(target.line(line));
                means.split().1.store_slice(target.line(line + 1));
            }
        });
    }
}

/// Loads as many lines of a square as fill a vector, from the `first` on.
#[inline(always)]
fn load_lines<const SIDE: usize, S: Vector>(simd: S, square: Square<SIDE>, first: usize) -> u8x32<S> {
    let (a, b) = (square.line(first), square.line(first + 1));
    if SIDE == 8 {
        load_quarters(simd, [a, b, square.line(first + 2), square.line(first + 3)])
    } else {
        load_halves(simd, a, b)
    }
}

/// What a plane of an inter frame is predicted from.
#[derive(Clone, Copy)]
pub(super) struct Predictor<'a> {
    pub(super) layout: PlaneLayout,
    pub(super) previous: &'a [u8],
    pub(super) golden: &'a [u8],
}

impl Predictor<'_> {
    /// Predicts the blocks that are more than a copy of the previous picture.
    #[inline(always)]
    pub(super) fn predict(self, kernels: impl Average + Masks, blocks: &BlockList, batch: Batch, rows: &mut Rows) {
        let (positions, vectors) = (batch.of(&blocks.positions), batch.of(&blocks.vectors));
        let (codings, rows) = (batch.of(&blocks.codings), &mut rows.reborrow());
        for index in set_bits(batch.all() & Coding::PREDICTS_MACROBLOCK.among(kernels, codings)) {
            let top_left = positions[index].macroblock_top_left();
            self.predict_square::<16>(kernels, top_left, codings[index], vectors[index], rows);
        }
        for index in set_bits(batch.all() & Coding::PREDICTS_BLOCK.among(kernels, codings)) {
            self.predict_square::<8>(kernels, positions[index], codings[index], vectors[index], rows);
        }
    }

    #[inline(always)]
    fn predict_square<const SIDE: usize>(
        self,
        kernels: impl Average,
        top_left: Position,
        coding: Coding,
        vector: MotionVector,
        rows: &mut Rows,
    ) {
        let (layout, stride, offset) = (self.layout, rows.stride(), rows.offset(top_left.column(), top_left.row()));
        let mut target = SquareMut::<SIDE>::new(rows.samples, offset, stride);
        if coding.is_intra() {
            return unrolled!(line in 0..SIDE => { *target.line(line) = [GREY; SIDE]; });
        }
        let reference = if coding.is_golden() { self.golden } else { self.previous };
        let [right, up] = vector.components();
        let whole = |component: i8, shift: u32| &WHOLE_SAMPLES[shift as usize % 2][usize::from(component as u8)];
        let (right, up) = (whole(right, layout.shifts.0), whole(up, layout.shifts.1));
        let (x, y) = (8 * top_left.column() as isize, 8 * (layout.rows - 1 - top_left.row()) as isize);
        let moved = |rounding: usize| (x + isize::from(right[rounding]), y - isize::from(up[rounding]));
        let inside = |(x, y): (isize, isize)| Square::new(reference, y as usize * stride + x as usize, stride);

        // The near square lies between the far one and the target.
        let far = moved(1);
        if far.0 as usize > 8 * layout.columns - SIDE || far.1 as usize > 8 * layout.rows - SIDE {
            let near = clamped_square::<SIDE>((layout.columns, layout.rows), reference, stride, moved(0));
            let far = if moved(0) == far {
                near
            } else {
                clamped_square::<SIDE>((layout.columns, layout.rows), reference, stride, far)
            };
            kernels.average(
                target,
                Square::new(near.as_flattened(), 0, SIDE),
                Square::new(far.as_flattened(), 0, SIDE),
            );
        } else if moved(0) == far {
            target.copy_from(inside(far));
        } else {
            kernels.average(target, inside(moved(0)), inside(far));
        }
    }
}

/// The square at `(x, y)` from the top left, with the plane's edges repeated outward.
#[inline(never)]
fn clamped_square<const SIDE: usize>(
    (columns, rows): (usize, usize),
    samples: &[u8],
    stride: usize,
    (x, y): (isize, isize),
) -> [[u8; SIDE]; SIDE] {
    let (width, height) = (8 * columns as isize, 8 * rows as isize);
    let inside_x = x.clamp(0, width - SIDE as isize);
    // Each row is laid between repeats of its ends, and the square's part is cut out of that.
    let start = (SIDE as isize + x - inside_x).clamp(0, 2 * SIDE as isize) as usize;
    let padded: [[[u8; SIDE]; 3]; SIDE] = std::array::from_fn(|line| {
        let row = (y + line as isize).clamp(0, height - 1) as usize;
        let inside: [u8; SIDE] = *samples[row * stride + inside_x as usize..].first_chunk().unwrap();
        [[inside[0]; SIDE], inside, [inside[SIDE - 1]; SIDE]]
    });
    padded.each_ref().map(|row| *row.as_flattened()[start..].first_chunk().unwrap())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    #[test]
    fn kernel_average() {
        let make = |rng: &mut fastrand::Rng| (random_samples(rng, 256, 17).0, vec![0; 256 * 16]);
        check_kernel("theora half-sample prediction", 200, make, |processor, reference, samples| {
            dispatch!(processor, kernel(kernels) => for x in (0..240).step_by(24) {
                let (first, second) = (Square::new(reference, x, 256), Square::new(reference, x + 257, 256));
                kernels.average::<16>(SquareMut::new(samples, x, 256), first, second);
                let (first, second) = (Square::new(reference, x + 1, 256), Square::new(reference, x, 256));
                kernels.average::<8>(SquareMut::new(samples, x + 16, 256), first, second);
            });
        });
    }
}
