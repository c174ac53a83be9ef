//! What the tests of `dsv2parse` share.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use gst::prelude::*;
use gst::{ClockTime, SeekFlags};

use crate::support::http::{Repeated, Server, Service};
use crate::support::*;

pub const EXACT: SeekFlags = SeekFlags::FLUSH.union(SeekFlags::ACCURATE);

pub const DOWNLOAD: &str = "! queue2 temp-template=/tmp/rsvdec-test-XXXXXX";

/// Both have 30 pictures a second.
pub const STREAM: &str = "dsv2/420-mid.dsv";
pub const JUNE_STREAM: &str = "dsv2/june-420.dsv";

/// Only its first key has metadata. The others are at scene cuts.
pub const KEYS_AT_CUTS: &str = "pipelines/keys-at-cuts.dsv";

/// It has one key, and nearly all its other pictures have 59 bytes.
pub const STILL_SCREEN: &str = "pipelines/still-screen.dsv";

/// When the picture of that number starts.
pub fn time_of(number: usize) -> ClockTime {
    ClockTime::SECOND * number as u64 / 30
}

/// [`STREAM`] that many times over, and its sums.
pub fn film(times: usize) -> (Repeated, Vec<String>) {
    (Repeated::new(&read(STREAM), times as u64), vec![expected(STREAM); times].concat())
}

/// [`STREAM`], repeated to 2 GiB.
pub fn huge_film() -> Repeated {
    Repeated::new(&read(STREAM), (2 << 30) / read(STREAM).len() as u64)
}

pub fn buffer(bytes: &[u8], time: Option<ClockTime>, is_discont: bool) -> gst::Buffer {
    init();
    let mut buffer = gst::Buffer::from_slice(bytes.to_vec());
    buffer.make_mut().set_pts(time);
    buffer.make_mut().set_flags(if is_discont { gst::BufferFlags::DISCONT } else { gst::BufferFlags::empty() });
    buffer
}

/// A file, and a way to it.
pub enum Origin {
    /// The elements come after `filesrc`.
    Disk(tempfile::NamedTempFile, &'static str),
    /// The elements come after `souphttpsrc`.
    Web(Server, &'static str),
}

impl Origin {
    pub fn disk(file: &Repeated, elements: &'static str) -> Self {
        let saved = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&saved, file.read(0, usize::MAX)).unwrap();
        Self::Disk(saved, elements)
    }

    pub fn web(file: &Repeated, service: Service, elements: &'static str) -> Self {
        Self::Web(Server::new(file.clone(), service), elements)
    }

    /// Pull mode, push mode, and push mode behind a queue.
    pub fn each(file: &Repeated) -> [Self; 3] {
        [Self::disk(file, ""), Self::web(file, Service::Ranges, ""), Self::web(file, Service::Ranges, "! queue2")]
    }

    pub fn source(&self) -> String {
        match self {
            Self::Disk(file, elements) => format!("filesrc name=source location={:?} {elements}", file.path()),
            Self::Web(server, elements) => format!("{} {elements}", server.source()),
        }
    }

    pub fn parsed(&self) -> Run {
        Run::new(&format!("{} ! dsv2parse name=parser", self.source()))
    }

    pub fn decoded(&self) -> Run {
        self.through("dsv2dec")
    }

    /// `elements` come after the parser.
    pub fn through(&self, elements: &str) -> Run {
        let run = Run::new(&format!("{} ! dsv2parse name=parser ! {elements}", self.source()));
        delay_segment_done(&run, &run.element("sink"));
        run
    }
}

/// `playbin` with those flags and that `ring-buffer-max-size`.
pub fn player(server: &Server, flags: &str, ring_size: u64) -> Run {
    init();
    let sink = gst::parse::launch(SINK).unwrap();
    let player = gst::ElementFactory::make("playbin").property("uri", server.uri()).property("video-sink", &sink);
    let player = player.property_from_str("flags", flags).property("ring-buffer-max-size", ring_size).build().unwrap();
    player.connect("source-setup", false, |values| {
        values[1].get::<gst::Element>().unwrap().set_property("proxy", "");
        None
    });
    let run = Run::with_sink(&sink, player.downcast().unwrap());
    delay_segment_done(&run, &sink);
    run
}

/// The message comes while the decoder still holds frames. This holds it until they are at the sink.
fn delay_segment_done(run: &Run, sink: &gst::Element) {
    let (bus, held) = (run.pipeline.bus().unwrap(), Arc::<Mutex<Option<gst::Message>>>::default());
    let holder = Arc::clone(&held);
    bus.set_sync_handler(move |_, message| {
        let held = &mut *holder.lock().unwrap();
        if message.type_() == gst::MessageType::SegmentDone && held.take().is_none() {
            *held = Some(message.clone());
            return gst::BusSyncReply::Drop;
        }
        gst::BusSyncReply::Pass
    });
    sink.static_pad("sink").unwrap().add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
        let message = held.lock().unwrap().clone();
        if let (Some(message), Some(gst::EventType::SegmentDone)) = (message, info.event().map(|event| event.type_())) {
            bus.post(message).unwrap();
        }
        gst::PadProbeReturn::Ok
    });
}

impl std::fmt::Display for Origin {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.source())
    }
}

