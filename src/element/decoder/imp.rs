//! The main path: a packet comes in, and its picture has gone downstream when `chain` returns.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use gst::subclass::prelude::*;
use gst::{ClockTime, EventView};
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoCodecState};

use super::allocation::Allocation;
use super::breaks::Finding;
use super::class::Properties;
use super::damage::Faults;
use super::in_flight::{self, InFlight};
use super::load::Load;
use super::negotiation::{Negotiated, frame_rate};
use super::output::{Output, field_flags};
use super::qos::Qos;
use super::timing::{Timeline, length_of, stream_time};
use super::{Declared, DecoderImpl, Flow, bindings};
use crate::codec::{Decoder, Error, Picture, Sent};
use crate::element::{CAT, loss};

/// A frame of the base class whose packet the core has had.
pub(super) struct Pending {
    pub(super) number: i32,
    pub(super) sent: Result<Sent, Error>,
    pub(super) stream_time: Option<ClockTime>,
    shown_for: Duration,
    pub(super) finding: Finding,
}

/// The core's picture for a frame, or why it has none. A header or a skipped packet has neither.
pub(super) type Decoded = (Pending, Option<Result<Picture, Error>>);

#[derive(Default)]
pub(super) struct State {
    pub(super) decoder: Option<Decoder>,
    pub(super) input: Option<VideoCodecState<'static, Readable>>,
    /// One frame at a time, or a group of pictures in reverse play.
    pub(super) pending: VecDeque<Pending>,
    pub(super) negotiated: Option<Negotiated>,
    pub(super) timeline: Timeline,
    pub(super) load: Load,
    pub(super) faults: Faults,
    output: Output,
}

#[derive(Default)]
pub(in crate::element) struct VideoDecoder<D> {
    pub(super) subclass: D,
    pub(super) properties: Mutex<Properties>,
    pub(super) qos: Qos,
    pub(super) in_flight: in_flight::Shared,
    state: Mutex<State>,
}

