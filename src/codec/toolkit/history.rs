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

pub(in crate::codec) struct History {
    /// The number of the previous picture. It never goes back, and no picture has 0.
    serial: u64,
    /// For each block, how many pictures have left it unchanged.
    ages: Vec<u8>,
    stale: Vec<u8>,
}

impl Default for History {
    fn default() -> Self {
        Self { serial: NEXT_RANGE.fetch_add(1 << 32, Ordering::Relaxed), ages: Vec::new(), stale: Vec::new() }
    }
}

impl History {
    /// Forgets everything: every block is stale in every canvas.
    pub(in crate::codec) fn restart(&mut self, blocks: usize) {
        self.serial += 1;
        self.ages.clear();
        self.ages.resize(blocks, 0);
    }

    /// Claims `canvas` for the next picture. Gives, for each block, 1 if the canvas may differ
    /// from the previous picture there and 0 if not.
    pub(in crate::codec) fn stale_in(&mut self, canvas: &mut Canvas) -> &[u8] {
        let behind = distance(canvas.serial, self.serial);
        self.serial += 1;
        canvas.serial = self.serial;
        self.stale.clear();
        self.stale.extend(self.ages.iter().map(|&age| u8::from(age < behind)));
        &self.stale
    }

    /// Notes which blocks the new picture changed, from block `first` on.
    pub(in crate::codec) fn record(&mut self, (first, changed): (usize, impl Iterator<Item = bool>)) {
        for (age, changed) in self.ages[first..].iter_mut().zip(changed) {
            // The oldest age is less than the longest distance.
            *age = if changed { 0 } else { (*age + 1).min(u8::MAX - 1) };
        }
    }

    /// Leaves the ages with the finished canvas, for those who keep a copy of it up to date.
    /// `rows` gives the first of `columns` blocks in each row, from the top.
    pub(in crate::codec) fn describe(&self, canvas: &mut Canvas, rows: impl Iterator<Item = usize>, columns: usize) {
        canvas.ages.columns = columns;
        canvas.ages.blocks.clear();
        rows.for_each(|first| canvas.ages.blocks.extend_from_slice(&self.ages[first..][..columns]));
    }
}
