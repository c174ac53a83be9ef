//! Runs pipelines and describes what comes out of them.

mod allocator;
pub mod bit_writer;
pub mod dsv2;
mod harness;
pub mod http;
mod parts;
pub mod soup_guard;

pub use allocator::*;
pub use harness::*;
pub use parts::*;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, Once};

use gst::ClockTime;
use gst::prelude::*;
use gst_video::prelude::*;
use gstrsvdec::codec::Picture;

use crate::case::Case;
use crate::support::soup_guard::SoupGuard;

/// Only there to turn a hang into a failure.
pub const PATIENCE: ClockTime = ClockTime::from_seconds(120);

/// One stream for each decoder.
pub const EACH_CODEC: [&str; 5] =
    ["theora/420.ogv", "vp3/mid.avi", "asv/asv1-12-frames.avi", "asv/asv2-12-frames.avi", "dsv2/420-mid.dsv"];

pub const SINK: &str = "fakesink name=sink signal-handoffs=true enable-last-sample=false";

/// Races of GStreamer's own: `queue2` restarts a timer that runs, and a delayed link that does not fit drops its
/// `capsfilter` while the bin changes its state.
fn is_upstream_critical(message: &str) -> bool {
    message.contains("g_timer_continue") || message.contains("Trying to dispose element capsfilter")
}

/// Any other critical fails the tests.
pub fn init() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        gst::glib::log_set_default_handler(|domain, level, message| {
            gst::glib::log_default_handler(domain, level, Some(message));
            // A test that fails drops elements that are playing, and an abort would lose its message.
            if level == gst::glib::LogLevel::Critical && !is_upstream_critical(message) && !std::thread::panicking() {
                std::process::abort();
            }
        });
        gst::init().unwrap();
        gstrsvdec::plugin_register_static().unwrap();
    });
}

/// With forward slashes on Windows too, since a backslash is an escape in a pipeline's description.
pub fn data(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(name);
    path.to_str().unwrap().replace(std::path::MAIN_SEPARATOR, "/").into()
}

pub fn read(name: &str) -> Vec<u8> {
    std::fs::read(data(name)).unwrap()
}

pub fn expected(name: &str) -> Vec<String> {
    String::from_utf8(read(&format!("{name}.md5"))).unwrap().lines().map(String::from).collect()
}

/// The names of all streams that have sums.
pub fn all_streams() -> Vec<String> {
    let mut names = Vec::new();
    for folder in ["theora", "vp3", "asv", "dsv2"] {
        let files =
            data(folder).read_dir().unwrap().map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display()));
        names.extend(files.filter(|name| data(&format!("{name}.md5")).exists()));
    }
    names.sort();
    assert!(names.len() > 60);
    names
}

pub fn decoder_for(name: &str) -> &'static str {
    let decoders = [
        ("theora", "rstheoradec"),
        ("vp3", "rsvp3dec"),
        ("asv/asv1", "asv1dec"),
        ("asv/asv2", "asv2dec"),
        ("dsv2", "dsv2dec"),
    ];
    let folder = if name.ends_with(".dsv") { "dsv2" } else { name };
    decoders.iter().find(|(start, _)| folder.starts_with(start)).unwrap().1
}

/// The part of a pipeline that gives a stream's packets.
pub fn demuxed(name: &str) -> String {
    let demuxer = match name.rsplit('.').next().unwrap() {
        "ogv" | "ogg" => "oggdemux",
        "avi" => "avidemux",
        "mkv" => "matroskademux",
        "mov" => "qtdemux",
        _ => "dsv2parse",
    };
    format!("filesrc name=source location=\"{}\" ! {demuxer} name=demuxer", data(name).display())
}

/// The part that gives its pictures. The decoder's properties can follow.
pub fn decoded(name: &str) -> String {
    format!("{} ! {} name=decoder", demuxed(name), decoder_for(name))
}

/// A buffer that has reached the sink.
#[derive(Clone, Debug)]
pub struct Frame {
    /// As in the `.md5` files. Empty if it is no picture.
    pub sum: String,
    pub time: Option<ClockTime>,
    pub duration: Option<ClockTime>,
    pub corrupted: bool,
    pub caps: gst::Caps,
    /// Only if it is no picture.
    pub bytes: Vec<u8>,
}

