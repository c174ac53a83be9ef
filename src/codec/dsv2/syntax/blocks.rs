//! Block data (4): the flags of every block and, in inter pictures, its motion.

use super::codes::{Codes, flag_places, take_section};
use super::header::Header;
use crate::codec::api::error::Fault;
use crate::codec::dsv2::refill;
use crate::codec::toolkit::bits::BitReader;

/// A set of a block's flags.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::codec) struct Flags(u8);

impl Flags {
    pub(in crate::codec) const NONE: Self = Self(0);
    /// Only in intra pictures, as is the next.
    pub(in crate::codec) const MAINTAIN: Self = Self(1);
    pub(in crate::codec) const RINGING: Self = Self(2);
    pub(in crate::codec) const STABLE: Self = Self(4);
    /// Only in inter pictures, as are the next two.
    pub(in crate::codec) const INTRA: Self = Self(8);
    /// The residual counts twice.
    pub(in crate::codec) const WIDE: Self = Self(16);
    pub(in crate::codec) const SKIPPED: Self = Self(32);

    /// The number of values of [`Self::class`].
    pub(in crate::codec) const CLASSES: usize = 32;

    /// Whether it has any of `flags`.
    #[inline(always)]
    pub(in crate::codec) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    #[inline(always)]
    pub(in crate::codec) fn only_if(self, condition: bool) -> Self {
        Self(self.0 * u8::from(condition))
    }

    /// The flags that choose a coefficient's step, as an index.
    #[inline(always)]
    pub(in crate::codec) fn class(self) -> usize {
        usize::from(self.0) % Self::CLASSES
    }

    /// One set for each class that a kind of picture can have.
    pub(in crate::codec) fn of_each_class(inter: bool) -> impl Iterator<Item = Self> {
        let lowest = if inter { Self::STABLE } else { Self::MAINTAIN };
        (0..8).map(move |three_flags| Self(three_flags * lowest.0))
    }
}

impl std::ops::BitOr for Flags {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

pub(in crate::codec) const ALL_QUARTERS: u8 = 15;

#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct Block {
    /// Right and down, in quarter luma samples.
    pub(in crate::codec) motion: [i16; 2],
    /// How far the motion is from that of the blocks to the left and above.
    pub(in crate::codec) disagreement: [i32; 2],
    pub(in crate::codec) flags: Flags,
    /// The flat quarters of an intra block, from the top left in raster order. Other blocks have none.
    pub(in crate::codec) quarters: u8,
    /// In an intra block: the luma of the flat quarters, if it is not the reference's mean.
    pub(in crate::codec) flat_value: Option<u8>,
}

impl Block {
    #[inline(always)]
    pub(in crate::codec) fn has(&self, flags: Flags) -> bool {
        self.flags.has(flags)
    }

    /// The size of each component of the motion.
    #[inline(always)]
    pub(in crate::codec) fn speed(&self) -> [i32; 2] {
        [i32::from(self.motion[0]).abs(), i32::from(self.motion[1]).abs()]
    }
}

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
    details: &'a [u8],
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

#[derive(Default)]
pub(in crate::codec) struct Blocks {
    /// In raster order.
    pub(in crate::codec) all: Vec<Block>,
    columns: usize,
    /// Their flags again, close together.
    flags: Vec<Flags>,
    /// The columns of the active blocks, and where each row starts among them.
    active: Vec<u16>,
    active_starts: Vec<u32>,
    /// Scratch space: what is coded for some blocks only, and the motion in the row above.
    modes: Vec<Flags>,
    differences: [Vec<i16>; 2],
    motion_above: Vec<[i16; 2]>,
}

impl Blocks {
    #[inline(always)]
    pub(in crate::codec) fn row(&self, row: usize) -> &[Block] {
        &self.all[row * self.columns..][..self.columns]
    }

    /// The columns of a row's active blocks. The others are skipped: they are copied from where they
    /// stand, and not filtered.
    #[inline(always)]
    pub(in crate::codec) fn active_columns(&self, row: usize) -> &[u16] {
        &self.active[self.active_starts[row] as usize..self.active_starts[row + 1] as usize]
    }

