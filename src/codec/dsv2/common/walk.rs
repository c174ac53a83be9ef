//! A loop filter's walk over the cells of a plane, as a pass behind the painting.

use super::plan::{BAND_ROWS, GROUP, LANES, Plan};
use super::strip::{END, Pass, Row, Strip, TOP};
use super::wavefront::{CellFilter, Lanes, run};
use crate::codec::toolkit::simd::{Plain, Processor, Vector, dispatch};

pub(in crate::codec) struct Walk<'a, F> {
    processor: Processor,
    filter: F,
    plan: &'a mut Plan,
    /// The next row of cells in the plain walk, and the next group of steps in a wavefront.
    next: usize,
    first_row: Row,
    is_planned: bool,
    /// See [`Slant::carried`](super::slant::Slant::carried).
    carried: [u8; LANES],
}

impl<'a, F: CellFilter> Walk<'a, F> {
    pub(in crate::codec) fn new(processor: Processor, filter: F, plan: &'a mut Plan) -> Self {
        Self { processor, filter, plan, next: 0, first_row: TOP, is_planned: false, carried: [0; _] }
    }
}

impl<F: CellFilter> Pass for Walk<'_, F> {
    fn first_row(&self) -> Row {
        self.first_row
    }

    fn advance(&mut self, mut strip: Strip) {
        dispatch!(self.processor, kernels => kernels.plan(self, strip.stride));
        dispatch!(self.processor, kernels => kernels.advance(self, &mut strip));
    }
}

trait WalkKernel: Copy {
    fn plan<F: CellFilter>(self, _walk: &mut Walk<F>, _stride: usize) {}

    fn advance<F: CellFilter>(self, walk: &mut Walk<F>, strip: &mut Strip);
}

impl WalkKernel for Plain {
    fn advance<F: CellFilter>(self, walk: &mut Walk<F>, strip: &mut Strip) {
        // A row of cells reaches into the one above and the one below.
        let rows = walk.filter.cells().1;
        while walk.next < rows && 4 * (walk.next as Row + 2) <= strip.end {
            walk.filter.filter_row(walk.next, strip);
            walk.next += 1;
        }
        walk.first_row = if walk.next == rows { END } else { 4 * (walk.next as Row - 1) };
    }
}

impl<S: Vector> WalkKernel for S {
    #[inline(always)]
    fn plan<F: CellFilter>(self, walk: &mut Walk<F>, stride: usize) {
        if !std::mem::replace(&mut walk.is_planned, true) {
            walk.plan.start(walk.filter.cells(), F::BRIEF_LENGTH, stride);
            walk.filter.plan(walk.plan);
        }
    }

    #[inline(always)]
    fn advance<F: CellFilter>(self, walk: &mut Walk<F>, strip: &mut Strip) {
        // A band needs the row of cells below it, and one line more for lanes that overhang.
        let plan = &*walk.plan;
        let ready_bands = usize::try_from(strip.end - 5).unwrap_or(0) / (4 * BAND_ROWS);
        // The group after the last one is loaded too.
        let end = (ready_bands.saturating_mul(plan.period) / GROUP).saturating_sub(1).clamp(walk.next, plan.busy.len());
        run(self, &walk.filter, plan, walk.next..end, strip, &mut walk.carried);
        walk.next = end;
        walk.first_row = match end {
            _ if !plan.busy[end..].contains(&true) => END,
            0 => TOP,
            _ => Lanes::first_row(plan, end - 1),
        };
    }
}

#[cfg(test)]
pub(in crate::codec) use tests::{check_pass, run_in_strips};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dsv2::common::painting::random_picture;
    use crate::codec::dsv2::syntax::blocks::Blocks;
    use crate::codec::dsv2::syntax::header::Header;
    use crate::codec::toolkit::kernel_check::check_kernel;

    /// Runs a pass as the painting would, over a plane of `height` rows that come 32 at a time.
    pub(in crate::codec) fn run_in_strips(pass: &mut dyn Pass, mut plane: Strip, height: usize) {
        for end in (0..height as Row).step_by(32).chain([END]) {
            let mut strip = plane.reborrow();
            strip.split_off(end);
            if pass.first_row() < END {
                pass.advance(strip.split_off(pass.first_row()));
            }
        }
        assert_eq!(pass.first_row(), END);
    }

    /// For a pass that works on a canvas.
    pub(in crate::codec) fn check_pass(
        name: &str,
        inter: bool,
        plane: usize,
        make: impl for<'a> Fn(Processor, &'a Header, &'a Blocks, &'a mut Plan) -> Box<dyn Pass + 'a>,
    ) {
        let plan = std::cell::RefCell::new(Plan::default());
        check_kernel(
            name,
            400,
            |rng| random_picture(rng, inter, plane),
            |processor, (header, blocks), canvas| {
                let height = header.format.plane_size(plane).1;
                run_in_strips(
                    &mut *make(processor, header, blocks, &mut plan.borrow_mut()),
                    Strip::of_canvas(canvas),
                    height,
                );
            },
        );
    }
}
