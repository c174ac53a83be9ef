//! What can be wrong with a stream.

use crate::codec::Limits;

/// What was wrong with a packet or a stream.
///
/// ```
/// use gstrsvdec::codec::{Decoder, Error, Settings};
///
/// let error = Decoder::vp3(20_000, 16, &Settings::default()).unwrap_err();
/// assert!(matches!(error, Error::TooLarge { width: 20_000, .. }));
/// assert!(error.is_fatal());
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The picture size is past the [`Limits`].
    #[error("the picture size {width}x{height} is past the limit of {limits}")]
    TooLarge {
        /// The coded width that the stream asks for.
        width: u32,
        /// The coded height that the stream asks for.
        height: u32,
        /// The limits in force.
        limits: Limits,
    },
    /// The stream is of a version or variant that is not implemented.
    #[error("{0}")]
    Unsupported(String),
    /// A header breaks the format's rules.
    #[error("{0}")]
    InvalidHeader(String),
    /// A picture came before the headers that describe it.
    #[error("picture data came before the stream's headers")]
    MissingHeaders,
    /// One packet is damaged.
    #[error("{0}")]
    Damaged(String),
    /// A [`dsv2::Reader`](crate::codec::dsv2::Reader) cannot read its file, or the file has changed.
    #[error("{0}")]
    Read(String),
}

impl Error {
    /// Whether the stream cannot be decoded at all. After other errors, go on with the next packet.
    pub fn is_fatal(&self) -> bool {
        !matches!(self, Self::MissingHeaders | Self::Damaged(_))
    }

    /// Turns the refusal of a header into damage if the stream has been `playing`. Such a header is more
    /// likely damaged than meant.
    pub(in crate::codec) fn into_damage_if(self, playing: bool) -> Self {
        if playing { Self::Damaged(self.to_string()) } else { self }
    }
}

/// The first fault found in a picture that was decoded all the same.
pub(in crate::codec) type Fault = &'static str;

pub(in crate::codec) const CUT_SHORT: Fault = "the packet ends early";
