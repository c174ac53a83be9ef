//! Pipelines built at random from parts give the same frames, times, caps and ending with our
//! decoders as with the stock ones.
//!
//! `RSVDEC_SEEDS=0..5000` runs other seeds than the usual ones.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;
use gst::prelude::*;
use gst::{ClockTime, EventView, PadProbeReturn, PadProbeType, SeekFlags};

use crate::parts::*;
use crate::support::*;

#[derive(Clone)]
struct Clip {
    path: PathBuf,
    decoder: &'static str,
    has_sound: bool,
    frames: usize,
    /// Empty for a clip that is made for this test.
    sums: Vec<String>,
}

impl std::fmt::Debug for Clip {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.path.fmt(formatter)
    }
}

/// The test streams, and longer ones with sound in several sizes and containers.
fn clips(folder: &Path) -> Vec<Clip> {
    let short = [
        "theora/420.ogv",
        "theora/420.mkv",
        "theora/444.ogv",
        "theora/offset-even.ogv",
        "theora/repeated-frames.ogv",
        "vp3/mid.mkv",
        "vp3/mid.mov",
        "vp3/dropped-frames.avi",
        "asv/asv1-97x51.mkv",
        "asv/asv2-12-frames.avi",
    ];
    let given = |name| {
        let sums = expected(name);
        Clip { path: data(name), decoder: decoder_for(name), has_sound: false, frames: sums.len(), sums }
    };
    let sound = "-f lavfi -i sine=duration=2:sample_rate=8000";
    let encoded = |(size, codec, decoder, file): (&str, &str, _, &str)| {
        let audio = if file.ends_with("ogv") { "libvorbis -page_duration 200000" } else { "pcm_s16le" };
        let options = format!("-f lavfi -i testsrc2=size={size}:duration=2 {sound} -g 12 -c:v {codec} -c:a {audio}");
        Clip {
            path: ffmpeg("", None, &options, folder.join(file)),
            decoder,
            has_sound: true,
            frames: 50,
            sums: Vec::new(),
        }
    };
    let remuxed = |name: &str| {
        let path = folder.join(name.replace('/', "-"));
        let path = ffmpeg("-stream_loop 2", Some(&data(name)), &format!("{sound} -c:v copy -c:a pcm_s16le"), path);
        Clip { path, decoder: decoder_for(name), has_sound: true, frames: 3 * expected(name).len(), sums: Vec::new() }
    };
    let long = [
        ("400x300", "libtheora", "rstheoradec", "400.ogv"),
        ("320x240", "libtheora", "rstheoradec", "320.mkv"),
        ("360x240", "asv1", "asv1dec", "360.avi"),
        ("256x144", "asv2", "asv2dec", "256.mkv"),
    ];
    short
        .map(given)
        .into_iter()
        .chain(long.map(encoded))
        .chain(["vp3/mid.avi", "vp3/size-100x70.avi"].map(remuxed))
        .collect()
}

/// Times are parts of the clip's length.
#[derive(Clone, Copy, Debug)]
struct Seek {
    rate: f64,
    flags: SeekFlags,
    start: f64,
    stop: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    /// Plays for this many microseconds, and pauses.
    Play(u64),
    Seek(Seek),
    /// Seeks in the middle of playing, and pauses.
    PlayAndSeek(u64, Seek),
}

#[derive(Clone, Debug)]
struct Plan {
    clip: Clip,
    /// Clips that follow it into the same decoder.
    sequels: Vec<Clip>,
    threads: u32,
    delay: i32,
    queue_before: bool,
    after: &'static str,
    allocation: Allocation,
    /// Each packet is held up with this chance in 256, for long enough to bring the courier out.
    hiccups: u8,
    /// This packet is held back until all frames before it have come out.
    stall: Option<usize>,
    /// While this packet is held back, the element behind the decoder is exchanged.
    relink: Option<usize>,
    /// When this picture comes out, downstream reports that those of the next so many milliseconds are late.
    lateness: Option<(usize, u64)>,
    /// The sink gives this answer to that frame of the last stretch.
    refusal: Option<(usize, gst::FlowError)>,
    steps: Vec<Step>,
    /// After the steps, this part is played twice without a flush between.
    looped: Option<Seek>,
}

