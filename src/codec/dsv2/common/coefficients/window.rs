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
                let (left, top) = (band.left.wrapping_sub(columns.start), shared_rows.start - rows.start);
                window.parts[window.count] = BandPart { left, top, row_starts };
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
    /// In the window. It wraps for a band that starts further left.
    left: usize,
    top: usize,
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
        self.scatter(row, target, |_, value| scaled(value));
    }

    /// Writes the values in one of its rows over the start of `target`, and tells their columns.
    #[inline(always)]
    pub(in crate::codec::dsv2::common) fn scatter<T>(
        &self,
        row: usize,
        target: &mut [T],
        mut convert: impl FnMut(usize, i32) -> T,
    ) {
        let target = &mut target[..self.width];
        if let Some((values, stride)) = self.array {
            let values = values.get(row * stride..).unwrap_or_default();
            target
                .iter_mut()
                .zip(values)
                .enumerate()
                .for_each(|(column, (target, &value))| *target = convert(column, value));
        }
        for &BandPart { left, top, row_starts } in self.parts.iter().take(self.count) {
            let Some(&[start, end, ..]) = row_starts.get(row.wrapping_sub(top)..) else { continue };
            for coefficient in &self.list[start as usize..end as usize] {
                let column = left.wrapping_add(coefficient.column as usize);
                if let Some(target) = target.get_mut(column) {
                    *target = convert(column, coefficient.value);
                }
            }
        }
    }
}
