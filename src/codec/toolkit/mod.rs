//! The parts that codecs are built from.

pub(super) mod aligned;
pub(super) mod area;
pub(super) mod bits;
pub(super) mod canvas;
pub(super) mod history;
#[cfg(test)]
pub(super) mod kernel_check;
pub(super) mod pool;
pub(super) mod prefetch;
pub(super) mod simd;