impl Seek {
    fn random(rng: &mut Rng, clip: &Clip) -> Self {
        let (start, other) = (0.8 * rng.f64(), rng.f64());
        let stop = rng.bool().then_some(start + (1.0 - start) * (0.2 + 0.8 * other));
        let kinds = [SeekFlags::ACCURATE, SeekFlags::KEY_UNIT, SeekFlags::empty()];
        let flags = SeekFlags::FLUSH | rng.choice(kinds).unwrap();
        let can_reverse = !clip.has_sound && clip.path.extension().is_some_and(|kind| kind == "ogv" || kind == "mov");
        if can_reverse && rng.u8(..5) == 0 {
            return Self { rate: -1.0, flags: SeekFlags::FLUSH | SeekFlags::ACCURATE, start: 0.0, stop: Some(1.0) };
        }
        Self { rate: rng.choice([1.0, 1.0, 2.0, 0.5]).unwrap(), flags, start, stop }
    }

    /// To one sink only: a demuxer that gets it from each would seek twice.
    fn send(self, run: &Run, length: ClockTime) {
        // Many of these times are the very start of a frame, where rounding decides which one is shown.
        let step = ClockTime::from_mseconds(20);
        let time = |part: f64| step * ((length / step) as f64 * part) as u64;
        let (set, start) = (gst::SeekType::Set, if self.rate < 0.0 { ClockTime::ZERO } else { time(self.start) });
        let seek = gst::event::Seek::new(self.rate, self.flags, set, start, set, self.stop.map(time));
        assert!(run.element("sink").send_event(seek));
    }
}

impl Plan {
    fn random(rng: &mut Rng, clips: &[Clip]) -> Self {
        let clip = rng.choice(clips).unwrap().clone();
        let step = |rng: &mut Rng| match rng.u8(..3) {
            0 => Step::Play(rng.u64(..4000)),
            1 => Step::Seek(Seek::random(rng, &clip)),
            _ => Step::PlayAndSeek(rng.u64(..4000), Seek::random(rng, &clip)),
        };
        let steps: Vec<_> = (0..rng.usize(..7).saturating_sub(2)).map(|_| step(rng)).collect();
        let part = Seek { rate: 1.0, flags: SeekFlags::ACCURATE, start: 0.4 * rng.f64(), stop: None };
        let looped = (!steps.is_empty() && rng.u8(..4) == 0).then_some(part);
        let after = [
            "",
            "! queue",
            "! queue max-size-buffers=1",
            "! videoconvert",
            // On a pause, one branch may be a second ahead, and needs one more frame to preroll.
            "! tee name=both ! queue max-size-time=0 ! fakesink both. ! queue max-size-time=0",
            "! identity drop-allocation=true",
        ];
        let after = rng.choice(after).unwrap();
        // A thread between would take the answer upstream at no fixed frame, and sound would go on.
        let may_refuse = steps.is_empty() && !after.contains("queue") && !clip.has_sound;
        let answer = rng.choice([gst::FlowError::Eos, gst::FlowError::NotNegotiated]).unwrap();
        let refusal = (may_refuse && rng.bool()).then(|| (rng.usize(1..clip.frames), answer));
        let plays_through = steps.is_empty() && refusal.is_none();
        let mut pick = |chance: u8| (plays_through && rng.u8(..) < chance).then(|| rng.usize(1..clip.frames));
        let (stall, relink, late_from) = (pick(180), pick(100), pick(100));
        let fellows: Vec<_> = clips.iter().filter(|other| other.decoder == clip.decoder && !other.has_sound).collect();
        let sequel_count = if plays_through && !clip.has_sound && late_from.is_none() { rng.usize(..3) } else { 0 };
        Self {
            sequels: (0..sequel_count).map(|_| (*rng.choice(&fellows).unwrap()).clone()).collect(),
            threads: rng.choice(THREADS).unwrap(),
            delay: rng.choice([-1, -1, 0, 0, 3]).unwrap(),
            relink,
            lateness: late_from.map(|number| (number, rng.u64(..300))),
            queue_before: clip.has_sound || rng.bool(),
            after,
            allocation: Allocation { takes_meta: rng.bool(), pool: rng.bool().then_some((2, 0)) },
            hiccups: rng.choice([0, 0, 20, 60]).unwrap(),
            // It would wait for pictures that are dropped for being late.
            stall: stall.filter(|_| late_from.is_none()),
            refusal,
            clip,
            steps,
            looped,
        }
    }