impl Frame {
    pub fn new(buffer: &gst::BufferRef, caps: gst::Caps) -> Self {
        let is_picture = caps.structure(0).unwrap().name() == "video/x-raw";
        Self {
            sum: if is_picture { buffer_sum(buffer, &caps) } else { String::new() },
            time: buffer.pts(),
            duration: buffer.duration(),
            corrupted: buffer.flags().contains(gst::BufferFlags::CORRUPTED),
            bytes: if is_picture { Vec::new() } else { buffer.map_readable().unwrap().to_vec() },
            caps,
        }
    }
}

fn buffer_sum(buffer: &gst::BufferRef, caps: &gst::Caps) -> String {
    let info = gst_video::VideoInfo::from_caps(caps).unwrap();
    let frame = gst_video::VideoFrameRef::from_buffer_ref_readable(buffer, &info).unwrap();
    let mut sum = md5::Context::new();
    for plane in 0..3 {
        let rows = frame.plane_data(plane).unwrap().chunks(frame.plane_stride()[plane as usize] as usize);
        rows.take(frame.comp_height(plane) as usize)
            .for_each(|row| sum.consume(&row[..frame.comp_width(plane) as usize]));
    }
    format!("{:x} {}x{} {}", sum.finalize(), info.width(), info.height(), info.name())
}

pub fn sums(frames: &[Frame]) -> Vec<String> {
    frames.iter().map(|frame| frame.sum.clone()).collect()
}

/// Whether a core's picture is the one that a line of sums describes.
pub fn matches(picture: &Picture, line: &str) -> bool {
    let samples = picture.planes().iter().flat_map(|plane| plane.rows()).collect::<Vec<_>>().concat();
    line.starts_with(&format!("{:x}", md5::compute(samples)))
}

/// The kind and the stream time of a warning.
pub type Report = (String, Option<ClockTime>);

pub fn report_in(details: Option<&gst::StructureRef>) -> Report {
    let details = details.filter(|details| details.has_name("rsvdec-warning")).expect("the message has our details");
    (details.get("kind").unwrap(), details.get("stream-time").unwrap())
}

#[derive(Default, Debug)]
pub struct Outcome {
    pub frames: Vec<Frame>,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    /// The details of the plugin's own warnings.
    pub reports: Vec<Report>,
    pub tags: Vec<gst::TagList>,
}

impl Outcome {
    /// The frames of a run that must have gone well.
    #[track_caller]
    pub fn frames(self) -> Vec<Frame> {
        assert_eq!(self.error, None);
        self.frames
    }

    #[track_caller]
    pub fn sums(self) -> Vec<String> {
        sums(&self.frames())
    }
}

/// A pipeline that ends in [`SINK`].
pub struct Run {
    pub pipeline: gst::Bin,
    frames: Arc<Mutex<Vec<Frame>>>,
    soup_guard: SoupGuard,
    last_eos: Mutex<Option<gst::Seqnum>>,
}

impl Run {
    /// `description` lacks the sink.
    pub fn new(description: &str) -> Self {
        init();
        let pipeline: gst::Bin = gst::parse::launch(&format!("{description} ! {SINK}")).unwrap().downcast().unwrap();
        Self::with_sink(&pipeline.by_name("sink").unwrap(), pipeline)
    }

    /// A whole pipeline with a sink of another kind. It records no frames.
    pub fn without_sink(description: &str) -> Self {
        init();
        let pipeline: gst::Bin = gst::parse::launch(description).unwrap().downcast().unwrap();
        Self { soup_guard: SoupGuard::on(&pipeline), pipeline, frames: Arc::default(), last_eos: Mutex::default() }
    }

