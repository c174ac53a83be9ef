//! A random pipeline, and what an application does with it.

use std::sync::Mutex;
use std::time::Duration;

use fastrand::Rng;
use gst::prelude::*;
use gst::{ClockTime, PadProbeReturn, PadProbeType, SeekFlags};

use super::clips::Clip;
use super::record::{Item, Record, record};
use crate::support::*;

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
pub struct Plan {
    pub clip: Clip,
    /// Clips that follow it into the same decoder.
    pub sequels: Vec<Clip>,
    pub threads: u32,
    pub delay: i32,
    queue_before: bool,
    after: &'static str,
    pub allocation: Allocation,
    /// Each packet is held up with this chance in 256, for long enough to bring the output thread out.
    hiccups: u8,
    /// This packet is held back until all frames before it have come out.
    stall: Option<usize>,
    /// While this packet is held back, the element behind the decoder is exchanged.
    relink: Option<usize>,
    /// When this picture comes out, downstream reports that those of the next so many milliseconds are late.
    pub lateness: Option<(usize, u64)>,
    /// The sink gives this answer to that frame of the last stretch.
    pub refusal: Option<(usize, gst::FlowError)>,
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
    pub fn random(rng: &mut Rng, clips: &[Clip]) -> Self {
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
            allocation: Allocation {
                takes_meta: rng.bool(),
                pool: rng.bool().then_some((2, 0)),
                has_allocator: rng.u8(..4) == 0,
                parameters: rng.choice([None, None, Some((15, 0, 0)), Some((4095, 0, 64))]).unwrap(),
            },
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
            report_lateness(&run.pad("decoder", "src"), from, ClockTime::from_mseconds(span));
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

    pub fn follow(&self, decoder: &str, seed: u64) -> Record {
        let run = self.build(decoder, seed);
        let stretches = record(&run.pad("sink", "sink"), self.allocation);
        let run = run.paused();
        let bus = run.pipeline.bus().unwrap();
        // Only seeks need it. A plan without any may be in the middle of relinking, and lose the query.
        let length = if self.steps.is_empty() { ClockTime::ZERO } else { run.pipeline.query_duration().unwrap() };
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

/// When picture `from` comes out of `pad`, reports it as late, by so much that those which start within `span` are too.
fn report_lateness(pad: &gst::Pad, from: usize, span: ClockTime) {
    let (count, last_start) = (Counter::default(), Mutex::new(None));
    on_buffers(pad, move |_, pad, buffer| {
        let segment = pad.sticky_event::<gst::event::Segment>(0).unwrap();
        let start = segment.segment().downcast_ref::<ClockTime>().unwrap().to_running_time(buffer.pts());
        // With frames in flight, a picture that has met a missing link comes by again.
        let is_new = std::mem::replace(&mut *last_start.lock().unwrap(), start) != start;
        if is_new && count.add() - 1 == from {
            // The base class expects the next picture to be twice as late.
            let lateness = (span / 2 + ClockTime::USECOND).nseconds() as i64;
            pad.send_event(gst::event::Qos::new(gst::QOSType::Underflow, 2.0, lateness, start));
        }
    });
}