    fn build(&self, decoder: &str, seed: u64) -> Run {
        let path = self.clip.path.to_str().unwrap();
        // After a seek, a second of one stream can come before any of the other.
        let queue = "! queue max-size-time=0";
        let sound = format!("demuxer. ! audio/x-vorbis;audio/x-raw {queue} ! fakesink");
        let sound = if self.clip.has_sound { &sound } else { "" };
        let before = if self.queue_before { queue } else { "" };
        let sequel = |(number, clip): (usize, &Clip)| {
            let source = demuxed(clip.path.to_str().unwrap()).replace("name=", &format!("name=sequel-{number}-"));
            format!("{source} ! queue name=sequel-{number} ")
        };
        let sequels: String = self.sequels.iter().enumerate().map(sequel).collect();
        let joint = if sequels.is_empty() { "" } else { "! concat name=joint" };
        let link = if self.relink.is_some() { "! identity name=link" } else { "" };
        let queued = if self.sequels.is_empty() { before } else { queue };
        let video = format!("demuxer. {queued} {joint} ! {decoder} name=decoder {link} {}", self.after);
        let run = Run::new(&format!("{} {sound} {sequels} {video}", demuxed(path)));
        for number in 0..self.sequels.len() {
            run.element(&format!("sequel-{number}")).link(&run.element("joint")).unwrap();
        }
        self.allocation.answer_on(&run.pad("sink", "sink"));

        let (rng, &Self { hiccups, stall, relink, .. }) = (Mutex::new(Rng::with_seed(seed)), self);
        let (frames_in, frames_out) = (Counter::default(), Counter::of_buffers(&run.pad("decoder", "src")));
        on_buffers(&run.pad("decoder", "sink"), move |_, pad, buffer| {
            if rng.lock().unwrap().u8(..) < hiccups {
                std::thread::sleep(Duration::from_millis(2));
            }
            if buffer.flags().contains(gst::BufferFlags::HEADER) {
                return;
            }
            let number = frames_in.add() - 1;
            assert!(Some(number) != stall || frames_out.reaches(number));
            if Some(number) == relink {
                exchange_link(&pad.parent_element().unwrap());
            }
        });
        if let Some((from, span)) = self.lateness {
            report_lateness(
                &run.pad("decoder", "src"),
                from,
                ClockTime::from_mseconds(span),
                decoder.starts_with("avdec"),
            );
        }
        if let Some((refused, answer)) = self.refusal {
            let count = Counter::default();
            run.pad("sink", "sink").add_probe(PadProbeType::BUFFER, move |_, probe| {
                if count.add() <= refused {
                    return PadProbeReturn::Ok;
                }
                probe.flow_res = Err(answer);
                PadProbeReturn::Handled
            });
        }
        run
    }

    fn follow(&self, decoder: &str, seed: u64) -> Record {
        let run = self.build(decoder, seed);
        let stretches = record(&run.pad("sink", "sink"));
        let run = run.paused();
        let (length, bus) = (run.pipeline.query_duration().unwrap(), run.pipeline.bus().unwrap());
        let play = |microseconds| {
            run.pipeline.set_state(gst::State::Playing).unwrap();
            std::thread::sleep(Duration::from_micros(microseconds));
        };
        for &step in &self.steps {
            if let Step::Play(time) | Step::PlayAndSeek(time, _) = step {
                play(time);
            }
            if let Step::Seek(seek) | Step::PlayAndSeek(_, seek) = step {
                seek.send(&run, length);
            }
            run.pipeline.set_state(gst::State::Paused).unwrap();
            run.settle();
        }
        if let Some(part) = self.looped {
            Seek { flags: part.flags | SeekFlags::FLUSH | SeekFlags::SEGMENT, ..part }.send(&run, length);
            run.pipeline.set_state(gst::State::Playing).unwrap();
            bus.timed_pop_filtered(PATIENCE, &[gst::MessageType::SegmentDone]).unwrap();
            part.send(&run, length);
        }
        run.pipeline.set_state(gst::State::Playing).unwrap();
        // Messages may be from before a flush, so the ending is read at the sink.
        let mut error = None;
        while error.is_none() && !stretches.lock().unwrap().last().unwrap().has_ended() {
            error = bus.timed_pop_filtered(ClockTime::MSECOND, &[gst::MessageType::Error]);
        }
        let failed = error.or_else(|| bus.pop_filtered(&[gst::MessageType::Error])).is_some();
        drop(run);
        let mut stretches = std::mem::take(&mut *stretches.lock().unwrap());
        if failed {
            // It is a race whether the EOS behind an error is seen.
            stretches.last_mut().unwrap().items.retain(|item| !matches!(item, Item::End));
        }
        Record { stretches, failed }
    }
}