    pub fn with_sink(sink: &gst::Element, pipeline: gst::Bin) -> Self {
        let frames = Arc::<Mutex<Vec<Frame>>>::default();
        let seen = Arc::clone(&frames);
        sink.connect("handoff", false, move |values| {
            let (buffer, pad) = (values[1].get::<&gst::BufferRef>().unwrap(), values[2].get::<gst::Pad>().unwrap());
            seen.lock().unwrap().push(Frame::new(buffer, pad.current_caps().unwrap()));
            None
        });
        Self { soup_guard: SoupGuard::on(&pipeline), pipeline, frames, last_eos: Mutex::default() }
    }

    /// `description` comes after a source that gives `buffers`.
    pub fn fed(caps: &gst::Caps, buffers: impl IntoIterator<Item = gst::Buffer>, description: &str) -> Self {
        let run = Self::new(&format!("appsrc name=source ! {description}"));
        let source: gst_app::AppSrc = run.element("source").downcast().unwrap();
        source.set_caps(Some(caps));
        if caps.structure(0).unwrap().name() != "video/x-dsv2" || !description.starts_with("dsv2parse") {
            source.set_format(gst::Format::Time);
        }
        let mut buffers = buffers.into_iter().collect::<Vec<_>>().into_iter();
        let next = move |source: &gst_app::AppSrc, _| {
            _ = buffers.next().map_or_else(|| source.end_of_stream(), |buffer| source.push_buffer(buffer))
        };
        source.set_callbacks(gst_app::AppSrcCallbacks::builder().need_data(next).build());
        run
    }

    pub fn element(&self, name: &str) -> gst::Element {
        self.pipeline.by_name(name).unwrap()
    }

    pub fn pad(&self, element: &str, pad: &str) -> gst::Pad {
        self.element(element).static_pad(pad).unwrap()
    }

    #[track_caller]
    pub fn paused(self) -> Self {
        self.pipeline.set_state(gst::State::Paused).unwrap();
        self.settle();
        self
    }

    #[track_caller]
    pub fn settle(&self) {
        let error = || self.pipeline.bus()?.pop_filtered(&[gst::MessageType::Error]);
        assert_eq!(self.pipeline.state(PATIENCE).0, Ok(gst::StateChangeSuccess::Success), "{:?}", error());
    }

    #[track_caller]
    pub fn seek(&self, rate: f64, flags: gst::SeekFlags, start: ClockTime, stop: Option<ClockTime>) {
        self.pipeline.seek(rate, flags, gst::SeekType::Set, Some(start), gst::SeekType::Set, stop).unwrap();
    }

    /// Plays to the end of the stream or of a segment, or to an error.
    #[track_caller]
    pub fn play(&self) -> Outcome {
        let _ = self.pipeline.set_state(gst::State::Playing);
        let mut outcome = Outcome::default();
        loop {
            match self.pipeline.bus().unwrap().timed_pop(PATIENCE).expect("the pipeline hangs").view() {
                // A bin can post the same EOS twice, if that comes just as the bin reaches PLAYING.
                gst::MessageView::Eos(eos)
                    if self.last_eos.lock().unwrap().replace(eos.seqnum()) == Some(eos.seqnum()) => {}
                gst::MessageView::Eos(_) | gst::MessageView::SegmentDone(_) => break,
                gst::MessageView::Error(error) => {
                    outcome.error = Some(error.error().to_string());
                    break;
                }
                gst::MessageView::Warning(warning) => {
                    outcome.warnings.push(warning.error().to_string());
                    let factory = warning.src().and_then(|source| source.downcast_ref::<gst::Element>()?.factory());
                    if factory.and_then(|factory| factory.plugin_name()).as_deref() == Some("rsvdec") {
                        outcome.reports.push(report_in(warning.details()));
                    }
                }
                gst::MessageView::Tag(tag) => outcome.tags.push(tag.tags()),
                _ => {}
            }
        }
        outcome.frames = std::mem::take(&mut self.frames.lock().unwrap());
        outcome
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.soup_guard.prepare_for_stop();
        self.pipeline.set_state(gst::State::Null).unwrap();
    }
}

#[track_caller]
pub fn play(description: &str) -> Outcome {
    Run::new(description).play()
}

pub fn caps(text: &str) -> gst::Caps {
    init();
    text.parse().unwrap()
}

