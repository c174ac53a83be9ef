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

/// What has been seen of the current run.
///
/// Show it every metadata packet and every picture in order. Once a run is settled, that costs
/// nothing. `LookAhead` does so in advance.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evidence {
    /// The guess for a run that owes nothing to the one before.
    assumed: Revision,
    /// The revision of the run before, if that had the same metadata: they are pieces of one film.
    inherited: Option<Revision>,
    /// The month of `inherited` is no guess: it was shown in that run, or in one that it took after.
    inherits_month: bool,
    /// What a note or the caps say. It takes the place of a guess, so pictures may still overturn it.
    stated: Option<Revision>,
    metadata: Option<Metadata>,
    year: Option<Year>,
    /// Enough values have shown the year. Until then, a later picture's Rice codes may overturn it.
    year_is_proven: bool,
    /// June or September, as the flags of inter pictures show. 2026 has September's.
    flags: Option<Revision>,
}

impl Evidence {
    pub(crate) fn assuming(assumed: Revision) -> Self {
        Self { assumed, ..Self::default() }
    }

    /// The revision to decode with.
    pub(crate) fn revision(&self) -> Revision {
        let guess = self.stated.or(self.inherited).unwrap_or(self.assumed);
        match (self.year.unwrap_or(guess.year()), guess.year()) {
            (Year::Of2026, _) => Revision::August2026,
            (Year::Of2025, Year::Of2025) => self.flags.unwrap_or(guess),
            (Year::Of2025, Year::Of2026) => self.flags.unwrap_or_default(),
        }
    }

    /// Whether nothing has told 2025 from 2026. A decoder has to know, so that it can warn.
    pub(crate) fn is_guess(&self) -> bool {
        self.year.is_none() && self.stated.is_none()
    }

    /// Whether the run is of 2025, and nothing has told June from September.
    pub(crate) fn month_is_guess(&self) -> bool {
        self.year == Some(Year::Of2025) && !self.knows_month()
    }

    fn knows_month(&self) -> bool {
        self.flags.is_some() || self.stated.is_some() || self.inherits_month
    }

    /// Why the revision is the one that [`Self::revision`] gives, for the log.
    #[cfg(feature = "plugin")]
    pub(crate) fn grounds(&self) -> &'static str {
        match self.year {
            Some(Year::Of2026) if self.metadata.is_some_and(|own| own.is_extended) => "the metadata has colours",
            Some(Year::Of2026) if self.year_is_proven => "only its Rice code fits a picture",
            Some(Year::Of2026) => "a nearly flat picture fits only that year",
            Some(Year::Of2025) if self.flags.is_some() => "the flags of a picture with skipped blocks show it",
            _ if self.stated.is_some() => "the caps or a note in the metadata say so",
            _ if self.inherited.is_some() => "the run shows no more than its year, and takes after the one before",
            Some(Year::Of2025) => "the year is shown, but the month is a guess",
            None => "a guess, since not even the year is shown",
        }
    }

    /// The revision, if no part of it is guessed.
    pub(crate) fn finding(&self) -> Option<Revision> {
        match self.year {
            _ if self.stated.is_some() => Some(self.revision()),
            Some(Year::Of2025) => self.flags,
            Some(Year::Of2026) => Some(Revision::August2026),
            None => None,
        }
    }

    /// Takes what a note or the caps say of the current run, if anything.
    pub(crate) fn read_statement(&mut self, stated: Option<Revision>) {
        self.stated = stated.or(self.stated);
    }

    /// Gives whether this opens the question anew, so that it is time to look ahead. `starts_run`
    /// is for a packet whose size of the previous packet is 0, and for the first after a jump.
    pub(crate) fn read_metadata(&mut self, metadata: Metadata, starts_run: bool) -> bool {
        let is_same = self.metadata == Some(metadata);
        if is_same && !starts_run {
            return false;
        }
        let year = if metadata.is_extended {
            Some(Year::Of2026)
        } else {
            (metadata.format.width.min(metadata.format.height) < 64).then_some(Year::Of2025)
        };
        let inherited = is_same.then(|| self.revision());
        let inherits_month = is_same && self.knows_month() && self.revision().year() == Year::Of2025;
        *self = Self { inherited, inherits_month, metadata: Some(metadata), year, ..Self::assuming(self.assumed) };
        true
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

    /// Whether a run with this metadata can lend its flags: see [`Self::borrow_flags`].
    pub(super) fn may_borrow_from(&self, metadata: Metadata) -> bool {
        self.metadata == Some(metadata) && self.inherited.is_none() && self.year != Some(Year::Of2026)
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
        Header::read(body, &self.metadata?, inter, self.revision()).ok()
    }

    fn read_planes(&mut self, header: &Header, planes: [&[u8]; 3]) {
        let (mut are_clean, mut values) = ([true; 2], 0);
        // Chroma is short, and often proof enough.
        for plane in [2, 1, 0] {
            let (coded, array) = (planes[plane], header.array_size(plane));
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
