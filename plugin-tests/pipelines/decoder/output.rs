//! Whatever downstream does with buffers, pictures stay exact.

use std::collections::HashSet;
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
fn play_holding(name: &str, threads: u32, takes_meta: bool, pool_size: Option<u32>) -> Vec<(gst::Buffer, Frame)> {
    let run = Run::new(&format!("{} n-threads={threads}", decoded(name)));
    let (pad, held) = (run.pad("sink", "sink"), Arc::<Mutex<Vec<_>>>::default());
    let holder = Arc::clone(&held);
    Allocation { takes_meta, pool: pool_size.map(|size| (size, size)), ..Allocation::NONE }.answer_on(&pad);
    on_buffers(&pad, move |_, pad, buffer| holder.lock().unwrap().push((buffer.clone(), pad.current_caps().unwrap())));
    assert_eq!(run.play().sums(), expected(name), "{name}");
    let held: Vec<_> =
        held.lock().unwrap().drain(..).map(|(buffer, caps)| (buffer.clone(), Frame::new(&buffer, caps))).collect();
    assert!(held.iter().map(|(_, frame)| &frame.sum).eq(&expected(name)), "{name}: a held buffer changed");
    held
}

fn address(buffer: &gst::BufferRef) -> usize {
    buffer.peek_memory(0).map_readable().unwrap().as_ptr().addr()
}

#[test]
fn mapped_whole_every_buffer_has_the_default_layout() {
    for (name, threads) in with_threads(STREAMS) {
        for (takes_meta, pool) in [(true, None), (true, Some(2)), (false, None), (false, Some(2))] {
            for (buffer, frame) in play_holding(name, threads, takes_meta, pool) {
                let bare = gst::Buffer::from_slice(buffer.map_readable().unwrap().to_vec());
                assert_eq!(bare.size(), VideoInfo::from_caps(&frame.caps).unwrap().size(), "{name}");
                assert_eq!(Frame::new(&bare, frame.caps).sum, frame.sum, "{name}");
                assert_eq!(buffer.meta::<VideoMeta>().is_some(), takes_meta, "{name}");
                assert!(takes_meta || buffer.n_memory() == 1, "{name}");
            }
        }
    }
}

#[test]
fn an_element_that_ignores_the_meta_writes_the_same_file_as_with_the_stock_decoder() {
    let folder = tempfile::tempdir().unwrap();
    for (codec, decoder) in [("libtheora", "rstheoradec"), ("asv1", "asv1dec"), ("asv2", "asv2dec")] {
        for size in ["400x300", "360x240", "80x60"] {
            let options = format!("-f lavfi -i testsrc2=size={size} -frames:v 4 -c:v {codec}");
            let clip = ffmpeg("", None, &options, folder.path().join("clip.mkv"));
            let pictures = |decoder: &str| -> Vec<_> {
                let frames = play(&format!("{} ! {decoder} ! videoconvert ! y4menc", demuxed(clip.to_str().unwrap())));
                frames.frames().into_iter().map(|frame| frame.bytes).collect()
            };
            let theirs = pictures(&format!("{} ! identity drop-allocation=true", stock_for(decoder).unwrap()));
            for threads in THREADS {
                assert!(
                    theirs.len() >= 4 && pictures(&format!("{decoder} n-threads={threads}")) == theirs,
                    "{codec} {size}"
                );
            }
        }
    }
}

#[test]
fn with_video_meta_planes_of_the_default_strides_are_not_copied() {
    for (name, threads) in
        with_threads(["theora/420.ogv", "vp3/mid.avi", "asv/asv1-mid.avi", "asv/asv2-mid.avi", "dsv2/1080p.dsv"])
    {
        assert!(play_holding(name, threads, true, Some(2)).iter().all(|(buffer, _)| buffer.n_memory() == 3), "{name}");
    }
}

