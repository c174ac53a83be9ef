//! The cap on the samples in flight goes by the memory that frames take.

use std::sync::Arc;

use gstrsvdec::codec::Decoder;

use super::on_threads;
use crate::codec::theora::fields::headers;

/// Two such frames hold the 2^26 luma samples that may be in flight. They show 16 x 16.
const HUGE_FRAME: [(&str, u32); 2] = [("columns", 8192 / 16), ("rows", 4096 / 16)];

/// Sends huge frames and then `after`, and checks that no more than two are ever decoded ahead.
fn assert_two_in_flight(after: &[Vec<u8>]) {
    const SENT: usize = 8;
    let mut decoder = Decoder::theora(&on_threads(8));
    // An inter frame that codes nothing. The decoder drops its clone once it has read it.
    let packet: Arc<[u8]> = Arc::from([0x40; 2000]);
    headers(&HUGE_FRAME).into_iter().for_each(|header| _ = decoder.send(header).unwrap());
    (0..SENT).for_each(|_| _ = decoder.send(Arc::clone(&packet)).unwrap());
    after.iter().for_each(|packet| _ = decoder.send(packet.clone()).unwrap());
    for taken in 1..SENT - 2 {
        let picture = decoder.receive().expect("it waits, as no more may go into flight").unwrap();
        let read = SENT - (Arc::strong_count(&packet) - 1);
        assert!(picture.format().width == 16 && (taken..=taken + 2).contains(&read), "{read} read, {taken} taken");
    }
}

#[test]
fn a_theora_frame_counts_whole_however_little_of_it_shows() {
    assert_two_in_flight(&[]);
}

#[test]
fn small_frames_that_follow_do_not_lift_the_cap_on_huge_ones() {
    assert_two_in_flight(&[&headers(&[])[..], &[vec![0x40; 4]]].concat());
}
