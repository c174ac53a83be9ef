//! Theora and VP3 streams that are written for the test, field by field.

pub mod fields;
mod frames;
mod headers;
pub mod writer;
