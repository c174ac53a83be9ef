//! What the packet headers in one stretch of a file say.

use std::ops::Range;

use crate::codec::Limits;
use crate::codec::dsv2::file::clock::{FALLBACK_RATE, Rate};
use crate::codec::dsv2::file::continuity::LONGEST_JUMP;
use crate::codec::dsv2::file::packet::{HEADER_LENGTH, Kind, MAGIC, Metadata, PacketHeader, frame_number};

pub(super) struct Sample {
    /// The pictures that start here are counted.
    pub(super) range: Range<u64>,
    /// How many pictures there are at each frame rate, in order. Before any metadata, the rate is not known.
    pub(super) counts: Vec<(Option<Rate>, u32)>,
    pub(super) first_number: u32,
    pub(super) last_number: u32,
    /// The offset behind the last picture.
    pub(super) pictures_end: u64,
    /// Pictures for each byte.
    pub(super) density: f64,
}

impl Sample {
    /// Reads the headers in `range`. None if no picture starts there. `bytes` are those from its start on.
    ///
    /// The density is that of `core`, the part of the range that was chosen blindly. The rest was
    /// added to find a header, and would favour small pictures.
    pub(super) fn read(bytes: &[u8], range: Range<u64>, core: &Range<u64>) -> Option<Self> {
        let share_in_core = |packet: Range<u64>| {
            let shared = packet.end.min(core.end).saturating_sub(packet.start.max(core.start));
            shared as f64 / (packet.end - packet.start).max(1) as f64
        };
        let (mut counts, mut numbers) = (vec![(None, 0)], None);
        let (mut pictures_end, mut pictures_in_core) = (0, 0.0);
        let places = memchr::memmem::find_iter(bytes, MAGIC).map(|at| (range.start + at as u64, &bytes[at..]));
        for (offset, packet) in places.take_while(|(offset, _)| range.contains(offset)) {
            let Some(header) = PacketHeader::read(packet).filter(PacketHeader::is_supported) else { continue };
            if pictures_end == 0 && counts.len() == 1 {
                pictures_in_core = share_in_core(offset.saturating_sub(header.previous_size as u64)..offset);
            }
            match (header.kind, frame_number(packet)) {
                (Kind::Metadata, _) => {
                    if let Ok(metadata) = Metadata::read(&packet[HEADER_LENGTH..], &Limits::default()) {
                        counts.push((Some(metadata.format.frame_rate.unwrap_or(FALLBACK_RATE)), 0));
                    }
                }
                (Kind::Picture(_), Some(number)) => {
                    let before = std::mem::replace(&mut numbers.get_or_insert((number, number)).1, number);
                    // Lost pictures take their time too.
                    let step = number.checked_sub(before).filter(|step| (1..=LONGEST_JUMP).contains(step));
                    counts.last_mut()?.1 += step.unwrap_or(1);
                    pictures_end = offset + header.size.max(HEADER_LENGTH) as u64;
                    pictures_in_core += share_in_core(offset..pictures_end);
                }
                _ => {}
            }
        }
        let ((first_number, last_number), density) = (numbers?, pictures_in_core / (core.end - core.start) as f64);
        Some(Self { range, counts, first_number, last_number, pictures_end, density })
    }

    pub(super) fn pictures(&self) -> u32 {
        self.counts.iter().map(|(_, count)| count).sum()
    }

    pub(super) fn shows_rate(&self) -> bool {
        self.counts.len() > 1
    }
}
