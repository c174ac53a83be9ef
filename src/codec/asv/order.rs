//! The order in which macroblocks are coded (3.1).

use std::ops::Range;

use crate::codec::Format;

/// The blocks of a macroblock: four of luma, across and then down, and one of each plane of chroma (3.2).
pub(super) const BLOCKS: usize = 6;

/// The side of a macroblock in a plane.
pub(super) fn macroblock_side(plane: usize) -> usize {
    if plane == 0 { 16 } else { 8 }
}

/// The columns and rows of the three areas that are coded one after the other, each in raster order: the whole
/// macroblocks, a partial column at the right, and a partial row at the bottom.
pub(super) struct Order([(Range<usize>, Range<usize>); 3]);

impl Order {
    pub(super) fn new(format: Format) -> Self {
        let (width, height) = format.plane_size(0);
        let (whole_columns, columns) = (width / 16, width.div_ceil(16));
        let (whole_rows, rows) = (height / 16, height.div_ceil(16));
        Self([
            (0..whole_columns, 0..whole_rows),
            (whole_columns..columns, 0..whole_rows),
            (0..columns, whole_rows..rows),
        ])
    }

    /// How many macroblocks a picture has.
    pub(super) fn count(&self) -> usize {
        self.0.iter().map(|(columns, rows)| columns.len() * rows.len()).sum()
    }

    /// Where the `macroblocks` with these numbers lie: a row and some of its columns at a time, in coded order.
    pub(super) fn rows_of(&self, mut macroblocks: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        std::iter::from_fn(move || {
            let (row, columns) = self.rest_of_row(macroblocks.start).filter(|_| !macroblocks.is_empty())?;
            let count = columns.len().min(macroblocks.len());
            macroblocks.start += count;
            Some((row, columns.start..columns.start + count))
        })
    }

    /// The row of a macroblock, and the columns from its own to the end of its area.
    fn rest_of_row(&self, mut number: usize) -> Option<(usize, Range<usize>)> {
        for (columns, rows) in &self.0 {
            match number.checked_sub(columns.len() * rows.len()) {
                Some(rest) => number = rest,
                None => {
                    return Some((
                        rows.start + number / columns.len(),
                        columns.start + number % columns.len()..columns.end,
                    ));
                }
            }
        }
        None
    }
}

/// The example of section 3.1.
#[test]
fn the_edges_of_a_picture_come_last() {
    let order = Order::new(Format::new(56, 56, crate::codec::Subsampling::Yuv420));
    let expected = [(0, 1..3), (1, 0..3), (2, 0..3), (0, 3..4), (1, 3..4), (2, 3..4), (3, 0..3)];
    assert_eq!((order.count(), Vec::from_iter(order.rows_of(1..15))), (16, expected.to_vec()));
}
