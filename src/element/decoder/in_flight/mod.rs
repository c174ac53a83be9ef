//! Frames in flight, for applications that set `max-frame-delay`.
//!
//! This wraps the synchronous element's pad functions. `chain` may return before its picture is out, and a serialised
//! event or query first waits for all pictures. If no packet comes, an output thread pushes those that are finished.

mod push_lock;
mod refused;
mod sync;

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{EventType, FlowError};
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use push_lock::{Guard, PushLock};
use refused::{Refused, spare_of};

use super::imp::Decoded;
use super::{Declared, DecoderImpl, Flow, VideoDecoder};
use crate::codec::{Decoder, Effort, Sent};
use crate::element::CAT;

/// After the input has run dry, so many pictures are decoded one by one. An application that waits for each picture
/// then seldom waits for the output thread.
const AFTER_DRY_INPUT: i64 = 32;

/// The application's callbacks run on the output thread. They get as much stack as on a streaming thread, whose default
/// on Linux is the largest of any system.
const STACK_SIZE: usize = 8 << 20;

#[derive(Default)]
struct State {
    /// How many frames may be left in flight. It grows by one for each picture, so that a paused player holds few.
    window: i64,
    flushes: u64,
    /// An answer from downstream that no packet has taken upstream yet.
    unreported: Option<FlowError>,
    /// Nothing is pushed until this picture has been offered again.
    refused: Option<Refused>,
    thread: Option<JoinHandle<()>>,
    /// Seeks that have to wait until the output thread has given up the lock.
    deferred: Vec<gst::Event>,
}

#[derive(Default)]
pub(super) struct Shared {
    /// `None` in a synchronous decoder.
    lock: Mutex<Option<Arc<PushLock>>>,
    state: Mutex<State>,
}

impl Shared {
    pub(super) fn enable(&self, decoder: &mut Decoder) {
        decoder.set_waker(Arc::clone(self.lock.lock().unwrap().get_or_insert_default()).into());
    }
}

pub(super) struct InFlight<'a, D> {
    imp: &'a VideoDecoder<D>,
    lock: Arc<PushLock>,
}

impl<D> VideoDecoder<D> {
    pub(super) fn in_flight(&self) -> Option<InFlight<'_, D>> {
        Some(InFlight { imp: self, lock: self.in_flight.lock.lock().unwrap().clone()? })
    }
}

