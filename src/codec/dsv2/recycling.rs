//! Reuse of large `Vec`s from picture to picture.

/// Makes `values` a run of `length` zeros, in the memory that it already has.
#[inline(always)]
pub(super) fn refill<T: Clone + Default>(values: &mut Vec<T>, length: usize) -> &mut [T] {
    values.clear();
    values.resize(length, T::default());
    values
}