impl<D: DecoderImpl> VideoDecoder<D>
where
    Self: Declared<D>,
{
    /// The lock is never held across a push or a message, since those can come back here with a flush.
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Pictures are pushed here, and not from `handle_frame`. A flush in answer to a push there would come while the
    /// base class still counts the frame as its current one, and it would free that twice.
    pub(super) fn chain(&self, buffer: gst::Buffer) -> Flow {
        if let Some(in_flight) = self.in_flight() {
            return in_flight.chain(buffer);
        }
        self.take_in(buffer)?;
        self.push_pictures()
    }

    /// Gives a buffer to the base class, which calls `handle_frame`.
    pub(super) fn take_in(&self, buffer: gst::Buffer) -> Flow {
        self.check_failure()?;
        if !self.subclass.admits(&buffer, |event| _ = self.sink_event(event)) {
            return Ok(gst::FlowSuccess::Ok);
        }
        bindings::parent_chain(self.obj().upcast_ref(), buffer)
    }

    /// Sends a frame's packet to the core. `None` if there is no core to take it.
    fn send(&self, frame: &mut VideoCodecFrame, state: &mut State) -> Option<Pending> {
        let decoder = state.decoder.as_mut()?;
        let segment = self.obj().input_segment();
        let buffer = frame.input_buffer_owned().unwrap_or_default();

        let period = length_of(1, frame_rate(decoder.format(), state.input.as_ref()?));
        let succession = state.timeline.stamp(frame, period);
        let finding = self.find_loss(frame, &buffer, &segment, &succession, decoder);
        if segment.flags().contains(gst::SegmentFlags::TRICKMODE_KEY_UNITS) {
            decoder.skip_to_key_frame();
        }
        decoder.set_effort(state.load.effort());
        self.subclass.before_packet(decoder, &buffer);

        self.set_deadline(frame, state.timeline.end(), &buffer, &segment);
        let sent = state.load.time(|| match buffer.into_mapped_buffer_readable() {
            Ok(packet) if self.is_late(frame) => decoder.send_late(packet),
            Ok(packet) => decoder.send(packet),
            Err(_) => Err(Error::Damaged("a buffer cannot be read".into())),
        });
        state.timeline.note_sent(sent == Ok(Sent::Header));
        let number = frame.system_frame_number() as i32;
        gst::log!(CAT, imp = self, "packet {number}: {sent:?}");
        let shown_for = state.timeline.shown_for(segment.rate());
        Some(Pending { number, sent, stream_time: stream_time(&segment, frame.pts()), shown_for, finding })
    }

    /// Decodes the pending frames and pushes them in order.
    fn push_pictures(&self) -> Flow {
        while let Some(decoded) = self.receive(Decoder::drain) {
            if let Some(frame) = self.fill_frame(&self.obj(), decoded)? {
                self.push(frame)?;
            }
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// The oldest pending frame, with the picture that `take` gets from the core.
    pub(super) fn receive(&self, take: fn(&mut Decoder) -> Option<Result<Picture, Error>>) -> Option<Decoded> {
        let state = &mut *self.state();
        let pending = state.pending.front()?;
        let picture = match &pending.sent {
            Ok(Sent::Picture) => {
                let decoder = state.decoder.as_mut()?;
                let picture = state.load.time(|| take(decoder))?;
                if state.load.record(Instant::now(), decoder.take_worked_time(), pending.shown_for) {
                    gst::debug!(CAT, imp = self, "use of threads: {:?}", state.load.effort());
                }
                Some(picture.inspect(|picture| state.output.follow(picture)))
            }
            Ok(_) => None,
            Err(error) => Some(Err(error.clone())),
        };
        Some((state.pending.pop_front()?, picture))
    }

    /// Gives the frame with its output buffer, or drops it.
    pub(super) fn fill_frame<'a>(
        &self,
        element: &'a D::Element,
        decoded: Decoded,
    ) -> Result<Option<VideoCodecFrame<'a>>, gst::FlowError> {
        // The application may answer a message or the caps with a seek, which takes the frame away.
        let announced = self.announce(&decoded);
        let (pending, picture) = decoded;
        let Some(mut frame) = element.frame(pending.number) else { return Ok(None) };
        if announced.is_err() || pending.sent == Ok(Sent::Header) {
            element.release_frame(frame);
            return announced.map(|_| None);
        }
        let Some(picture) = picture.and_then(Result::ok).filter(|_| !self.is_late(&frame)) else {
            gst::debug!(CAT, imp = self, "dropping the frame at {}: late or not decodable", frame.pts().display());
            let gap = frame.pts().map(|time| gst::event::Gap::new(time, frame.duration()));
            element.drop_frame(frame)?;
            // The next key frame may be so far off that the sound fills its queue first, unless the sink prerolls.
            if let Some(gap) = gap.filter(|_| self.state().faults.is_damaged_from_start()) {
                self.handle_event(gap);
            }
            return Ok(None);
        };
        if picture.is_corrupted() || pending.finding == Finding::Suspicion {
            gst::debug!(CAT, imp = self, "the frame at {} is corrupted", frame.pts().display());
            frame.set_flags(VideoCodecFrameFlags::CORRUPTED);
        }
        frame.set_output_buffer(self.output_buffer(&picture, &frame)?);
        Ok(Some(frame))
    }

    /// Posts the warnings and sends the caps and tags that must come before a frame.
    fn announce(&self, decoded: &Decoded) -> Flow {
        self.report(decoded)?;
        match decoded {
            (_, Some(Ok(picture))) => self.negotiate_for(picture.format()),
            (Pending { sent: Ok(Sent::Header), .. }, _) => {
                self.update_tags();
                // `decodebin` waits for the caps, and the first picture may be far off.
                self.negotiate_early()
            }
            _ => Ok(gst::FlowSuccess::Ok),
        }
    }

    fn output_buffer(&self, picture: &Picture, frame: &VideoCodecFrame) -> Result<gst::Buffer, gst::FlowError> {
        let mut state = self.state();
        let State { output, negotiated: Some(negotiated), .. } = &mut *state else {
            return Err(gst::FlowError::NotNegotiated);
        };
        let flags = field_flags(&negotiated.info, frame.input_buffer());
        let buffer = output.buffer_for(self.obj().upcast_ref(), picture, negotiated);
        drop(state);
        let mut buffer = buffer.map_err(|error| {
            gst::element_imp_error!(self, gst::ResourceError::Failed, ("Cannot make an output buffer: {}.", error));
            gst::FlowError::Error
        })?;
        buffer.make_mut().set_video_flags(flags);
        Ok(buffer)
    }

    pub(super) fn push(&self, frame: VideoCodecFrame) -> Flow {
        let flow = self.obj().finish_frame(frame);
        self.qos.has_pushed.store(true, SeqCst);
        flow
    }

    pub(super) fn handle_event(&self, event: gst::Event) -> bool {
        if let Some(cause) = loss::cause_in(&event) {
            self.count_parsers_loss(cause);
            return true;
        }
        match event.view() {
            EventView::StreamStart(_) => self.forget_lateness(),
            EventView::Segment(_) => self.state().timeline.expect_jump(),
            EventView::Gap(gap) => {
                self.state().timeline.note_gap(gap);
                // Without caps, the base class would make some up. If ours are refused, it finds that out itself.
                let _ = self.negotiate_early();
            }
            _ => {}
        }
        self.subclass.observe(&event);
        self.parent_sink_event(event)
    }
}

