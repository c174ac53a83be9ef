//! Hints that memory will be needed soon. A hint reads nothing, so its place may lie outside its slice.
//!
//! They matter most between threads. What another core has used may be in a distant cache, and a
//! line takes longer to come from there than to work on.

/// The bytes in a line of the cache.
pub(crate) const LINE: usize = 64;

#[inline(always)]
pub(in crate::codec) fn to_read<T>(values: &[T], place: usize) {
    branches::prefetch_read_data::<T, 0>(values.as_ptr().wrapping_add(place));
}

/// It also takes the line away from the cores that have read it.
#[inline(always)]
pub(in crate::codec) fn to_write<T>(values: &[T], place: usize) {
    branches::prefetch_write_data::<T, 0>(values.as_ptr().wrapping_add(place));
}

/// Brings a whole `table` into the cache, by reading the `field` of one entry in each line. Unlike a hint, a read is
/// never dropped.
///
/// A player's cache is cold at every picture. Look-ups wait for each other, so each of their misses would cost in full.
#[inline(always)]
pub(in crate::codec) fn warm_up<T>(table: &[T], field: impl Fn(&T) -> u8) {
    let lines = table.chunks_exact(LINE / size_of::<T>());
    std::hint::black_box(lines.fold(0, |any, line| any | field(&line[0])));
}
