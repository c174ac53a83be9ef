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
//! No picture comes out later for it. What unpacking gives follows from a packet's bytes, the metadata and the revision
//! alone. So it is used only if all three turn out as expected, and a wrong preview costs nothing but time.

use std::sync::Mutex;

use super::file::packet::{HEADER_LENGTH, Kind, Metadata, PacketHeader};
use super::revision::Revision;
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
    pub(super) fn body(&self) -> &[u8] {
        &(*self.0).as_ref()[HEADER_LENGTH..]
    }
}

/// What a preview has given, kept until the next packet comes.
pub(super) struct HeadStart<Unpacked>(Mutex<Option<(Preview, (Metadata, Revision), Unpacked)>>);

impl<Unpacked> Default for HeadStart<Unpacked> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<Unpacked> HeadStart<Unpacked> {
    pub(super) fn keep(&self, preview: Preview, read_under: (Metadata, Revision), unpacked: Unpacked) {
        *lock(&self.0) = Some((preview, read_under, unpacked));
    }

    /// What was kept, if it is of the inter picture with this `body`. Nothing stays either way.
    pub(super) fn take(&self, body: &[u8], read_under: (Metadata, Revision)) -> Option<Unpacked> {
        let (preview, expected, unpacked) = lock(&self.0).take()?;
        (expected == read_under && preview.body() == body).then_some(unpacked)
    }
}