#[test]
fn an_odd_height_is_padded_without_a_copy() {
    let (_, packets) = packets_of("asv/asv1-mid.avi");
    let input = caps("video/x-asus, asusversion=1, width=176, height=143, framerate=25/1");
    let run = Run::fed(&input, packets.iter().cloned().map(gst::Buffer::from_slice), "asv1dec");
    let (pad, right) = (run.pad("sink", "sink"), Counter::default());
    let counted = right.clone();
    Allocation { takes_meta: true, ..Allocation::NONE }.answer_on(&pad);
    on_buffers(&pad, move |_, _, buffer| {
        _ = (buffer.n_memory() == 4 && buffer.size() == 176 * 216).then(|| counted.add())
    });
    assert_eq!(run.play().sums(), feed(&input, &packets, "avdec_asv1").sums());
    assert_eq!(right.get(), packets.len());
}

#[test]
fn copies_are_recycled_and_exact_however_long_they_were_held() {
    for (name, threads) in with_threads(STREAMS.into_iter().chain(["theora/offset-even.ogv", "theora/420-low.ogv"])) {
        let mut harness = Harness::new(&Packets::of(name), &format!("n-threads={threads}"), false);
        let state = Arc::new(Mutex::new((fastrand::Rng::with_seed(1), [const { None }; 3], HashSet::new())));
        let shared = Arc::clone(&state);
        on_buffers(&harness.sink, move |_, _, buffer| {
            let (rng, held, addresses) = &mut *shared.lock().unwrap();
            held[rng.usize(..3)] = rng.bool().then(|| buffer.clone());
            addresses.insert(address(buffer));
        });
        harness.push(100);
        assert_eq!(sums(&harness.finish()), looped(name, 100), "{name}");
        assert!(state.lock().unwrap().2.len() <= 5, "{name}");
    }
}

#[test]
fn the_padding_of_a_copy_is_zero() {
    for (buffer, _) in play_holding("asv/asv1-97x51.avi", 2, false, None) {
        // Rows of 97 samples take 100 bytes, and there are 52 of them.
        let luma = &buffer.map_readable().unwrap()[..5200];
        assert!(luma.chunks(100).all(|row| row[97..] == [0; 3]) && luma[5100..] == [0; 100]);
    }
}

#[test]
fn a_tiny_pool_is_used_and_never_waited_for() {
    for name in STREAMS {
        let held = play_holding(name, 2, false, Some(1));
        let is_pools = |buffer: &gst::Buffer| {
            // SAFETY: the field is public, and does not change while the buffer is held.
            !unsafe { (*buffer.as_ptr()).pool }.is_null()
        };
        assert!(is_pools(&held[0].0) && !is_pools(&held[1].0), "{name}");
    }
}

#[test]
fn a_repeated_frame_is_a_new_buffer_on_the_old_memory() {
    let held = play_holding("theora/repeated-frames.ogv", 2, true, None);
    let (_, packets) = packets_of("theora/repeated-frames.ogv");
    let repeats: Vec<_> = (1..held.len()).filter(|number| packets[3 + number].is_empty()).collect();
    assert!(
        !repeats.is_empty() && repeats.iter().all(|&number| address(&held[number].0) == address(&held[number - 1].0))
    );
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

mod broken {
    use gst::glib;
    use gst::subclass::prelude::*;

    #[derive(Default)]
    pub struct Implementation;

    #[glib::object_subclass]
    impl ObjectSubclass for Implementation {
        const NAME: &str = "BrokenPool";
        type Type = Pool;
        type ParentType = gst::BufferPool;
    }

    impl ObjectImpl for Implementation {}

    impl GstObjectImpl for Implementation {}

    impl BufferPoolImpl for Implementation {
        fn alloc_buffer(&self, _: Option<&gst::BufferPoolAcquireParams>) -> Result<gst::Buffer, gst::FlowError> {
            Err(gst::FlowError::Error)
        }
    }

    glib::wrapper! {
        pub struct Pool(ObjectSubclass<Implementation>) @extends gst::BufferPool, gst::Object;
    }
}

#[test]
fn a_pool_that_fails_is_an_error_with_a_message() {
    for (name, threads) in with_threads(EACH_CODEC) {
        let run = Run::new(&format!("{} n-threads={threads}", decoded(name)));
        offer_pool(&run.pad("sink", "sink"), gst::glib::Object::new::<broken::Pool>().upcast());
        let error = run.play().error.unwrap_or_default();
        assert!(error.starts_with("Cannot make an output buffer"), "{name}: {error}");
    }
}
