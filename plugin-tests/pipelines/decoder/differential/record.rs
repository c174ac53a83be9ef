//! What reaches the sink, and how two runs differ.

use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst::{ClockTime, EventView, PadProbeReturn, PadProbeType};

use super::clips::Clip;
use super::plan::Plan;
use crate::support::*;

#[derive(Debug)]
pub enum Item {
    /// The rate; the start, the stop and the stream time.
    Segment(f64, [Option<ClockTime>; 3]),
    /// With whether its memory is as the sink has asked.
    Frame(Frame, bool),
    End,
}

/// Matroska counts in milliseconds, and the decoders fill in what it rounds in different ways.
fn is_near(ours: Option<ClockTime>, stock: Option<ClockTime>) -> bool {
    ours == stock || ours.zip(stock).is_some_and(|(ours, stock)| ours.absdiff(stock) <= ClockTime::MSECOND)
}

impl Item {
    fn is_sliver(&self) -> bool {
        matches!(self, Self::Frame(frame, _) if frame.duration.is_some_and(|duration| duration < ClockTime::USECOND))
    }

    /// Our caps may say more, as `docs/elements.md` lists.
    fn matches(&self, stock: &Self) -> bool {
        match (self, stock) {
            (Self::Segment(rate, ours), Self::Segment(stock_rate, stock)) => {
                rate == stock_rate && ours.iter().zip(stock).all(|(&ours, &stock)| is_near(ours, stock))
            }
            (Self::End, Self::End) => true,
            (Self::Frame(ours, ours_fits), Self::Frame(stock, stock_fits)) => {
                let end = |frame: &Frame| frame.time.opt_add(frame.duration);
                let is_timely = is_near(ours.time, stock.time) && is_near(end(ours), end(stock));
                is_timely
                    && ours_fits >= stock_fits
                    && ours.sum == stock.sum
                    && !ours.corrupted
                    && ours.caps.is_subset(&stock.caps)
            }
            _ => false,
        }
    }
}

/// What reaches the sink between two flushes.
#[derive(Debug, Default)]
pub struct Stretch {
    pub items: Vec<Item>,
}

impl Stretch {
    pub fn has_ended(&self) -> bool {
        matches!(self.items.last(), Some(Item::End))
    }

    fn is_reverse(&self) -> bool {
        matches!(self.items.first(), Some(Item::Segment(rate, _)) if *rate < 0.0)
    }

    fn take_frames(&mut self) -> Vec<Frame> {
        let frames = self.items.extract_if(.., |item| matches!(item, Item::Frame(..)));
        frames.filter_map(|item| if let Item::Frame(frame, _) = item { Some(frame) } else { None }).collect()
    }
}

pub struct Record {
    pub stretches: Vec<Stretch>,
    pub failed: bool,
}

pub fn record(pad: &gst::Pad, asked: Allocation) -> Arc<Mutex<Vec<Stretch>>> {
    let stretches = Arc::new(Mutex::new(vec![Stretch::default()]));
    let seen = Arc::clone(&stretches);
    pad.add_probe(PadProbeType::DATA_DOWNSTREAM | PadProbeType::EVENT_FLUSH, move |pad, probe| {
        let mut stretches = seen.lock().unwrap();
        let item = match (probe.buffer(), probe.event().map(|event| event.view())) {
            // The caps are gone if the pad is being stopped.
            (Some(buffer), _) => pad.current_caps().map(|caps| {
                // Alignments up to that of `malloc` are met by chance as often as on purpose.
                let parameters = asked.parameters.filter(|&(align, ..)| align > 15).unwrap_or_default();
                let fits =
                    has_parameters(buffer, parameters) && (!asked.has_allocator || is_from_test_allocator(buffer));
                Item::Frame(Frame::new(buffer, caps), fits)
            }),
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
        let items = &mut stretches.last_mut().unwrap().items;
        // A relinked pad sends its segment again, and timing decides between which frames.
        let segment = items.iter().rfind(|item| matches!(item, Item::Segment(..)));
        let is_repeat = item.as_ref().zip(segment).is_some_and(|(item, segment)| item.matches(segment));
        items.extend(item.filter(|_| !is_repeat));
        PadProbeReturn::Ok
    });
    stretches
}

/// A stretch that a flush has cut short is compared as far as both got.
pub fn difference(plan: &Plan, mut ours: Record, mut stock: Record) -> Option<String> {
    let Plan { clip, sequels, .. } = plan;
    let shape = |record: &Record| (record.failed, record.stretches.len(), record.stretches.last().unwrap().items.len());
    for (ours, stock) in ours.stretches.iter_mut().zip(&mut stock.stretches) {
        // In reverse, `theoradec` gives some frames wrong times, and from GStreamer 1.26 on it loses the clip's last
        // one. In a row of streams it keeps the first one's headers. There its play of each clip alone is the standard.
        if clip.decoder == "rstheoradec" && (ours.is_reverse() || !sequels.is_empty()) {
            let mut wanted: Vec<_> = [clip].into_iter().chain(sequels).flat_map(Clip::stock_frames).collect();
            if ours.is_reverse() {
                wanted.reverse();
            }
            let (shown, _) = (ours.take_frames(), stock.take_frames());
            let is_alike = |(ours, stock): (&Frame, &Frame)| {
                is_near(ours.time, stock.time)
                    && ours.sum == stock.sum
                    && !ours.corrupted
                    && ours.caps.is_subset(&stock.caps)
            };
            if !shown.iter().zip(&wanted).all(is_alike) || (ours.has_ended() && shown.len() != wanted.len()) {
                return Some(format!("{shown:?} in place of {wanted:?}"));
            }
        }
        // `matroskademux` answers lateness by jumping to a key frame. `avdec_vp3` misses the jump and gives the
        // frames after it too early a time, so that it drops some that are not late.
        if plan.lateness.is_some() && clip.path.ends_with("vp3/mid.mkv") {
            let (shown, fewest) = (ours.take_frames(), stock.take_frames().len());
            let number = |frame: &Frame| (frame.time.unwrap() + ClockTime::MSECOND) / frame.duration.unwrap();
            if shown.len() < fewest || shown.iter().any(|frame| frame.sum != clip.sums[number(frame) as usize]) {
                return Some(format!("after lateness, {shown:?}"));
            }
        }
        // The times that `theoradec` gives repeated frames are some nanoseconds early. So it shows a sliver of the
        // frame that truly starts at a seek's stop.
        if clip.decoder == "rstheoradec" && !ours.items.iter().any(Item::is_sliver) {
            stock.items.retain(|item| !item.is_sliver());
        }
        if let Some((ours, stock)) = ours.items.iter().zip(&stock.items).find(|(ours, stock)| !ours.matches(stock)) {
            return Some(format!("{ours:?} in place of {stock:?}"));
        }
    }
    let (ours, stock) = (shape(&ours), shape(&stock));
    (ours != stock).then(|| format!("failure, stretches and last items are {ours:?} in place of {stock:?}"))
}
