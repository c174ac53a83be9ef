//! Whether anything is missing between two pictures, and what that does to those that follow.
//!
//! No one sign is enough. In a still scene all packets have one size, so the link back holds across
//! a loss. Frame numbers restart in joined files, and one may be damaged. Upstream may flag a
//! discontinuity where nothing is lost, or lose packets without a flag.

use std::ops::Range;
use std::time::Duration;

use super::packet::{Kind, PacketHeader, PictureKind};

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

/// What is known of a picture beyond its links.
pub(super) struct Arrival {
    pub(super) kind: PictureKind,
    pub(super) number: u32,
    /// The frame number of the next picture in this run of the encoder, if that has been looked at.
    pub(super) next_number: Option<u32>,
    /// Whether its time stamp follows on from the picture before, if it has one.
    pub(super) is_on_time: Option<bool>,
    /// It may be the start of one packet and the end of another.
    pub(super) is_spliced: bool,
    pub(super) has_metadata: bool,
}

pub(super) struct Fate {
    pub(super) is_decodable: bool,
    pub(super) is_corrupted: bool,
}

/// What has been seen since the last picture.
#[derive(Clone, Copy, Default)]
struct Signs {
    /// Bytes were no packet, or a packet did not link back to the one before.
    is_broken: bool,
    /// Bytes may be gone. Where a stretch is cut out, the next packet may link back to what is left by chance.
    is_disturbed: bool,
    is_cut_off: bool,
    has_discont: bool,
    starts_run: bool,
    /// The run before was broken after its last picture.
    has_broken_end: bool,
    /// The input has gone to another place on purpose, so whatever is missing is no loss.
    has_jumped: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Continuity {
    /// The frame number that should come next. None at the start.
    pub(super) expected: Option<u32>,
    last_size: Option<usize>,
    /// The last packet has claimed another size.
    pub(super) has_false_size: bool,
    signs: Signs,
    /// There was a defect before the last picture.
    had_defect: bool,
    /// A decoder has a reference, and that has not been lost in a broken stretch.
    has_reference: bool,
    /// There has been a defect since the last intra picture that is a reference.
    is_damaged: bool,
}

impl Continuity {
    pub(super) fn pass_jump(&mut self) {
        self.signs = Signs { has_jumped: true, is_disturbed: true, ..Signs::default() };
    }

    pub(super) fn pass_junk(&mut self, is_cut_off: bool, has_discont: bool) {
        let has_discont = has_discont || self.signs.has_discont;
        self.signs = Signs { is_broken: true, is_disturbed: true, is_cut_off, has_discont, ..self.signs };
    }

    /// Checks a packet's link to the one before. `bytes` has its true size, which a damaged header may not give.
    pub(super) fn pass_packet(&mut self, header: &PacketHeader, bytes: &Range<u64>, has_discont: bool) {
        let size = (bytes.end - bytes.start) as usize;
        let is_unlinked = self.last_size.replace(size).is_some_and(|size| !header.links_to(size));
        let follows_false_size = std::mem::replace(&mut self.has_false_size, size != header.size);
        let signs = &mut self.signs;
        signs.is_disturbed |= follows_false_size || (is_unlinked && !header.starts_run());
        signs.has_discont |= has_discont;
        if header.kind == Kind::Metadata && header.starts_run() {
            signs.has_broken_end |= std::mem::take(&mut signs.is_broken);
            signs.starts_run = true;
        } else {
            signs.is_broken |= is_unlinked;
        }
    }

    /// Whether the number after this one is needed to judge it.
    pub(super) fn doubts(&self, number: u32) -> bool {
        let Signs { is_broken, starts_run, has_jumped, .. } = self.signs;
        self.expected.is_some_and(|expected| expected != number) && (!starts_run || is_broken) && !has_jumped
    }

    /// Gives what is wrong before a picture whose packet has been passed, and what becomes of the picture.
    pub(super) fn pass_picture(&mut self, picture: &Arrival) -> (Option<Defect>, Fate) {
        let PictureKind { inter, reference } = picture.kind;
        let signs = std::mem::replace(&mut self.signs, Signs { has_discont: picture.is_spliced, ..Signs::default() });
        let is_expected = self.expected.is_none_or(|expected| expected == picture.number);
        // Frame numbers restart in ordinary files, so a jump in them costs the reference only where bytes are gone too.
        self.has_reference &= is_expected || !signs.is_disturbed;
        let is_decodable = picture.has_metadata && (!inter || self.has_reference);
        // A false size or a false number alone spoils nothing, but both mean that more is overwritten.
        let may_restart = signs.starts_run || (!inter && picture.number == 0);
        let is_garbled = self.has_false_size && !is_expected && !may_restart;
        let defect = self.defect_before(picture, signs).or(is_garbled.then_some(Defect::Unreadable));
        let defect = defect.or((!is_decodable && !self.is_damaged).then_some(Defect::NoReference));
        let starts_afresh = is_decodable && reference && !inter;
        self.has_reference = (self.has_reference || starts_afresh) && !is_garbled;
        let is_spoilt = picture.is_spliced || is_garbled;
        self.is_damaged = is_spoilt || (!starts_afresh && (self.is_damaged || defect.is_some()));
        let is_corrupted = is_spoilt || (inter && self.is_damaged);
        (defect.filter(|_| !signs.has_jumped), Fate { is_decodable, is_corrupted })
    }

    fn defect_before(&mut self, picture: &Arrival, signs: Signs) -> Option<Defect> {
        let Signs { is_broken, has_discont, starts_run, has_broken_end, .. } = signs;
        let Arrival { kind, number, next_number, is_on_time, .. } = *picture;
        let expected = self.expected.replace(number.wrapping_add(1))?;
        let is_next_in_order = next_number == Some(expected.wrapping_add(1)) && !is_broken && !has_discont;
        let defect = if number == expected {
            (has_discont && (is_broken || is_on_time == Some(false))).then_some(Defect::Discont)
        } else if starts_run && is_broken && number > 0 {
            Some(jump(0, number, next_number))
        } else if starts_run || (!kind.inter && number == 0 && !is_broken && !is_next_in_order) {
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
    pub(super) fn pass_end(&mut self) -> Option<Defect> {
        match std::mem::take(&mut self.signs) {
            Signs { is_cut_off: true, .. } => Some(Defect::CutOff),
            Signs { has_jumped: true, .. } => None,
            Signs { is_broken: true, .. } | Signs { has_broken_end: true, .. } => Some(Defect::Unreadable),
            Signs { has_discont, .. } => has_discont.then_some(Defect::Discont),
        }
    }
}

fn jump(expected: u32, number: u32, next_number: Option<u32>) -> Defect {
    let is_confirmed = next_number.is_some_and(|next| (1..=LONGEST_JUMP).contains(&next.wrapping_sub(number)));
    let longest = if is_confirmed { LONGEST_CONFIRMED_JUMP } else { LONGEST_JUMP };
    number.checked_sub(expected).filter(|&count| count <= longest).map_or(Defect::OutOfOrder, Defect::Missing)
}
