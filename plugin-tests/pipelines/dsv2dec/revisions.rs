//! The three revisions of DSV2 are told apart, in the parser and in the cores alone.

use std::sync::atomic::{AtomicBool, Ordering};

use gst::SeekFlags;
use gst::prelude::*;
use gstrsvdec::codec::dsv2::{Options, Reader, Revision};
use gstrsvdec::codec::{Decoder, Limits, Picture, Settings};

use crate::dsv2parse::support::{EXACT, Origin};
use crate::support::dsv2::*;
use crate::support::http::Repeated;
use crate::support::*;

const JUNE: &str = "dsv2/june-420.dsv";
const SEPTEMBER: &str = "dsv2/420-mid.dsv";
/// Its metadata does not give it away.
const AUGUST: &str = "dsv2/2026-420-low.dsv";
/// Neither do the Rice codes of its first pictures.
const BLACK_LEAD_IN: &str = "dsv2/2026-black-lead-in.dsv";
const JOINED: &str = "dsv2/2026-joined-revisions.dsv";

/// A multiple of the transform's gain in both years: 32 x 3200 and 25 x 4096.
const AMBIGUOUS_MEAN: u32 = 102_400;

fn revision_of(frame: &Frame) -> &str {
    frame.caps.structure(0).unwrap().get("revision").unwrap()
}

fn is_guessed(frame: &Frame) -> bool {
    frame.caps.structure(0).unwrap().has_field("revision-guessed")
}

/// Without `looks_ahead`, the decoder gets the file's own packets.
fn decode(file: &[u8], looks_ahead: bool) -> (Vec<Picture>, Decoder) {
    let mut pictures = Vec::new();
    let mut decoder = Decoder::dsv2(&Options::default(), &Settings::default());
    let copies = Reader::new(file, Limits::default()).map(|packet| packet.unwrap().as_ref().to_vec());
    for packet in if looks_ahead { copies.collect() } else { split(file) } {
        decoder.send(packet).unwrap();
        pictures.extend(std::iter::from_fn(|| decoder.drain()).map(Result::unwrap));
    }
    (pictures, decoder)
}

fn wrong_pictures(pictures: &[Picture], sums: &[String]) -> Vec<usize> {
    assert_eq!(pictures.len(), sums.len());
    (0..sums.len()).filter(|&number| !matches(&pictures[number], &sums[number])).collect()
}

#[test]
fn the_revision_is_in_the_caps_from_the_first_picture() {
    let cases = [
        (JUNE, "2025-06"),
        (SEPTEMBER, "2025-09"),
        ("dsv2/intra-only.dsv", "2025-09"),
        (AUGUST, "2026-08"),
        (BLACK_LEAD_IN, "2026-08"),
        ("dsv2/2026-flat.dsv", "2026-08"),
    ];
    for (name, revision) in cases {
        assert!(
            play(&demuxed(name)).frames().iter().all(|frame| revision_of(frame) == revision && !is_guessed(frame)),
            "{name}"
        );
    }
}

#[test]
fn a_live_stream_is_not_held_up_and_its_caps_are_corrected() {
    let first_and_last = |file: &[u8]| {
        let run = piped(file, 100, "dsv2parse");
        run.element("source").set_property("is-live", true);
        let frames = run.play().frames();
        [&frames[0], frames.last().unwrap()].map(|frame| (revision_of(frame).to_owned(), is_guessed(frame)))
    };
    assert_eq!(first_and_last(&read(JUNE)), [("2025-09".into(), false), ("2025-06".into(), false)]);
    assert_eq!(first_and_last(&read(AUGUST)), [("2026-08".into(), false), ("2026-08".into(), false)]);
    assert_eq!(
        first_and_last(&[flat_run(0), read(AUGUST)].concat()),
        [("2025-09".into(), true), ("2026-08".into(), false)]
    );
}

#[test]
fn the_revision_property_serves_a_june_stream_without_evidence() {
    let (file, sums) = (read(JUNE), expected(JUNE));
    let first_picture = &file[..picture_offsets(&file)[1]];
    assert_eq!(piped(first_picture, 4096, "dsv2parse ! dsv2dec revision=2025-06").play().sums(), sums[..1]);
    assert_ne!(piped(first_picture, 4096, "dsv2parse ! dsv2dec").play().sums(), sums[..1]);
}

