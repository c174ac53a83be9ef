#![no_main]

use std::io::Read;
use std::time::Duration;

use gstrsvdec::codec::{Limits, dsv2};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    dsv2::Revision::detect(file);

    // Short reads make the walker stop and go on within packets.
    let (first, second) = file.split_at(file.len() / 3);
    let streamed = dsv2::Reader::from_stream(first.chain(second), Limits::default());
    assert!(times_of(streamed).is_sorted());

    let mut reader = dsv2::Reader::new(file, Limits::default());
    let duration = reader.duration();
    let times = times_of(&mut reader);
    assert!(times.is_sorted());
    if let Some(&time) = times.get(times.len() / 2) {
        assert!(duration.is_some());
        assert_eq!(reader.seek(time), time);
        // At an absurd frame rate, several pictures have the same time.
        let later = |&own: &_| own > time;
        let after_seek = times_of(reader);
        assert!(after_seek.contains(&time));
        assert!(after_seek.into_iter().filter(later).eq(times.into_iter().filter(later)), "a seek loses nothing");
    }
});

fn times_of<E>(packets: impl Iterator<Item = Result<dsv2::Packet, E>>) -> Vec<Duration> {
    let whole = packets.flatten().inspect(|packet| assert!(packet.as_ref().starts_with(b"DSV2")));
    whole.map(|packet| packet.time()).collect()
}
