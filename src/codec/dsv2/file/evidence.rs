//! Which revision a run of the encoder is of, from its metadata and its pictures (12, 14.12).

use super::packet::Metadata;
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::revision::Year;
use crate::codec::dsv2::syntax::blocks::{InterSections, Sections};
use crate::codec::dsv2::syntax::codes::{Codes, Rice, Rice2025, Rice2026, flag_places};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{Pairs, split_planes};
use crate::codec::toolkit::bits::BitReader;

/// With this many values, not even damage makes planes clean under the wrong Rice code alone.
const PROVING_VALUES: u32 = 256;

/// The transform's gain in 2025 and in 2026, from 6 levels up.
const GAINS: [[u32; 2]; 8] = [
    [3200, 4096],
    [6400, 16384],
    [12800, 65536],
    [25600, 262_144],
    [102_400, 1_048_576],
    [409_600, 2_097_152],
    [1_638_400, 4_194_304],
    [6_553_600, 8_388_608],
];

/// How sure a revision is, from least to most.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(crate) enum Certainty {
    /// Nothing has told 2025 from 2026.
    #[default]
    YearGuessed,
    /// The year is 2025, and nothing has told June from September.
    MonthGuessed,
    /// The same, but a live stream has only just begun, and will most likely show its month.
    MonthAwaited,
    Known,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Verdict {
    pub(crate) revision: Revision,
    pub(crate) certainty: Certainty,
}

/// What has been seen of the current run of the encoder.
///
/// Show it every metadata packet and every picture in order. Once a run is settled, that costs nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evidence {
    /// What holds unless the pictures show otherwise: a statement, or the verdict on the run before if that had the
    /// same metadata, or a guess.
    presumed: Verdict,
    /// A note or the caps name this run's revision.
    is_stated: bool,
    metadata: Option<Metadata>,
    year: Option<Year>,
    /// Enough values have shown the year. Until then, a later picture's Rice codes may overturn it.
    year_is_proven: bool,
    /// June or September, as the flags of inter pictures show. The later revisions have September's.
    flags: Option<Revision>,
}

impl Evidence {
    pub(crate) fn verdict(&self) -> Verdict {
        let year = self.year.unwrap_or(self.presumed.revision.year());
        let presumed = if self.presumed.revision.year() == year { self.presumed } else { Verdict::default() };
        let revision = match self.flags {
            _ if year == Year::Of2026 => Revision::August2026,
            Some(Revision::September2025) if presumed.revision == Revision::MidSeptember2025 => presumed.revision,
            flags => flags.unwrap_or(presumed.revision),
        };
        let certainty = match presumed.certainty {
            Certainty::YearGuessed if self.year.is_none() => Certainty::YearGuessed,
            Certainty::Known => Certainty::Known,
            _ if year == Year::Of2026 || self.flags.is_some() => Certainty::Known,
            _ => Certainty::MonthGuessed,
        };
        Verdict { revision, certainty }
    }

