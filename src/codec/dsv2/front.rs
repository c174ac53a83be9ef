//! Follows a stream's metadata and revision, and decides which pictures may be shown.

use std::sync::Arc;

use super::file::evidence::Evidence;
use super::file::packet::{HEADER_LENGTH, Kind, Metadata, PacketHeader, PictureKind};
use super::{Context, Frame, Job, Revision, Stream};
use crate::codec::runtime::engine::{Accepted, Codec, Packet, Role};
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::toolkit::simd::Processor;
use crate::codec::{Error, Format, Limits, Picture, Settings};

/// A sound picture with this many Rice codes cannot be of the 2026 revision by chance.
const PROVING_CODES: usize = 32;

/// After this many failed pictures without such proof, the stream is refused.
const MOST_FAILURES: u32 = 8;

/// The choices that only DSV2 has.
///
/// ```
/// use gstrsvdec::codec::{Decoder, Settings, dsv2};
///
/// let mut options = dsv2::Options::default();
/// options.post_sharpen = true;
/// let decoder = Decoder::dsv2(&options, &Settings::default());
/// assert_eq!(decoder.format(), None);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The revision until a picture shows otherwise. The first intra picture already depends on
    /// it, so look ahead with [`Revision::detect`] where that is possible.
    pub assumed_revision: Revision,
    /// Keeps to `assumed_revision` whatever the pictures show.
    pub force_revision: bool,
    /// Sharpens the luma of every picture, for display only.
    pub post_sharpen: bool,
}

pub(in crate::codec) struct Dsv2 {
    options: Options,
    limits: Limits,
    processor: Processor,
    evidence: Evidence,
    /// The size of the last packet, to which the next should link back.
    last_size: usize,
    current: Option<(Metadata, Arc<Stream>)>,
    has_reference: bool,
    has_played: bool,
    /// Failed pictures so far, or `None` once the stream has proved to be of 2025.
    failures: Option<u32>,
    /// The last picture was withheld, so those predicted from it are too.
    withholding: bool,
}

impl Dsv2 {
    pub(in crate::codec) fn new(options: &Options, settings: &Settings) -> Self {
        Self {
            options: options.clone(),
            limits: settings.limits,
            processor: Processor::detect(settings.max_simd),
            evidence: Evidence::assuming(options.assumed_revision),
            last_size: 0,
            current: None,
            has_reference: false,
            has_played: false,
            failures: Some(0),
            withholding: false,
        }
    }

    /// What pictures have shown of the revision stands until another one is assumed or forced.
    pub(in crate::codec) fn set_options(&mut self, options: &Options) {
        let choice = |options: &Options| (options.assumed_revision, options.force_revision);
        if choice(options) != choice(&self.options) {
            self.evidence = Evidence::assuming(options.assumed_revision);
            self.reopen_revision();
        }
        self.options = options.clone();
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
        let stream = match self.current.take() {
            Some((old, stream)) if planes(old.format) == planes(metadata.format) => stream,
            _ => {
                self.has_reference = false;
                Stream::new(&metadata.format, self.processor)
            }
        };
        self.evidence.read_metadata(metadata, false);
        self.current = Some((metadata, stream));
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

    /// Until the stream has proved itself, a failed picture may be garbage from the 2026 revision.
    fn screen(&mut self, frame: &Frame) -> Result<(), Error> {
        let Some(failures) = &mut self.failures else { return Ok(()) };
        if frame.fault.is_none() && frame.rice_codes >= PROVING_CODES {
            self.failures = None;
            return Ok(());
        }
        *failures = failures.saturating_add(frame.fault.is_some().into());
        self.withholding = frame.fault.is_some() || (self.withholding && frame.context.kind.inter);
        let message = "the first pictures fail their end-of-plane check: \
                       the stream is damaged, or may be of the unsupported 2026 revision of DSV2";
        match (self.withholding, *failures) {
            (false, _) => Ok(()),
            (true, ..MOST_FAILURES) => Err(Error::Damaged(message.into())),
            (true, _) => Err(Error::Unsupported(message.into())),
        }
    }
}

impl Codec for Dsv2 {
    type Stages = Self;

    fn accept(&mut self, packet: Packet) -> Result<Accepted<Job>, Error> {
        let bytes = (*packet).as_ref();
        let Some((kind, start)) = self.find_picture(bytes)? else { return Ok(Accepted::Header) };
        let (metadata, stream) = self.current.clone().ok_or(Error::MissingHeaders)?;
        if kind.inter && !self.has_reference {
            return Ok(Accepted::Orphan);
        }
        if !self.options.force_revision {
            self.evidence.read_picture(kind.inter, &bytes[start..]);
        }
        self.has_reference |= kind.reference;
        self.has_played = true;
        let context =
            Context { stream, metadata, kind, revision: self.revision(), post_sharpen: self.options.post_sharpen };
        Ok(Accepted::Picture(Job { context, packet, start }, Role { key: !kind.inter, reference: kind.reference }))
    }

    fn is_key(mut packet: &[u8]) -> bool {
        while let Some(header) = PacketHeader::read(packet) {
            if let Kind::Picture(kind) = header.kind {
                return !kind.inter;
            }
            packet = packet.get(header.size.max(HEADER_LENGTH)..).unwrap_or_default();
        }
        false
    }

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Result<Picture, Error> {
        self.screen(frame)?;
        Ok(Picture::new(frame.context.metadata.format, (0, 0), planes, frame.fault))
    }

    fn format(&self) -> Option<Format> {
        self.current.as_ref().map(|(metadata, _)| metadata.format)
    }
}