#[test]
fn a_guess_is_september_and_is_warned_of_once_if_it_changes_the_pictures() {
    let cases = [
        (AMBIGUOUS_MEAN, "auto", 128 + 32, 1),
        (AMBIGUOUS_MEAN, "2025-09", 128 + 32, 0),
        (AMBIGUOUS_MEAN, "2026-08", 128 + 25, 0),
        (0, "auto", 128, 0),
        // The mean term alone shows these.
        (7 * 3200, "auto", 128 + 7, 0),
        (7 * 4096, "auto", 128 + 7, 0),
    ];
    for (mean, revision, luma, warnings) in cases {
        let outcome =
            piped(&flat_run(mean).repeat(3), 4096, &format!("dsv2parse ! dsv2dec revision={revision}")).play();
        assert_eq!(outcome.warnings.len(), warnings, "{mean} as {revision}");
        assert!(outcome.warnings.iter().all(|warning| warning.contains("`revision`")));
        assert_eq!(outcome.sums(), vec![flat_sum(luma); 3], "{mean} as {revision}");
    }
    assert!(decode(&flat_run(AMBIGUOUS_MEAN), false).1.dsv2_guess_matters());
    assert!(!decode(&flat_run(0), false).1.dsv2_guess_matters());
}

#[test]
fn a_guess_between_june_and_september_is_warned_of_once_if_it_changes_the_pictures() {
    let warnings = |file: &[u8], is_live: bool, revision: &str| {
        let run = piped(file, 4096, &format!("dsv2parse ! dsv2dec revision={revision}"));
        run.element("source").set_property("is-live", is_live);
        let warnings = run.play().warnings;
        assert!(warnings.iter().all(|warning| is_about_the_month(warning) && warning.contains("2025-06")));
        warnings.len()
    };
    let (june, key_alone) = (read(JUNE), packets_of(SEPTEMBER).1.remove(0));
    let june_key = &june[..picture_offsets(&june)[1]];
    assert_eq!(warnings(&june_key.repeat(3), false, "auto"), 1);
    assert_eq!(warnings(&june_key.repeat(3), false, "2025-06"), 0);
    // A live stream is given a second in which to show its month.
    assert_eq!(warnings(&june_key.repeat(40), true, "auto"), 1);
    assert_eq!(warnings(&read(SEPTEMBER), true, "auto"), 0);
    // These take after a run that shows its month, or are the same in both.
    assert_eq!(warnings(&[read(SEPTEMBER), key_alone].concat(), false, "auto"), 0);
    let lossless = read("dsv2/lossless-420.dsv");
    assert_eq!(warnings(&lossless[..picture_offsets(&lossless)[1]], false, "auto"), 0);
}

#[test]
fn a_live_stream_that_turns_out_to_be_of_june_is_flagged_from_there_to_its_next_key() {
    let run = piped(&read(JUNE), 100, "dsv2parse ! dsv2dec");
    run.element("source").set_property("is-live", true);
    let (frames, key) = (run.play().frames(), key_frames(JUNE)[1]);
    assert!(frames.iter().enumerate().all(|(number, frame)| frame.corrupted == (1..key).contains(&number)));
    assert_eq!(sums(&frames[key..]), expected(JUNE)[key..]);
}

#[test]
fn a_later_picture_settles_the_run_without_a_warning() {
    let (first, later) = (flat_run(AMBIGUOUS_MEAN), flat_run(7 * 4096));
    let start = picture_offsets(&first)[0];
    let mut second_picture = later[start..].to_vec();
    second_picture[6..10].copy_from_slice(&((first.len() - start) as u32).to_be_bytes());
    let outcome = piped(&[first, second_picture].concat(), 10, "dsv2parse ! dsv2dec").play();
    assert_eq!(outcome.warnings, [""; 0]);
    assert_eq!(outcome.sums(), [flat_sum(128 + 25), flat_sum(128 + 7)]);
}

#[test]
fn a_run_without_evidence_takes_after_the_one_before_only_if_their_metadata_is_the_same() {
    let after = |before: Vec<u8>| play_file(&[before, flat_run(AMBIGUOUS_MEAN)].concat()).pop().unwrap().sum;
    assert_eq!(after(flat_run(7 * 4096)), flat_sum(128 + 25));
    assert_eq!(after(read(AUGUST)), flat_sum(128 + 32));
}

#[test]
fn a_short_first_piece_of_a_june_film_takes_after_the_next() {
    let (file, sums) = (read(JUNE), expected(JUNE));
    let frames = play_file(&[&file[..picture_offsets(&file)[1]], &file].concat());
    assert_eq!(crate::support::sums(&frames), [&sums[..1], &sums].concat());
}

#[test]
fn damage_is_not_taken_for_evidence_of_another_revision() {
    for (name, revision) in [(SEPTEMBER, Revision::September2025), (AUGUST, Revision::August2026)] {
        let (file, offsets) = (read(name), picture_offsets(&read(name)));
        for bit in offsets[..2].iter().flat_map(|offset| 8 * (offset + 14)..8 * (offset + 60)) {
            let mut damaged = file[..offsets[2]].to_vec();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(Revision::detect(&damaged).unwrap_or(revision), revision, "{name}, bit {bit}");
        }
    }
}

#[test]
fn files_of_all_revisions_can_be_joined() {
    let names =
        [JUNE, SEPTEMBER, AUGUST, "dsv2/june-intra-blocks.dsv", BLACK_LEAD_IN, SEPTEMBER, JUNE, "dsv2/intra-only.dsv"];
    let (file, wanted) = (names.map(read).concat(), names.map(expected).concat());
    assert_eq!(sums(&play_file(&file)), wanted);
    assert_eq!(wrong_pictures(&decode(&file, true).0, &wanted), [0; 0]);
}

