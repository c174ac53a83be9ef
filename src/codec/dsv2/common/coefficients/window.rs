//! How the transform sees the coefficients: as rows of a rectangle of the array.

use std::ops::Range;

use super::Coefficients;
use super::band_reader::Coefficient;

impl Coefficients {
    pub(in crate::codec::dsv2::common) fn window(&self, columns: Range<usize>, rows: Range<usize>) -> Window<'_> {
        let mut window =
            Window { list: &self.list, width: columns.len(), parts: Default::default(), count: 0, array: None };
        if !self.array.is_empty() {
            let rows = &self.array[rows.start * self.array_width..rows.end * self.array_width];
            window.array = Some((rows.get(columns.start..).unwrap_or_default(), self.array_width));
        }
        for (band, row_starts) in self.bands.iter().zip(&self.row_starts) {
            let shared_rows = rows.start.max(band.top)..rows.end.min(band.top + band.height);
            if !shared_rows.is_empty()
                && columns.start.max(band.left) < columns.end.min(band.left + band.width)
                && let Some(row_starts) = row_starts.get(shared_rows.start - band.top..=shared_rows.end - band.top)
            {
                let (left, top) = (band.left.wrapping_sub(columns.start), band.top.wrapping_sub(rows.start));
                window.parts[window.count] =
                    BandPart { left, top, first_row: shared_rows.start - rows.start, row_starts };
                window.count += 1;
            }
        }
        window
    }
}

/// A rectangle of the array.
pub(in crate::codec::dsv2::common) struct Window<'a> {
    list: &'a [Coefficient],
    width: usize,
    /// So many bands reach into it.
    parts: [BandPart<'a>; 10],
    count: usize,
    /// Where there is no list: the values from its top left to the end of its last row, and their stride.
    array: Option<(&'a [i32], usize)>,
}

/// The rows of a band that lie in a window.
#[derive(Clone, Copy, Default)]
struct BandPart<'a> {
    /// Where the band starts in the window. Outside it, these wrap.
    left: usize,
    top: usize,
    /// The row of the window that `row_starts` begin with.
    first_row: usize,
    row_starts: &'a [u32],
}

impl Window<'_> {
    /// Writes one of its rows over the start of `target`, zeros and all. Only a lossy plane's values
    /// are scaled, and those are in a list.
    #[inline(always)]
    pub(in crate::codec::dsv2::common) fn read(&self, row: usize, target: &mut [i32], scaled: impl Fn(i32) -> i32) {
        let target = &mut target[..self.width];
        if let Some((values, stride)) = self.array {
            return target.copy_from_slice(&values[row * stride..][..self.width]);
        }
        target.fill(0);
        self.for_each(row..row + 1, |_, column, value| target[column] = scaled(value));
    }

    /// Gives `put` the values in some of its `rows`, after their row among those and their column.
    /// Zeros may be left out, and a later value replaces an earlier one in the same place.
    #[inline(always)]
    pub(in crate::codec::dsv2::common) fn for_each(&self, rows: Range<usize>, mut put: impl FnMut(usize, usize, i32)) {
        if let Some((values, stride)) = self.array {
            for (row, values) in values.chunks(stride).skip(rows.start).take(rows.len()).enumerate() {
                (0..self.width).zip(values).for_each(|(column, &value)| put(row, column, value));
            }
        }
        for &BandPart { left, top, first_row, row_starts } in self.parts.iter().take(self.count) {
            let start = |row: usize| row_starts[row.saturating_sub(first_row).min(row_starts.len() - 1)] as usize;
            let top = top.wrapping_sub(rows.start);
            for coefficient in &self.list[start(rows.start)..start(rows.end)] {
                let column = left.wrapping_add(coefficient.column.into());
                if column < self.width {
                    put(top.wrapping_add(coefficient.row.into()), column, coefficient.value);
                }
            }
        }
    }
}
