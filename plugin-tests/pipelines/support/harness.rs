//! A decoder between two pads of the test's own, so that the test's thread is the streaming thread.
//!
//! `gstreamer-check`'s harness would hide what most of these tests look at: the thread that each picture comes on, and
//! downstream's answers to buffers and queries.

use std::sync::{Arc, Mutex};
use std::thread::ThreadId;

use gst::ClockTime;
use gst::prelude::*;

use crate::support::*;

/// The length of a frame, unless a test sets another.
pub const PERIOD: ClockTime = ClockTime::from_mseconds(40);

/// A stream, ready to be pushed.
#[derive(Clone)]
pub struct Packets {
    pub name: &'static str,
    pub caps: gst::Caps,
    pub headers: Vec<Vec<u8>>,
    pub frames: Vec<Vec<u8>>,
}

impl Packets {
    pub fn of(name: &'static str) -> Self {
        let (caps, mut headers) = packets_of(name);
        let frames = headers.split_off(headers.len() - expected(name).len());
        Self { name, caps, headers, frames }
    }
}

pub struct Harness {
    pub decoder: gst::Element,
    pub source: gst::Pad,
    pub sink: gst::Pad,
    pub packets: Packets,
    /// The length of the frames that are pushed from now on.
    pub period: ClockTime,
    /// The time of the next frame.
    pub time: ClockTime,
    /// How many frames of the stream, which loops, have been pushed.
    pub sent: usize,
    pub arrived: Counter,
    pub bus: gst::Bus,
    output: Arc<Mutex<Vec<(Frame, ThreadId)>>>,
}

impl Harness {
    /// The decoder has had the stream's headers.
    pub fn new(packets: &Packets, properties: &str, is_live: bool) -> Self {
        let decoder = gst::parse::launch(&format!("{} {properties}", decoder_for(packets.name))).unwrap();
        let source = gst::Pad::builder(gst::PadDirection::Src).query_function(move |_, _, query| {
            let gst::QueryViewMut::Latency(latency) = query.view_mut() else { return false };
            latency.set(is_live, ClockTime::ZERO, ClockTime::NONE);
            true
        });
        let (output, arrived) = (Arc::<Mutex<Vec<_>>>::default(), Counter::default());
        let (seen, counted) = (Arc::clone(&output), arrived.clone());
        let sink = gst::Pad::builder(gst::PadDirection::Sink).chain_function(move |pad, _, buffer| {
            seen.lock().unwrap().push((Frame::new(&buffer, pad.current_caps().unwrap()), std::thread::current().id()));
            counted.add();
            Ok(gst::FlowSuccess::Ok)
        });
        let (source, sink) =
            (source.event_function(|_, _, _| true).build(), sink.event_function(|_, _, _| true).build());
        source.link(&decoder.static_pad("sink").unwrap()).unwrap();
        decoder.static_pad("src").unwrap().link(&sink).unwrap();
        [&source, &sink].iter().for_each(|pad| pad.set_active(true).unwrap());
        let bus = gst::Bus::new();
        decoder.set_bus(Some(&bus));
        decoder.set_state(gst::State::Playing).unwrap();
        let (packets, period, time) = (packets.clone(), PERIOD, ClockTime::ZERO);
        let mut harness = Self { decoder, source, sink, packets, period, time, sent: 0, arrived, bus, output };
        harness.start_stream("first");
        harness
    }

    /// Gives the decoder's source pad, for a test to link to something of its own.
    pub fn unlink_output(&self) -> gst::Pad {
        let output = self.sink.peer().unwrap();
        output.unlink(&self.sink).unwrap();
        output
    }

    /// Starts the stream again from time zero, with no flush, as gapless play does.
    pub fn start_stream(&mut self, id: &str) {
        let segment = gst::event::Segment::new(&gst::FormattedSegment::<ClockTime>::new());
        for event in [gst::event::StreamStart::new(id), gst::event::Caps::new(&self.packets.caps), segment] {
            assert!(self.source.push_event(event));
        }
        for header in &self.packets.headers {
            self.source.push(gst::Buffer::from_slice(header.clone())).unwrap();
        }
        (self.time, self.sent) = (ClockTime::ZERO, 0);
    }

    /// Pushes `bytes` as the next frame.
    pub fn push_as(&mut self, bytes: Vec<u8>, flags: gst::BufferFlags) {
        self.try_push_as(bytes, flags).unwrap();
    }

    pub fn try_push_as(&mut self, bytes: Vec<u8>, flags: gst::BufferFlags) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut buffer = gst::Buffer::from_slice(bytes);
        buffer.make_mut().set_pts(self.time);
        buffer.make_mut().set_duration(self.period);
        buffer.make_mut().set_flags(flags);
        (self.time, self.sent) = (self.time + self.period, self.sent + 1);
        self.source.push(buffer)
    }

    pub fn send(&self, event: gst::Event) {
        assert!(self.source.push_event(event));
    }

    /// The details of the warnings since the last call.
    pub fn reports(&self) -> Vec<Report> {
        let details = |message: gst::Message| match message.view() {
            gst::MessageView::Warning(warning) => Some(report_in(warning.details())),
            _ => None,
        };
        self.bus.iter().filter_map(details).collect()
    }

    pub fn next_packet(&self) -> Vec<u8> {
        self.packets.frames[self.sent % self.packets.frames.len()].clone()
    }

    pub fn push(&mut self, count: usize) {
        (0..count).for_each(|_| self.push_as(self.next_packet(), gst::BufferFlags::empty()));
    }

    /// Pushes bursts of frames, with a stall after each, until `is_done`.
    pub fn push_bursts(&mut self, is_done: impl Fn() -> bool) {
        for burst in (1..2000).map(|round| 40 + round % 7) {
            self.push(burst);
            assert!(self.arrived.reaches(self.sent), "{} of {} frames have come out", self.arrived.get(), self.sent);
            if is_done() {
                return;
            }
        }
        panic!("the output thread never pushed a picture");
    }

    /// Pushes each frame once `pictures` has counted the one before, and gives whether that leads to `is_done`.
    #[must_use]
    pub fn push_one_by_one(&mut self, pictures: &Counter, is_done: impl Fn() -> bool) -> bool {
        (0..5000).any(|_| {
            self.push(1);
            pictures.reaches(self.sent) && is_done()
        })
    }

    /// Pushes a frame, and gives whether its picture has come out on this thread before the push returned.
    pub fn push_is_synchronous(&mut self) -> bool {
        self.push(1);
        let output = self.output.lock().unwrap();
        output.len() == self.sent && output[self.sent - 1].1 == std::thread::current().id()
    }

    /// Reports, as a sink does, that the picture for `time` came `lateness` nanoseconds late.
    pub fn report(&self, time: ClockTime, lateness: i64) {
        assert!(self.sink.push_event(gst::event::Qos::new(gst::QOSType::Underflow, 1.0, lateness, Some(time))));
    }

    pub fn finish(&self) -> Vec<Frame> {
        assert!(self.source.push_event(gst::event::Eos::new()));
        self.output.lock().unwrap().drain(..).map(|(frame, _)| frame).collect()
    }
}

impl Drop for Harness {
    fn drop(&mut self) {
        self.decoder.set_state(gst::State::Null).unwrap();
    }
}
