//! The bits of a picture, read as far as numbers and flags. Finding a file's revision needs no more.

pub(super) mod blocks;
pub(super) mod codes;
pub(super) mod header;
pub(super) mod pairs;
mod short_codes;
