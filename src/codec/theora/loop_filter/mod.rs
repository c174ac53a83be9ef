//! The loop filter (section 7.10).

mod plain;
mod vector;

use std::ops::Range;

use super::layout::{PlaneLayout, Rows};

/// A plane whose coded blocks are to be filtered.
#[derive(Clone, Copy)]
pub(super) struct Edges<'a> {
    pub(super) layout: PlaneLayout,
    pub(super) kinds: &'a [u8],
    /// The filter's limit, from 1 to 127. With 0 it is not run.
    pub(super) limit: u8,
}

/// The filter works in *strips*. Strip `n` is the upper half of block row `n - 1` and the lower half
/// of row `n`, so that there is one more than there are rows. No edge reaches from one strip into
/// another, and they can be filtered in any order.
pub(super) trait LoopFilter: Copy {
    /// `rows` holds the block rows that the strips touch.
    fn filter(self, edges: Edges, strips: Range<usize>, rows: &mut Rows);
}

/// The first lines of a block's halves, from the top.
const UPPER_HALF: usize = 0;
const LOWER_HALF: usize = 4;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    /// Some planes are wider than 64 chunks.
    #[test]
    fn kernel_loop_filter() {
        let make = |rng: &mut fastrand::Rng| {
            let columns = if rng.u8(..50) == 0 { rng.usize(250..270) } else { rng.usize(1..70) };
            let layout = PlaneLayout { columns, rows: rng.usize(1..6), shifts: (0, 0) };
            let (mut kinds, density) = (vec![0; layout.grid_length()], rng.u8(..));
            for (row, column) in (0..layout.rows).flat_map(|row| (0..layout.columns).map(move |column| (row, column))) {
                kinds[layout.cell(column, row)] = if rng.u8(..) <= density { 2 * rng.u8(0..3) + 1 } else { 0 };
            }
            let (samples, stride) = random_samples(rng, 8 * layout.columns, 8 * layout.rows);
            ((layout, stride, kinds, rng.u8(1..128)), samples)
        };
        check_kernel("theora loop filter", 2000, make, |processor, &(layout, stride, ref kinds, limit), samples| {
            let mut rows = Rows::new(samples, stride, layout.rows);
            dispatch!(processor, loop_filter(kernels) => kernels.filter(Edges { layout, kinds, limit }, 0..layout.rows + 1, &mut rows));
        });
    }
}
