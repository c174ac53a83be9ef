//! Memory that starts on a line of the cache. A vector that straddles two lines costs twice.

use std::ops::{Deref, DerefMut};

use super::prefetch::LINE;

/// Numbers of any one type.
#[derive(Default)]
#[cfg_attr(test, derive(Clone, PartialEq))]
pub(in crate::codec) struct Aligned<T> {
    values: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Aligned<T> {
    pub(in crate::codec) fn zeros(length: usize) -> Self {
        let mut values = vec![T::default(); LINE / size_of::<T>() + length];
        let start = values.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        values.truncate(start + length);
        Self { values, start }
    }

    /// Gives the first `length` values. If it has to grow for that, all become zero.
    #[inline(always)]
    pub(in crate::codec) fn room_for(&mut self, length: usize) -> &mut [T] {
        if self.len() < length {
            *self = Self::zeros(length);
        }
        &mut self[..length]
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.start..]
    }
}

#[test]
fn it_starts_on_a_line_and_keeps_its_values_until_it_grows() {
    let mut words = Aligned::<i16>::default();
    for length in 1..40 {
        assert_eq!(words.room_for(length), vec![0; length]);
        assert_eq!(words.as_ptr().addr() % LINE, 0);
        words.fill(7);
        assert_eq!(words.room_for(1), [7]);
    }
}
