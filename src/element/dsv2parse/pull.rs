//! Pull mode: the parser reads the file itself. It indexes all of it first, by hopping from header
//! to header, so that the duration and every seek are exact.

use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::cursor::{Advance, Cursor, Stream};
use super::imp::{Dsv2Parse, State};
use super::index::Index;
use super::playback::{Item, Seek};
use crate::element::refuse;

/// Small packets are read several at a time.
const LEAST_READ: usize = 4096;

/// The task starts within the change of state. `decodebin` swallows an error that comes before it
/// is done with that, and `gst-launch-1.0` hangs on one. Neither says when it is done.
const REFUSAL_DELAY: Duration = Duration::from_millis(200);

struct PulledFile<'a> {
    pad: &'a gst::Pad,
    cache: Option<(u64, gst::MappedBuffer<gst::buffer::Readable>)>,
    /// A failed read looks like the end of the file, so this must be checked before a result is used.
    flow: Result<(), gst::FlowError>,
}

impl<'a> PulledFile<'a> {
    fn new(pad: &'a gst::Pad) -> Self {
        Self { pad, cache: None, flow: Ok(()) }
    }
}

impl Stream for PulledFile<'_> {
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8] {
        let cached = |(start, bytes): &(u64, gst::MappedBuffer<_>)| {
            *start <= offset && offset + length as u64 <= start + bytes.len() as u64
        };
        if !self.cache.as_ref().is_some_and(cached) {
            let pulled = self.pad.pull_range(offset, length.max(LEAST_READ) as u32);
            let mapped =
                pulled.and_then(|buffer| buffer.into_mapped_buffer_readable().map_err(|_| gst::FlowError::Error));
            if let Err(flow) = mapped
                && flow != gst::FlowError::Eos
            {
                self.flow = Err(flow);
            }
            self.cache = mapped.ok().map(|bytes| (offset, bytes));
        }
        let rest = self.cache.as_ref().map_or(&[][..], |(start, bytes)| &bytes[(offset - start) as usize..]);
        &rest[..length.min(rest.len())]
    }

    fn is_complete(&self) -> bool {
        true
    }
}

/// In reverse, each group of pictures is played forward, from the last group to the first.
#[derive(Clone, Copy)]
pub(super) struct Group {
    start: ClockTime,
    end: ClockTime,
}

impl Dsv2Parse {
    pub(super) fn start_task(&self) -> Result<(), glib::BoolError> {
        let element = self.obj().downgrade();
        self.sink_pad.start_task(move || {
            if let Some(element) = element.upgrade() {
                element.imp().run_once();
            }
        })
    }

    fn run_once(&self) {
        if self.source_pad.sticky_event::<gst::event::StreamStart>(0).is_none() {
            let id = self.source_pad.create_stream_id(&*self.obj(), None::<&str>);
            self.source_pad.push_event(gst::event::StreamStart::builder(&id).group_id(gst::GroupId::next()).build());
        }
        let mut items = Vec::new();
        let read = self.build_index().and_then(|()| self.read_picture(&mut self.state.lock().unwrap(), &mut items));
        let Err(flow) = self.push_items(items).and(read) else { return };
        // It can only fail if the task is being stopped anyway.
        let _ = self.sink_pad.pause_task();
        match flow {
            gst::FlowError::Flushing => return,
            gst::FlowError::Eos => {}
            // Whoever gave this has posted the cause.
            gst::FlowError::Error => {}
            _ => gst::element_imp_error!(self, gst::StreamError::Failed, ["streaming stopped, reason {flow:?}"]),
        }
        self.end_segment(flow == gst::FlowError::Eos);
    }

    fn build_index(&self) -> Result<(), gst::FlowError> {
        if self.index.lock().unwrap().is_complete {
            return Ok(());
        }
        let (mut file, mut cursor, mut index) = (PulledFile::new(&self.sink_pad), Cursor::new(0), Index::default());
        let refusal = loop {
            let advance = cursor.advance(&mut file, true);
            file.flow?;
            match advance {
                Ok(Advance::Picture(_, key)) => index.note(key, &cursor),
                Ok(Advance::Need(_)) => break cursor.refusal(),
                Err(error) => break Some(error),
            }
        };
        if let Some(error) = refusal {
            std::thread::sleep(REFUSAL_DELAY);
            return Err(refuse(&*self.obj(), &error));
        }
        index.complete(&cursor);
        *self.index.lock().unwrap() = index;
        Ok(())
    }

    fn read_picture(
        &self,
        State { playback, group, .. }: &mut State,
        items: &mut Vec<Item>,
    ) -> Result<(), gst::FlowError> {
        let (mut file, mut cursor) = (PulledFile::new(&self.sink_pad), playback.cursor.clone());
        let advance = cursor.advance(&mut file, true);
        file.flow?;
        playback.cursor = cursor;
        let in_range = |found: &_| !playback.is_past_stop(found) && group.is_none_or(|group| found.start < group.end);
        let found = match advance {
            Ok(Advance::Picture(found, _)) => Some(found).filter(in_range),
            _ => None,
        };
        if let Some(found) = &found {
            playback.emit(found, &mut file, items);
            if file.flow.is_err() {
                items.pop();
            }
            if !playback.wants_keys_only() {
                return file.flow;
            }
        }

        let index = self.index.lock().unwrap();
        let next = match (&found, *group) {
            (_, Some(Group { start, .. })) => {
                index.key_before(start).filter(|_| Some(start) > playback.segment.start())
            }
            (Some(found), None) => index.key_from(found.end.max(found.start + ClockTime::NSECOND)),
            (None, None) => None,
        };
        let Some(next) = next else {
            playback.announce(items);
            return Err(gst::FlowError::Eos);
        };
        *group = group.map(|group| Group { start: next.time(), end: group.start });
        playback.cursor = next.clone();
        file.flow
    }

    pub(super) fn seek_in_file(&self, seek: &Seek) -> bool {
        let flush = |event: gst::Event| {
            if seek.flags.contains(gst::SeekFlags::FLUSH) {
                self.sink_pad.push_event(event.clone());
                self.source_pad.push_event(event);
            }
        };
        // A seek that cannot be done must leave playback alone.
        if seek.segment(&gst::FormattedSegment::new(), &self.index.lock().unwrap()).is_none() {
            return false;
        }
        flush(gst::event::FlushStart::builder().seqnum(seek.seqnum).build());
        // It can only fail if there is no task.
        let _ = self.sink_pad.pause_task();
        let _streaming = self.sink_pad.stream_lock();
        flush(gst::event::FlushStop::builder(true).seqnum(seek.seqnum).build());
        let moved = self.build_index().is_ok() && self.move_to(seek).is_some();
        self.start_task().is_ok() && moved
    }

    fn move_to(&self, seek: &Seek) -> Option<()> {
        let State { playback, group, .. } = &mut *self.state.lock().unwrap();
        let index = self.index.lock().unwrap();
        let segment = seek.segment(&playback.segment, &index)?;
        let reverse_from = segment.stop().filter(|_| seek.rate < 0.0);
        let key = reverse_from.and_then(|stop| index.key_before(stop)).or(index.key_at(segment.start()?))?;
        *group = reverse_from.map(|end| Group { start: key.time(), end });
        playback.cursor = key.clone();
        playback.start_segment(segment, seek.seqnum);
        Some(())
    }
}
