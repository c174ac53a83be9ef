//! Follows a stream's metadata and revision, and turns its packets into jobs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Revision;
use super::context::Context;
use super::file::evidence::Evidence;
use super::file::packet::{HEADER_LENGTH, Kind, Metadata, PacketHeader, PictureKind};
use super::preview::{HeadStart, Preview};
use super::revision::Year;
use super::stages::{Dsv2Stages, Frame, Job};
use super::workspace::Workspace;
use crate::codec::runtime::engine::{Accepted, Codec, Packet, Role};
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
    /// The revision to use until a picture reveals the true one. Early pictures may not reveal it, and yet decode
    /// differently under each. A [`Reader`](super::Reader) looks ahead for that, and then this serves only the runs
    /// of the encoder that do not show their revision.
    pub assumed_revision: Revision,
    /// Says that `assumed_revision` is no guess. Otherwise, until a picture tells 2025 from 2026,
    /// each is decoded both ways, for [`Decoder::dsv2_guess_matters`](crate::codec::Decoder::dsv2_guess_matters).
    pub revision_is_known: bool,
    /// Keeps to `assumed_revision` whatever the pictures show.
    pub force_revision: bool,
    /// Sharpens the luma of every picture, for display only.
    pub post_sharpen: bool,
    /// `assumed_revision` is of the right year, but looking ahead has not told June from September.
    pub(crate) month_is_guess: bool,
}

impl Options {
    /// Sets [`assumed_revision`](Self::assumed_revision).
    #[must_use]
    pub fn with_assumed_revision(self, assumed_revision: Revision) -> Self {
        Self { assumed_revision, ..self }
    }

    /// Sets [`revision_is_known`](Self::revision_is_known).
    #[must_use]
    pub fn with_revision_is_known(self, revision_is_known: bool) -> Self {
        Self { revision_is_known, ..self }
    }

    /// Sets [`force_revision`](Self::force_revision).
    #[must_use]
    pub fn with_force_revision(self, force_revision: bool) -> Self {
        Self { force_revision, ..self }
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
    /// The caller's options.
    chosen: Options,
    /// What a `Reader` has seen of the current packet's run by looking ahead.
    seen_ahead: Option<Evidence>,
    /// The two together: the options in force.
    options: Options,
    limits: Limits,
    processor: Processor,
    evidence: Evidence,
    /// The size of the last packet, to which the next should link back.
    last_size: usize,
    current: Option<(Metadata, Arc<Workspace>)>,
    /// The packet that is expected after the one that is about to be sent.
    pub(in crate::codec) preview: Option<Preview>,
    head_start: Arc<HeadStart>,
    has_reference: bool,
    has_played: bool,
    /// A picture whose revision was a guess would have been another under the rival one.
    pub(in crate::codec) guess_matters: bool,
}

impl Dsv2 {
    pub(in crate::codec) fn new(options: &Options, settings: &Settings) -> Self {
        Self {
            chosen: options.clone(),
            seen_ahead: None,
            options: options.clone(),
            limits: settings.limits,
            processor: Processor::detect(settings.max_simd),
            evidence: Evidence::assuming(options.assumed_revision),
            last_size: 0,
            current: None,
            preview: None,
            head_start: Arc::default(),
            has_reference: false,
            has_played: false,
            guess_matters: false,
        }
    }

    pub(in crate::codec) fn set_options(&mut self, options: &Options) {
        self.chosen = options.clone();
        self.update_options();
    }

    /// Called before each packet, with the packet if it is a `Reader`'s.
    pub(in crate::codec) fn prepare_for(&mut self, packet: Option<&super::Packet>) {
        self.seen_ahead = packet.map(|packet| packet.evidence);
        self.update_options();
    }

    /// Works out the options in force. What pictures have shown of the revision stands until another
    /// revision is assumed or forced.
    fn update_options(&mut self) {
        let mut options = self.chosen.clone();
        // A reader's finding beats the caller's assumption, which beats a reader's guess.
        if let Some(evidence) = self.seen_ahead
            && !options.force_revision
            && (evidence.finding().is_some() || options.assumed_revision == Revision::default())
        {
            options.assumed_revision = evidence.revision();
            options.revision_is_known |= !evidence.is_guess();
            options.month_is_guess |= evidence.month_is_guess() && !self.chosen.revision_is_known;
        }
        let choice = |options: &Options| (options.assumed_revision, options.force_revision);
        if choice(&options) != choice(&self.options) {
            self.evidence = Evidence::assuming(options.assumed_revision);
            self.reopen_revision();
        }
        self.options = options;
    }

