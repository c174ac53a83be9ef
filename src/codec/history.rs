//! Remembers when each block of a plane last changed.
//!
//! A recycled canvas still holds an earlier picture. Blocks that have not changed since need no
//! copy from the previous picture, and in screen recordings and still scenes that is nearly all.

use super::canvas::Canvas;

#[derive(Default)]
pub(super) struct History {
    /// The number of the previous picture. It never goes back, and no picture has 0.
    serial: u64,
    /// For each block, how many pictures have left it unchanged.
    ages: Vec<u8>,
    stale: Vec<u8>,
}

impl History {
    /// Forgets everything: every block is stale in every canvas.
    pub(super) fn restart(&mut self, blocks: usize) {
        self.serial += 1;
        self.ages.clear();
        self.ages.resize(blocks, 0);
    }

    /// Claims `canvas` for the next picture. Gives, for each block, 1 if the canvas may differ
    /// from the previous picture there and 0 if not.
    pub(super) fn stale_in(&mut self, canvas: &mut Canvas) -> &[u8] {
        let behind = u8::try_from(self.serial.wrapping_sub(canvas.serial)).unwrap_or(u8::MAX);
        self.serial += 1;
        canvas.serial = self.serial;
        self.stale.clear();
        self.stale.extend(self.ages.iter().map(|&age| u8::from(age < behind)));
        &self.stale
    }

    /// Notes which blocks the new picture changed, from block `first` on.
    pub(super) fn record(&mut self, (first, changed): (usize, impl Iterator<Item = bool>)) {
        for (age, changed) in self.ages[first..].iter_mut().zip(changed) {
            // The oldest age is less than the longest distance, which stands for any longer one too.
            *age = if changed { 0 } else { (*age + 1).min(u8::MAX - 1) };
        }
    }
}
