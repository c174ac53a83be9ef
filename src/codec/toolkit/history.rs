//! Remembers when each block of a plane last changed.
//!
//! A recycled canvas still holds an earlier picture. Blocks that have not changed since need no
//! copy from the previous picture, and in screen recordings and still scenes that is nearly all.

use std::sync::atomic::{AtomicU64, Ordering};

use super::canvas::Canvas;

/// Each history has its own range of serials, so that a copy of another one's picture looks very old.
static NEXT_RANGE: AtomicU64 = AtomicU64::new(1 << 32);

/// How many pictures lie between two serials. The longest distance stands for any longer one too.
pub(in crate::codec) fn distance(earlier: u64, later: u64) -> u8 {
    u8::try_from(later.wrapping_sub(earlier)).unwrap_or(u8::MAX)
}

/// A block's age in the next picture.
#[inline(always)]
pub(in crate::codec) fn next_age(age: u8, changes: bool) -> u8 {
    // The oldest age is less than the longest distance.
    if changes { 0 } else { age.min(u8::MAX - 2) + 1 }
}

/// Numbers the pictures of a plane. Each canvas keeps the [`Ages`](super::canvas::Ages) of its own picture.
pub(in crate::codec) struct History {
    /// The number of the previous picture. It never goes back, and no picture has 0.
    serial: u64,
}

impl Default for History {
    fn default() -> Self {
        Self { serial: NEXT_RANGE.fetch_add(1 << 32, Ordering::Relaxed) }
    }
}

impl History {
    /// Claims `canvas` for the next picture, which has `columns` x `rows` blocks. The caller must
    /// then set every age.
    ///
    /// Gives how far the canvas is behind the previous picture: it may differ from that in the
    /// blocks whose age there is less.
    pub(in crate::codec) fn claim(&mut self, canvas: &mut Canvas, columns: usize, rows: usize) -> u8 {
        let behind = distance(canvas.serial, self.serial);
        self.serial += 1;
        canvas.serial = self.serial;
        canvas.ages.columns = columns;
        canvas.ages.blocks.resize(columns * rows, 0);
        behind
    }
}
