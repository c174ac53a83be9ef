//! VP3.1's front end: fixed tables, the container's size, and a frame header of its own.

use std::sync::{Arc, LazyLock};

use super::headers::{Geometry, Setup};
use super::huffman::{Codebook, Leaf};
use super::quantisers::{Quantisers, Ranges};
use super::runs::Runs;
use super::vp3_tables::{AC_SCALES, BASE_MATRICES, DC_SCALES, FILTER_LIMITS, TREES};
use super::{Frame, FrameHeader, Job, Stream, TheoraStages, Workspace};
use crate::codec::runtime::engine::{Accepted, Codec, PacketBytes};
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::toolkit::simd::Processor;
use crate::codec::{Error, Format, Picture, Settings, Subsampling};

pub(super) static SETUP: LazyLock<Arc<Setup>> = LazyLock::new(|| {
    let codebook = |[tokens, depths]: &[[u8; 32]; 2]| {
        Codebook::new(tokens.iter().zip(depths).map(|(&token, &depth)| Leaf { token, depth }).collect())
    };
    let ranges = [0, 1, 1, 2, 2, 2].map(|matrix| Ranges::constant(BASE_MATRICES[matrix]));
    Arc::new(Setup {
        filter_limits: FILTER_LIMITS,
        quantisers: Quantisers::new(AC_SCALES, DC_SCALES, ranges),
        codebooks: TREES.iter().map(codebook).collect(),
    })
});

/// What the key frames so far say of the stream's version.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    Unknown,
    /// The first has named another version. That may be one flipped bit, so the second decides.
    Doubtful,
    /// One was of VP3.1, so one of another version can only be damage.
    Confirmed,
}

pub(in crate::codec) struct Vp3 {
    stream: Stream,
    version: Version,
}

impl Vp3 {
    pub(in crate::codec) fn new(width: u32, height: u32, settings: &Settings) -> Result<Self, Error> {
        settings.limits.check(width, height)?;
        let geometry = Geometry {
            format: Format::new(width, height, Subsampling::Yuv420).in_bt601(),
            macroblocks: (width.div_ceil(16), height.div_ceil(16)),
            origin: (0, 0),
        };
        let workspace =
            Workspace::new(geometry, Arc::clone(&SETUP), Runs::LongAsInVp3, Processor::detect(settings.max_simd));
        Ok(Self { stream: Stream::new(workspace), version: Version::Unknown })
    }
}

impl Codec for Vp3 {
    type Stages = TheoraStages;

    fn accept(&mut self, packet: PacketBytes) -> Result<Accepted<Job>, Error> {
        let header = read_frame_header((*packet).as_ref());
        match (self.version, &header) {
            (_, Ok(header)) if header.key => self.version = Version::Confirmed,
            (Version::Unknown, Err(error)) if error.is_fatal() => {
                self.version = Version::Doubtful;
                return Err(error.clone().into_damage_if(true));
            }
            (Version::Doubtful, Err(error)) if error.is_fatal() => return Err(error.clone()),
            (Version::Doubtful, _) => return Ok(Accepted::Orphan),
            _ => {}
        }
        self.stream.accept(packet, |_| header.map_err(|error| error.into_damage_if(true)))
    }

    fn is_key(packet: &[u8]) -> bool {
        read_frame_header(packet).is_ok_and(|header| header.key)
    }

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Picture {
        frame.picture(planes)
    }

    fn format(&self) -> Option<Format> {
        Some(self.stream.format())
    }
}

fn read_frame_header(packet: &[u8]) -> Result<FrameHeader, Error> {
    let mut bits: BitReader = BitReader::new(packet);
    let key = bits.read(2) & 0b10 == 0;
    let quality = bits.read(6) as u8;
    if key {
        let (second_byte, version) = (bits.read(8), bits.read(5));
        bits.read(3);
        if bits.overran() {
            return Err(Error::Damaged("a key frame ends within its header".into()));
        }
        let other = match (second_byte, version) {
            (0, 1) => None,
            (0, 0) => Some("VP3.0 (bitstream version 0)".into()),
            (0, _) => Some(format!("VP4 (bitstream version {version})")),
            _ => Some(format!("VP3.0 (a key frame's second byte is {second_byte:#04x})")),
        };
        if let Some(name) = other {
            return Err(Error::Unsupported(format!("the stream is {name}; only VP3.1 is supported")));
        }
    }
    Ok(FrameHeader { key, qualities: [quality; 3], quality_count: 1, length: bits.position() as u32 })
}
