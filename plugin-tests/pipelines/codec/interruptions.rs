//! After a flush, a skip or new headers, a picture is right or says that it is corrupted.

use gstrsvdec::codec::{Picture, Sent};

use super::{assert_exact, disposable, drained, on_threads};
use crate::support::*;

const DSV2: &str = "dsv2/420-mid.dsv";
const ASV: [&str; 2] = ["asv/asv1-12-frames.avi", "asv/asv2-12-frames.avi"];

fn flags(pictures: &[Picture]) -> Vec<bool> {
    pictures.iter().map(Picture::is_corrupted).collect()
}

#[test]
fn inter_frames_after_new_theora_headers_are_corrupted() {
    let (before, after) = ("theora/422.ogv", "theora/420.ogv");
    let (key, sums) = (key_frames(after)[1], expected(after));
    // An empty packet has nothing to repeat there either.
    for first in [case_of(after).packets[4].clone(), Vec::new()] {
        let (mut case, mut packets) = (case_of(before), case_of(after).packets);
        packets.splice(3..5, [first]);
        case.packets.extend(packets);
        let pictures = case.decode(&on_threads(2)).split_off(expected(before).len());
        assert_eq!(flags(&pictures), Vec::from_iter((1..sums.len()).map(|number| number < key)));
        assert!(pictures[key - 1..].iter().zip(&sums[key..]).all(|(picture, sum)| matches(picture, sum)));
    }
}

#[test]
fn repeated_theora_headers_corrupt_nothing() {
    let (mut case, sums) = (case_of("theora/420.ogv"), expected("theora/420.ogv"));
    case.packets.splice(5..5, case.packets[..3].to_vec());
    assert_exact(&case.decode(&on_threads(2)), &sums, "the headers again after two frames");
}

#[test]
fn a_dsv2_key_frame_that_is_no_reference_does_not_make_up_for_a_flush_or_a_skip() {
    let (case, sums, key) = (case_of(DSV2), expected(DSV2), key_frames(DSV2)[1]);
    for flushes in [true, false] {
        let mut decoder = case.decoder(&on_threads(1)).unwrap();
        decoder.send(case.packets[0].clone()).unwrap();
        assert_eq!(flags(&drained(&mut decoder)), [false]);
        if flushes {
            decoder.flush();
        } else {
            decoder.skip_to_key_frame();
            assert_eq!(decoder.send(case.packets[1].clone()), Ok(Sent::Skipped));
        }
        for packet in [disposable(&case.packets[0]), case.packets[2].clone(), case.packets[key].clone()] {
            decoder.send(packet).unwrap();
        }
        let pictures = drained(&mut decoder);
        assert_eq!(flags(&pictures), [false, true, false], "flushes: {flushes}");
        assert!(matches(&pictures[0], &sums[0]) && matches(&pictures[2], &sums[key]));
    }
}

/// A picture that cannot be read at all is made of what the decoder has kept, which must be grey.
#[test]
fn nothing_from_before_a_flush_reaches_a_picture_after_it() {
    for (name, threads) in ASV.into_iter().chain([DSV2]).flat_map(|name| [1, 2, 8].map(|threads| (name, threads))) {
        let case = case_of(name);
        let headers = if name == DSV2 { crate::support::dsv2::picture_offsets(&case.packets[0])[0] + 14 } else { 0 };
        for taken in 0..6 {
            let mut decoder = case.decoder(&on_threads(threads)).unwrap();
            case.packets.iter().for_each(|packet| _ = decoder.send(packet.clone()).unwrap());
            (0..taken).for_each(|_| _ = decoder.drain().unwrap().unwrap());
            decoder.flush();
            decoder.send(case.packets[0][..headers + 1].to_vec()).unwrap();
            let picture = decoder.drain().unwrap().unwrap();
            let mut samples = picture.planes().iter().flat_map(|plane| plane.rows()).flatten();
            assert!(picture.is_corrupted() && samples.all(|&sample| sample == 128), "{name} on {threads} threads");
        }
    }
}

#[test]
fn a_late_asv_picture_is_decoded_after_all_if_it_is_repeated() {
    for name in ASV {
        let (case, sums) = (case_of(name), expected(name));
        let mut decoder = case.decoder(&on_threads(2)).unwrap();
        decoder.send(case.packets[0].clone()).unwrap();
        assert_eq!(decoder.send_late(case.packets[1].clone()), Ok(Sent::Skipped));
        assert_eq!([(); 2].map(|()| decoder.send([])), [const { Ok(Sent::Picture) }; 2]);
        let pictures = drained(&mut decoder);
        assert!(pictures.iter().zip([0, 1, 1]).all(|(picture, number)| matches(picture, &sums[number])), "{name}");
        assert_eq!(flags(&pictures), [false; 3]);
        assert_eq!(Vec::from_iter(pictures.iter().map(Picture::is_repeat)), [false, false, true]);
    }
}
