//! Follows a stream's metadata and revision, and turns its packets into jobs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Revision;
use super::context::Context;
use super::file::evidence::{Certainty, Evidence, Verdict};
use super::file::note::{self, LOSS_MARK};
use super::file::packet::{HEADER_LENGTH, Kind, Metadata, PacketHeader, PictureKind};
use super::preview::{HeadStart, Preview};
use super::revision::Year;
use super::stages::{Dsv2Stages, Frame, Job};
use super::workspace::Workspace;
use crate::codec::runtime::engine::{Accepted, Codec, PacketBytes, Role};
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::toolkit::simd::Processor;
use crate::codec::types::error::Fault;
use crate::codec::{Error, Format, Limits, Picture, Settings};

/// The choices that only DSV2 has.
///
/// ```
/// use gstrsvdec::codec::{Decoder, Settings, dsv2};
///
/// let options = dsv2::Options::default().with_post_sharpen(true);
/// let decoder = Decoder::dsv2(&options, &Settings::default());
/// assert_eq!(decoder.format(), None);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Decodes under this revision, whatever the stream shows. It is for streams that show none.
    pub revision: Option<Revision>,
    /// Sharpens the luma of every picture, for display only.
    pub post_sharpen: bool,
    /// It takes the place of the stream's own.
    pub(crate) frame_rate: Option<(u32, u32)>,
}

impl Options {
    /// Sets [`revision`](Self::revision).
    #[must_use]
    pub fn with_revision(self, revision: Revision) -> Self {
        Self { revision: Some(revision), ..self }
    }

    /// Sets [`post_sharpen`](Self::post_sharpen).
    #[must_use]
    pub fn with_post_sharpen(self, post_sharpen: bool) -> Self {
        Self { post_sharpen, ..self }
    }
}

/// The fault of a packet that should have been cut up.
const SEVERAL_PICTURES: Fault = "the packet holds more than one picture, so it must be cut up first";

pub(in crate::codec) struct Dsv2 {
    pub(in crate::codec) options: Options,
    limits: Limits,
    processor: Processor,
    evidence: Evidence,
    /// What the note in the last metadata packet says, and whether a picture has come since.
    note: Option<Verdict>,
    has_used_note: bool,
    /// The revision of this run's last picture, and whether June and September differ in any so far.
    revision_so_far: Option<Revision>,
    month_has_mattered: bool,
    /// Why the last header was refused.
    refusal: Option<Error>,
    /// The size of the last packet, to which the next should link back.
    last_size: usize,
    current: Option<(Metadata, Arc<Workspace>)>,
    /// The packet that is expected after the one that is about to be sent.
    pub(in crate::codec) preview: Option<Preview>,
    pub(in crate::codec) head_start: Arc<HeadStart>,
    has_reference: bool,
    has_played: bool,
    /// A picture whose revision was a guess would have been another under the rival one.
    pub(in crate::codec) guess_matters: bool,
    /// The rival was of the other year.
    pub(in crate::codec) year_matters: bool,
    /// The true revision, after pictures have come out under another.
    pub(in crate::codec) correction: Option<Revision>,
}

impl Dsv2 {
    pub(in crate::codec) fn new(options: &Options, settings: &Settings) -> Self {
        Self {
            options: options.clone(),
            limits: settings.limits,
            processor: Processor::detect(settings.max_simd),
            evidence: Evidence::default(),
            note: None,
            has_used_note: false,
            revision_so_far: None,
            month_has_mattered: false,
            refusal: None,
            last_size: 0,
            current: None,
            preview: None,
            head_start: Arc::default(),
            has_reference: false,
            has_played: false,
            guess_matters: false,
            year_matters: false,
            correction: None,
        }
    }

    fn revision(&self) -> Revision {
        self.options.revision.unwrap_or_else(|| self.evidence.verdict().revision)
    }

