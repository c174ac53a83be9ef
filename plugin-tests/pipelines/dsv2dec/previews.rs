//! `dsv2parse` shows the decoder each next packet, and threads start on it early. That must change no picture.

use std::sync::{Arc, Mutex};

use gst::glib::Bytes;
use gst::meta::CustomMeta;
use gst::prelude::*;
use gst::{ClockTime, PadProbeReturn, PadProbeType, SeekFlags};

use crate::dsv2parse::support::Origin;
use crate::support::dsv2::picture_offsets;
use crate::support::http::Repeated;
use crate::support::*;

const META: &str = "GstRsvdecPreviewMeta";

/// Streams with pictures that are large enough to be shared among threads.
const SHARED: [&str; 5] =
    ["dsv2/420-low.dsv", "dsv2/mostly-still.dsv", "dsv2/2026-720p.dsv", "dsv2/1080p.dsv", "dsv2/lossless-802x514.dsv"];

/// How often a stream is repeated, so that key pictures are previewed too.
const TIMES: usize = 3;

fn on_disk(file: &[u8]) -> Origin {
    Origin::disk(&Repeated::new(file, TIMES as u64), "")
}

fn sums_of(name: &str) -> Vec<String> {
    vec![expected(name); TIMES].concat()
}

/// A pipeline that plays so fast that its decoder is sure to call on its threads.
fn hurried(origin: &Origin, threads: u32, prepare: impl FnOnce(&Run)) -> Outcome {
    let run = origin.through(&format!("dsv2dec name=decoder n-threads={threads}"));
    prepare(&run);
    let run = run.paused();
    run.seek(1e5, SeekFlags::FLUSH, ClockTime::ZERO, None);
    run.play()
}

fn preview_in(buffer: &gst::BufferRef) -> Option<Bytes> {
    CustomMeta::from_buffer(buffer, META).ok().map(|meta| meta.structure().get("packet").unwrap())
}

#[test]
fn each_picture_of_a_file_is_previewed_with_the_picture_before() {
    for name in SHARED {
        let (origin, previews) = (on_disk(&read(name)), Arc::new(Mutex::new(Vec::new())));
        let (run, seen) = (origin.parsed(), Arc::clone(&previews));
        on_buffers(&run.pad("parser", "src"), move |_, _, buffer| seen.lock().unwrap().push(preview_in(buffer)));
        let packets = run.play().frames().into_iter().map(|frame| frame.bytes);
        let later = packets.skip(1).map(|packet| Some(Bytes::from_owned(packet)));
        assert!(previews.lock().unwrap().iter().cloned().eq(later.chain([None])), "{name}");
    }
}

/// A preview changes no picture, so only the log shows that it was used.
#[test]
fn previews_are_used_by_two_threads_and_not_by_one() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("film.dsv"), read("dsv2/2026-720p.dsv").repeat(TIMES)).unwrap();
    for (threads, uses) in [(1, false), (2, true)] {
        let pipeline = format!("filesrc location=film.dsv ! dsv2parse ! dsv2dec n-threads={threads} ! fakesink");
        let log = output_of(
            tool("gst-launch-1.0").args(pipeline.split(' ')).current_dir(&folder).env("GST_DEBUG", "rsvdec:6"),
        );
        let last = log.lines().rfind(|line| line.contains("previews have been used")).unwrap();
        assert_eq!(!last.contains("; 0 previews"), uses, "{log}");
    }
}

#[test]
fn previewed_pictures_are_exact_and_keep_no_packet_alive() {
    for name in SHARED {
        for threads in [2, 3, 8] {
            let outcome = hurried(&on_disk(&read(name)), threads, |run| {
                on_buffers(&run.pad("decoder", "src"), |_, _, buffer| assert!(preview_in(buffer).is_none()))
            });
            assert_eq!(outcome.sums(), sums_of(name), "{name} with {threads} threads");
        }
    }
}

#[test]
fn a_wrong_preview_changes_nothing() {
    let changes: [fn(&mut Vec<u8>); 4] = [
        |packet| packet.truncate(packet.len() / 2),
        |packet| packet.truncate(14),
        |packet| packet.truncate(5),
        |packet| packet.iter_mut().skip(40).step_by(50).for_each(|byte| *byte ^= 0x10),
    ];
    for (name, change) in SHARED.into_iter().flat_map(|name| changes.map(|change| (name, change))) {
        let outcome = hurried(&on_disk(&read(name)), 2, |run| {
            run.pad("decoder", "sink").add_probe(PadProbeType::BUFFER, move |_, probe| {
                let buffer = probe.buffer_mut().unwrap().get_mut().unwrap();
                if let Some(mut packet) = preview_in(buffer).map(|packet| packet.to_vec()) {
                    change(&mut packet);
                    let mut meta = CustomMeta::from_mut_buffer(buffer, META).unwrap();
                    meta.mut_structure().set("packet", Bytes::from_owned(packet));
                }
                PadProbeReturn::Ok
            });
        });
        assert!(outcome.frames.iter().all(|frame| !frame.corrupted), "{name}");
        assert_eq!(outcome.sums(), sums_of(name), "{name}");
    }
}

/// Before each inter picture comes a decoy, which previews it under the wrong revision.
#[test]
fn a_preview_that_was_read_under_another_revision_is_not_used() {
    const NAME: &str = "dsv2/420-low.dsv";
    /// The type of an inter picture that is no reference, so that it leaves the others alone.
    const DECOY: u8 = 0x05;
    let ((caps, packets), mut buffers, mut is_true) = (packets_of(NAME), Vec::new(), Vec::new());
    for packet in packets {
        if !is_key(NAME, &packet) {
            let mut decoy = gst::Buffer::from_slice([&packet[..5], &[DECOY], &packet[6..]].concat());
            let mut meta = CustomMeta::add(decoy.make_mut(), META).unwrap();
            meta.mut_structure().set("packet", Bytes::from(&packet));
            buffers.push(decoy);
            is_true.push(false);
        }
        buffers.push(gst::Buffer::from_slice(packet));
        is_true.push(true);
    }
    // Pictures this brief make the decoder call on its threads.
    for (buffer, number) in buffers.iter_mut().zip(0..) {
        buffer.make_mut().set_pts(ClockTime::USECOND * number);
        buffer.make_mut().set_duration(ClockTime::USECOND);
    }
    let run = Run::fed(&caps, buffers, "dsv2dec name=decoder n-threads=2");
    on_buffers(&run.pad("decoder", "sink"), |_, pad, buffer| {
        let revision = if preview_in(buffer).is_some() { "2026-08" } else { "2025-09" };
        pad.parent_element().unwrap().set_property_from_str("revision", revision);
    });
    let shown = run.play().frames.into_iter().zip(is_true).filter_map(|(frame, is_true)| is_true.then_some(frame.sum));
    assert_eq!(Vec::from_iter(shown), expected(NAME));
}

#[test]
fn damage_in_a_previewed_picture_is_reported_with_that_picture() {
    for name in SHARED {
        let mut file = read(name);
        let (offsets, count) = (picture_offsets(&file), expected(name).len());
        // Zeros in the place of the block size are a code that never ends.
        file[offsets[count - 1] + 18..][..8].fill(0);
        let frames = hurried(&on_disk(&file), 2, |_| ()).frames;
        let seen = frames.into_iter().map(|frame| (!frame.corrupted).then_some(frame.sum));
        let intact = sums_of(name).into_iter().zip(1..).map(|(sum, number)| (number % count > 0).then_some(sum));
        assert_eq!(Vec::from_iter(seen), Vec::from_iter(intact), "{name}");
    }
}
