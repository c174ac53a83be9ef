#![no_main]

use gstrsvdec::codec::{Limits, dsv2};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    dsv2::Revision::detect(file);
    let mut end = file.as_ptr();
    for packet in dsv2::Packets::new(file, Limits::default()).flatten() {
        assert!(packet.starts_with(b"DSV2") && packet.as_ptr() >= end, "packets are whole and in order");
        end = packet.as_ptr_range().end;
    }

    let mut reader = dsv2::Reader::new(file, Limits::default());
    let times: Vec<_> = reader.by_ref().flatten().map(|packet| packet.time()).collect();
    assert!(times.is_sorted());
    if let Some(&time) = times.get(times.len() / 2) {
        assert_eq!(reader.seek(time), time);
        // At an absurd frame rate, several pictures have the same time.
        let later = |&own: &_| own > time;
        let after_seek: Vec<_> = reader.flatten().map(|packet| packet.time()).collect();
        assert!(after_seek.contains(&time));
        assert!(after_seek.into_iter().filter(later).eq(times.into_iter().filter(later)), "a seek loses nothing");
    }
});
