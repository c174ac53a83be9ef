//! Pull mode: the parser's own task reads the file.

use std::time::Duration;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::parser::{Dsv2Parse, Stop};
use super::seek::Seek;
use super::upstream;
use crate::codec::dsv2::file::source::Access;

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
            // No caps event comes in pull mode.
            let caps = self.sink_pad.peer_query_caps(None);
            self.state().playback.take_caps(&caps);
            self.note_size();
        }
        match self.read_on() {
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
                if matches!(failure, Stop::Failure(_)) {
                    std::thread::sleep(REFUSAL_DELAY);
                }
                let _ = self.sink_pad.pause_task();
                self.fail(failure);
            }
        }
    }

    /// Plays a picture, or reads toward one.
    fn read_on(&self) -> Result<(), Stop> {
        let Some(bytes) = self.poll()? else { return Ok(()) };
        let is_remote = self.state().playback.walker.source.access == Access::Remote;
        let mut length = bytes.end - bytes.start;
        let mut pulled = pull(&self.sink_pad, bytes.start, length)?;
        // A `queue2` that does not know the size gives nothing of a read that reaches past the end.
        while is_remote && pulled.is_none() && length > 1 {
            length /= 2;
            pulled = pull(&self.sink_pad, bytes.start, length)?;
        }
        let Some(buffer) = pulled else {
            self.state().playback.walker.window.give_end(bytes.start);
            return Ok(());
        };
        let read = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        self.state().playback.walker.window.give(bytes.start, &read);
        if !std::mem::replace(&mut self.state().has_begun, true) {
            self.measure();
        }
        let is_sampling = is_remote && self.state().playback.walker.is_measuring();
        if is_sampling && upstream::size(&self.sink_pad) == Some(bytes.start + read.len() as u64) {
            upstream::await_end_of_response(&self.sink_pad);
        }
        Ok(())
    }

    /// The task does the reading that the seek needs. The caller waits only for the task to pause.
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
        self.begin_seek(seek);
        self.start_task().is_ok()
    }
}
