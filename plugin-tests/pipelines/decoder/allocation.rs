//! Downstream gets the memory that it asks for, and no copy that it does not.

use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{ClockTime, SeekFlags, glib};
use gst_video::prelude::*;
use gst_video::{VideoAlignment, VideoInfo, VideoMeta};

use crate::support::*;

/// Each codec, with repeats, and in containers that play in reverse.
const STREAMS: [&str; 7] = [
    "theora/420.ogv",
    "theora/repeated-frames.ogv",
    "vp3/mid.mov",
    "vp3/dropped-frames.avi",
    "asv/asv1-12-frames.avi",
    "asv/asv2-12-frames.avi",
    "dsv2/420-mid.dsv",
];

/// Plays forward and in reverse, and requires exact pictures in buffers that all pass `check`.
fn check_buffers(run: Run, name: &str, check: impl Fn(&gst::Buffer) -> bool + Send + Sync + 'static) {
    let verdicts = Arc::<Mutex<Vec<_>>>::default();
    let seen = Arc::clone(&verdicts);
    on_buffers(&run.pad("sink", "sink"), move |_, _, buffer| seen.lock().unwrap().push(check(buffer)));
    assert_eq!(run.play().sums(), expected(name), "{name}");
    if !name.contains("-frames.ogv") && !name.contains("dropped") {
        run.seek(-1.0, SeekFlags::FLUSH | SeekFlags::ACCURATE, ClockTime::ZERO, run.pipeline.query_duration());
        assert!(run.play().sums().iter().rev().eq(&expected(name)), "{name} in reverse");
    }
    let verdicts = verdicts.lock().unwrap();
    assert!(verdicts.len() >= expected(name).len() && !verdicts.contains(&false), "{name}: {verdicts:?}");
}

#[test]
fn alignment_prefix_and_padding_are_met() {
    for (name, properties) in with_settings(STREAMS) {
        for (takes_meta, pool) in [(true, None), (true, Some((2, 0))), (false, None), (false, Some((1, 1)))] {
            for (align, prefix, padding) in [(4095, 0, 64), (4095, 0, 0), (0, 0, 64), (31, 96, 0)] {
                // A pool drops the prefix of a buffer that comes back.
                let pool = pool.filter(|_| prefix == 0);
                let run = Run::new(&format!("{} {properties}", decoded(name)));
                let parameters = Some((align, prefix, padding));
                Allocation { takes_meta, pool, parameters, ..Allocation::NONE }.answer_on(&run.pad("sink", "sink"));
                check_buffers(run, name, move |buffer| has_parameters(buffer, (align, prefix, padding)));
            }
        }
    }
}

#[test]
fn an_allocator_is_used_with_any_pool_or_none() {
    for (name, properties) in with_settings(STREAMS) {
        for (takes_meta, pool) in [(true, None), (true, Some((2, 0))), (false, None), (false, Some((1, 1)))] {
            let run = Run::new(&format!("{} {properties}", decoded(name)));
            Allocation { takes_meta, pool, has_allocator: true, ..Allocation::NONE }
                .answer_on(&run.pad("sink", "sink"));
            check_buffers(run, name, is_from_test_allocator);
        }
    }
}

#[cfg(unix)]
#[test]
fn sinks_that_share_memory_get_their_own_even_behind_an_element_that_draws() {
    init();
    let folder = tempfile::tempdir().unwrap();
    let mut sinks = vec![("shmsink wait-for-connection=false", "GstShmSinkAllocator")];
    if gst::version() >= (1, 24, 0, 0) {
        sinks.push(("unixfdsink", "GstShmAllocator"));
    }
    for (number, (name, (sink, allocator))) in
        STREAMS.iter().flat_map(|name| sinks.iter().map(move |it| (name, it))).enumerate()
    {
        for (step, between) in ["videoconvert", "videobalance brightness=0.5"].into_iter().enumerate() {
            let socket = folder.path().join(format!("{number}-{step}"));
            let source = format!("filesrc location=\"{}\" ! decodebin3", data(name).display());
            let sink = format!("{sink} name=sink sync=false socket-path={}", socket.display());
            let run = Run::without_sink(&format!("{source} ! {between} ! {sink}"));
            let (own, allocator) = (Counter::default(), *allocator);
            let counted = own.clone();
            on_buffers(&run.pad("sink", "sink"), move |_, _, buffer| {
                let is_own = |memory: &gst::MemoryRef| memory.allocator().unwrap().type_().name() == allocator;
                buffer.iter_memories().all(is_own).then(|| counted.add());
            });
            assert_eq!((run.play().error, own.get()), (None, expected(name).len()), "{name} {between} {sink}");
            // `unixfdsink` hangs if it is stopped before its own thread has started. That thread greets a client.
            if sink.starts_with("unixfdsink") {
                std::io::Read::read_exact(&mut std::os::unix::net::UnixStream::connect(socket).unwrap(), &mut [0])
                    .unwrap();
            }
        }
    }
}

/// A pool as a device has it: a class of its own, with wider rows than the default ones.
#[derive(Default)]
pub struct DevicePoolImplementation;

