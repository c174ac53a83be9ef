//! The DSV2 parser: framing, duration and damage.

use gst::prelude::*;
use gst::{ClockTime, SeekFlags};

use crate::support::dsv2::*;
use crate::support::*;

const STREAM: &str = "dsv2/420-mid.dsv";
const OF_2026: &str = "dsv2/2026-420-low.dsv";

fn sound_sums(frames: Vec<Frame>) -> Vec<String> {
    frames.into_iter().filter(|frame| !frame.corrupted).map(|frame| frame.sum).collect()
}

#[test]
fn pieces_of_any_size_give_the_same_frames() {
    for name in
        ["dsv2/joined.dsv", "dsv2/no-eos.dsv", "dsv2/june-intra-blocks.dsv", "dsv2/joined-format-change.dsv", OF_2026]
    {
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
    for name in [STREAM, "dsv2/joined-format-change.dsv", OF_2026] {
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
    for name in [STREAM, OF_2026] {
        let (file, wanted, key) = (read(name), expected(name), key_frames(name)[1]);
        assert!(key > 6, "{name} has no whole inter pictures between the damage and the next intra picture");
        let offsets = picture_offsets(&file);
        let stretch = offsets[2] + 40..offsets[4] + 40;
        for filling in [vec![], vec![0; stretch.len()], b"DSV2".repeat(100_000)] {
            let mut frames = play_file(&[&file[..stretch.start], &filling, &file[stretch.end..]].concat());
            // What is left of the picture in which the damage starts may be shown, but is marked.
            if frames[2].corrupted {
                frames.remove(2);
            }
            assert_eq!(sums(&frames), [&wanted[..2], &wanted[key..]].concat(), "{name}");
            assert!(frames.iter().all(|frame| !frame.corrupted), "{name}");
        }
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

#[test]
fn a_file_that_is_cut_just_after_a_plane_shows_only_whole_pictures() {
    let file = read(STREAM);
    let offsets = picture_offsets(&file);
    // Each plane ends with this byte.
    let cuts = Vec::from_iter((offsets[3] + 18..offsets[4]).filter(|&end| file[end - 1] == 0x55));
    assert!(cuts.len() >= 2);
    for end in cuts {
        assert_eq!(sums(&play_file(&file[..end])), expected(STREAM)[..3], "cut at {end}");
    }
    let mut whole = file[..offsets[4]].to_vec();
    whole[offsets[3] + 12] ^= 0x40;
    assert_eq!(sums(&play_file(&whole)), expected(STREAM)[..4], "with a false size");
}

#[test]
fn one_damaged_metadata_packet_does_not_condemn_the_stream() {
    let mut only_metadata = read(STREAM);
    only_metadata[4] ^= 1;
    assert_eq!(sound_sums(play_file(&only_metadata)), expected(STREAM));

    // Whatever becomes of the first group of pictures, the second has its own metadata.
    let name = "dsv2/size-18x22.dsv";
    let sound = read(name).repeat(2);
    let too_large = [&metadata_packet([60_000, 22, 5]), &sound[picture_offsets(&sound)[0]..]].concat();
    let flipped = (0..8 * picture_offsets(&sound)[0]).map(|bit| {
        let mut file = sound.clone();
        file[bit / 8] ^= 1 << (bit % 8);
        file
    });
    for (number, file) in flipped.chain([too_large]).enumerate() {
        let frames = piped(&file, 777, "dsv2parse ! dsv2dec").play().frames();
        assert!(sound_sums(frames).ends_with(&expected(name)), "case {number}");
    }
}
