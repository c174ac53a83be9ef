//! How the transform sees the coefficients: as rows of a rectangle of the array.

use std::ops::Range;

use super::Coefficients;
use crate::codec::toolkit::bits::set_bits;

impl Coefficients {
    #[inline(always)]
    pub(in crate::codec::dsv2::common) fn window(&self, columns: Range<usize>, rows: Range<usize>) -> Window<'_> {
        let meets =
            |range: &Range<usize>, start: usize, length: usize| range.start.max(start) < range.end.min(start + length);
        let bands = self.bands.iter().zip(&self.row_starts).rfold(0, |bands, (band, row_starts)| {
            let is_in = meets(&columns, band.left, band.width) & meets(&rows, band.top, band.height);
            bands << 1 | u64::from(is_in & !row_starts.is_empty())
        });
        Window { coefficients: self, left: columns.start, width: columns.len(), rows, bands }
    }
}

/// A rectangle of the array.
pub(in crate::codec::dsv2::common) struct Window<'a> {
    coefficients: &'a Coefficients,
    left: usize,
    width: usize,
    rows: Range<usize>,
    /// A bit for each band that is in the list and reaches into it.
    bands: u64,
}

impl Window<'_> {
    /// Writes one of its rows over the start of `target`, zeros and all. Only a lossy plane's values
    /// are scaled, and those are in a list.
    #[inline(always)]
    pub(in crate::codec::dsv2::common) fn read(&self, row: usize, target: &mut [i32], scaled: impl Fn(i32) -> i32) {
        let target = &mut target[..self.width];
        if !self.coefficients.array.is_empty() {
            return target.copy_from_slice(self.in_array(self.rows.start + row));
        }
        target.fill(0);
        self.for_each(row..row + 1, |_, column, value| target[column] = scaled(value));
    }

    /// Its part of a row of the array.
    #[inline(always)]
    fn in_array(&self, y: usize) -> &[i32] {
        &self.coefficients.array[y * self.coefficients.array_width + self.left..][..self.width]
    }

    /// Gives `put` the values in some of its `rows`, after their row among those and their column.
    /// Zeros may be left out, and a later value replaces an earlier one in the same place.
    #[inline(always)]
    pub(in crate::codec::dsv2::common) fn for_each(&self, rows: Range<usize>, mut put: impl FnMut(usize, usize, i32)) {
        let Coefficients { bands, row_starts, list, array, .. } = self.coefficients;
        let (top, end) = (self.rows.start + rows.start, self.rows.end.min(self.rows.start + rows.end));
        for y in top..if array.is_empty() { 0 } else { end } {
            self.in_array(y).iter().enumerate().for_each(|(column, &value)| put(y - top, column, value));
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