/// Puts a new `identity` in the place of the one behind `decoder`, and takes its time over that.
fn exchange_link(decoder: &gst::Element) {
    let (pipeline, output) = (decoder.parent().and_downcast::<gst::Bin>().unwrap(), decoder.static_pad("src").unwrap());
    let (old, new) = (pipeline.by_name("link").unwrap(), gst::ElementFactory::make("identity").build().unwrap());
    let next = old.static_pad("src").unwrap().peer().unwrap().parent_element().unwrap();
    output.unlink(&output.peer().unwrap()).unwrap();
    std::thread::sleep(Duration::from_millis(3));
    old.set_locked_state(true);
    old.set_state(gst::State::Null).unwrap();
    pipeline.remove(&old).unwrap();
    pipeline.add(&new).unwrap();
    gst::Element::link_many([decoder, &new, &next]).unwrap();
    new.set_state(gst::State::Paused).unwrap();
}

/// When picture `from` comes out of `pad`, reports that those which start within `span` of it are late.
///
/// From GStreamer 1.26 on, `avdec_*` still push the picture within which that span ends, and `theoradec`
/// does not. We do as `theoradec`, so that one picture is taken out if the decoder `is_lenient`.
fn report_lateness(pad: &gst::Pad, from: usize, span: ClockTime, is_lenient: bool) {
    let (count, earliest) = (Counter::default(), Mutex::new(None));
    pad.add_probe(PadProbeType::BUFFER, move |pad, probe| {
        let segment = pad.sticky_event::<gst::event::Segment>(0).unwrap();
        let (buffer, mut earliest) = (probe.buffer().unwrap(), earliest.lock().unwrap());
        let start = segment.segment().downcast_ref::<ClockTime>().unwrap().to_running_time(buffer.pts()).unwrap();
        if count.add() - 1 == from {
            *earliest = Some(start + span + ClockTime::USECOND);
            pad.send_event(gst::event::Qos::new(gst::QOSType::Underflow, 1.0, 0, *earliest));
        } else if is_lenient && earliest.is_some_and(|time| start < time && time <= start + buffer.duration().unwrap())
        {
            return PadProbeReturn::Drop;
        }
        PadProbeReturn::Ok
    });
}

#[derive(Debug)]
enum Item {
    /// The rate; the start, the stop and the stream time.
    Segment(f64, [Option<ClockTime>; 3]),
    Frame(Frame),
    End,
}

/// Matroska counts in milliseconds, and the decoders fill in what it rounds in different ways.
fn is_near(ours: Option<ClockTime>, stock: Option<ClockTime>) -> bool {
    ours == stock || ours.zip(stock).is_some_and(|(ours, stock)| ours.absdiff(stock) <= ClockTime::MSECOND)
}

impl Item {
    /// Our caps may say more, as `docs/elements.md` lists.
    fn matches(&self, stock: &Self) -> bool {
        match (self, stock) {
            (Self::Segment(rate, ours), Self::Segment(stock_rate, stock)) => {
                rate == stock_rate && ours.iter().zip(stock).all(|(&ours, &stock)| is_near(ours, stock))
            }
            (Self::End, Self::End) => true,
            (Self::Frame(ours), Self::Frame(stock)) => {
                let end = |frame: &Frame| frame.time.opt_add(frame.duration);
                let is_timely = is_near(ours.time, stock.time) && is_near(end(ours), end(stock));
                is_timely && ours.sum == stock.sum && !ours.corrupted && ours.caps.is_subset(&stock.caps)
            }
            _ => false,
        }
    }
}

/// What reaches the sink between two flushes.
#[derive(Debug, Default)]
struct Stretch {
    items: Vec<Item>,
}

impl Stretch {
    fn has_ended(&self) -> bool {
        matches!(self.items.last(), Some(Item::End))
    }

    fn is_reverse(&self) -> bool {
        matches!(self.items.first(), Some(Item::Segment(rate, _)) if *rate < 0.0)
    }