    /// Those blocks, each with its column.
    #[inline(always)]
    pub(in crate::codec) fn active_in(&self, row: usize) -> impl Iterator<Item = (usize, &Block)> {
        let blocks = self.row(row);
        self.active_columns(row).iter().map(|&column| (column.into(), &blocks[usize::from(column)]))
    }

    pub(in crate::codec) fn active_count(&self) -> usize {
        self.active_starts.last().map_or(0, |&count| count as usize)
    }

    #[inline(always)]
    pub(in crate::codec) fn flags_of_row(&self, row: usize) -> &[Flags] {
        &self.flags[row * self.columns..][..self.columns]
    }

    /// After a fault in the flags, all blocks are plain copies. Motion that is missing is as predicted.
    #[inline(always)]
    pub(in crate::codec) fn read(&mut self, header: &Header, bytes: &mut &[u8]) -> Result<(), Fault> {
        let read = self.read_sections(header, bytes);
        self.list_active();
        read
    }

    #[inline(always)]
    fn list_active(&mut self) {
        self.active.resize(self.all.len(), 0);
        let (starts, mut count) = (refill(&mut self.active_starts, self.all.len() / self.columns + 1), 0);
        for (blocks, end) in self.all.chunks_exact(self.columns).zip(&mut starts[1..]) {
            for (block, column) in blocks.iter().zip(0..) {
                // Each is written and the active ones are kept: a branch would be mispredicted.
                self.active[count] = column;
                count += usize::from(!block.has(Flags::SKIPPED) | block.has(Flags::INTRA));
            }
            *end = count as u32;
        }
    }

    #[inline(always)]
    fn read_sections(&mut self, header: &Header, bytes: &mut &[u8]) -> Result<(), Fault> {
        self.columns = header.columns;
        refill(&mut self.all, header.columns * header.rows);
        let flags = refill(&mut self.flags, self.all.len());
        match Sections::take(header, bytes)? {
            Sections::Inter(sections) => self.read_inter(header, sections),
            Sections::Intra { stable, ringing, maintain } => {
                read_flags(stable, Flags::STABLE, header.inverted[0], flags)?;
                read_flags(maintain, Flags::MAINTAIN, header.inverted[1], flags)?;
                read_flags(ringing, Flags::RINGING, header.inverted[2], flags)?;
                self.all.iter_mut().zip(flags).for_each(|(block, flags)| block.flags = *flags);
                Ok(())
            }
        }
    }

