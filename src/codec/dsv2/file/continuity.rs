//! Whether anything is missing between two pictures.
//!
//! No one sign is enough. In a still scene all packets have one size, so the link back holds across
//! a loss. Frame numbers restart in joined files, and one may be damaged. Upstream may flag a
//! discontinuity where nothing is lost, or lose packets without a flag.

use std::time::Duration;

use super::packet::{Kind, PacketHeader};

/// A jump in the frame numbers is believed up to this size, if the picture after it agrees.
const LONGEST_CONFIRMED_JUMP: u32 = 1 << 20;

/// A jump that no later picture confirms is believed only up to this size. A damaged number then moves
/// the time by seconds, and not by hours.
const LONGEST_JUMP: u32 = 300;

pub(crate) struct Loss {
    pub(crate) defect: Defect,
    pub(crate) time: Duration,
}

/// What is wrong before a picture, or before the end of the stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Defect {
    Missing(u32),
    OutOfOrder,
    Unreadable,
    Discont,
    NoReference,
    /// The stream ends within a packet.
    CutOff,
    /// The stream starts with so many pictures that cannot be decoded, or else within a packet.
    LateStart(u32),
}

impl std::fmt::Display for Defect {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Missing(1) => write!(formatter, "a picture is missing"),
            Self::Missing(count) => write!(formatter, "{count} pictures are missing"),
            Self::OutOfOrder => write!(formatter, "the frame numbers are out of order"),
            Self::Unreadable => write!(formatter, "a packet is cut off or unreadable"),
            Self::Discont => write!(formatter, "upstream has lost data"),
            Self::NoReference => write!(formatter, "a picture has no reference"),
            Self::CutOff => write!(formatter, "the stream ends within a packet"),
            Self::LateStart(0) => write!(formatter, "the stream starts within a packet"),
            Self::LateStart(count) => write!(formatter, "the first {count} pictures lack their key or its metadata"),
        }
    }
}

/// What is known of a picture beyond its header.
pub(crate) struct Arrival {
    pub(crate) number: u32,
    pub(crate) is_key: bool,
    /// The frame number of the next picture in this run of the encoder, if that has been looked at.
    pub(crate) next_number: Option<u32>,
    /// Whether its time stamp follows on from the picture before, if it has one.
    pub(crate) is_on_time: Option<bool>,
}

/// What has been seen since the last picture.
#[derive(Clone, Copy, Default)]
struct Signs {
    /// Bytes were no packet, or a packet did not link back to the one before.
    is_broken: bool,
    has_discont: bool,
    starts_run: bool,
    /// The run before was broken after its last picture.
    has_broken_end: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Continuity {
    /// The frame number that should come next. None at the start, and after a jump.
    expected: Option<u32>,
    last_size: Option<usize>,
    signs: Signs,
    /// There was a defect before the last picture.
    had_defect: bool,
}

impl Continuity {
    pub(crate) fn expected(&self) -> Option<u32> {
        self.expected
    }

    pub(crate) fn pass_junk(&mut self) {
        self.signs.is_broken = true;
    }

    pub(crate) fn pass_discont(&mut self) {
        self.signs.has_discont = true;
    }

    /// Checks a packet's link to the one before. `size` is its true size, which a damaged header may not give.
    pub(crate) fn pass_packet(&mut self, header: &PacketHeader, size: usize) {
        let last_size = self.last_size.replace(size);
        let signs = &mut self.signs;
        if header.kind == Kind::Metadata && header.starts_run() {
            signs.has_broken_end |= std::mem::take(&mut signs.is_broken);
            signs.starts_run = true;
        } else {
            signs.is_broken |= last_size.is_some_and(|size| !header.links_to(size));
        }
    }

    /// Whether the number after this one is needed to judge it.
    pub(crate) fn doubts(&self, number: u32) -> bool {
        self.expected.is_some_and(|expected| expected != number) && (!self.signs.starts_run || self.signs.is_broken)
    }

    /// Gives what is wrong before a picture whose packet has been passed.
    pub(crate) fn pass_picture(&mut self, picture: &Arrival) -> Option<Defect> {
        let Signs { is_broken, has_discont, starts_run, has_broken_end } = std::mem::take(&mut self.signs);
        let Arrival { number, is_key, next_number, is_on_time } = *picture;
        let expected = self.expected.replace(number.wrapping_add(1))?;
        let is_next_in_order = next_number == Some(expected.wrapping_add(1)) && !is_broken && !has_discont;
        let defect = if number == expected {
            (has_discont && (is_broken || is_on_time == Some(false))).then_some(Defect::Discont)
        } else if starts_run && is_broken && number > 0 {
            Some(jump(0, number, next_number))
        } else if starts_run || (is_key && number == 0 && !is_broken && !is_next_in_order) {
            let discont = (has_discont && is_on_time != Some(true)).then_some(Defect::Discont);
            has_broken_end.then_some(Defect::Unreadable).or(discont)
        } else if is_next_in_order {
            // Only the number is damaged, and no more than its lowest bit affects decoding.
            self.expected = next_number;
            (number % 2 != expected % 2).then_some(Defect::OutOfOrder)
        } else {
            Some(jump(expected, number, next_number))
        };
        // Numbers that never count up are one defect, and not one for each picture.
        let had_defect = std::mem::replace(&mut self.had_defect, defect.is_some());
        defect.filter(|&defect| !(had_defect && defect == Defect::OutOfOrder && number.wrapping_add(1) == expected))
    }

    /// Gives what is wrong after the last picture, once.
    pub(crate) fn pass_end(&mut self) -> Option<Defect> {
        let Signs { is_broken, has_discont, has_broken_end, .. } = std::mem::take(&mut self.signs);
        let defect = (is_broken || has_broken_end).then_some(Defect::Unreadable);
        defect.or(has_discont.then_some(Defect::Discont)).filter(|_| self.expected.is_some())
    }
}

fn jump(expected: u32, number: u32, next_number: Option<u32>) -> Defect {
    let is_confirmed = next_number.is_some_and(|next| (1..=LONGEST_JUMP).contains(&next.wrapping_sub(number)));
    let longest = if is_confirmed { LONGEST_CONFIRMED_JUMP } else { LONGEST_JUMP };
    number.checked_sub(expected).filter(|&count| count <= longest).map_or(Defect::OutOfOrder, Defect::Missing)
}
