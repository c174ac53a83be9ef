//! Whatever downstream does with buffers, pictures stay exact.

use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst_video::{VideoInfo, VideoMeta};

use crate::support::*;

const STREAMS: [&str; 7] = [
    "theora/420.ogv",
    "theora/offset-odd.ogv",
    "theora/repeated-frames.ogv",
    "vp3/size-100x70.avi",
    "asv/asv1-97x51.avi",
    "asv/asv2-mid.avi",
    "dsv2/size-202x118.dsv",
];

/// Plays into a sink that answers the allocation query as given and holds on to every buffer.
fn play_holding(name: &str, takes_meta: bool, pool_size: Option<u32>) -> Vec<(gst::Buffer, Frame)> {
    let run = Run::new(&decoded(name));
    let held = Arc::<Mutex<Vec<_>>>::default();
    let holder = Arc::clone(&held);
    run.pad("sink", "sink").add_probe(
        gst::PadProbeType::QUERY_DOWNSTREAM | gst::PadProbeType::BUFFER,
        move |pad, probe| {
            if let Some(buffer) = probe.buffer() {
                holder.lock().unwrap().push((buffer.clone(), pad.current_caps().unwrap()));
            }
            let Some(gst::QueryViewMut::Allocation(query)) = probe.query_mut().map(gst::QueryRef::view_mut) else {
                return gst::PadProbeReturn::Ok;
            };
            if takes_meta {
                query.add_allocation_meta::<VideoMeta>(None);
            }
            if let Some(count) = pool_size {
                let size = VideoInfo::from_caps(query.get().0.unwrap()).unwrap().size() as u32;
                query.add_allocation_pool(Some(&gst_video::VideoBufferPool::new()), size, count, count);
            }
            gst::PadProbeReturn::Handled
        },
    );
    assert_eq!(run.play().sums(), expected(name), "{name}");
    let held: Vec<_> =
        held.lock().unwrap().drain(..).map(|(buffer, caps)| (buffer.clone(), Frame::new(&buffer, caps))).collect();
    assert!(held.iter().map(|(_, frame)| &frame.sum).eq(&expected(name)), "{name}: a held buffer changed");
    held
}

fn is_decoders_own(buffer: &gst::Buffer) -> bool {
    buffer.iter_memories().all(|memory| memory.flags().contains(gst::MemoryFlags::READONLY))
}

#[test]
fn with_video_meta_nothing_is_copied() {
    for name in STREAMS {
        for pool in [None, Some(2)] {
            let held = play_holding(name, true, pool);
            assert!(
                held.iter().all(|(buffer, _)| is_decoders_own(buffer) && buffer.meta::<VideoMeta>().is_some()),
                "{name}"
            );
        }
    }
}

#[test]
fn without_video_meta_the_layout_is_the_default() {
    for name in STREAMS {
        for (buffer, frame) in play_holding(name, false, None) {
            assert!(buffer.meta::<VideoMeta>().is_none(), "{name}");
            assert_eq!(buffer.size(), VideoInfo::from_caps(&frame.caps).unwrap().size(), "{name}");
        }
    }
}

#[test]
fn the_padding_of_a_copy_is_zero() {
    for (buffer, _) in play_holding("asv/asv1-97x51.avi", false, None) {
        // Rows of 97 samples take 100 bytes, and there are 52 of them.
        let luma = &buffer.map_readable().unwrap()[..5200];
        assert!(luma.chunks(100).all(|row| row[97..] == [0; 3]) && luma[5100..] == [0; 100]);
    }
}

#[test]
fn a_tiny_pool_is_used_and_never_waited_for() {
    for name in STREAMS {
        let held = play_holding(name, false, Some(1));
        assert!(held.iter().all(|(buffer, _)| !is_decoders_own(buffer)), "{name}");
    }
}

#[test]
fn a_repeated_frame_is_a_new_buffer_on_the_old_memory() {
    let held = play_holding("theora/repeated-frames.ogv", true, None);
    let start = |buffer: &gst::Buffer| buffer.peek_memory(0).map_readable().unwrap().as_ptr().addr();
    let (_, packets) = packets_of("theora/repeated-frames.ogv");
    let repeats: Vec<_> = (1..held.len()).filter(|number| packets[3 + number].is_empty()).collect();
    assert!(!repeats.is_empty() && repeats.iter().all(|&number| start(&held[number].0) == start(&held[number - 1].0)));
}

#[test]
fn writing_in_place_damages_no_reference() {
    for name in STREAMS {
        for writer in ["videobalance brightness=0.5", "textoverlay text=Overlay shaded-background=true"] {
            let run = Run::new(&format!("{} n-threads=1 ! {writer}", decoded(name)));
            let before = Arc::<Mutex<Vec<_>>>::default();
            let seen = Arc::clone(&before);
            run.pad("decoder", "src").add_probe(gst::PadProbeType::BUFFER, move |pad, probe| {
                seen.lock().unwrap().push(Frame::new(probe.buffer().unwrap(), pad.current_caps().unwrap()));
                gst::PadProbeReturn::Ok
            });
            assert_ne!(run.play().sums(), expected(name), "{name}: {writer} wrote nothing");
            assert_eq!(sums(&before.lock().unwrap()), expected(name), "{name} before {writer}");
        }
    }
}