    #[inline(always)]
    fn read_inter(&mut self, header: &Header, sections: InterSections) -> Result<(), Fault> {
        read_flags(sections.skip, Flags::SKIPPED | Flags::STABLE, header.inverted[0], &mut self.flags)?;
        let coded = self.flags.iter().filter(|&&skip| skip == Flags::NONE).count();
        let flags_skipped = header.revision.flags_skipped_blocks();
        let modes = refill(&mut self.modes, if flags_skipped { self.all.len() } else { coded });
        read_flags(sections.mode, Flags::INTRA, header.inverted[1], modes)?;
        read_flags(sections.wide, Flags::WIDE, header.inverted[2], modes)?;
        let [across, down] = self.differences.each_mut().map(|differences| refill(differences, coded));
        let read = read_differences(sections.across, across).and(read_differences(sections.down, down));

        let (mut modes, mut differences) = (modes.iter().copied(), across.iter().zip(&*down));
        let (mut details, rounding) = (BitReader::new(sections.details), header.revision.intra_motion_rounding());
        let motion_above = refill(&mut self.motion_above, header.columns);
        for (blocks, flags) in
            self.all.chunks_exact_mut(header.columns).zip(self.flags.chunks_exact_mut(header.columns))
        {
            let (mut left, mut above_left) = ([0; 2], [0; 2]);
            for ((block, flags), above) in blocks.iter_mut().zip(flags).zip(&mut *motion_above) {
                let mut motion = [0; 2];
                if *flags == Flags::NONE {
                    let (mode, (&across, &down)) =
                        (modes.next().unwrap_or_default(), differences.next().unwrap_or((&0, &0)));
                    let predicted =
                        [predict(left[0], above[0], above_left[0]), predict(left[1], above[1], above_left[1])];
                    motion = [predicted[0].wrapping_add(across), predicted[1].wrapping_add(down)];
                    if mode.has(Flags::INTRA) {
                        motion =
                            [whole_motion(predicted[0], across, rounding), whole_motion(predicted[1], down, rounding)];
                        read_intra_details(&mut details, block);
                    }
                    let disagreement = [disagreement(motion, left), disagreement(motion, *above)];
                    *flags = mode | Flags::STABLE.only_if((disagreement[0] + disagreement[1]) / 3 > 8);
                    (block.motion, block.disagreement) = (motion, disagreement);
                } else if flags_skipped && let Some(mode) = modes.next().filter(|mode| mode.has(Flags::INTRA)) {
                    // Only as an intra block does it count as wide (12).
                    *flags = *flags | mode;
                    read_intra_details(&mut details, block);
                }
                block.flags = *flags;
                (left, above_left) = (motion, std::mem::replace(above, motion));
            }
        }
        read.and(if details.overran() { Err(SECTION_TOO_SHORT) } else { Ok(()) })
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

/// Like the motion that they go into, they wrap to 16 bits.
#[inline(always)]
fn read_differences(section: &[u8], differences: &mut [i16]) -> Result<(), Fault> {
    let mut bits: BitReader = BitReader::new(section);
    for difference in differences {
        *difference = bits.signed()? as i16;
    }
    if bits.overran() { Err(SECTION_TOO_SHORT) } else { Ok(()) }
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
    let counts = (neighbour != [0, 0]) & (right.unsigned_abs() | down.unsigned_abs() >= 2);
    std::hint::select_unpredictable(counts, distance(right, neighbour[0]) + distance(down, neighbour[1]), 0)
}

#[cold]
fn read_intra_details(bits: &mut BitReader, block: &mut Block) {
    block.quarters = if bits.read_flag() { ALL_QUARTERS } else { bits.read(4) as u8 };
    block.flat_value = bits.read_flag().then(|| bits.read(8) as u8);
}

#[cfg(test)]
impl Blocks {
    pub(in crate::codec) fn of(header: &Header, block: impl FnMut(usize) -> Block) -> Self {
        let all: Vec<_> = (0..header.columns * header.rows).map(block).collect();
        let flags = all.iter().map(|block| block.flags).collect();
        let mut blocks = Self { flags, all, columns: header.columns, ..Self::default() };
        blocks.list_active();
        blocks
    }

    pub(in crate::codec) fn random(rng: &mut fastrand::Rng, header: &Header) -> Self {
        let (skipped, intra, speed) = (rng.u8(..), rng.u8(..64), rng.u32(0..4));
        Self::of(header, |_| {
            let quiet = 14 - rng.u32(0..=[1, 2, 5, 14][speed as usize]);
            let flags = match header.inter {
                false => Flags(rng.u8(..8)),
                true => {
                    Flags::STABLE.only_if(rng.bool())
                        | Flags::WIDE.only_if(rng.bool())
                        | Flags::INTRA.only_if(rng.u8(..) < intra)
                        | Flags::SKIPPED.only_if(rng.u8(..) < skipped)
                }
            };
            Block {
                motion: [(); 2].map(|()| rng.i16(..) >> quiet),
                disagreement: [(); 2].map(|()| rng.i32(0..1 << 17) >> quiet >> rng.u32(0..4)),
                flags,
                quarters: if flags.has(Flags::INTRA) { rng.u8(..24).min(ALL_QUARTERS) } else { 0 },
                flat_value: rng.bool().then(|| rng.u8(..)),
            }
        })
    }
}

#[test]
fn after_a_fault_in_the_flags_no_block_is_skipped() {
    // The skip flags are one byte long, and end after the first two blocks, which are skipped.
    let mut sections: &[u8] = &[0x20, 0xc0, 0x80, 0x80, 0x80, 0x80, 0x80];
    let mut blocks = Blocks::default();
    assert_eq!(blocks.read(&Header::of_size(64, 32, true), &mut sections), Err(SECTION_TOO_SHORT));
    assert!(blocks.active_count() == 8 && blocks.all.iter().all(|block| block.flags == Flags::NONE));
}
