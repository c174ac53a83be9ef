//! Pieces that applications put around a decoder, for the tests that run beside the stock elements.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Condvar, Mutex};

use gst::prelude::*;
use gst::{PadProbeReturn, PadProbeType};
use gst_video::{VideoInfo, VideoMeta};

use crate::support::*;

pub const THREADS: [u32; 3] = [1, 2, 8];

/// The property that lets a decoder keep frames in flight.
pub const IN_FLIGHT: &str = "max-frame-delay=0";

/// Each stream with each number of threads.
pub fn with_threads<T: Copy>(streams: impl IntoIterator<Item = T>) -> impl Iterator<Item = (T, u32)> {
    streams.into_iter().flat_map(|stream| THREADS.map(|threads| (stream, threads)))
}

/// Each stream with a decoder's properties: each number of threads by default, and with frames in flight.
pub fn with_settings<T: Copy>(streams: impl IntoIterator<Item = T>) -> impl Iterator<Item = (T, String)> {
    with_threads(streams).flat_map(|(stream, threads)| {
        let delays = if threads == 1 { &[""][..] } else { &["", IN_FLIGHT] };
        delays.iter().map(move |delay| (stream, format!("n-threads={threads} {delay}")))
    })
}

pub fn keeps_frames_in_flight(properties: &str) -> bool {
    properties.contains(IN_FLIGHT)
}

pub fn is_output_thread() -> bool {
    std::thread::current().name() == Some("rsvdec-output")
}

/// Runs all cases at once, each on a thread of its own.
pub fn in_parallel<T: Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    std::thread::scope(|scope| cases.into_iter().for_each(|case| _ = scope.spawn(|| test(case))));
}

/// The element that ours takes the place of. DSV2 has none.
pub fn stock_for(decoder: &str) -> Option<&'static str> {
    match decoder {
        "rstheoradec" => Some("theoradec"),
        "rsvp3dec" => Some("avdec_vp3 max-threads=1"),
        "asv1dec" => Some("avdec_asv1"),
        "asv2dec" => Some("avdec_asv2"),
        _ => None,
    }
}

/// The streams of [`EACH_CODEC`] that have a stock decoder.
pub fn stock_codecs() -> impl Iterator<Item = &'static str> {
    EACH_CODEC.into_iter().filter(|name| stock_for(decoder_for(name)).is_some())
}

/// Makes a file with FFmpeg. `options` are split at spaces.
pub fn ffmpeg(before: &str, input: Option<&Path>, options: &str, output: PathBuf) -> PathBuf {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-y"]).args(before.split_whitespace());
    command.args(input.into_iter().flat_map(|input| ["-i".as_ref(), input]));
    output_of(command.args(options.split_whitespace()).arg(&output));
    output
}

/// How a sink answers the allocation query.
#[derive(Clone, Copy, Debug)]
pub struct Allocation {
    pub takes_meta: bool,
    /// The least and the most buffers of the pool that it offers.
    pub pool: Option<(u32, u32)>,
    pub has_allocator: bool,
    /// The alignment as a mask, the prefix and the padding.
    pub parameters: Option<(usize, usize, usize)>,
}

impl Allocation {
    pub const NONE: Self = Self { takes_meta: false, pool: None, has_allocator: false, parameters: None };

    pub fn answer_on(self, pad: &gst::Pad) {
        answer_allocation(pad, move |query| {
            if self.takes_meta {
                query.add_allocation_meta::<VideoMeta>(None);
            }
            if let (Some((least, most)), Some(caps)) = (self.pool, query.get().0) {
                let size = VideoInfo::from_caps(caps).unwrap().size() as u32;
                query.add_allocation_pool(Some(&gst_video::VideoBufferPool::new()), size, least, most);
            }
            if self.has_allocator || self.parameters.is_some() {
                let allocator = self.has_allocator.then(gst::glib::Object::new::<TestAllocator>);
                let (align, prefix, padding) = self.parameters.unwrap_or_default();
                let parameters = gst::AllocationParams::new(gst::MemoryFlags::empty(), align, prefix, padding);
                query.add_allocation_param(allocator.as_ref(), parameters);
            }
        });
    }
}

