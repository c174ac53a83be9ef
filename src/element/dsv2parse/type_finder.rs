//! Knows a DSV2 stream by its content.

use crate::codec::dsv2::file::packet::{HEADER_LENGTH, MAGIC, PacketHeader};
use crate::element::caps::DSV2;

/// How far to look in a file that starts within a packet.
const SEARCHED: usize = 1 << 20;

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let caps = gst::Caps::new_empty_simple(DSV2);
    gst::TypeFind::register(Some(plugin), DSV2, gst::Rank::PRIMARY, Some("dsv"), Some(&caps), |find| {
        if let Some(probability) = probability(find) {
            find.suggest(probability, &gst::Caps::new_empty_simple(DSV2));
        }
    })
}

fn probability(find: &mut gst::TypeFind) -> Option<gst::TypeFindProbability> {
    // A header of any version counts here, so that the parser can refuse it by its number.
    if PacketHeader::read(find.peek(0, HEADER_LENGTH as u32)?).is_some() {
        return Some(gst::TypeFindProbability::Maximum);
    }
    let (mut offset, mut length) = (0, 1 << 14);
    while offset < SEARCHED && length > HEADER_LENGTH {
        // A peek past the end gives nothing at all.
        let Some(chunk) = find.peek(offset as i64, length as u32) else {
            length /= 2;
            continue;
        };
        let mut headers = memchr::memmem::find_iter(chunk, MAGIC).filter_map(|at| PacketHeader::read(&chunk[at..]));
        if headers.any(|header| header.is_supported()) {
            return Some(gst::TypeFindProbability::Likely);
        }
        offset += length - HEADER_LENGTH;
    }
    None
}