impl<D: DecoderImpl> VideoDecoderImpl for VideoDecoder<D>
where
    Self: Declared<D>,
{
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.in_flight().inspect(InFlight::stop);
        let state = std::mem::take(&mut *self.state());
        drop(state);
        self.subclass.stop();
        self.parent_stop()
    }

    /// Caps that cannot be decoded are accepted all the same. The error then names the cause,
    /// where a refusal would only say "not negotiated".
    fn set_format(&self, input: &VideoCodecState<'static, Readable>) -> Result<(), gst::LoggableError> {
        let caps = input.caps().and_then(|caps| caps.structure(0)).ok_or(gst::loggable_error!(CAT, "no caps"))?;
        let mut summary = caps.to_owned();
        summary.remove_fields(["streamheader", "codec_data"]);
        gst::info!(CAT, imp = self, "input caps {summary}");

        let settings = self.properties.lock().unwrap().settings();
        let current = self.state().decoder.take();
        let mut opened = self.subclass.open(caps, current, &settings);
        let delay = opened.as_ref().map_or(0, Decoder::delay);
        gst::info!(CAT, imp = self, "up to {} threads, and a delay of {delay} frames", settings.thread_count());
        if let (Ok(decoder), 1..) = (&mut opened, delay) {
            self.in_flight.enable(decoder);
        }

        let mut state = self.state();
        state.input = Some(input.clone());
        state.negotiated = None;
        state.faults.bad_caps = opened.as_ref().err().cloned();
        state.decoder = opened.ok();
        drop(state);
        self.update_tags();
        self.parent_set_format(input)
    }

    fn handle_frame(&self, mut frame: VideoCodecFrame) -> Flow {
        let mut state = self.state();
        let pending = self.send(&mut frame, &mut state).ok_or(gst::FlowError::NotNegotiated)?;
        state.pending.push_back(pending);
        Ok(gst::FlowSuccess::Ok)
    }

    fn drain(&self) -> Flow {
        self.push_pictures()
    }

    fn finish(&self) -> Flow {
        self.push_pictures()?;
        self.check_ending()?;
        // After any other answer, the base class would take a stream of headers alone for an error.
        Err(gst::FlowError::Eos)
    }

    /// The base class also calls this between the groups of pictures in reverse play.
    fn flush(&self) -> bool {
        let mut state = self.state();
        gst::debug!(CAT, imp = self, "flush: discarding {} pending frames", state.pending.len());
        state.decoder.iter_mut().for_each(Decoder::flush);
        state.pending.clear();
        state.timeline = Timeline::default();
        state.load.restart();
        state.faults.restart();
        true
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match self.in_flight() {
            Some(in_flight) => in_flight.sink_event(event),
            None => self.handle_event(event),
        }
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        match self.in_flight() {
            Some(in_flight) => in_flight.sink_query(query),
            None => self.parent_sink_query(query),
        }
    }

    fn src_event(&self, event: gst::Event) -> bool {
        match event.view() {
            EventView::Qos(_) => self.handle_qos(event),
            EventView::Seek(seek) => {
                gst::debug!(CAT, imp = self, "seek {:?}", seek.get());
                self.subclass.observe(&event);
                self.in_flight().is_some_and(|in_flight| in_flight.defers(seek)) || self.parent_src_event(event)
            }
            _ => self.parent_src_event(event),
        }
    }

    fn decide_allocation(&self, query: &mut gst::query::Allocation) -> Result<(), gst::LoggableError> {
        let output = Output::new(Allocation::decide(query));
        self.state().output = output;
        self.parent_decide_allocation(query)
    }
}