#[glib::object_subclass]
impl ObjectSubclass for DevicePoolImplementation {
    const NAME: &str = "DevicePool";
    type Type = DevicePool;
    type ParentType = gst::BufferPool;
}

impl ObjectImpl for DevicePoolImplementation {}

impl GstObjectImpl for DevicePoolImplementation {}

impl BufferPoolImpl for DevicePoolImplementation {
    /// GStreamer's own would cut the buffer down to the size of the default layout.
    fn reset_buffer(&self, _: &mut gst::BufferRef) {}

    fn alloc_buffer(&self, _: Option<&gst::BufferPoolAcquireParams>) -> Result<gst::Buffer, gst::FlowError> {
        let mut info = VideoInfo::from_caps(&self.obj().config().params().unwrap().0.unwrap()).unwrap();
        info.align(&mut wide_rows()).unwrap();
        let mut buffer = gst::Buffer::with_size(info.size()).unwrap();
        let (flags, width, height) = (gst_video::VideoFrameFlags::empty(), info.width(), info.height());
        VideoMeta::add_full(buffer.make_mut(), flags, info.format(), width, height, info.offset(), info.stride())
            .unwrap();
        Ok(buffer)
    }
}

glib::wrapper! {
    pub struct DevicePool(ObjectSubclass<DevicePoolImplementation>) @extends gst::BufferPool, gst::Object;
}

fn wide_rows() -> VideoAlignment {
    VideoAlignment::new(0, 8, 0, 0, &[255; 4])
}

#[test]
fn a_devices_pool_and_a_video_alignment_give_the_strides() {
    for (name, way) in STREAMS.into_iter().flat_map(|name| ["device", "configured pool", "meta"].map(|way| (name, way)))
    {
        let run = Run::new(&decoded(name));
        answer_allocation(&run.pad("sink", "sink"), move |query| {
            let pool = gst_video::VideoBufferPool::new();
            let mut config = pool.config();
            config.add_option(gst_video::BUFFER_POOL_OPTION_VIDEO_ALIGNMENT);
            config.set_video_alignment(&wide_rows());
            let mut fields: gst::Structure = (**config).to_owned();
            fields.set_name("video-meta");
            fields.filter_map_in_place(|name, value| {
                ["padding-", "stride-"].iter().any(|start| name.as_str().starts_with(start)).then_some(value)
            });
            config.set_params(query.get_owned().0.as_ref(), 1 << 20, 0, 0);
            pool.set_config(config).unwrap();
            match way {
                "device" => query.add_allocation_pool(Some(&glib::Object::new::<DevicePool>()), 0, 2, 0),
                "configured pool" => query.add_allocation_pool(Some(&pool), 0, 2, 0),
                _ => {}
            }
            query.add_allocation_meta::<VideoMeta>((way == "meta").then_some(&fields));
        });
        check_buffers(run, name, |buffer| {
            buffer.meta::<VideoMeta>().unwrap().stride().iter().all(|stride| stride % 256 == 0)
        });
    }
}

#[test]
fn videoconvert_fakevideosink_and_an_appsink_that_takes_the_meta_get_the_planes() {
    for (name, properties) in
        with_settings(["theora/420.ogv", "vp3/mid.avi", "asv/asv1-mid.avi", "asv/asv2-mid.avi", "dsv2/1080p.dsv"])
    {
        for sink in
            ["videoconvert ! video/x-raw, format=BGRx ! fakesink", "fakevideosink sync=false", "appsink name=app"]
        {
            let run = Run::without_sink(&format!("{} {properties} ! {sink}", decoded(name)));
            if let Some(appsink) = run.pipeline.by_name("app") {
                appsink.set_properties(&[("sync", &false), ("wait-on-eos", &false)]);
                Allocation { takes_meta: true, ..Allocation::NONE }.answer_on(&run.pad("app", "sink"));
            }
            let uncopied = Counter::default();
            let counted = uncopied.clone();
            on_buffers(&run.pad("decoder", "src"), move |_, _, buffer| {
                _ = (buffer.n_memory() == 3).then(|| counted.add())
            });
            assert_eq!(run.play().error, None);
            assert!(uncopied.get() >= expected(name).len(), "{name} with {properties} into {sink}");
        }
    }
}

#[test]
fn a_memory_that_the_application_keeps_without_its_buffer_does_not_change() {
    for name in EACH_CODEC {
        let (run, kept) = (Run::new(&decoded(name)), Arc::<Mutex<Vec<_>>>::default());
        let keeper = Arc::clone(&kept);
        on_buffers(&run.pad("sink", "sink"), move |_, _, buffer| {
            keeper.lock().unwrap().push(buffer.memory(0).unwrap())
        });
        let caps = run.play().frames().remove(0).caps;
        let sum = |memory| Frame::new(&gst::Buffer::from([memory]), caps.clone()).sum;
        assert_eq!(kept.lock().unwrap().drain(..).map(sum).collect::<Vec<_>>(), expected(name), "{name}");
    }
}
