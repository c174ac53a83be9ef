#![no_main]

use gstrsvdec::codec::{Limits, dsv2};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    dsv2::Revision::detect(file);
    let mut end = file.as_ptr();
    for packet in dsv2::Packets::new(file, Limits::default()).flatten() {
        assert!(packet.starts_with(b"DSV2") && packet.as_ptr() >= end, "packets are whole and in order");
        end = packet.as_ptr_range().end;
    }
});