/// Plays packets that have no times.
pub fn feed(caps: &gst::Caps, packets: &[Vec<u8>], description: &str) -> Outcome {
    Run::fed(caps, packets.iter().cloned().map(gst::Buffer::from_slice), description).play()
}

/// A stream's caps and packets, Theora's headers included.
pub fn packets_of(name: &str) -> (gst::Caps, Vec<Vec<u8>>) {
    let frames = play(&demuxed(name)).frames();
    (frames[0].caps.clone(), frames.into_iter().map(|frame| frame.bytes).collect())
}

pub fn case_of(name: &str) -> Case {
    let (caps, packets) = packets_of(name);
    let caps = caps.structure(0).unwrap();
    let side = |name| caps.get::<i32>(name).unwrap() as u16;
    let header = caps.get::<gst::Buffer>("codec_data").ok().filter(|_| name.starts_with("asv"));
    Case {
        codec: EACH_CODEC.iter().position(|own| decoder_for(own) == decoder_for(name)).unwrap() as u8,
        size: (side("width"), side("height")),
        quantiser: header.map_or(0, |header| header.map_readable().unwrap()[0]),
        packets,
    }
}

/// Whether a packet needs none before it.
pub fn is_key(name: &str, packet: &[u8]) -> bool {
    match decoder_for(name) {
        "rstheoradec" => packet.first().is_some_and(|first| first & 0xc0 == 0),
        "rsvp3dec" => packet.first().is_some_and(|first| first & 0x80 == 0),
        "dsv2dec" => packet[5] & 1 == 0,
        _ => true,
    }
}

/// The numbers of a stream's key frames.
pub fn key_frames(name: &str) -> Vec<usize> {
    let (_, packets) = packets_of(name);
    let frames = &packets[packets.len() - expected(name).len()..];
    (0..frames.len()).filter(|&number| is_key(name, &frames[number])).collect()
}

/// The link is a hard one, because Windows allows few users a symbolic one. So a new build needs a new link.
fn link_plugin_into(folder: &Path) {
    let name = format!("{DLL_PREFIX}gstrsvdec{DLL_SUFFIX}");
    let (built, link) = (std::env::current_exe().unwrap().with_file_name(&name), folder.join(&name));
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    if modified(&link) != modified(&built) {
        _ = std::fs::remove_file(&link);
    }
    std::fs::create_dir_all(folder).unwrap();
    if let Err(error) = std::fs::hard_link(built, link) {
        assert_eq!(error.kind(), std::io::ErrorKind::AlreadyExists);
    }
}

/// One of GStreamer's programs, with the plugin that was built for these tests.
pub fn tool(program: &str) -> Command {
    // A folder of its own, since GStreamer would try to load every library beside it.
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("plugin");
    static ONCE: Once = Once::new();
    ONCE.call_once(|| link_plugin_into(&folder));
    let mut command = Command::new(program);
    command.env("GST_REGISTRY", folder.with_file_name("registry")).env("GST_PLUGIN_PATH", folder);
    command
}

/// All that a command prints. It must succeed.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    let has_critical = text.lines().any(|line| line.contains("-CRITICAL **") && !is_upstream_critical(line));
    assert!(output.status.success() && !has_critical, "{command:?} failed: {text}");
    text
}

/// Runs a test again in a process of its own, and gives whether this is that process.
pub fn is_alone() -> bool {
    const MARK: &str = "RSVDEC_TEST_ALONE";
    if std::env::var_os(MARK).is_some() {
        return true;
    }
    let report = output_of(
        Command::new(std::env::current_exe().unwrap())
            .args(["--exact", std::thread::current().name().expect("a test's thread has its name")])
            .env(MARK, "1")
            .env("MALLOC_ARENA_MAX", "1"),
    );
    assert!(report.contains(" 1 passed"), "{report}");
    false
}

/// The seeds in `RSVDEC_SEEDS`, or the first `usual` ones.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    std::env::var("RSVDEC_SEEDS").map_or(0..usual, |range| {
        let (first, end) = range.split_once("..").expect("RSVDEC_SEEDS is FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    })
}
