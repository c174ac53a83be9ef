//! The revision of each of the encoder's runs in a joined file.

use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

use super::window::{Input, Onward};
use crate::codec::dsv2::file::evidence::Evidence;
use crate::codec::dsv2::file::framing::Framer;
use crate::codec::dsv2::file::look_ahead::LookAhead;

/// A run that shows nothing takes after the one before. After a seek, this many are gone back over.
const MOST_RECALLED: u32 = 16;

/// What came before a run.
pub(super) enum Before<'a> {
    Read(Evidence),
    PassedOver(Option<&'a Arc<EncoderRun>>),
}

/// How far the search for a run's revision has got.
enum Inquiry {
    /// Finding out whether the run's own pictures settle its revision, so that the run before need not be read.
    Probing(Box<LookAhead>, Weak<EncoderRun>),
    /// The run's own pictures do not settle it, so the run before has to be read.
    Recalling(Weak<EncoderRun>),
    Looking(Box<LookAhead>),
    Settled(Evidence),
}

/// What one encoder wrote in one go. All cursors within a run share this, so its revision is looked for
/// once, from its start wherever play enters it, and not at all if it is only passed over.
pub(super) struct EncoderRun {
    /// The framer and the offset as they stand just behind the run's first metadata packet.
    framer: Framer,
    offset: u64,
    inquiry: Mutex<Inquiry>,
}

/// `evidence` as it stands once `framer`'s metadata has started a run.
fn reopened(mut evidence: Evidence, framer: &Framer) -> Evidence {
    if let Some(metadata) = framer.metadata() {
        evidence.read_metadata(metadata, true);
    }
    evidence
}

fn look_ahead(framer: &Framer, before: Evidence) -> Box<LookAhead> {
    Box::new(LookAhead::new(framer.clone(), reopened(before, framer)))
}

impl EncoderRun {
    pub(super) fn new(framer: Framer, offset: u64, before: Before) -> Self {
        let inquiry = match before {
            Before::Read(evidence) => Inquiry::Looking(look_ahead(&framer, evidence)),
            Before::PassedOver(Some(run)) if run.framer.metadata() == framer.metadata() => {
                // With a run before it, even an empty one, it borrows nothing from those after.
                let empty_run = reopened(Evidence::default(), &framer);
                Inquiry::Probing(look_ahead(&framer, empty_run), Arc::downgrade(run))
            }
            Before::PassedOver(_) => Inquiry::Looking(look_ahead(&framer, Evidence::default())),
        };
        Self { framer, offset, inquiry: Mutex::new(inquiry) }
    }

    /// What shows the run's revision. `Err` asks for more bytes, and comes only if it `may_wait` for them.
    pub(super) fn evidence(&self, input: &mut impl Input, may_wait: bool) -> Result<Evidence, Range<u64>> {
        self.inquire(input, may_wait, MOST_RECALLED)
    }

    fn inquire(&self, input: &mut impl Input, may_wait: bool, recalls: u32) -> Result<Evidence, Range<u64>> {
        let inquiry = &mut *self.inquiry.lock().unwrap();
        loop {
            *inquiry = match inquiry {
                Inquiry::Settled(evidence) => return Ok(*evidence),
                Inquiry::Looking(search) => Inquiry::Settled(self.finish(search, input, may_wait)?),
                Inquiry::Probing(search, before) => match self.finish(search, input, may_wait)? {
                    own if own.finding().is_some() => Inquiry::Settled(own),
                    _ => Inquiry::Recalling(before.clone()),
                },
                Inquiry::Recalling(before) => {
                    let before = before.upgrade().filter(|_| recalls > 0);
                    let evidence = before.map(|run| run.inquire(input, may_wait, recalls - 1)).transpose()?;
                    Inquiry::Looking(look_ahead(&self.framer, evidence.unwrap_or_default()))
                }
            };
        }
    }

    fn finish(&self, search: &mut LookAhead, input: &mut impl Input, may_wait: bool) -> Result<Evidence, Range<u64>> {
        let at_end = input.is_complete_from(self.offset);
        match search.run(&mut Onward(input, self.offset), at_end) {
            Err(needed) if may_wait => Err(self.offset..self.offset + needed as u64),
            _ => Ok(search.evidence),
        }
    }
}
