//! How the transform sees the coefficients: as rows of a rectangle of the array.

use std::ops::Range;

use super::Coefficients;
use crate::codec::toolkit::bits::set_bits;

impl Coefficients {
    #[inline(always)]
    pub(in crate::codec) fn rectangle(&self, columns: Range<usize>, rows: Range<usize>) -> Rectangle<'_> {
        let meets =
            |range: &Range<usize>, start: usize, length: usize| range.start.max(start) < range.end.min(start + length);
        let bands = self.bands.iter().zip(&self.row_starts).rfold(0, |bands, (band, row_starts)| {
            let is_in = meets(&columns, band.left, band.width) & meets(&rows, band.top, band.height);
            bands << 1 | u64::from(is_in & !row_starts.is_empty())
        });
        let is_built = columns.end <= self.corner_size.0 && rows.end <= self.corner_size.1;
        Rectangle { coefficients: self, left: columns.start, width: columns.len(), rows, bands, is_built }
    }
}

/// A rectangle of the array.
pub(in crate::codec) struct Rectangle<'a> {
    coefficients: &'a Coefficients,
    left: usize,
    width: usize,
    rows: Range<usize>,
    /// A bit for each band that is in the list and reaches into it.
    bands: u64,
    /// Whether it lies wholly in the corner of the array that is built.
    is_built: bool,
}

impl Rectangle<'_> {
    /// One of its rows, if it lies in the corner that is built. The values go on for a span past its end.
    #[inline(always)]
    pub(in crate::codec) fn whole_row(&self, row: usize) -> Option<&[i32]> {
        let (Coefficients { corner, corner_size: (width, _), .. }, y) = (self.coefficients, self.rows.start + row);
        (self.is_built && y < self.rows.end).then(|| &corner[y * width + self.left..])
    }

    pub(in crate::codec) fn width(&self) -> usize {
        self.width
    }

    /// Gives `put` the values in some of its `rows`, after their row among those and their column.
    /// Zeros may be left out, and a later value replaces an earlier one in the same place.
    #[inline(always)]
    pub(in crate::codec) fn for_each(&self, rows: Range<usize>, mut put: impl FnMut(usize, usize, i32)) {
        let Coefficients { bands, row_starts, list, .. } = self.coefficients;
        let (top, end) = (self.rows.start + rows.start, self.rows.end.min(self.rows.start + rows.end));
        for (row, values) in rows.map_while(|row| self.whole_row(row)).enumerate() {
            values[..self.width].iter().enumerate().for_each(|(column, &value)| put(row, column, value));
        }
        for (band, row_starts) in set_bits(self.bands).map(|index| (&bands[index], &row_starts[index])) {
            let start = |y: usize| row_starts[y.saturating_sub(band.top).min(band.height)] as usize;
            // They wrap for a band that starts further left or up.
            let (right, down) = (band.left.wrapping_sub(self.left), band.top.wrapping_sub(top));
            for coefficient in &list[start(top.min(end))..start(end)] {
                let column = right.wrapping_add(coefficient.column.into());
                if column < self.width {
                    put(down.wrapping_add(coefficient.row.into()), column, coefficient.value);
                }
            }
        }
    }
}