impl<D: DecoderImpl> InFlight<'_, D>
where
    VideoDecoder<D>: Declared<D>,
{
    pub(super) fn chain(&self, buffer: gst::Buffer) -> Flow {
        let _guard = self.lock.take().ok_or(FlowError::Flushing)?;
        self.offer_refused_again();
        let window = self.window();
        self.imp.state().load.allows_frames_in_flight = window > 0;
        self.imp.take_in(buffer)?;
        let unreported = self.state().unreported.take();
        if let Some(flow) = unreported {
            self.discard();
            return Err(flow);
        }
        self.push_all_but(if self.may_go_ahead() { window } else { 0 })
    }

    pub(super) fn sink_event(&self, event: gst::Event) -> bool {
        if event.type_() == EventType::FlushStart {
            self.lock.start_flush();
        }
        if !event.is_serialized() {
            return self.imp.handle_event(event);
        }
        let _guard = if event.type_() == EventType::FlushStop {
            self.lock.take_after_flush().inspect(|_| self.forget())
        } else {
            let Some(guard) = self.lock.take() else { return false };
            self.catch_up();
            self.settle_unreported(event.type_());
            Some(guard)
        };
        self.imp.handle_event(event)
    }

    pub(super) fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if !query.is_serialized() {
            return self.imp.parent_sink_query(query);
        }
        let Some(_guard) = self.lock.take() else { return false };
        self.catch_up();
        self.imp.parent_sink_query(query)
    }

    /// Gives whether the seek will be sent later. Without a flush, upstream waits for its streaming thread, which may
    /// wait for the lock that the output thread holds.
    pub(super) fn defers(&self, seek: &gst::event::Seek) -> bool {
        let mut state = self.state();
        let is_output_thread = state.thread.as_ref().is_some_and(is_current);
        let must_wait = is_output_thread && !seek.get().1.contains(gst::SeekFlags::FLUSH);
        state.deferred.extend(must_wait.then(|| seek.event().to_owned()));
        must_wait
    }

    pub(super) fn stop(&self) {
        self.lock.close();
        let thread = self.state().thread.take();
        // A panic there has been posted as an error already.
        let _ = thread.filter(|thread| !is_current(thread)).map(JoinHandle::join);
        *self.imp.in_flight.lock.lock().unwrap() = None;
        self.forget();
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.imp.in_flight.state.lock().unwrap()
    }

    fn window(&self) -> usize {
        // After a segment seek no frame stays in flight. The demuxer posts `SEGMENT_DONE` before it tells us,
        // at a packet that we cannot foresee. The application's seek in answer waits for the demuxer's
        // thread, and would deadlock if that still had frames to push into a paused sink.
        let is_looping = self.imp.obj().input_segment().flags().contains(gst::SegmentFlags::SEGMENT);
        let most = self.imp.state().decoder.as_ref().filter(|_| !is_looping).map_or(0, Decoder::delay);
        self.state().window.clamp(0, most as i64) as usize
    }

    /// Whether the newest frame may be left in flight. Headers and errors take effect at once.
    fn may_go_ahead(&self) -> bool {
        let state = self.imp.state();
        let can_wait =
            state.pending.back().is_some_and(|frame| matches!(frame.sent, Ok(Sent::Picture | Sent::Skipped)));
        let is_worthwhile = state.load.effort() == Effort::Ahead;
        drop(state);
        can_wait && is_worthwhile && self.start_output_thread()
    }

    /// Pushes the frames that are finished, and waits for others until only `window` are left.
    fn push_all_but(&self, window: usize) -> Flow {
        let mut flow = Ok(gst::FlowSuccess::Ok);
        // A pad may be linked again for the next frame.
        while matches!(flow, Ok(_) | Err(FlowError::NotLinked)) {
            self.lock.will_look();
            let must_wait = self.imp.state().pending.len() > window;
            let Some(decoded) = self.imp.receive(if must_wait { Decoder::drain } else { Decoder::receive }) else {
                return flow;
            };
            flow = self.push(decoded, |_| ());
        }
        self.discard();
        flow
    }

    /// If a callback has flushed the element meanwhile, downstream's answer says nothing of the packets to come.
    fn push(&self, decoded: Decoded, inspect: impl FnOnce(&VideoCodecFrame)) -> Flow {
        self.state().window += i64::from(decoded.1.is_some());
        let flushes = self.state().flushes;
        let element = self.imp.obj();
        let frame = self.imp.fill_frame(&element, decoded).map(|frame| frame.inspect(inspect));
        let flow = frame.and_then(|frame| frame.map_or(Ok(gst::FlowSuccess::Ok), |frame| self.imp.push(frame)));
        if self.state().flushes == flushes { flow } else { Ok(gst::FlowSuccess::Ok) }
    }

    /// After a refusal, a synchronous decoder would never have been given the frames in flight. They are still decoded,
    /// since later ones need them if downstream takes more.
    fn discard(&self) {
        let element = self.imp.obj();
        while let Some((pending, _)) = self.imp.receive(Decoder::drain) {
            gst::debug!(CAT, imp = self.imp, "giving up frame {}", pending.number);
            element.frame(pending.number).into_iter().for_each(|frame| element.release_frame(frame));
        }
    }

    fn forget(&self) {
        let mut state = self.state();
        state.flushes += 1;
        state.window = 0;
        state.unreported = None;
        state.refused = None;
    }

    /// Leaves no frame in flight. The base class would let some events overtake them, and would judge them by a new
    /// segment.
    fn catch_up(&self) {
        self.offer_refused_again();
        self.keep_answer(|| self.push_all_but(0));
    }

    fn offer_refused_again(&self) {
        let Some(refused) = self.state().refused.take() else { return };
        self.keep_answer(|| refused.offer_again(self.imp.obj().src_pad()));
    }

    /// Runs `push` outside a chain call. A flow error is kept, and returned for the next packet.
    fn keep_answer(&self, push: impl FnOnce() -> Flow) {
        // If these two answers still hold at the next packet, that packet gets them itself.
        let answer = push().err().filter(|answer| !matches!(answer, FlowError::NotLinked | FlowError::Flushing));
        if answer.is_some() {
            self.state().unreported = answer;
            self.discard();
        }
    }

    fn settle_unreported(&self, event: EventType) {
        let unreported = self.state().unreported;
        match (event, unreported) {
            // What was past the end of one segment says nothing of the next.
            (EventType::Segment | EventType::StreamStart, Some(FlowError::Eos)) => self.state().unreported = None,
            // No packet will come to take it upstream.
            (EventType::Eos, Some(flow @ (FlowError::NotNegotiated | FlowError::Error))) => {
                let text = "Internal data stream error.";
                gst::element_imp_error!(self.imp, gst::StreamError::Failed, ("{}", text), ["reason {:?}", flow]);
            }
            _ => {}
        }
    }

    /// Gives whether it runs.
    fn start_output_thread(&self) -> bool {
        let mut state = self.state();
        if state.thread.is_none() {
            let element = self.imp.obj().upcast_ref::<gst::Object>().downgrade();
            let lock = Arc::clone(&self.lock);
            let life = move || {
                while let Some((guard, element)) = lock.take_for_output().zip(element.upgrade()) {
                    let run = |imp: &VideoDecoder<D>| imp.in_flight().map(|this| this.run_output_thread(guard));
                    VideoDecoder::catch_panic_pad_function(Some(&element), || None, run);
                }
            };
            state.thread = thread::Builder::new().name("rsvdec-output".into()).stack_size(STACK_SIZE).spawn(life).ok();
        }
        state.thread.is_some()
    }

    fn run_output_thread(&self, guard: Guard) {
        self.push_finished();
        drop(guard);
        let deferred = std::mem::take(&mut self.state().deferred);
        for seek in deferred {
            self.imp.parent_src_event(seek);
        }
    }

    /// Pushes the pictures that are finished, and keeps one that is refused.
    fn push_finished(&self) {
        let element = self.imp.obj();
        self.lock.will_look();
        while self.state().refused.is_none()
            && let Some(decoded) = self.imp.receive(Decoder::try_receive)
        {
            let mut spare = None;
            let flow = self.push(decoded, |frame| spare = spare_of(frame, element.upcast_ref()));
            let refused = flow.err().map(|answer| Refused::new(spare, answer, element.src_pad()));
            let has_run_dry = self.imp.state().pending.is_empty();
            let mut state = self.state();
            gst::debug!(CAT, imp = self.imp, "no input comes, so the output thread has pushed a picture: {flow:?}");
            state.refused = refused;
            if has_run_dry {
                state.window = -AFTER_DRY_INPUT;
            }
        }
    }
}

fn is_current(thread: &JoinHandle<()>) -> bool {
    thread.thread().id() == thread::current().id()
}
