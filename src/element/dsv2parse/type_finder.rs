//! Knows a DSV2 stream by its content.

use gst::{Rank, TypeFindProbability};

use crate::codec::dsv2::file::packet::{HEADER_LENGTH, MAGIC, PacketHeader};
use crate::element::caps::DSV2;

/// How far to look in a file that starts within a packet.
const SEARCHED: usize = 1 << 20;

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let caps = gst::Caps::new_empty_simple(DSV2);
    gst::TypeFind::register(Some(plugin), DSV2, Rank::PRIMARY, Some("dsv"), Some(&caps), |find| {
        // A header of any version counts here, so that the parser can refuse it by its number.
        if find.peek(0, HEADER_LENGTH as u32).and_then(PacketHeader::read).is_some() {
            find.suggest(TypeFindProbability::Maximum, &gst::Caps::new_empty_simple(DSV2));
        }
    })?;
    // Type finders run in order of rank until one is sure, so other formats do not pay for this search.
    gst::TypeFind::register(Some(plugin), "video/x-dsv2-midstream", Rank::NONE + 1, None, Some(&caps), |find| {
        if has_header(find) {
            find.suggest(TypeFindProbability::Likely, &gst::Caps::new_empty_simple(DSV2));
        }
    })
}

fn has_header(find: &mut gst::TypeFind) -> bool {
    let mut offset = 0;
    let mut length = 1 << 14;
    while offset < SEARCHED && length > HEADER_LENGTH {
        // A peek past the end gives nothing at all.
        let Some(chunk) = find.peek(offset as i64, length as u32) else {
            length /= 2;
            continue;
        };
        let mut headers = memchr::memmem::find_iter(chunk, MAGIC).filter_map(|at| PacketHeader::read(&chunk[at..]));
        if headers.any(|header| header.is_supported()) {
            return true;
        }
        offset += length - HEADER_LENGTH;
    }
    false
}
