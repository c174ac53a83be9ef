//! The DSV2 parser: framing, revisions, duration and damage.

use gst::prelude::*;
use gst::{ClockTime, SeekFlags};
use gstrsvdec::codec::dsv2::Revision;

use crate::bit_writer::BitWriter;
use crate::support::*;

const STREAM: &str = "dsv2/420-mid.dsv";

/// For a width, a height and a chroma format.
pub fn metadata_packet(fields: [u32; 3]) -> Vec<u8> {
    let mut bits = BitWriter::default();
    for value in fields.into_iter().chain([30, 1, 1, 1, 0]).map(|value| value + 1) {
        (0..value.ilog2()).rev().for_each(|bit| bits.put(2, value >> bit & 1));
        bits.put(1, 1);
    }
    bits.put(1, 0);
    [b"DSV2\x08\0\0\0\0\0", &(14 + bits.bytes.len() as u32).to_be_bytes()[..], &bits.bytes].concat()
}

/// Where each picture packet starts.
fn picture_offsets(file: &[u8]) -> Vec<usize> {
    (0..file.len() - 5).filter(|&at| file[at..].starts_with(b"DSV2\x08") && file[at + 5] & 4 != 0).collect()
}

fn piped(file: &[u8], piece: usize, description: &str) -> Run {
    Run::fed(
        &caps("video/x-dsv2"),
        file.chunks(piece).map(|piece| gst::Buffer::from_slice(piece.to_vec())),
        description,
    )
}

/// Plays a file in pull mode and in push mode, which must agree.
fn play_file(file: &[u8]) -> Vec<Frame> {
    let saved = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&saved, file).unwrap();
    let pulled = play(&format!("filesrc location=\"{}\" ! decodebin", saved.path().display())).frames();
    let pushed = piped(file, 777, "dsv2parse ! dsv2dec").play().frames();
    assert!(
        pulled.iter().map(|frame| (&frame.sum, frame.time)).eq(pushed.iter().map(|frame| (&frame.sum, frame.time)))
    );
    pulled
}

fn sound_sums(frames: Vec<Frame>) -> Vec<String> {
    frames.into_iter().filter(|frame| !frame.corrupted).map(|frame| frame.sum).collect()
}

#[test]
fn pieces_of_any_size_give_the_same_frames() {
    for name in ["dsv2/joined.dsv", "dsv2/no-eos.dsv", "dsv2/june-intra-blocks.dsv", "dsv2/joined-format-change.dsv"] {
        for piece in [1, 13, 14, 15, 1000, 1 << 20] {
            assert_eq!(
                piped(&read(name), piece, "dsv2parse ! dsv2dec").play().sums(),
                expected(name),
                "{name} in pieces of {piece}"
            );
        }
    }
}

#[test]
fn each_buffer_is_one_picture_with_its_metadata() {
    let (caps, packets) = packets_of("dsv2/no-eos.dsv");
    assert!(packets.iter().all(|packet| picture_offsets(packet).len() == 1));
    assert_eq!(packets.concat(), read("dsv2/no-eos.dsv"));
    assert!(
        ["width", "height", "framerate", "pixel-aspect-ratio", "revision"]
            .iter()
            .all(|field| caps.structure(0).unwrap().has_field(*field))
    );
}

#[test]
fn the_duration_is_exact() {
    for name in [STREAM, "dsv2/joined.dsv", "dsv2/joined-format-change.dsv", "dsv2/ntsc-anamorphic.dsv"] {
        let run = Run::new(&decoded(name)).paused();
        let duration = run.pipeline.query_duration::<ClockTime>().unwrap();
        let period = |frame: &Frame| gst_video::VideoInfo::from_caps(&frame.caps).map(|info| info.fps()).unwrap();
        let seconds: f64 =
            run.play().frames().iter().map(period).map(|rate| f64::from(rate.denom()) / f64::from(rate.numer())).sum();
        assert!((duration.seconds_f64() - seconds).abs() < 1e-8, "{name}");
    }
}

#[test]
fn push_mode_seeks_exactly_too() {
    for name in [STREAM, "dsv2/joined-format-change.dsv"] {
        let (frames, sums) = (play(&decoded(name)).frames(), expected(name));
        let pipeline = decoded(name).replace("! dsv2parse", "! queue ! dsv2parse");
        for number in 0..sums.len() {
            let run = Run::new(&pipeline).paused();
            for number in [number, number / 2] {
                run.seek(1.0, SeekFlags::FLUSH | SeekFlags::ACCURATE, frames[number].time.unwrap(), None);
                assert_eq!(run.play().sums(), sums[number..], "{name} from frame {number}");
            }
        }
    }
}

