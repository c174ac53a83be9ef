//! Pull mode: the parser's own task reads the file.

use std::time::Duration;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::cursor::{Foresight, Halt, Stop};
use super::parser::Dsv2Parse;
use super::playback::{Progress, Supply};
use super::seek::Seek;
use super::survey::{Budget, Survey};
use super::upstream;
use super::window::{Input, Window};

/// The least that is read after a jump, or from a slow source.
const SMALL_READ: u64 = 4 << 10;

/// The least that is read when going on through a local file.
const LARGE_READ: u64 = 64 << 10;

const LARGEST_READ: u64 = 4 << 20;

/// How long the error for a stream that cannot be decoded is held back. The task starts within the
/// pipeline's change of state. `decodebin` swallows an error that comes before it is done with that, and
/// `gst-launch-1.0` hangs on one, from the stock parsers too. Neither says when it is done.
const REFUSAL_DELAY: Duration = Duration::from_millis(200);

/// Reads up to `length` bytes, or None at the end of the file. A short read is no end, since an `appsrc`
/// passes on whatever the application gives it.
fn pull(pad: &gst::Pad, offset: u64, length: u64) -> Result<Option<gst::Buffer>, Stop> {
    match pad.pull_range(offset, length.min(LARGEST_READ) as u32) {
        Ok(buffer) => Ok(Some(buffer).filter(|buffer| buffer.size() > 0)),
        Err(gst::FlowError::Eos) => Ok(None),
        Err(flow) => Err(flow.into()),
    }
}

/// Extends `window` to `end`, or to the end of the file, with reads of at least `least` bytes.
fn fill(window: &mut Window, pad: &gst::Pad, end: u64, least: u64) -> Result<(), Stop> {
    while window.end() < end && !window.is_last {
        match pull(pad, window.end(), least.max(end - window.end()))? {
            Some(buffer) => window.add(window.end(), buffer),
            None => window.is_last = true,
        }
    }
    Ok(())
}

/// A file of which little more than the packet headers is read.
struct Skimmed<'a> {
    pad: &'a gst::Pad,
    window: Window,
    /// A failed read looks like the end of the file, so this must be checked before a result is used.
    failure: Option<Stop>,
}

impl Input for Skimmed<'_> {
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8] {
        let end = offset + length as u64;
        if !self.window.reaches(offset) || end > self.window.end() {
            // Small packets are cheaper to read through than to hop over.
            let is_near = offset.abs_diff(self.window.end()) < LARGE_READ / 4;
            let least = if is_near { LARGE_READ } else { SMALL_READ };
            // Metadata is read after the header that follows it.
            let just_before = offset.saturating_sub(SMALL_READ);
            self.window.keep_from(if is_near && self.window.reaches(just_before) { just_before } else { offset });
            if self.failure.is_none() {
                self.failure = fill(&mut self.window, self.pad, end, least).err();
            }
        }
        self.window.read_at(offset, length)
    }

    fn is_complete_from(&self, _offset: u64) -> bool {
        true
    }
}

impl Dsv2Parse {
    pub(super) fn start_task(&self) -> Result<(), glib::BoolError> {
        let element = self.obj().downgrade();
        self.sink_pad.start_task(move || {
            if let Some(element) = element.upgrade() {
                let imp = element.imp();
                let parent = Some(element.upcast_ref());
                // Pausing can only fail if the task is being stopped anyway.
                Self::catch_panic_pad_function(parent, || _ = imp.sink_pad.pause_task(), Self::run_once);
            }
        })
    }

    fn run_once(&self) {
        if self.source_pad.sticky_event::<gst::event::StreamStart>(0).is_none() {
            let id = self.source_pad.create_stream_id(&*self.obj(), None::<&str>);
            self.source_pad.push_event(gst::event::StreamStart::builder(&id).group_id(gst::GroupId::next()).build());
            self.note_size();
        }
        match self.scout().and_then(|()| self.survey()).and_then(|()| self.read_on()) {
            Ok(()) => {}
            Err(Stop::Flow(gst::FlowError::Flushing)) => _ = self.sink_pad.pause_task(),
            Err(Stop::Flow(gst::FlowError::Eos)) => {
                // Under the lock, or a seek that has just started the task again could be missed.
                let state = self.state();
                if state.playback.is_over() {
                    let _ = self.sink_pad.pause_task();
                }
            }
            Err(failure) => {
                if matches!(failure, Stop::Refusal(_)) {
                    std::thread::sleep(REFUSAL_DELAY);
                }
                let _ = self.sink_pad.pause_task();
                self.fail(failure);
            }
        }
    }

