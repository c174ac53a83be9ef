//! The example that plays to RGBA.

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/to_rgba.rs"]
mod to_rgba;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use gst_video::prelude::*;

use crate::support::*;
use to_rgba::Video;

/// libtheora's frames, in RGBA by the equations of BT.601, with their times.
fn reference(name: &str) -> Vec<(Duration, Vec<u8>)> {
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
fn assert_next(video: &mut Video, (time, rgba): &(Duration, Vec<u8>), name: &str) {
    let (own_time, own) = video.next_frame().unwrap().unwrap();
    assert!(own_time.abs_diff(*time) < Duration::from_micros(1), "{name}: {own_time:?} for {time:?}");
    assert!(own.len() == rgba.len() && own.iter().zip(rgba).all(|(a, b)| a.abs_diff(*b) <= 1), "{name} at {time:?}");
}

#[test]
fn the_rgba_example_plays_and_seeks_to_the_right_frames() {
    for name in ["420", "422", "offset-odd-444", "size-odd", "repeated-frames", "pal-anamorphic"] {
        let name = &format!("theora/{name}.ogv");
        let (mut video, frames) = (Video::open(&data(name)).unwrap(), reference(name));
        frames.iter().for_each(|frame| assert_next(&mut video, frame, name));
        assert!(video.next_frame().unwrap().is_none());
        for number in (0..frames.len()).rev() {
            video.seek(frames[number].0 + Duration::from_millis(1));
            frames[number..].iter().take(2).for_each(|frame| assert_next(&mut video, frame, name));
        }
    }
}
