//! The input of the fuzz targets, which the tests read and write too.
//!
//! It is a codec's number, a width and a height of 16 bits, a quantiser, and then the packets with
//! a marker in front of each. A marker survives the insertions and deletions that a length would not.

use gstrsvdec::codec::dsv2::Revision::{August2026, June2025, MidSeptember2025, September2025};
use gstrsvdec::codec::{Decoder, Error, Picture, Settings, dsv2};

const MARKER: &[u8] = b"\xfePKT";

/// A stream for a core.
#[derive(Clone)]
pub struct Case {
    /// Modulo 5: Theora, VP3, ASV1, ASV2 or DSV2.
    pub codec: u8,
    /// Theora and DSV2 state their own. For them it only decides how the fuzz targets are set up.
    pub size: (u16, u16),
    /// For DSV2, its bits switch sharpening on and force a revision.
    pub quantiser: u8,
    pub packets: Vec<Vec<u8>>,
}

impl Case {
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[codec, a, b, c, d, quantiser], mut rest) = bytes.split_first_chunk()?;
        let mut packets = Vec::new();
        while let Some(at) = rest.windows(MARKER.len()).rposition(|window| window == MARKER) {
            packets.push(rest[at + MARKER.len()..].to_vec());
            rest = &rest[..at];
        }
        packets.reverse();
        Some(Self { codec, size: (u16::from_le_bytes([a, b]), u16::from_le_bytes([c, d])), quantiser, packets })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes =
            [&[self.codec][..], &self.size.0.to_le_bytes(), &self.size.1.to_le_bytes(), &[self.quantiser]].concat();
        bytes.extend(self.packets.iter().flat_map(|packet| MARKER.iter().chain(packet)));
        bytes
    }

    pub fn decoder(&self, settings: &Settings) -> Result<Decoder, Error> {
        let (width, height) = (self.size.0.into(), self.size.1.into());
        match self.codec % 5 {
            0 => Ok(Decoder::theora(settings)),
            1 => Decoder::vp3(width, height, settings),
            2 => Decoder::asv1(width, height, &[self.quantiser], settings),
            3 => Decoder::asv2(width, height, &[self.quantiser], settings),
            _ => {
                let mut options = dsv2::Options::default();
                // A mutated picture would seldom show its revision.
                let forced = [None, Some(June2025), Some(September2025), Some(August2026), Some(MidSeptember2025)];
                options.revision = forced[usize::from(self.quantiser / 2) % forced.len()];
                options.post_sharpen = self.quantiser % 2 == 1;
                Ok(Decoder::dsv2(&options, settings))
            }
        }
    }

    /// Every picture that comes out. It goes on after any error, fatal or not.
    pub fn decode(&self, settings: &Settings) -> Vec<Picture> {
        self.pictures(settings).collect()
    }

    /// The same one at a time, so that the decoder can recycle those that are dropped.
    pub fn pictures(&self, settings: &Settings) -> impl Iterator<Item = Picture> {
        let (mut decoder, mut packets) = (self.decoder(settings).ok(), self.packets.iter());
        let outcomes = std::iter::from_fn(move || {
            let decoder = decoder.as_mut()?;
            loop {
                if let Some(outcome) = decoder.receive() {
                    return Some(outcome);
                }
                let Some(packet) = packets.next() else { return decoder.drain() };
                let _ = decoder.send(packet.clone());
            }
        });
        outcomes.flatten()
    }
}
