//! The example that plays to RGBA.

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/to_rgba.rs"]
mod to_rgba;

use std::io::{Cursor, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gst_video::prelude::*;
use ogg::PacketWriteEndInfo::{EndPage, EndStream, NormalPacket};

use crate::support::*;
use to_rgba::Video;

const FILM: &str = "theora/420.ogv";

/// A time, and a picture in RGBA.
type Shown = (Duration, Vec<u8>);

/// libtheora's frames, in RGBA by the equations of BT.601, with their times.
fn reference(name: &str) -> Vec<Shown> {
    let run = Run::new(&format!("{} ! theoradec name=decoder", demuxed(name)));
    let frames = Arc::<Mutex<Vec<_>>>::default();
    let kept = Arc::clone(&frames);
    run.element("sink").connect("handoff", false, move |values| {
        let (buffer, pad) = (values[1].get::<&gst::BufferRef>().unwrap(), values[2].get::<gst::Pad>().unwrap());
        let info = gst_video::VideoInfo::from_caps(&pad.current_caps().unwrap()).unwrap();
        let frame = gst_video::VideoFrameRef::from_buffer_ref_readable(buffer, &info).unwrap();
        let sample = |plane: usize, x: u32, y: u32| {
            let (x, y) = (x >> info.format_info().w_sub()[plane], y >> info.format_info().h_sub()[plane]);
            f32::from(frame.plane_data(plane as u32).unwrap()[(y * frame.plane_stride()[plane] as u32 + x) as usize])
        };
        let places = (0..info.height()).flat_map(|y| (0..info.width()).map(move |x| (x, y)));
        let rgba = places.flat_map(|(x, y)| {
            let luma = (sample(0, x, y) - 16.0) / 219.0;
            let [blue, red] = [1, 2].map(|plane| (sample(plane, x, y) - 128.0) / 224.0);
            let (red, blue) = (luma + 1.402 * red, luma + 1.772 * blue);
            let green = (luma - 0.299 * red - 0.114 * blue) / 0.587;
            [red, green, blue, 1.0].map(|value| (255.0 * value).round() as u8)
        });
        kept.lock().unwrap().push((buffer.pts().unwrap().into(), rgba.collect()));
        None
    });
    assert_eq!(run.play().sums(), expected(name));
    std::mem::take(&mut frames.lock().unwrap())
}

#[track_caller]
fn assert_next(video: &mut Video, (time, rgba): &Shown, name: &str) {
    let own = video.next_frame().unwrap().unwrap();
    assert!(own.time.abs_diff(*time) < Duration::from_micros(1), "{name}: {:?} for {time:?}", own.time);
    assert_eq!(4 * own.width as usize * own.height as usize, rgba.len(), "{name} at {time:?}");
    assert!(own.rgba.iter().zip(rgba).all(|(a, b)| a.abs_diff(*b) <= 1) && !own.is_corrupted, "{name} at {time:?}");
}

fn saved(file: &[u8]) -> tempfile::NamedTempFile {
    let mut saved = tempfile::NamedTempFile::new().unwrap();
    saved.write_all(file).unwrap();
    saved
}

/// Seeks to each frame twice: in a video that is just opened, and backwards in one that has played to its end.
#[track_caller]
fn assert_plays_and_seeks(file: &[u8], frames: &[Shown], name: &str) {
    let file = saved(file);
    let mut played = Video::open(file.path()).unwrap();
    frames.iter().for_each(|frame| assert_next(&mut played, frame, name));
    assert!(played.next_frame().unwrap().is_none(), "{name}");
    for number in (0..frames.len()).rev() {
        for video in [&mut played, &mut Video::open(file.path()).unwrap()] {
            video.seek(frames[number].0 + Duration::from_millis(1)).unwrap();
            frames[number..].iter().take(2).for_each(|frame| assert_next(video, frame, name));
        }
    }
}

/// Where each page starts. The test streams have one packet on each, so frame `n` is on page `n + 3`.
fn page_offsets(file: &[u8]) -> Vec<usize> {
    (0..file.len()).filter(|&at| file[at..].starts_with(b"OggS")).collect()
}

/// The film with other pages. For a packet's number, `ends_page` and `is_timed` say what its page is like.
fn repaged(ends_page: impl Fn(usize) -> bool, is_timed: impl Fn(usize) -> bool) -> Vec<u8> {
    let mut reader = ogg::PacketReader::new(Cursor::new(read(FILM)));
    let mut writer = ogg::PacketWriter::new(Vec::new());
    for (number, mut packet) in std::iter::from_fn(|| reader.read_packet().unwrap()).enumerate() {
        let position = if is_timed(number) { packet.absgp_page() } else { u64::MAX };
        let end = if number < 3 || ends_page(number) || packet.last_in_stream() { EndPage } else { NormalPacket };
        // A decoder ignores what follows a frame. With this much, packets run on from page to page.
        if number >= 3 {
            packet.data.resize(packet.data.len() + 30_000, 0);
        }
        writer.write_packet(packet.data, 1, end, position).unwrap();
    }
    writer.into_inner()
}

#[test]
fn the_rgba_example_plays_and_seeks_to_the_right_frames() {
    for name in ["420", "422", "offset-odd-444", "size-odd", "repeated-frames", "pal-anamorphic"] {
        let name = &format!("theora/{name}.ogv");
        assert_plays_and_seeks(&read(name), &reference(name), name);
    }
}

#[test]
fn the_rgba_example_finds_the_first_video_among_other_streams() {
    let folder = tempfile::tempdir().unwrap();
    let options = "-f lavfi -i sine=d=1 -f lavfi -i testsrc=d=1:s=32x32 -map 1 -map 0 -map 2 -c:v:0 copy -c:a flac";
    let file = std::fs::read(ffmpeg("", Some(&data(FILM)), options, folder.path().join("three.ogv"))).unwrap();
    assert_plays_and_seeks(&file, &reference(FILM), "three streams");
}

#[test]
fn the_rgba_example_counts_frames_where_pages_have_no_granule_position() {
    let frames = reference(FILM);
    assert_plays_and_seeks(&repaged(|_| true, |number| number % 2 == 0), &frames, "not the first page");
    assert_plays_and_seeks(&repaged(|_| true, |number| number % 2 == 1), &frames, "not the second page");
    assert_plays_and_seeks(&repaged(|_| false, |_| true), &frames, "full pages");
    assert_plays_and_seeks(&repaged(|_| false, |number| number < 3), &frames, "no page");
}

#[test]
fn the_rgba_example_runs_on_through_a_chain_that_repeats_its_serial_number() {
    let names = [FILM, FILM, "theora/pal-anamorphic.ogv", "theora/size-odd.ogv"];
    let (mut frames, mut start) = (Vec::new(), Duration::ZERO);
    for link in names.map(reference) {
        let length = link[link.len() - 1].0 + link[1].0;
        frames.extend(link.into_iter().map(|(time, rgba)| (start + time, rgba)));
        start += length;
    }
    let mut sound = ogg::PacketWriter::new(Vec::new());
    sound.write_packet(b"\x01vorbis", 1, EndStream, 0).unwrap();
    assert_plays_and_seeks(&names.map(read).join(&sound.into_inner()[..]), &frames, "chain");
}

#[test]
fn the_rgba_example_plays_a_piece_that_is_cut_at_both_ends_from_time_zero() {
    let (file, frames, key) = (read(FILM), reference(FILM), key_frames(FILM)[1]);
    let pages = &page_offsets(&file)[3..];
    let piece = [&file[..pages[0]], &file[pages[key] - 10..pages[key + 5] + 40]].concat();
    let shown = Vec::from_iter(frames[key..key + 5].iter().map(|(time, rgba)| (*time - frames[key].0, rgba.clone())));
    assert_plays_and_seeks(&piece, &shown, "piece");
}

#[test]
fn the_rgba_example_flags_frames_after_a_damaged_page_and_keeps_their_times() {
    let (mut file, frames, key) = (read(FILM), reference(FILM), key_frames(FILM)[1]);
    let damaged = page_offsets(&file)[3 + 5] + 100;
    file[damaged] ^= 1;
    let file = saved(&file);
    let mut video = Video::open(file.path()).unwrap();
    frames[..5].iter().for_each(|frame| assert_next(&mut video, frame, "before"));
    for (time, _) in &frames[6..key] {
        let frame = video.next_frame().unwrap().unwrap();
        assert!(frame.is_corrupted && frame.time.abs_diff(*time) < Duration::from_micros(1), "at {time:?}");
    }
    frames[key..].iter().for_each(|frame| assert_next(&mut video, frame, "after"));
}

#[test]
fn the_rgba_example_reads_the_file_as_it_plays() {
    let (whole, frames) = (read(FILM), reference(FILM));
    let (start, rest) = whole.split_at(page_offsets(&whole)[4]);
    let mut file = saved(start);
    let mut video = Video::open(file.path()).unwrap();
    file.write_all(rest).unwrap();
    frames.iter().for_each(|frame| assert_next(&mut video, frame, "growing"));
}
