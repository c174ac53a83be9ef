//! The answer to sending a packet.

/// What became of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sent {
    /// The packet is being decoded. Exactly one item will come out for it, in order.
    Picture,
    /// The packet holds no picture. The decoder's [format](crate::codec::Decoder::format) and
    /// [tags](crate::codec::Decoder::tags) may have changed.
    Header,
    /// The packet holds a picture that was passed over: the decoder waits for a key frame, or nothing
    /// needs the picture.
    Skipped,
}