/// Counts the bytes and the buffers that enter the parser.
pub fn count_input(run: &Run) -> Arc<[AtomicU64; 2]> {
    let counts = Arc::<[AtomicU64; 2]>::default();
    let counted = Arc::clone(&counts);
    run.pad("parser", "sink").add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(buffer) = info.buffer() {
            counted[0].fetch_add(buffer.size() as u64, Ordering::SeqCst);
            counted[1].fetch_add(1, Ordering::SeqCst);
        }
        gst::PadProbeReturn::Ok
    });
    counts
}

/// Keeps what `describe` makes of the parser's messages, at the moment that they are posted.
pub fn watch_messages<T: Send + 'static>(
    run: &Run,
    describe: impl Fn(&gst::Message, &gst::Element) -> Option<T> + Send + Sync + 'static,
) -> Arc<Mutex<Vec<T>>> {
    let seen = Arc::<Mutex<Vec<T>>>::default();
    let (kept, parser) = (Arc::clone(&seen), run.element("parser").downgrade());
    let bus = run.pipeline.bus().unwrap();
    bus.enable_sync_message_emission();
    bus.connect_sync_message(None, move |_, message| {
        if let Some(parser) = parser.upgrade().filter(|parser| message.src() == Some(parser.upcast_ref())) {
            let description = describe(message, &parser);
            kept.lock().unwrap().extend(description);
        }
    });
    seen
}

/// The running time of each buffer that reaches the sink. None where no segment has come.
pub fn watch_running_times(run: &Run) -> Arc<Mutex<Vec<Option<ClockTime>>>> {
    let times = Arc::<Mutex<Vec<_>>>::default();
    let kept = Arc::clone(&times);
    run.element("sink").connect("handoff", false, move |values| {
        let (buffer, pad) = (values[1].get::<&gst::BufferRef>().unwrap(), values[2].get::<gst::Pad>().unwrap());
        let time = pad.sticky_event::<gst::event::Segment>(0).and_then(|event| {
            let segment = event.segment().downcast_ref::<ClockTime>()?;
            let start = buffer.pts()?;
            segment.to_running_time(if segment.rate() > 0.0 { start } else { start + buffer.duration()? })
        });
        kept.lock().unwrap().push(time);
        None
    });
    times
}

/// Fails, instead of hanging, if `act` blocks.
#[track_caller]
pub fn without_blocking<T: Send + 'static>(run: &Run, act: impl FnOnce(&gst::Bin) -> T + Send + 'static) -> T {
    let ((sender, receiver), pipeline) = (mpsc::channel(), run.pipeline.clone());
    std::thread::spawn(move || sender.send(act(&pipeline)));
    receiver.recv_timeout(PATIENCE.into()).expect("the caller is blocked")
}

/// A random-access `appsrc` that is fed by the thread of the test, when that sees fit.
pub struct RandomAccess {
    pub run: Run,
    file: Repeated,
    /// An offset and a length, or None for a pipeline that has prerolled or ended.
    wishes: mpsc::Receiver<Option<(u64, usize)>>,
}

impl RandomAccess {
    pub fn new(file: Repeated) -> Self {
        let run = Run::new("appsrc name=source stream-type=random-access ! dsv2parse name=parser ! dsv2dec");
        let source: gst_app::AppSrc = run.element("source").downcast().unwrap();
        source.set_size(file.size as i64);
        let ((sender, wishes), offset) = (mpsc::channel(), Arc::new(AtomicU64::new(0)));
        let (wish, sought) = (sender.clone(), Arc::clone(&offset));
        let callbacks = gst_app::AppSrcCallbacks::builder()
            .need_data(move |_, length| {
                _ = wish.send(Some((offset.fetch_add(length.into(), Ordering::SeqCst), length as usize)))
            })
            .seek_data(move |_, offset| {
                sought.store(offset, Ordering::SeqCst);
                true
            });
        source.set_callbacks(callbacks.build());
        let bus = run.pipeline.bus().unwrap();
        bus.enable_sync_message_emission();
        bus.connect_sync_message(None, move |_, message| {
            use gst::MessageType::{AsyncDone, Eos, Error};
            if [AsyncDone, Eos, Error].contains(&message.type_()) {
                _ = sender.send(None);
            }
        });
        run.pipeline.set_state(gst::State::Paused).unwrap();
        Self { run, file, wishes }
    }

    /// Feeds until the pipeline has prerolled or ended, or up to a read from `limit` on. That read
    /// is left outstanding. Gives whether there is one.
    pub fn feed_up_to(&self, limit: u64) -> bool {
        self.feed_until(|offset| offset >= limit)
    }

    /// The same, up to the read after so many.
    pub fn feed_reads(&self, count: usize) -> bool {
        let mut reads = 0..count;
        self.feed_until(|_| reads.next().is_none())
    }

    fn feed_until(&self, mut is_left: impl FnMut(u64) -> bool) -> bool {
        let source: gst_app::AppSrc = self.run.element("source").downcast().unwrap();
        while let Some((offset, length)) = self.wishes.recv_timeout(PATIENCE.into()).expect("the pipeline hangs") {
            if is_left(offset) {
                return true;
            }
            source.push_buffer(gst::Buffer::from_slice(self.file.read(offset, length))).unwrap();
        }
        false
    }

    /// Plays to the end, from a pipeline that has prerolled.
    pub fn play(&self) -> Outcome {
        self.run.pipeline.set_state(gst::State::Playing).unwrap();
        self.feed_up_to(u64::MAX);
        self.run.play()
    }
}
