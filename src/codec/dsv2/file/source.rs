//! What is known of a stream from outside it.

use super::clock::Rate;
use crate::codec::Limits;
use crate::codec::dsv2::Revision;

/// What the source of the bytes can do.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Access {
    /// Any place is cheap to read, so the walker hops from header to header where it needs no pictures.
    Local,
    /// It can go to another place, but slowly.
    #[default]
    Remote,
    /// It cannot go back.
    Pipe,
    /// It cannot go back, and its pictures must not be kept waiting.
    Live,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Source {
    pub(crate) access: Access,
    pub(crate) limits: Limits,
    /// It takes the place of a guess.
    pub(crate) revision: Option<Revision>,
    /// It takes the place of the stream's own.
    pub(crate) rate: Option<Rate>,
}