    fn read_metadata(&mut self, body: &[u8], is_linked: bool) -> Result<(), Error> {
        let metadata = Metadata::read(body, &self.limits).inspect_err(|error| {
            if matches!(error, Error::TooLarge { .. }) {
                self.current = None;
            }
        })?;
        let planes = |Format { width, height, subsampling, .. }| (width, height, subsampling);
        let workspace = match self.current.take() {
            Some((old, workspace)) if planes(old.format) == planes(metadata.format) => workspace,
            _ => {
                self.has_reference = false;
                Workspace::new(&metadata.format, self.processor)
            }
        };
        let is_same = self.evidence.is_for(metadata);
        if !is_same || !is_linked {
            self.revision_so_far = None;
            self.month_has_mattered = false;
        }
        // A note holds for the pictures up to the next metadata. Whoever wrote it leaves it out only where a decoder
        // that knows nothing comes to the right revision.
        if std::mem::take(&mut self.has_used_note) || !is_same {
            self.note = None;
            self.evidence = Evidence::default();
        }
        self.note = note::split(body).1.or(self.note);
        self.evidence.read_metadata(metadata, false);
        self.note.into_iter().for_each(|note| self.evidence.read_statement(note));
        self.current = Some((metadata, workspace));
        Ok(())
    }

    /// A header that is refused may be damaged. So only a limit of the caller's, or the same fault twice over, ends a
    /// stream, and nothing ends one that has played.
    fn doubt(&mut self, error: Error) -> Error {
        let is_second = self.refusal.replace(error.clone()).as_ref() == Some(&error);
        let is_sure = is_second || matches!(error, Error::TooLarge { .. });
        error.into_damage_if(self.has_played || !is_sure)
    }

    /// Reads up to a picture, and gives its kind, whether it follows a loss, and where its body starts. The picture
    /// takes all that follows, whatever its size field says.
    fn find_picture(&mut self, bytes: &[u8]) -> Result<Option<(PictureKind, bool, usize)>, Error> {
        let mut start = 0;
        while start < bytes.len() {
            let header = PacketHeader::read(&bytes[start..]);
            let header = header.ok_or_else(|| Error::Damaged("a packet has no DSV2 header".into()))?;
            let body = start + HEADER_LENGTH;
            start = body.max(start.saturating_add(header.size)).min(bytes.len());
            // A new run, a seek and a loss all break the links, and after each the revision may be another.
            let is_linked = header.links_to(std::mem::replace(&mut self.last_size, header.size));
            if let Some((metadata, _)) = self.current.as_ref().filter(|_| !is_linked) {
                self.evidence.read_metadata(*metadata, true);
            }
            let read = header.check_version().and_then(|()| match header.kind {
                Kind::Metadata => self.read_metadata(&bytes[body..start], is_linked),
                Kind::End | Kind::Picture(_) => Ok(()),
            });
            read.map_err(|error| self.doubt(error))?;
            if let Kind::Picture(kind) = header.kind {
                return Ok(Some((kind, header.previous_size == LOSS_MARK, body)));
            }
        }
        Ok(None)
    }

    /// The revision that a guess has passed over, while it is open whether the choice matters.
    fn rival(&self, inter: bool, body: &[u8]) -> Option<Revision> {
        // Without a note, the month is not called a guess: most streams show it with their second picture.
        let is_noted_guess = self.note.is_some_and(|note| note.certainty == Certainty::MonthGuessed);
        match self.evidence.verdict().certainty {
            _ if self.guess_matters || self.options.revision.is_some() => None,
            Certainty::YearGuessed => Some(Revision::August2026),
            Certainty::MonthGuessed if is_noted_guess && self.evidence.month_may_matter(inter, body) => {
                Some(Revision::June2025)
            }
            _ => None,
        }
    }

