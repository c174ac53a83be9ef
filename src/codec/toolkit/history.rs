//! Remembers when each block of a plane last changed.
//!
//! A recycled canvas still holds an earlier picture. Blocks that have not changed since need no
//! copy from the previous picture, and in screen recordings and still scenes that is nearly all.
//!
//! A *lineage* is a series of pictures of which each is predicted from the one before. Ages count along it.

use std::sync::atomic::{AtomicU64, Ordering};

use super::area::{Area, AreaMut};
use super::canvas::{Ages, Canvas, Serial};

/// Copying goes by this many blocks across, which is a line of the cache.
pub(in crate::codec) const COPY_WIDTH: usize = 8;

/// Each lineage of pictures has its own range of serials, so that a picture of another looks very old.
static NEXT_RANGE: AtomicU64 = AtomicU64::new(1 << 32);

/// How far behind a canvas is that holds a picture from too long ago, or from no lineage or another.
pub(in crate::codec) const FAR_BEHIND: u8 = u8::MAX;

/// How many pictures a copy that holds the picture `held` is behind the picture `wanted`.
pub(in crate::codec) fn distance(held: Option<Serial>, wanted: Option<Serial>) -> u8 {
    let pictures = held.zip(wanted).and_then(|(held, wanted)| wanted.get().checked_sub(held.get()));
    pictures.and_then(|pictures| pictures.try_into().ok()).unwrap_or(FAR_BEHIND)
}

/// A block's age in the next picture.
#[inline(always)]
pub(in crate::codec) fn next_age(age: u8, changes: bool) -> u8 {
    // Ages stop short of `FAR_BEHIND`, so that a canvas that is so far behind lacks every block.
    (age.min(FAR_BEHIND - 2) + 1) & u8::from(changes).wrapping_sub(1)
}

/// Whether a copy that is so many pictures `behind` lacks any of the blocks with these `ages`.
#[inline(always)]
pub(in crate::codec) fn any_stale(ages: &[u8], behind: u8) -> bool {
    ages.iter().fold(false, |stale, &age| stale | (age < behind))
}

impl Canvas {
    /// Claims it for the picture after `previous`, or for the first of a new lineage. No picture may
    /// have two successors. The caller must then set the ages of its `columns` x `rows` blocks.
    ///
    /// Gives how far it is behind `previous`: it may differ from that in the blocks whose age there
    /// is less.
    pub(in crate::codec) fn follow(&mut self, previous: Option<&Self>, (columns, rows): (usize, usize)) -> u8 {
        let before = previous.and_then(|canvas| canvas.serial);
        let before = before.map_or_else(|| NEXT_RANGE.fetch_add(1 << 32, Ordering::Relaxed), Serial::get);
        self.ages.columns = columns;
        self.ages.blocks.resize(columns * rows, 0);
        let held = std::mem::replace(&mut self.serial, Serial::new(before + 1));
        distance(held, Serial::new(before))
    }

    /// Claims it for a picture in which every block is new.
    pub(in crate::codec) fn start_lineage(&mut self, blocks: (usize, usize)) {
        self.follow(None, blocks);
        self.ages.blocks.fill(0);
    }
}

/// One row of blocks in a copy that is some pictures `behind`.
#[derive(Clone, Copy)]
pub(in crate::codec) struct StaleRow<'a> {
    pub(in crate::codec) ages: &'a [u8],
    pub(in crate::codec) behind: u8,
}

impl StaleRow<'_> {
    /// How many of its blocks are stale.
    #[inline(always)]
    pub(in crate::codec) fn count(self) -> usize {
        self.ages.iter().map(|&age| u16::from(age < self.behind)).sum::<u16>().into()
    }

    /// Whether a row with `count` stale blocks is copied as a whole. One run through memory is so much faster that
    /// it pays even where much is drawn over.
    #[inline(always)]
    pub(in crate::codec) fn is_copied_whole(self, count: usize) -> bool {
        count > self.ages.len() / 3 || (count > 0 && self.ages.len() < COPY_WIDTH)
    }

    /// Copies at least the stale blocks, of which there are `count`. Both slices start at the row,
    /// and come with their strides.
    #[inline(always)]
    pub(in crate::codec) fn copy(self, count: usize, source: (&[u8], usize), target: (&mut [u8], usize)) {
        let ((source, source_stride), (target, stride), columns) = (source, target, self.ages.len());
        if count == 0 {
            return;
        } else if self.is_copied_whole(count) && stride == source_stride {
            return target[..Ages::SIDE * stride].copy_from_slice(&source[..Ages::SIDE * stride]);
        } else if self.is_copied_whole(count) {
            return copy_whole_row(columns, (source, source_stride), (target, stride));
        }
        for piece in 0..columns.div_ceil(COPY_WIDTH) {
            // The last piece overlaps the one before it.
            let first = (piece * COPY_WIDTH).min(columns - COPY_WIDTH);
            if any_stale(&self.ages[first..first + COPY_WIDTH], self.behind) {
                let source = Area::<{ 8 * COPY_WIDTH }, 8>::new(source, 8 * first, source_stride);
                AreaMut::new(target, 8 * first, stride).copy_from(source);
            }
        }
    }
}

/// Copies a row of so many `columns` of blocks. Both slices start at the row, and come with their strides.
#[inline(always)]
pub(in crate::codec) fn copy_whole_row(columns: usize, source: (&[u8], usize), target: (&mut [u8], usize)) {
    let ((source, source_stride), (target, stride), length) = (source, target, columns * Ages::SIDE);
    for line in 0..Ages::SIDE {
        target[line * stride..][..length].copy_from_slice(&source[line * source_stride..][..length]);
    }
}
