//! Reads the sections of block data (4).

use super::{ALL_QUARTERS, Blocks, Flags};
use crate::codec::dsv2::recycling::refill;
use crate::codec::dsv2::syntax::codes::{Codes, flag_places, take_section};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::types::error::Fault;

/// The sections of a picture's block data, unread.
#[derive(Clone, Copy)]
pub(in crate::codec) enum Sections<'a> {
    Intra { stable: &'a [u8], ringing: &'a [u8], maintain: &'a [u8] },
    Inter(InterSections<'a>),
}

#[derive(Clone, Copy)]
pub(in crate::codec) struct InterSections<'a> {
    pub(in crate::codec) skip: &'a [u8],
    pub(in crate::codec) mode: &'a [u8],
    pub(in crate::codec) across: &'a [u8],
    down: &'a [u8],
    pub(in crate::codec) details: &'a [u8],
    pub(in crate::codec) wide: &'a [u8],
}

impl<'a> Sections<'a> {
    /// Splits them off the start of `bytes`. After a fault, no bytes are left.
    pub(in crate::codec) fn take(header: &Header, bytes: &mut &'a [u8]) -> Result<Self, Fault> {
        let mut next = || take_section(bytes);
        if !header.inter {
            return Ok(Self::Intra { stable: next()?, ringing: next()?, maintain: next()? });
        }
        let (skip, mode) = (next()?, next()?);
        Ok(Self::Inter(InterSections { skip, mode, across: next()?, down: next()?, details: next()?, wide: next()? }))
    }
}

impl Blocks {
    /// After a fault in the flags, those before it stand and no block moves. Motion that is missing is as predicted.
    #[inline(always)]
    pub(in crate::codec) fn read(&mut self, header: &Header, sections: Result<Sections, Fault>) -> Result<(), Fault> {
        self.clear(header);
        let inter_sections = sections.and_then(
            #[inline(always)]
            |sections| self.read_all_flags(header, sections),
        );
        self.list_active();
        let Some(sections) = inter_sections? else { return Ok(()) };
        let read = self.read_motion(header, sections);
        self.compare_motion(header);
        read
    }

    /// Gives an inter picture's sections. Modes that only the active blocks have are left for
    /// [`Self::read_motion`] to hand out.
    #[inline(always)]
    fn read_all_flags<'a>(
        &mut self,
        header: &Header,
        sections: Sections<'a>,
    ) -> Result<Option<InterSections<'a>>, Fault> {
        let (flags, inverted) = (&mut self.flags[..], header.inverted);
        let sections @ InterSections { skip, mode, wide, .. } = match sections {
            Sections::Inter(sections) => sections,
            Sections::Intra { stable, ringing, maintain } => {
                read_flags(stable, Flags::STABLE, inverted[0], flags)?;
                read_flags(maintain, Flags::MAINTAIN, inverted[1], flags)?;
                read_flags(ringing, Flags::RINGING, inverted[2], flags)?;
                return Ok(None);
            }
        };
        read_flags(skip, Flags::SKIPPED | Flags::STABLE, inverted[0], flags)?;
        let coded = flags.iter().map(|&skip| u32::from(skip == Flags::NONE)).sum::<u32>() as usize;
        refill(&mut self.differences, coded);
        let flags_skipped = header.revision.flags_skipped_blocks();
        let modes = refill(&mut self.modes, if flags_skipped { flags.len() } else { coded });
        read_flags(mode, Flags::INTRA, inverted[1], modes)?;
        read_flags(wide, Flags::WIDE, inverted[2], modes)?;
        if flags_skipped {
            for (flags, mode) in flags.iter_mut().zip(self.modes.drain(..)) {
                // Only as an intra block does a skipped one count as wide (12).
                *flags = *flags | mode.only_if(!flags.has(Flags::SKIPPED) | mode.has(Flags::INTRA));
            }
        }
        Ok(Some(sections))
    }

    #[inline(always)]
    fn read_motion(&mut self, header: &Header, sections: InterSections) -> Result<(), Fault> {
        let read = read_differences([sections.across, sections.down], &mut self.differences);
        let (mut modes, mut differences) = (self.modes.iter().copied(), self.differences.iter().copied());
        let (mut details, rounding) = (BitReader::new(sections.details), header.revision.intra_motion_rounding());
        let columns = self.columns;
        for (row, (flags, starts)) in
            self.flags.chunks_exact_mut(columns).zip(self.active_starts.windows(2)).enumerate()
        {
            // Both start with the still block before the row.
            let (above, own) = self.motion[row * (columns + 1)..][..2 * (columns + 1)].split_at_mut(columns + 1);
            for column in self.active[starts[0] as usize..starts[1] as usize].iter().map(|&column| usize::from(column))
            {
                let mode = flags[column] | modes.next().unwrap_or_default();
                flags[column] = mode;
                if mode.has(Flags::INTRA) {
                    let index = row * columns + column;
                    (self.quarters[index], self.flat_values[index]) = read_intra_details(&mut details);
                }
                if !mode.has(Flags::SKIPPED) {
                    let (left, above_left, above) = (own[column], above[column], above[column + 1]);
                    let predicted =
                        [predict(left[0], above[0], above_left[0]), predict(left[1], above[1], above_left[1])];
                    let [across, down] = differences.next().unwrap_or_default();
                    own[column + 1] = if mode.has(Flags::INTRA) {
                        [whole_motion(predicted[0], across, rounding), whole_motion(predicted[1], down, rounding)]
                    } else {
                        [predicted[0].wrapping_add(across), predicted[1].wrapping_add(down)]
                    };
                }
            }
        }
        read.and(if details.overran() { Err(SECTION_TOO_SHORT) } else { Ok(()) })
    }

    /// Finds each block's disagreement, and whether that makes it stable.
    #[inline(always)]
    fn compare_motion(&mut self, &Header { columns, rows, .. }: &Header) {
        for row in 0..rows {
            if self.active_columns(row).is_empty() {
                continue;
            }
            let (start, first) = (self.motion_start(row), row * columns);
            let motion = |back: usize| &self.motion[start - back..][..columns];
            let (own, left, above, flags) =
                (motion(0), motion(1), motion(columns + 1), &mut self.flags[first..][..columns]);
            let [with_left, with_above] = self.disagreement.each_mut().map(|sides| &mut sides[first..][..columns]);
            for column in 0..columns {
                let sides = [disagreement(own[column], left[column]), disagreement(own[column], above[column])];
                [with_left[column], with_above[column]] = sides;
                flags[column] = flags[column] | Flags::STABLE.only_if((sides[0] + sides[1]) / 3 > 8);
            }
        }
    }
}