    /// Extends the index, by hopping from header to header, for as long as that is wanted.
    fn scout(&self) -> Result<(), Stop> {
        let mut cursor = {
            let playback = &self.state().playback;
            if !playback.wants_scouting() {
                return Ok(());
            }
            playback.index.start_for(gst::ClockTime::MAX)
        };
        let mut file = Skimmed { pad: &self.sink_pad, window: Window::empty_at(cursor.offset), failure: None };
        loop {
            let advanced = cursor.advance(&mut file, Foresight::None, &mut |_, _| ());
            file.failure.take().map_or(Ok(()), Err)?;
            let playback = &mut self.state().playback;
            match advanced {
                Ok(found) => playback.note_picture(&found, &cursor),
                Err(Halt::End | Halt::Need(_)) => playback.note_end(&cursor),
                Err(Halt::Stop(stop)) => return Err(stop),
            }
            if !playback.wants_scouting() {
                return Ok(());
            }
        }
    }

    /// Looks for the length of a file that has not been indexed whole, once. A download says how
    /// large it is, and whether it can seek, only when its first bytes have come.
    fn survey(&self) -> Result<(), Stop> {
        let (supply, is_indexed) = match &*self.state() {
            state if state.is_surveyed || state.playback.window.is_empty() => return Ok(()),
            state => (state.playback.supply, state.playback.index.exact_duration().is_some()),
        };
        let is_worth_it = !is_indexed && (supply == Supply::Local || upstream::allows_survey(&self.sink_pad));
        if let Some(size) = upstream::size(&self.sink_pad).filter(|_| is_worth_it) {
            let mut survey = Survey::new(size, if supply == Supply::Local { Budget::ON_DISK } else { Budget::REMOTE });
            let (mut window, mut has_reached_end) = (Window::default(), false);
            while let Some(wanted) = survey.wanted() {
                window.keep_from(wanted.start);
                fill(&mut window, &self.sink_pad, wanted.end, 0)?;
                if wanted.end == size && !std::mem::replace(&mut has_reached_end, true) {
                    upstream::await_end_of_response(&self.sink_pad);
                }
                survey.take(&mut window);
            }
            self.note_survey(&survey);
        }
        self.state().is_surveyed = true;
        Ok(())
    }

    /// Plays a picture, or reads toward one.
    fn read_on(&self) -> Result<(), Stop> {
        let Progress::Need(end) = self.step()? else { return Ok(()) };
        let (offset, is_slow, has_jumped) = {
            let playback = &self.state().playback;
            (playback.window.end(), playback.supply == Supply::Slow, playback.window.is_empty())
        };
        let least = if is_slow || has_jumped { SMALL_READ } else { LARGE_READ };
        let mut length = least.max(end.saturating_sub(offset));
        let mut pulled = pull(&self.sink_pad, offset, length)?;
        // A `queue2` that does not know the size gives nothing of a read that reaches past the end.
        while is_slow && pulled.is_none() && length > 1 {
            length /= 2;
            pulled = pull(&self.sink_pad, offset, length)?;
        }
        let window = &mut self.state().playback.window;
        match pulled {
            Some(buffer) => window.add(offset, buffer),
            None => window.is_last = true,
        }
        Ok(())
    }

    /// The task does the reading that the seek needs, so the caller never waits for the file.
    pub(super) fn seek_in_file(&self, seek: Seek) -> bool {
        let flush = |event: gst::Event| {
            self.sink_pad.push_event(event.clone());
            self.source_pad.push_event(event);
        };
        let flushes = seek.flags.contains(gst::SeekFlags::FLUSH);
        let _streaming = flushes.then(|| {
            flush(gst::event::FlushStart::builder().seqnum(seek.seqnum).build());
            let _ = self.sink_pad.pause_task();
            let streaming = self.sink_pad.stream_lock();
            flush(gst::event::FlushStop::builder(true).seqnum(seek.seqnum).build());
            self.state().playback.output.note_flush();
            streaming
        });
        let from = self.state().playback.index.start_for(seek.target().unwrap_or(gst::ClockTime::MAX));
        self.begin_seek(seek, from);
        self.start_task().is_ok()
    }
}