    /// Takes the frames out, and gives their sums.
    fn take_sums(&mut self) -> Vec<String> {
        let frames = self.items.extract_if(.., |item| matches!(item, Item::Frame(_)));
        frames.filter_map(|item| if let Item::Frame(frame) = item { Some(frame.sum) } else { None }).collect()
    }
}

struct Record {
    stretches: Vec<Stretch>,
    failed: bool,
}

fn record(pad: &gst::Pad) -> Arc<Mutex<Vec<Stretch>>> {
    let stretches = Arc::new(Mutex::new(vec![Stretch::default()]));
    let seen = Arc::clone(&stretches);
    pad.add_probe(PadProbeType::DATA_DOWNSTREAM | PadProbeType::EVENT_FLUSH, move |pad, probe| {
        let mut stretches = seen.lock().unwrap();
        let item = match (probe.buffer(), probe.event().map(|event| event.view())) {
            // The caps are gone if the pad is being stopped.
            (Some(buffer), _) => pad.current_caps().map(|caps| Item::Frame(Frame::new(buffer, caps))),
            (_, Some(EventView::Segment(event))) => {
                let segment = event.segment().downcast_ref::<ClockTime>().unwrap();
                Some(Item::Segment(segment.rate(), [segment.start(), segment.stop(), segment.time()]))
            }
            (_, Some(EventView::Eos(_))) => Some(Item::End),
            (_, Some(EventView::FlushStop(_))) => {
                stretches.push(Stretch::default());
                None
            }
            _ => None,
        };
        stretches.last_mut().unwrap().items.extend(item);
        PadProbeReturn::Ok
    });
    stretches
}

/// A stretch that a flush has cut short is compared as far as both got.
fn difference(clip: &Clip, mut ours: Record, mut stock: Record) -> Option<String> {
    let shape = |record: &Record| (record.failed, record.stretches.len(), record.stretches.last().unwrap().items.len());
    for (ours, stock) in ours.stretches.iter_mut().zip(&mut stock.stretches) {
        // In reverse, `theoradec` gives some frames wrong times, and from GStreamer 1.26 on it loses the
        // clip's last one. There the sums are the standard.
        if ours.is_reverse() && clip.decoder == "rstheoradec" {
            let (shown, _, wanted) = (ours.take_sums(), stock.take_sums(), clip.sums.iter().rev());
            let count = if ours.has_ended() { clip.frames } else { shown.len() };
            if !shown.iter().eq(wanted.take(count)) {
                return Some(format!("in reverse, {shown:?}"));
            }
        }
        if let Some((ours, stock)) = ours.items.iter().zip(&stock.items).find(|(ours, stock)| !ours.matches(stock)) {
            return Some(format!("{ours:?} in place of {stock:?}"));
        }
    }
    let (ours, stock) = (shape(&ours), shape(&stock));
    (ours != stock).then(|| format!("failure, stretches and last items are {ours:?} in place of {stock:?}"))
}

/// The seeds in `RSVDEC_SEEDS`, or the first `usual` ones.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    std::env::var("RSVDEC_SEEDS").map_or(0..usual, |range| {
        let (first, end) = range.split_once("..").expect("RSVDEC_SEEDS is FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    })
}

#[test]
fn random_pipelines_run_as_with_the_stock_decoders() {
    init();
    let folder = tempfile::tempdir().unwrap();
    let clips = clips(folder.path());
    let mut differences = Vec::new();
    for seed in seeds(200) {
        let plan = Plan::random(&mut Rng::with_seed(seed), &clips);
        println!("seed {seed}");
        let own = format!("{} n-threads={} max-frame-delay={}", plan.clip.decoder, plan.threads, plan.delay);
        let [stock, ours] = [stock_for(plan.clip.decoder).unwrap().into(), own].map(|decoder: String| {
            let (what, plan) = (format!("seed {seed} with {decoder}: {plan:?}"), plan.clone());
            without_hanging(&what, move || plan.follow(&decoder, seed))
        });
        assert_eq!(
            stock.failed,
            matches!(plan.refusal, Some((_, gst::FlowError::NotNegotiated))),
            "seed {seed}: {plan:?}"
        );
        differences.extend(
            difference(&plan.clip, ours, stock).map(|difference| format!("seed {seed}: {difference}\n{plan:?}")),
        );
    }
    assert!(differences.is_empty(), "{}", differences.join("\n\n"));
}
