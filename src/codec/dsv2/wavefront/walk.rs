//! A loop filter's walk over the cells of a plane, as a pass behind the painting.

use super::CellFilter;
use super::lanes::Lanes;
use super::plan::{GROUP, LANES, Plan, SWEEP_ROWS};
use super::steps::run;
use crate::codec::dsv2::slice::{END, Pass, Row, Slice, TOP};
use crate::codec::toolkit::simd::{Plain, Processor, Vector, dispatch};

pub(in crate::codec::dsv2) struct Walk<'a, F> {
    processor: Processor,
    filter: F,
    plan: &'a Plan,
    /// The next row of cells in the plain walk, and the next group of steps in a wavefront.
    next: usize,
    first_row: Row,
    /// What the last step has [left for the next](super::slant::Slant::carried).
    carried: [u8; LANES],
}

impl<'a, F: CellFilter> Walk<'a, F> {
    /// Writes the plan. That needs no samples, so it can be done while those are still on their way.
    pub(in crate::codec::dsv2) fn new(processor: Processor, filter: F, plan: &'a mut Plan) -> Self {
        dispatch!(processor, plan(kernels) => kernels.plan(&filter, plan));
        Self { processor, filter, plan, next: 0, first_row: TOP, carried: [0; _] }
    }
}

impl<F: CellFilter> Pass for Walk<'_, F> {
    fn first_row(&self) -> Row {
        self.first_row
    }

    fn advance(&mut self, mut slice: Slice) {
        dispatch!(self.processor, filter(kernels) => kernels.advance(self, &mut slice));
    }
}

trait WalkKernel: Copy {
    fn plan<F: CellFilter>(self, _filter: &F, _plan: &mut Plan) {}

    fn advance<F: CellFilter>(self, walk: &mut Walk<F>, slice: &mut Slice);
}

impl WalkKernel for Plain {
    fn advance<F: CellFilter>(self, walk: &mut Walk<F>, slice: &mut Slice) {
        // A row of cells reaches into the one above and the one below.
        let rows = walk.filter.cells().1;
        while walk.next < rows && 4 * (walk.next as Row + 2) <= slice.end {
            walk.filter.filter_row(walk.next, slice);
            walk.next += 1;
        }
        walk.first_row = if walk.next == rows { END } else { 4 * (walk.next as Row - 1) };
    }
}

impl<S: Vector> WalkKernel for S {
    #[inline(always)]
    fn plan<F: CellFilter>(self, filter: &F, plan: &mut Plan) {
        plan.start(filter.cells(), F::BRIEF_LENGTH);
        filter.plan(plan);
    }

    #[inline(always)]
    fn advance<F: CellFilter>(self, walk: &mut Walk<F>, slice: &mut Slice) {
        let plan = walk.plan;
        // A sweep needs the row of cells below it, which is 4 rows of samples, and one more for lanes that overhang.
        let ready_sweeps = usize::try_from(slice.end - (4 + 1)).unwrap_or(0) / (4 * SWEEP_ROWS);
        // The group after the last that is filtered gets loaded too, so it must be of a ready sweep.
        let end =
            (ready_sweeps.saturating_mul(plan.period) / GROUP).saturating_sub(1).clamp(walk.next, plan.busy.len());
        run(self, &walk.filter, plan, walk.next..end, slice, &mut walk.carried);
        walk.next = end;
        walk.first_row = match end {
            _ if !plan.busy[end..].contains(&true) => END,
            0 => TOP,
            _ => Lanes::first_row(plan, end - 1),
        };
    }
}