const SECTION_TOO_SHORT: Fault = "a section of block data ends early";

/// Sets `flag` in the entries for which the section says so.
#[inline(always)]
fn read_flags(section: &[u8], flag: Flags, inverted: bool, entries: &mut [Flags]) -> Result<(), Fault> {
    if inverted {
        entries.iter_mut().for_each(|entry| entry.0 ^= flag.0);
    }
    let mut described = 0;
    for place in flag_places(section) {
        let Some(entry) = entries.get_mut(place) else { return Ok(()) };
        entry.0 ^= flag.0;
        described = place + 1;
    }
    if described == entries.len() { Ok(()) } else { Err(SECTION_TOO_SHORT) }
}

/// Across and down, side by side: each is a chain of look-ups that would leave the processor idle.
/// Like the motion that they go into, they wrap to 16 bits.
#[inline(always)]
fn read_differences(sections: [&[u8]; 2], differences: &mut [[i16; 2]]) -> Result<(), Fault> {
    let ([mut across, mut down], mut read) = (sections.map(BitReader::new), Ok(()));
    for difference in differences {
        *difference = [next_difference(&mut across, &mut read), next_difference(&mut down, &mut read)];
    }
    read.and(if across.overran() || down.overran() { Err(SECTION_TOO_SHORT) } else { Ok(()) })
}

/// After a fault the rest of a section is zeros, and the other goes on.
#[inline(always)]
fn next_difference(bits: &mut BitReader, read: &mut Result<(), Fault>) -> i16 {
    match bits.signed() {
        Ok(difference) => difference as i16,
        Err(fault) => {
            (*read, *bits) = (read.and(Err(fault)), BitReader::new(&[]));
            0
        }
    }
}

#[inline(always)]
fn distance(first: i16, second: i16) -> i32 {
    (i32::from(first) - i32::from(second)).abs()
}

#[inline(always)]
fn predict(left: i16, above: i16, above_left: i16) -> i16 {
    std::hint::select_unpredictable(distance(above, above_left) < distance(left, above_left), left, above)
}

/// A component of an intra block's motion, which is in whole samples.
#[inline(always)]
fn whole_motion(predicted: i16, difference: i16, rounding: i16) -> i16 {
    (predicted.wrapping_add(rounding) >> 2).wrapping_add(difference) << 2
}

#[inline(always)]
fn disagreement([right, down]: [i16; 2], neighbour: [i16; 2]) -> i32 {
    let counts = (neighbour[0] | neighbour[1] != 0) & (right.unsigned_abs() | down.unsigned_abs() >= 2);
    if counts { distance(right, neighbour[0]) + distance(down, neighbour[1]) } else { 0 }
}

/// Reads which quarters of an intra block are flat, and their value if it is coded.
#[cold]
fn read_intra_details(bits: &mut BitReader) -> (u8, Option<u8>) {
    (if bits.read_flag() { ALL_QUARTERS } else { bits.read(4) as u8 }, bits.read_flag().then(|| bits.read(8) as u8))
}

#[test]
fn after_a_fault_the_flags_before_it_stand() {
    // The skip flags are one byte long, and end after the first two blocks, which are skipped.
    let mut sections: &[u8] = &[0x20, 0xc0, 0x80, 0x80, 0x80, 0x80, 0x80];
    let (mut blocks, header) = (Blocks::default(), Header::of_size(64, 32, true));
    assert_eq!(blocks.read(&header, Sections::take(&header, &mut sections)), Err(SECTION_TOO_SHORT));
    assert_eq!([blocks.active_columns(0), blocks.active_columns(1)], [&[2, 3][..], &[0, 1, 2, 3]]);
}

#[test]
fn after_a_fault_in_one_component_of_the_motion_the_other_goes_on() {
    // Across, 1 and then no code. Down, 1, -1 and 1.
    let mut differences = [[9; 2]; 3];
    assert!(read_differences([&[0b0010_0000], &[0b0010_0011, 0b0010_0000]], &mut differences).is_err());
    assert_eq!(differences, [[1, 1], [0, -1], [0, 1]]);
}
