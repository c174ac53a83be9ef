//! Theora's front end: three header packets, then frames.

use std::sync::Arc;

use super::headers::{Identification, Setup};
use super::runs::Runs;
use super::{Frame, FrameHeader, Granules, Job, Stream, Tags, TheoraStages, Workspace};
use crate::codec::runtime::engine::{Accepted, Codec, PacketBytes};
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::toolkit::simd::Processor;
use crate::codec::{Error, Format, Limits, Picture, Settings};

const IDENTIFICATION: u8 = 0x80;
const COMMENT: u8 = 0x81;
const SETUP: u8 = 0x82;

pub(in crate::codec) struct Theora {
    limits: Limits,
    processor: Processor,
    identification: Option<Identification>,
    tags: Option<Tags>,
    has_new_tags: bool,
    /// The setup header in use, to know it when it comes again.
    setup: Vec<u8>,
    stream: Option<Stream>,
    /// After a sound set of headers, one that is refused is more likely damaged than meant.
    has_had_headers: bool,
}

impl Theora {
    pub(in crate::codec) fn new(settings: &Settings) -> Self {
        Self {
            limits: settings.limits,
            processor: Processor::detect(settings.max_simd),
            identification: None,
            tags: None,
            has_new_tags: false,
            setup: Vec::new(),
            stream: None,
            has_had_headers: false,
        }
    }

    pub(in crate::codec) fn tags(&self) -> Option<&Tags> {
        self.tags.as_ref()
    }

    pub(in crate::codec) fn take_new_tags(&mut self) -> Option<&Tags> {
        self.tags.as_ref().filter(|_| std::mem::take(&mut self.has_new_tags))
    }

    pub(in crate::codec) fn granules(&self) -> Option<Granules> {
        self.identification.map(|header| header.granules)
    }

    /// Headers that repeat the current ones leave the stream and its references alone.
    fn read_header(&mut self, kind: u8, body: &[u8]) -> Result<Accepted<Job>, Error> {
        match (kind, &self.identification) {
            (IDENTIFICATION, _) => {
                let read = Identification::read(body, &self.limits);
                // One that makes no sense or names another version is damage, and the frames after it are most likely
                // this stream's.
                let is_garbled = matches!(read, Err(Error::InvalidHeader(_) | Error::Unsupported(_)));
                if !is_garbled && read.as_ref().ok() != self.identification.as_ref() {
                    self.identification = read.as_ref().ok().copied();
                    self.tags = self.identification.as_ref().map(|header| Tags::read(header, &[]));
                    self.has_new_tags = true;
                    self.stream = None;
                }
                read?;
            }
            (COMMENT, Some(identification)) => {
                self.tags = Some(Tags::read(identification, body));
                self.has_new_tags = true;
            }
            (SETUP, Some(identification)) if self.stream.is_none() || self.setup != body => {
                let setup = Arc::new(Setup::read(body)?);
                let workspace = Workspace::new(identification.geometry, setup, Runs::Long, self.processor);
                self.stream = Some(Stream::new(workspace));
                self.setup = body.to_vec();
                self.has_had_headers = true;
                return Ok(Accepted::NewStream);
            }
            _ => {}
        }
        Ok(Accepted::Header)
    }
}

impl Codec for Theora {
    type Stages = TheoraStages;

    fn accept(&mut self, packet: PacketBytes) -> Result<Accepted<Job>, Error> {
        if let [kind @ IDENTIFICATION..=u8::MAX, rest @ ..] = (*packet).as_ref()
            && let Some(body) = rest.strip_prefix(b"theora")
        {
            return self.read_header(*kind, body).map_err(|error| error.into_damage_if(self.has_had_headers));
        }
        let stream = self.stream.as_mut().ok_or(Error::MissingHeaders)?;
        stream.accept(packet, read_frame_header)
    }

    fn is_key(packet: &[u8]) -> bool {
        !packet.is_empty() && read_frame_header(packet).is_ok_and(|header| header.key)
    }

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Picture {
        frame.picture(planes)
    }

    fn format(&self) -> Option<Format> {
        self.stream.as_ref().map(Stream::format)
    }

    fn coded_area(&self) -> u64 {
        let (columns, rows) = self.identification.map_or((0, 0), |header| header.geometry.macroblocks);
        16 * 16 * u64::from(columns) * u64::from(rows)
    }
}

/// Reads the header of a frame (section 7.1).
fn read_frame_header(packet: &[u8]) -> Result<FrameHeader, Error> {
    let mut bits: BitReader = BitReader::new(packet);
    if bits.read_flag() {
        return Err(Error::Damaged(format!("a packet of type {:#x} is neither a header nor a frame", packet[0])));
    }
    let key = !bits.read_flag();
    let mut qualities = [bits.read(6) as u8; 3];
    let mut quality_count = 1;
    while quality_count < 3 && bits.read_flag() {
        qualities[quality_count] = bits.read(6) as u8;
        quality_count += 1;
    }
    if key && let reserved @ 1.. = bits.read(3) {
        return Err(Error::Damaged(format!("a key frame has the reserved bits {reserved:03b}")));
    }
    Ok(FrameHeader { key, qualities, quality_count, length: bits.position() as u32 })
}
