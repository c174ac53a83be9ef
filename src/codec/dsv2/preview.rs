//! Unpacks the next picture while this one is reconstructed, where the caller has shown its packet in advance.
//!
//! Reading the luma coefficients and filtering luma are each one thread's work, and within a picture the second
//! needs the first. Those of two pictures can run side by side:
//!
//! ```text
//!        |  packet 1 is sent  |  packet 2 is sent  |
//! caller |  reconstruct 1     |  reconstruct 2     |
//! worker |  unpack 2          |  unpack 3          |
//! ```
//!
//! Each picture still comes out when its own packet is sent. What unpacking gives follows from a packet's bytes, the
//! metadata and the revision alone. So it is used only if all three turn out as expected, and a wrong preview costs
//! nothing but time.

use std::sync::Mutex;

use super::context::{Context, Unpacked};
use super::file::packet::{HEADER_LENGTH, Kind, PacketHeader};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::pool::lock;

/// The packet that the caller expects to send next.
pub(in crate::codec) struct Preview(Box<dyn AsRef<[u8]> + Send + Sync>);

impl Preview {
    /// `None` unless it is an inter picture. An intra picture mostly comes with metadata, which may change everything.
    pub(in crate::codec) fn of(packet: impl AsRef<[u8]> + Send + Sync + 'static) -> Option<Self> {
        let is_inter = matches!(PacketHeader::read(packet.as_ref())?.kind, Kind::Picture(kind) if kind.inter);
        is_inter.then(|| Self(Box::new(packet)))
    }

    /// The picture's own bytes, which follow the packet's header.
    fn picture_bytes(&self) -> &[u8] {
        &(*self.0).as_ref()[HEADER_LENGTH..]
    }
}

/// A picture that has been unpacked from its preview.
struct Early {
    preview: Preview,
    context: Context,
    unpacked: Unpacked,
}

/// Carries what a preview has given from one picture's task to that of the next.
#[derive(Default)]
pub(super) struct HeadStart(Mutex<Option<Early>>);

impl HeadStart {
    /// Unpacks a `preview` as if nothing changed between it and the picture before, whose `context` this is.
    pub(super) fn unpack(&self, preview: Preview, mut context: Context, crew: &Crew) {
        context.kind.inter = true;
        let unpacked = context.unpack_as(context.revision, preview.picture_bytes(), crew);
        *lock(&self.0) = Some(Early { preview, context, unpacked });
    }

    /// The picture with this `context` and `bytes`, if it is the one that was previewed. Nothing stays either way.
    pub(super) fn take(&self, context: &Context, bytes: &[u8]) -> Option<Unpacked> {
        let early = lock(&self.0).take()?;
        let read_under = |context: &Context| (context.kind.inter, context.metadata, context.revision);
        (read_under(&early.context) == read_under(context) && early.preview.picture_bytes() == bytes)
            .then_some(early.unpacked)
    }
}
