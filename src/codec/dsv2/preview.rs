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
//! An intra picture, or one with a great many coefficients, is nearly all unpacking. Those go in pairs:
//!
//! ```text
//!        |  packet 1 is sent  | 2 |  packet 3 is sent  | 4 |
//! caller |  unpack 1          |   |  unpack 3          |   |
//! worker |  unpack 2          |   |  unpack 4          |   |
//! ```
//!
//! Each picture still comes out when its own packet is sent. What unpacking gives follows from a packet's bytes, the
//! metadata and the revision alone. So it is used only if all three turn out as expected, and a wrong preview costs
//! nothing but time.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::context::{Context, Unpacked};
use super::file::packet::{HEADER_LENGTH, Kind, PacketHeader, PictureKind};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::pool::lock;

/// The packet that the caller expects to send next.
pub(in crate::codec) struct Preview {
    packet: Box<dyn AsRef<[u8]> + Send + Sync>,
    kind: PictureKind,
    /// Where the picture's own bytes start.
    start: usize,
}

impl Preview {
    /// `None` unless it has a picture. Metadata in front of that is passed over, since it hardly ever changes.
    pub(in crate::codec) fn of(packet: impl AsRef<[u8]> + Send + Sync + 'static) -> Option<Self> {
        let mut offset = 0_usize;
        loop {
            let header = PacketHeader::read(packet.as_ref().get(offset..)?)?;
            if let Kind::Picture(kind) = header.kind {
                return Some(Self { packet: Box::new(packet), kind, start: offset + HEADER_LENGTH });
            }
            offset = offset.checked_add(header.size.max(HEADER_LENGTH))?;
        }
    }

    fn picture_bytes(&self) -> &[u8] {
        &(*self.packet).as_ref()[self.start..]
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
pub(in crate::codec) struct HeadStart {
    early: Mutex<Option<Early>>,
    /// How many pictures have been taken from their previews.
    pub(in crate::codec) used: AtomicU64,
}

impl HeadStart {
    /// Unpacks a `preview` as if nothing changed between it and the picture before, whose `context` this is.
    pub(super) fn unpack(&self, preview: Preview, mut context: Context, crew: &Crew) {
        context.kind = preview.kind;
        let unpacked = context.unpack_as(context.revision, preview.picture_bytes(), crew);
        *lock(&self.early) = Some(Early { preview, context, unpacked });
    }

    /// The picture with this `context` and `bytes`, if it is the one that was previewed. Nothing stays either way.
    pub(super) fn take(&self, context: &Context, bytes: &[u8]) -> Option<Unpacked> {
        let early = lock(&self.early).take()?;
        let read_under = |context: &Context| (context.kind.inter, context.metadata, context.revision);
        let is_same = read_under(&early.context) == read_under(context) && early.preview.picture_bytes() == bytes;
        self.used.fetch_add(is_same.into(), Relaxed);
        is_same.then_some(early.unpacked)
    }
}

#[test]
fn a_preview_finds_its_picture_behind_metadata_and_nothing_in_a_broken_packet() {
    let packet =
        |kind: u8, size: u32, body: &[u8]| [&b"DSV2\x08"[..], &[kind], &[0; 4], &size.to_be_bytes(), body].concat();
    let found =
        |bytes: Vec<u8>| Preview::of(bytes).map(|preview| (preview.kind.inter, preview.picture_bytes().to_vec()));
    let key = packet(0x06, 17, b"key");
    assert_eq!(found(packet(0x07, 19, b"inter")), Some((true, b"inter".into())));
    assert_eq!(found([packet(0x00, 18, b"size"), key.clone()].concat()), Some((false, b"key".into())));
    for size in [0, 17, 40, u32::MAX] {
        assert_eq!(found([packet(0x00, size, b"size"), key.clone()].concat()), None);
    }
}