#[test]
fn a_seek_reaches_an_intra_picture_that_has_no_metadata() {
    let (_, mut packets) = packets_of(STREAM);
    for packet in &mut packets[1..] {
        packet.drain(..picture_offsets(packet)[0]);
    }
    let saved = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&saved, packets.concat()).unwrap();
    let run = Run::new(&format!("filesrc location=\"{}\" ! dsv2parse", saved.path().display())).paused();
    let key = key_frames(STREAM)[1];
    run.seek(1.0, SeekFlags::FLUSH, play(&decoded(STREAM)).frames()[key].time.unwrap(), None);
    // A new decoder has seen no metadata.
    let frames = run.play().frames();
    let packets: Vec<_> = frames.iter().map(|frame| frame.bytes.clone()).collect();
    assert_eq!(feed(&frames[0].caps, &packets, "dsv2dec").sums(), expected(STREAM)[key..]);
}

fn revision_of(frame: &Frame) -> &str {
    frame.caps.structure(0).unwrap().get("revision").unwrap()
}

#[test]
fn the_revision_is_in_the_caps_from_the_first_picture() {
    for (name, revision) in [("dsv2/june-420.dsv", "2025-06"), (STREAM, "2025-09"), ("dsv2/intra-only.dsv", "2025-09")]
    {
        assert!(play(&demuxed(name)).frames().iter().all(|frame| revision_of(frame) == revision), "{name}");
    }
}

#[test]
fn a_live_stream_is_not_held_up_and_its_caps_are_corrected() {
    let run = piped(&read("dsv2/june-420.dsv"), 100, "dsv2parse");
    run.element("source").set_property("is-live", true);
    let frames = run.play().frames();
    assert_eq!((revision_of(&frames[0]), revision_of(frames.last().unwrap())), ("2025-09", "2025-06"));
}

#[test]
fn the_revision_property_serves_a_stream_without_evidence() {
    let (file, sums) = (read("dsv2/june-420.dsv"), expected("dsv2/june-420.dsv"));
    let first_picture = &file[..picture_offsets(&file)[1]];
    assert_eq!(piped(first_picture, 4096, "dsv2parse ! dsv2dec revision=2025-06").play().sums(), sums[..1]);
    assert_ne!(piped(first_picture, 4096, "dsv2parse ! dsv2dec").play().sums(), sums[..1]);
}

#[test]
fn damage_is_not_taken_for_evidence_of_another_revision() {
    let (file, offsets) = (read(STREAM), picture_offsets(&read(STREAM)));
    for bit in 8 * (offsets[1] + 14)..8 * (offsets[1] + 60) {
        let mut damaged = file[..offsets[2]].to_vec();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert_ne!(Revision::detect(&damaged), Some(Revision::June2025), "bit {bit}");
    }
}

#[test]
fn files_of_both_revisions_can_be_joined() {
    let names = ["dsv2/june-420.dsv", STREAM, "dsv2/june-intra-blocks.dsv"];
    assert_eq!(sums(&play_file(&names.map(read).concat())), names.map(expected).concat());
}

#[test]
fn a_cut_file_plays_up_to_the_cut() {
    let file = read(STREAM);
    for extra in [0, 5, 14, 60] {
        assert_eq!(sums(&play_file(&file[..picture_offsets(&file)[7] + extra])), expected(STREAM)[..7]);
    }
}

#[test]
fn a_file_that_starts_within_a_packet_plays_from_its_first_metadata() {
    let file = read(STREAM);
    for start in [5, 100, file.len() - 100] {
        assert_eq!(sums(&play_file(&[&file[start..], &file].concat())), expected(STREAM), "from {start}");
    }
}

#[test]
fn play_resumes_at_the_next_intra_picture_after_a_damaged_stretch() {
    let (file, sums, key) = (read(STREAM), expected(STREAM), key_frames(STREAM)[1]);
    let offsets = picture_offsets(&file);
    let stretch = offsets[2] + 40..offsets[4] + 40;
    for filling in [vec![], vec![0; stretch.len()], b"DSV2".repeat(100_000)] {
        let damaged = [&file[..stretch.start], &filling, &file[stretch.end..]].concat();
        assert_eq!(sound_sums(play_file(&damaged)), [&sums[..2], &sums[key..]].concat());
    }
}

#[test]
fn a_false_packet_size_loses_nothing() {
    let file = read(STREAM);
    for offset in [0, picture_offsets(&file)[0], picture_offsets(&file)[3]] {
        for size in [0, 15, 40_000, u32::MAX] {
            let mut damaged = file.clone();
            damaged[offset + 10..][..4].copy_from_slice(&size.to_be_bytes());
            assert_eq!(sound_sums(play_file(&damaged)), expected(STREAM), "size {size} at {offset}");
        }
    }
}

#[test]
fn a_packet_without_an_end_is_given_up() {
    let file = read(STREAM);
    let endless = [&file[..picture_offsets(&file)[2] + 10], &vec![0xff; 4 << 20], &file].concat();
    let frames = piped(&endless, 4096, "dsv2parse").play().frames();
    assert_eq!(frames.len(), 2 + expected(STREAM).len());
    assert!(frames.iter().all(|frame| frame.bytes.len() < file.len()));
}