    /// Why the verdict is what it is, for the log.
    pub(crate) fn grounds(&self) -> &'static str {
        match self.year {
            Some(Year::Of2026) if self.metadata.is_some_and(|own| own.is_extended) => "the metadata has colours",
            Some(Year::Of2026) if self.year_is_proven => "only its Rice code fits a picture",
            Some(Year::Of2026) => "a nearly flat picture fits only that year",
            Some(Year::Of2025) if self.flags.is_some() => "the flags of a picture with skipped blocks show it",
            _ if self.is_stated => "the caps or a note in the metadata say so",
            _ if self.presumed != Verdict::default() => "the run shows too little, and takes after the one before",
            Some(Year::Of2025) => "the year is shown, but the month is a guess",
            None => "a guess, since not even the year is shown",
        }
    }

    /// The revision, if it is stated or this run has shown all of it.
    pub(super) fn finding(&self) -> Option<Revision> {
        let is_shown = self.year.is_some_and(|year| year == Year::Of2026 || self.flags.is_some());
        (self.is_stated || is_shown).then(|| self.verdict().revision)
    }

    /// Takes what a note or the caps say of the current run.
    pub(crate) fn read_statement(&mut self, stated: Verdict) {
        self.presumed = stated;
        self.is_stated = stated.certainty == Certainty::Known;
    }

    /// Takes the verdict on an earlier run of the film, unless that is less sure than what is presumed.
    pub(super) fn take_after(&mut self, earlier: Verdict) {
        if earlier.certainty >= self.presumed.certainty {
            self.presumed = earlier;
        }
    }

    pub(crate) fn is_for(&self, metadata: Metadata) -> bool {
        self.metadata == Some(metadata)
    }

    /// What the metadata alone shows.
    pub(super) fn blank(&self) -> Self {
        let year = self.metadata.and_then(shown_by_metadata);
        Self { metadata: self.metadata, year, ..Self::default() }
    }

    /// Gives whether this opens the question anew.
    pub(crate) fn read_metadata(&mut self, metadata: Metadata, starts_run: bool) -> bool {
        if self.is_for(metadata) && !starts_run {
            return false;
        }
        let presumed = if self.is_for(metadata) { self.verdict() } else { Verdict::default() };
        self.metadata = Some(metadata);
        *self = Self { presumed, ..self.blank() };
        true
    }

    /// Whether a decoder comes to the verdict by this picture, with no note. A sound key picture with detail shows its
    /// year, and September is what a decoder takes 2025 for.
    pub(super) fn is_evident_from(&self, inter: bool, body: &[u8]) -> bool {
        let Verdict { revision, certainty } = self.verdict();
        if certainty != Certainty::Known || !matches!(revision, Revision::September2025 | Revision::August2026) {
            return false;
        }
        let mut alone = self.blank();
        if !inter && alone.year.is_none() {
            alone.read_picture(inter, body);
        }
        inter || alone.year == Some(revision.year())
    }

    /// Takes what a picture shows. `body` is its packet without the 14 bytes of header.
    pub(crate) fn read_picture(&mut self, inter: bool, mut body: &[u8]) {
        if self.year_is_proven && (self.flags.is_some() || self.year == Some(Year::Of2026) || !inter) {
            return;
        }
        let Some(header) = self.header(inter, &mut body) else { return };
        let Ok(sections) = Sections::take(&header, &mut body) else { return };
        if !self.year_is_proven {
            self.read_planes(&header, split_planes(body));
        }
        self.flags = self.flags.or_else(|| shown_by_flags(&header, sections));
        if self.flags == Some(Revision::June2025) {
            self.year.get_or_insert(Year::Of2025);
        }
    }

    /// Whether June and September can give different pictures for this packet body. Without loss,
    /// they differ only in the motion of intra blocks.
    pub(in crate::codec::dsv2) fn month_may_matter(&self, inter: bool, mut body: &[u8]) -> bool {
        let Some(header) = self.header(inter, &mut body) else { return false };
        !header.is_lossless()
            || matches!(Sections::take(&header, &mut body), Ok(Sections::Inter(inter)) if !inter.details.is_empty())
    }

    /// Takes June or September from a later piece of the same film. Gives whether that is settled.
    pub(super) fn borrow_flags(&mut self, inter: bool, mut body: &[u8]) -> bool {
        self.flags = self.flags.or_else(|| {
            let header = self.header(inter, &mut body)?;
            shown_by_flags(&header, Sections::take(&header, &mut body).ok()?)
        });
        self.flags.is_some()
    }

    fn header(&self, inter: bool, body: &mut &[u8]) -> Option<Header> {
        Header::read(body, &self.metadata?, inter, self.verdict().revision).ok()
    }

    fn read_planes(&mut self, header: &Header, planes: [&[u8]; 3]) {
        let mut are_clean = [true; 2];
        let mut values = 0;
        // Chroma is short, and often proof enough.
        for plane in [2, 1, 0] {
            let coded = planes[plane];
            let array = header.array_size(plane);
            are_clean = [
                are_clean[0] && is_clean::<Rice2025>(coded, array),
                are_clean[1] && is_clean::<Rice2026>(coded, array),
            ];
            values += Pairs::<Rice2025>::open(coded).map_or(0, |(_, pairs)| pairs.left());
            if are_clean[0] != are_clean[1] && (plane == 0 || values >= PROVING_VALUES) {
                self.year = Some(if are_clean[0] { Year::Of2025 } else { Year::Of2026 });
                self.year_is_proven = values >= PROVING_VALUES;
                return;
            }
        }
        if let ([true, true], Ok((mean, luma))) = (are_clean, Pairs::<Rice2025>::open(planes[0])) {
            self.year = self.year.or_else(|| shown_by_mean(header, mean, luma.left() == 0));
        }
    }
}

fn shown_by_metadata(metadata: Metadata) -> Option<Year> {
    if metadata.is_extended {
        return Some(Year::Of2026);
    }
    (metadata.format.width.min(metadata.format.height) < 64).then_some(Year::Of2025)
}

fn is_clean<R: Rice>(coded: &[u8], array: (usize, usize)) -> bool {
    Pairs::<R>::open(coded).is_ok_and(|(_, pairs)| pairs.is_clean(array))
}

/// An intra picture's mean term of luma is its brightness times the transform's gain.
fn shown_by_mean(header: &Header, mean: i32, is_flat: bool) -> Option<Year> {
    let gains = GAINS.get((header.levels(0) as usize).checked_sub(6)?)?;
    let mean = mean.unsigned_abs();
    match gains.map(|gain| is_flat && mean.is_multiple_of(gain)) {
        _ if header.inter || header.is_lossless() => None,
        _ if mean > 160 * gains[0] => Some(Year::Of2026),
        [true, false] => Some(Year::Of2025),
        [false, true] => Some(Year::Of2026),
        _ => None,
    }
}

/// An inter picture with skipped blocks shows June or September by the number of its mode and wide
/// flags. Damage that is taken for evidence would mislead, so the skip flags and motion must agree.
fn shown_by_flags(header: &Header, sections: Sections) -> Option<Revision> {
    let Sections::Inter(InterSections { skip, mode, across, wide, .. }) = sections else { return None };
    let blocks = header.columns * header.rows;
    let ones = flag_places(skip).take_while(|&index| index < blocks).count();
    let coded = if header.inverted[0] { ones } else { blocks - ones };
    let shown = match [flag_count(mode)?, flag_count(wide)?] {
        _ if coded == blocks => return None,
        flags if flags == [blocks; 2] => Revision::June2025,
        flags if flags == [coded; 2] => Revision::September2025,
        _ => return None,
    };
    (flag_count(skip)? == blocks && holds_numbers(across, coded)).then_some(shown)
}

/// How many flags a section holds. The one that closes its last run is no flag, so its index is their number.
fn flag_count(section: &[u8]) -> Option<usize> {
    flag_places(section).last()
}

/// Whether a section is exactly `count` signed numbers.
fn holds_numbers(section: &[u8], count: usize) -> bool {
    let mut bits: BitReader = BitReader::new(section);
    (0..count).all(|_| bits.signed().is_ok()) && bits.unsigned().is_err()
}