    /// The revision of the pictures before this one in its run, if this one has another and that may matter.
    fn overturned(&mut self, inter: bool, body: &[u8]) -> Option<Revision> {
        let shown = self.options.revision.is_none().then(|| self.revision());
        let before = std::mem::replace(&mut self.revision_so_far, shown);
        let overturned = before
            .zip(shown)
            .filter(|(before, shown)| before != shown && (before.year() != shown.year() || self.month_has_mattered));
        self.month_has_mattered = self.month_has_mattered || self.evidence.month_may_matter(inter, body);
        overturned.map(|(before, _)| before)
    }

    /// The metadata in force. Its colours count only for 2026, since no encoder of 2025 writes any.
    fn current(&self) -> Option<(Metadata, Arc<Workspace>)> {
        let (mut metadata, workspace) = self.current.clone()?;
        if self.revision().year() == Year::Of2025 {
            (metadata.format.matrix, metadata.format.range) = (None, None);
        }
        metadata.format.frame_rate = self.options.frame_rate.or(metadata.format.frame_rate);
        Some((metadata, workspace))
    }
}

/// The pictures that the size fields lead to.
fn pictures_in(mut bytes: &[u8]) -> impl Iterator<Item = PictureKind> {
    let headers = std::iter::from_fn(move || {
        let header = PacketHeader::read(bytes)?;
        bytes = bytes.get(header.size.max(HEADER_LENGTH)..).unwrap_or_default();
        Some(header)
    });
    headers.filter_map(|header| if let Kind::Picture(kind) = header.kind { Some(kind) } else { None })
}

impl Codec for Dsv2 {
    type Stages = Dsv2Stages;

    fn accept(&mut self, packet: PacketBytes) -> Result<Accepted<Job>, Error> {
        let (bytes, preview) = ((*packet).as_ref(), self.preview.take());
        let Some((kind, follows_loss, start)) = self.find_picture(bytes)? else { return Ok(Accepted::Header) };
        let fault = pictures_in(bytes).nth(1).map(|_| SEVERAL_PICTURES);
        // At the start it is most likely a whole file, which must not pass for a film of one picture.
        if let Some(fault) = fault.filter(|_| !self.has_played) {
            return Err(Error::Damaged(fault.into()));
        }
        if self.options.revision.is_none() {
            self.evidence.read_picture(kind.inter, &bytes[start..]);
        }
        let (metadata, workspace) = self.current().ok_or(Error::MissingHeaders)?;
        if kind.inter && !self.has_reference {
            return Ok(Accepted::Orphan);
        }
        self.has_reference |= kind.reference;
        self.has_played = true;
        self.has_used_note = self.note.is_some();
        let overturned = self.overturned(kind.inter, &bytes[start..]);
        let rival = self.rival(kind.inter, &bytes[start..]);
        let revision = self.revision();
        let post_sharpen = self.options.post_sharpen;
        let role = Role { key: !kind.inter, reference: kind.reference };
        let context = Context { workspace, metadata, kind, revision, rival, post_sharpen, follows_loss, overturned };
        let head_start = Arc::clone(&self.head_start);
        Ok(Accepted::Picture(Job { context, packet, start, fault, preview, head_start }, role))
    }

    fn is_key(packet: &[u8]) -> bool {
        pictures_in(packet).next().is_some_and(|kind| !kind.inter)
    }

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Picture {
        let context = &frame.context;
        if frame.is_contested.load(Relaxed) {
            self.guess_matters = true;
            self.year_matters |= context.rival == Some(Revision::August2026);
        }
        // Flat pictures are often the same in both years.
        let was_wrong =
            context.overturned.is_some_and(|old| old.year() == context.revision.year() || self.year_matters);
        if was_wrong {
            self.correction = Some(context.revision);
        }
        let mut picture = Picture::new(context.metadata.format, (0, 0), planes, frame.fault);
        picture.corrupted |= context.follows_loss || (was_wrong && context.kind.inter);
        picture
    }

    fn format(&self) -> Option<Format> {
        self.current().map(|(metadata, _)| metadata.format)
    }
}
