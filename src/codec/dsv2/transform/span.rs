//! The unit that the transform works in: a *span* of 16 neighbouring values in a row, which is one or two vectors.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

/// Rows are worked on, and passed over, in spans of this many values.
pub(super) const SPAN: usize = 16;

/// The first `count` spans of a row.
#[inline(always)]
pub(super) fn in_spans<T>(row: &[T], count: usize) -> &[[T; SPAN]] {
    &row.as_chunks().0[..count]
}

#[inline(always)]
pub(super) fn in_spans_mut<T>(row: &mut [T], count: usize) -> &mut [[T; SPAN]] {
    &mut row.as_chunks_mut().0[..count]
}

/// The type of the values that a level works on.
pub(in crate::codec) trait Term: Copy + Default + Into<i32> {
    /// Whether levels of this type keep track of which spans are zero, and pass over those.
    const IS_SPARSE: bool;

    /// Keeps as many of the lowest bits of `value` as the type has.
    fn new(value: i32) -> Self;
}

/// For the last levels of inter pictures, which are most of the work and mostly zero.
impl Term for i16 {
    const IS_SPARSE: bool = true;

    #[inline(always)]
    fn new(value: i32) -> Self {
        value as i16
    }
}

impl Term for i32 {
    const IS_SPARSE: bool = false;

    #[inline(always)]
    fn new(value: i32) -> Self {
        value
    }
}

/// The outputs of a span of Haar cells: two spans in each of two rows.
pub(super) type Rows<'a, T> = [&'a mut [[T; SPAN]; 2]; 2];

/// Sets of spans are looked at so many at a time, as the bits of a mask.
pub(super) const BATCH: usize = 64;

/// A mask of the first `count` spans of a batch, or of all 64 if there are more. `count` is not zero.
#[inline(always)]
pub(super) fn first_bits(count: usize) -> u64 {
    debug_assert!(count > 0);
    u64::MAX >> BATCH.saturating_sub(count)
}

/// A set of the spans of a row. It has a byte for each, since storing one is faster than setting a bit.
#[derive(Default)]
pub(super) struct SpanSet(Vec<u8>);

impl SpanSet {
    /// Makes room for so many `spans`, and for a whole batch from the last of them.
    #[inline(always)]
    pub(super) fn make_room(&mut self, spans: usize) {
        self.0.resize(self.0.len().max(spans + BATCH), 0);
    }

    /// Gives what inserts any of the first `spans`.
    #[inline(always)]
    pub(super) fn inserter(&mut self, spans: usize) -> impl FnMut(usize) {
        let members = &mut self.0[..spans];
        #[inline(always)]
        move |span| members[span] = 1
    }

    /// Removes a batch of spans from `first` on, and gives a mask of those that were in the set.
    #[inline(always)]
    pub(super) fn take_batch<S: Simd>(&mut self, simd: S, first: usize) -> u64 {
        let members = &mut self.0[first..][..BATCH];
        let mask = u8x64::from_slice(simd, members).simd_eq(1).to_bitmask();
        members.fill(0);
        mask
    }
}
