//! Hints that memory will be needed soon. They read nothing, so a place may lie outside its slice.
//!
//! They matter most between threads. What another core has used may be in a distant cache, and a
//! line takes longer to come from there than to work on.

/// The bytes in a line of the cache.
pub(in crate::codec) const LINE: usize = 64;

#[inline(always)]
pub(in crate::codec) fn to_read<T>(values: &[T], place: usize) {
    branches::prefetch_read_data::<T, 0>(values.as_ptr().wrapping_add(place));
}

/// It also takes the line away from the cores that have read it.
#[inline(always)]
pub(in crate::codec) fn to_write<T>(values: &[T], place: usize) {
    branches::prefetch_write_data::<T, 0>(values.as_ptr().wrapping_add(place));
}
