//! One plane of a decoded picture.

use std::fmt;
use std::ops::Range;

use crate::codec::toolkit::canvas::{Ages, Serial, SharedCanvas};
use crate::codec::toolkit::history::{COPY_WIDTH, FAR_BEHIND, any_stale, distance};

/// Which picture a copy of a [`Plane`] holds. The default stands for none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Edition(Option<Serial>);

/// One plane of a [`Picture`](super::picture::Picture). Cloning it copies no samples.
///
/// As bytes (`AsRef<[u8]>`) it is `height` rows of `stride` bytes, from the first visible sample.
#[derive(Clone)]
pub struct Plane {
    canvas: SharedCanvas,
    /// The column and row of the first visible sample.
    origin: (usize, usize),
    width: usize,
    height: usize,
}

impl Plane {
    pub(super) fn new(canvas: SharedCanvas, origin: (usize, usize), (width, height): (usize, usize)) -> Self {
        Self { canvas, origin, width, height }
    }

    pub(super) fn shares_memory_with(&self, other: &Self) -> bool {
        SharedCanvas::ptr_eq(&self.canvas, &other.canvas)
    }

    /// Visible samples in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Visible rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// Bytes from the start of one row to the start of the next.
    pub fn stride(&self) -> usize {
        self.canvas.stride()
    }

    /// The visible samples, a row at a time from the top.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.as_ref().chunks_exact(self.stride()).map(|row| &row[..self.width])
    }

    /// Makes `target`, whose rows are `stride` bytes apart, a copy of the visible samples.
    ///
    /// `held` says which picture of this plane the target holds from an earlier call, and is brought
    /// up to date. Where the codec knows what has changed since, only that is written.
    ///
    /// # Panics
    ///
    /// The stride is less than the width, or the target is too small. Nothing is written then.
    #[track_caller]
    pub fn copy_to(&self, target: &mut [u8], stride: usize, held: &mut Edition) {
        assert_fits(target, stride, (self.width, self.height));
        let serial = self.canvas.serial;
        let behind = distance(std::mem::replace(&mut held.0, serial), serial);
        let mut copy = |columns, rows| self.copy_area(columns, rows, target, stride);
        if behind == FAR_BEHIND {
            return copy(0..usize::MAX, 0..usize::MAX);
        }
        let ages = &self.canvas.ages;
        for (row, blocks) in ages.blocks.chunks_exact(ages.columns).enumerate() {
            let rows = row * Ages::SIDE..(row + 1) * Ages::SIDE;
            let is_stale = |piece: &[u8]| any_stale(piece, behind);
            if !is_stale(blocks) {
                continue;
            }
            let mut pieces = blocks.chunks(COPY_WIDTH).map(is_stale).zip((0..).step_by(COPY_WIDTH * Ages::SIDE));
            while let Some((_, start)) = pieces.find(|&(stale, _)| stale) {
                let end = pieces.find(|&(stale, _)| !stale).map_or(usize::MAX, |(_, end)| end);
                copy(start..end, rows.clone());
            }
        }
    }

    /// Copies the visible part of an area of the canvas.
    fn copy_area(&self, columns: Range<usize>, rows: Range<usize>, target: &mut [u8], stride: usize) {
        let visible = |range: Range<usize>, origin: usize, length: usize| {
            range.start.saturating_sub(origin).min(length)..range.end.saturating_sub(origin).min(length)
        };
        let (source, columns) = (self.as_ref(), visible(columns, self.origin.0, self.width));
        let rows = visible(rows, self.origin.1, self.height);
        if columns.len() == stride && stride == self.stride() {
            let samples = rows.start * stride..rows.end * stride;
            return target[samples.clone()].copy_from_slice(&source[samples]);
        }
        for row in rows {
            target[row * stride..][columns.clone()].copy_from_slice(&source[row * self.stride()..][columns.clone()]);
        }
    }
}

/// Panics unless `target` holds `height` rows of `length` bytes, `stride` bytes apart and not overlapping.
#[track_caller]
pub(in crate::codec) fn assert_fits(target: &[u8], stride: usize, (length, height): (usize, usize)) {
    let needed = (height - 1).saturating_mul(stride).saturating_add(length);
    assert!(
        (stride >= length || height == 1) && target.len() >= needed,
        "{height} rows of {length} bytes do not fit in {} bytes with a stride of {stride}",
        target.len()
    );
}

impl AsRef<[u8]> for Plane {
    fn as_ref(&self) -> &[u8] {
        &self.canvas.samples()[self.origin.1 * self.stride() + self.origin.0..][..self.height * self.stride()]
    }
}

impl fmt::Debug for Plane {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Plane({}x{})", self.width, self.height)
    }
}