#[test]
fn a_seek_into_any_run_of_a_joined_file_is_exact() {
    let (frames, sums) = (play(&decoded(JOINED)).frames(), expected(JOINED));
    for pipeline in [decoded(JOINED), decoded(JOINED).replace("! dsv2parse", "! queue ! dsv2parse")] {
        let run = Run::new(&pipeline).paused();
        for number in [22, 3, 17, 12, 7, 20, 0] {
            run.seek(1.0, SeekFlags::FLUSH | SeekFlags::ACCURATE, frames[number].time.unwrap(), None);
            assert_eq!(run.play().sums(), sums[number..], "from frame {number}");
        }
    }
}

/// A `multiqueue` throws away the event that it has in hand when a flush comes.
#[test]
fn caps_that_are_lost_downstream_come_again_after_a_flush() {
    let file = Repeated::new(&[read(AUGUST), read(JUNE)].concat(), 1);
    let start_of_june = time_in(AUGUST, expected(AUGUST).len());
    for origin in Origin::each(&file) {
        let (run, has_lost) = (origin.through("identity name=link ! dsv2dec").paused(), AtomicBool::new(false));
        run.pad("link", "sink").add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
            let is_of_june = |caps: &gst::CapsRef| caps.structure(0).unwrap().get("revision") == Ok("2025-06");
            match probe.event().unwrap().view() {
                gst::EventView::Caps(event) if is_of_june(event.caps()) && !has_lost.swap(true, Ordering::SeqCst) => {
                    gst::PadProbeReturn::Handled
                }
                _ => gst::PadProbeReturn::Ok,
            }
        });
        for _ in 0..2 {
            run.seek(1.0, EXACT, start_of_june, None);
            run.settle();
        }
        assert_eq!(run.play().sums(), expected(JUNE), "{origin}");
    }
}

#[test]
fn the_cores_alone_follow_the_year_from_run_to_run() {
    let names = [AUGUST, SEPTEMBER, BLACK_LEAD_IN, "dsv2/intra-only.dsv", "dsv2/2026-lossless-420.dsv", SEPTEMBER];
    let (pictures, decoder) = decode(&names.map(read).concat(), false);
    assert_eq!(wrong_pictures(&pictures, &names.map(expected).concat()), [0; 0]);
    assert!(!decoder.dsv2_guess_matters());
}

/// Only an inter picture shows June, and the intra picture before it depends on that.
#[test]
fn the_cores_alone_correct_themselves_to_june() {
    let (key, wrong) = (key_frames(JUNE)[1], wrong_pictures(&decode(&read(JUNE), false).0, &expected(JUNE)));
    assert!(key < expected(JUNE).len() - 1);
    assert_eq!(wrong, Vec::from_iter(0..key));
}

#[test]
fn a_damaged_first_picture_is_shown_and_marked() {
    for name in [SEPTEMBER, AUGUST] {
        let (mut file, wanted, key) = (read(name), expected(name), key_frames(name)[1]);
        let end = picture_offsets(&file)[1];
        file[end - 1] = 0x54;
        let frames = play_file(&file);
        assert_eq!(sums(&frames), wanted, "{name}");
        assert!(frames.iter().enumerate().all(|(number, frame)| frame.corrupted == (number < key)), "{name}");
    }
}

#[test]
fn a_stream_of_mid_september_is_exact_once_it_is_named() {
    const NAME: &str = "pipelines/mid-september.dsv";
    let file = read(NAME);
    assert_ne!(piped(&file, 4096, "dsv2parse ! dsv2dec").play().sums(), expected(NAME));
    assert_eq!(piped(&file, 4096, "dsv2parse ! dsv2dec revision=2025-09-12").play().sums(), expected(NAME));

    // The parser writes the name in upstream's caps into the stream.
    let parsed = feed(&caps("video/x-dsv2, revision=(string)2025-09-12"), &[file], "dsv2parse").frames();
    let written = Vec::from_iter(parsed.into_iter().flat_map(|frame| frame.bytes));
    assert_eq!(sums(&play_file(&written)), expected(NAME));
    assert_eq!(Revision::detect(&written), Some(Revision::MidSeptember2025));
}

#[test]
fn the_cores_alone_go_by_the_parsers_note() {
    let written = packets_of(JUNE).1.concat();
    assert_eq!(wrong_pictures(&decode(&written, false).0, &expected(JUNE)), [0; 0]);
}

#[test]
fn the_cores_alone_flag_a_june_stream_from_its_sign_to_its_next_key() {
    let key = key_frames(JUNE)[1];
    let pictures = decode(&read(JUNE), false).0;
    assert!(pictures.iter().enumerate().all(|(number, picture)| picture.is_corrupted() == (1..key).contains(&number)));
}