/// Whether a buffer's first memory has this alignment and prefix, and its last this padding.
pub fn has_parameters(buffer: &gst::Buffer, (align, prefix, padding): (usize, usize, usize)) -> bool {
    let (first, last) = (buffer.peek_memory(0), buffer.peek_memory(buffer.n_memory() - 1));
    (first.map_readable().unwrap().as_ptr().addr() - prefix) & align == 0
        && first.offset() >= prefix
        && last.maxsize() - last.offset() - last.size() >= padding
}

pub fn answer_allocation(pad: &gst::Pad, answer: impl Fn(&mut gst::query::Allocation) + Send + Sync + 'static) {
    pad.add_probe(PadProbeType::QUERY_DOWNSTREAM, move |_, probe| {
        let Some(gst::QueryViewMut::Allocation(query)) = probe.query_mut().map(gst::QueryRef::view_mut) else {
            return PadProbeReturn::Ok;
        };
        answer(query);
        PadProbeReturn::Handled
    });
}

/// Has a sink offer `pool`, and take no `GstVideoMeta`.
pub fn offer_pool(pad: &gst::Pad, pool: gst::BufferPool) {
    answer_allocation(pad, move |query| query.add_allocation_pool(Some(&pool), 0, 0, 0));
}

/// Of the pictures that a QoS event makes late, whether the one that would end in time is shown. The base class does so
/// from GStreamer 1.26 on, but `theoradec` drops it itself.
pub fn shows_half_late_picture(name: &str) -> bool {
    gst::version() >= (1, 26, 0, 0) && decoder_for(name) != "rstheoradec"
}

/// Sets a `playbin` or `playbin3` to PAUSED, and holds the data back until that call has returned.
/// `playbin3` in GStreamer 1.22.0 can hang, before it has made any decoder, if data arrives sooner.
pub fn started_player(player: gst::Element, sink: &gst::Element) -> Run {
    let started = Counter::default();
    let gate = started.clone();
    player.connect("source-setup", false, move |values| {
        let (gate, source) = (gate.clone(), values[1].get::<gst::Element>().unwrap());
        source.static_pad("src").unwrap().add_probe(PadProbeType::BUFFER, move |_, _| {
            assert!(gate.reaches(1));
            PadProbeReturn::Ok
        });
        None
    });
    let run = Run::with_sink(sink, player.downcast().unwrap());
    run.pipeline.set_state(gst::State::Paused).unwrap();
    started.add();
    run
}

/// Calls `action` for each buffer on a pad, with its number.
pub fn on_buffers(pad: &gst::Pad, action: impl Fn(usize, &gst::Pad, &gst::Buffer) + Send + Sync + 'static) {
    let count = Counter::default();
    pad.add_probe(PadProbeType::BUFFER, move |pad, probe| {
        action(count.add() - 1, pad, probe.buffer().unwrap());
        PadProbeReturn::Ok
    });
}

/// A number that other threads can wait for.
#[derive(Clone, Default)]
pub struct Counter(Arc<(Mutex<usize>, Condvar)>);

impl Counter {
    pub fn of_buffers(pad: &gst::Pad) -> Self {
        let counter = Self::default();
        let own = counter.clone();
        on_buffers(pad, move |_, _, _| _ = own.add());
        counter
    }

    pub fn add(&self) -> usize {
        let mut count = self.0.0.lock().unwrap();
        *count += 1;
        self.0.1.notify_all();
        *count
    }

    pub fn get(&self) -> usize {
        *self.0.0.lock().unwrap()
    }

    #[must_use]
    pub fn reaches(&self, wanted: usize) -> bool {
        let count = self.0.0.lock().unwrap();
        !self.0.1.wait_timeout_while(count, PATIENCE.into(), |count| *count < wanted).unwrap().1.timed_out()
    }
}

/// The sums of the first frames of a stream that loops.
pub fn looped(name: &str, count: usize) -> Vec<String> {
    expected(name).into_iter().cycle().take(count).collect()
}

/// Runs `action`, and fails where it would hang. A pipeline that is stuck cannot be stopped.
#[track_caller]
pub fn without_hanging<T: Send + 'static>(what: &str, action: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(action()));
    receiver.recv_timeout(PATIENCE.into()).unwrap_or_else(|error| panic!("{what}: {error}"))
}

/// Whether something comes about for which there is nothing to wait on.
pub fn eventually(mut has_happened: impl FnMut() -> bool) -> bool {
    let start = std::time::Instant::now();
    while !has_happened() {
        if start.elapsed() > PATIENCE.into() {
            return false;
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    true
}