    fn reopen_revision(&mut self) {
        if let Some((metadata, _)) = self.current {
            self.evidence.read_metadata(metadata, true);
        }
    }

    fn revision(&self) -> Revision {
        if self.options.force_revision { self.options.assumed_revision } else { self.evidence.revision() }
    }

    fn read_metadata(&mut self, body: &[u8]) -> Result<(), Error> {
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
        self.evidence.read_metadata(metadata, false);
        self.current = Some((metadata, workspace));
        Ok(())
    }

    /// Reads up to a picture, and gives its kind and where its body starts. The picture takes all
    /// that follows, whatever its size field says.
    fn find_picture(&mut self, bytes: &[u8]) -> Result<Option<(PictureKind, usize)>, Error> {
        let mut start = 0;
        while start < bytes.len() {
            let header = PacketHeader::read(&bytes[start..]);
            let header = header.ok_or_else(|| Error::Damaged("a packet has no DSV2 header".into()))?;
            let body = start + HEADER_LENGTH;
            start = body.max(start.saturating_add(header.size)).min(bytes.len());
            // A new run, a seek and a loss all break the links, and after each the revision may be another.
            if std::mem::replace(&mut self.last_size, header.size) != header.previous_size {
                self.reopen_revision();
            }
            let read = header.check_version().and_then(|()| match header.kind {
                Kind::Metadata => self.read_metadata(&bytes[body..start]),
                Kind::End | Kind::Picture(_) => Ok(()),
            });
            read.map_err(|error| error.into_damage_if(self.has_played))?;
            if let Kind::Picture(kind) = header.kind {
                return Ok(Some((kind, body)));
            }
        }
        Ok(None)
    }

    /// The revision that a guess has passed over, while it is open whether the choice matters.
    fn rival(&self, inter: bool, body: &[u8]) -> Option<Revision> {
        if self.options.month_is_guess && self.evidence.month_is_guess() && !self.options.force_revision {
            let other =
                if self.revision() == Revision::June2025 { Revision::September2025 } else { Revision::June2025 };
            return (!self.guess_matters && self.evidence.month_may_matter(inter, body)).then_some(other);
        }
        let is_open = self.evidence.is_guess() && !self.options.revision_is_known && !self.options.force_revision;
        let other = if self.revision().year() == Year::Of2026 { Revision::September2025 } else { Revision::August2026 };
        (is_open && !self.guess_matters).then_some(other)
    }

    /// The metadata in force. Its colours count only for 2026, since no encoder of 2025 writes any.
    fn current(&self) -> Option<(Metadata, Arc<Workspace>)> {
        let (mut metadata, workspace) = self.current.clone()?;
        if self.revision().year() == Year::Of2025 {
            (metadata.format.matrix, metadata.format.range) = (None, None);
        }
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

    fn accept(&mut self, packet: Packet) -> Result<Accepted<Job>, Error> {
        let (bytes, preview) = ((*packet).as_ref(), self.preview.take());
        let Some((kind, start)) = self.find_picture(bytes)? else { return Ok(Accepted::Header) };
        let fault = pictures_in(bytes).nth(1).map(|_| SEVERAL_PICTURES);
        // At the start it is most likely a whole file, which must not pass for a film of one picture.
        if let Some(fault) = fault.filter(|_| !self.has_played) {
            return Err(Error::Damaged(fault.into()));
        }
        if !self.options.force_revision {
            self.evidence.read_picture(kind.inter, &bytes[start..]);
        }
        let (metadata, workspace) = self.current().ok_or(Error::MissingHeaders)?;
        if kind.inter && !self.has_reference {
            return Ok(Accepted::Orphan);
        }
        self.has_reference |= kind.reference;
        self.has_played = true;
        let rival = self.rival(kind.inter, &bytes[start..]);
        let (revision, post_sharpen) = (self.revision(), self.options.post_sharpen);
        let role = Role { key: !kind.inter, reference: kind.reference };
        let context = Context { workspace, metadata, kind, revision, rival, post_sharpen };
        let head_start = Arc::clone(&self.head_start);
        Ok(Accepted::Picture(Job { context, packet, start, fault, preview, head_start }, role))
    }

    fn is_key(packet: &[u8]) -> bool {
        pictures_in(packet).next().is_some_and(|kind| !kind.inter)
    }

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Picture {
        self.guess_matters |= frame.is_contested.load(Relaxed);
        Picture::new(frame.context.metadata.format, (0, 0), planes, frame.fault)
    }

    fn format(&self) -> Option<Format> {
        self.current().map(|(metadata, _)| metadata.format)
    }
}
