//! The stages of decoding a picture that all revisions share, in their order.
//!
//! Where the years differ, a stage has a trait that each implements: [`coefficients::Quantiser`],
//! [`transform::Wavelet`] and [`painting::LoopFilters`].

pub(super) mod coefficients;
pub(super) mod transform;

pub(super) mod residual;

pub(super) mod border;
pub(super) mod changes;
mod interpolation;
pub(super) mod painting;
mod prediction;

pub(super) mod cells;
pub(super) mod plan;
pub(super) mod slant;
pub(super) mod strip;
pub(super) mod walk;
pub(super) mod wavefront;
