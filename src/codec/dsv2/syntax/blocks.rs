//! Block data: the flags of every block and, in inter pictures, its vector.

use super::codes::{Codes, flag_places, take_section};
use super::header::Header;
use crate::codec::api::error::Fault;
use crate::codec::toolkit::bits::BitReader;

/// The flags that choose a coefficient's step are the lowest three, in either kind of picture.
pub(in crate::codec) const STABLE: u8 = 1;
pub(in crate::codec) const MAINTAIN: u8 = 2;
pub(in crate::codec) const RINGING: u8 = 4;
pub(in crate::codec) const INTRA: u8 = 2;
/// The residual counts twice.
pub(in crate::codec) const WIDE: u8 = 4;
pub(in crate::codec) const SKIPPED: u8 = 8;

pub(in crate::codec) const ALL_QUARTERS: u8 = 15;

#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct Block {
    /// Right and down, in quarter luma samples.
    pub(in crate::codec) vector: [i16; 2],
    /// How far the vector is from those to the left and above. It saturates, which no use can tell.
    pub(in crate::codec) disagreement: [u16; 2],
    pub(in crate::codec) flags: u8,
    /// In an intra block: the flat quarters, from the top left in raster order.
    pub(in crate::codec) quarters: u8,
    /// In an intra block: the luma of the flat quarters, if it is not the reference's mean.
    pub(in crate::codec) flat_value: Option<u8>,
}

impl Block {
    #[inline(always)]
    pub(in crate::codec) fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    /// The size of each component of the vector.
    #[inline(always)]
    pub(in crate::codec) fn speed(&self) -> [i32; 2] {
        [i32::from(self.vector[0]).abs(), i32::from(self.vector[1]).abs()]
    }

    #[inline(always)]
    fn disagreement_with(&self, neighbour: [i16; 2]) -> u16 {
        let distance = self.vector[0].abs_diff(neighbour[0]).saturating_add(self.vector[1].abs_diff(neighbour[1]));
        let [across, down] = self.speed();
        std::hint::select_unpredictable((neighbour != [0, 0]) & (across | down >= 2), distance, 0)
    }
}

/// The sections of a picture's block data, unread.
#[derive(Clone, Copy)]
pub(in crate::codec) enum Sections<'a> {
    Intra { stable: &'a [u8], ringing: &'a [u8], maintain: &'a [u8] },
    Inter { skip: &'a [u8], mode: &'a [u8], across: &'a [u8], down: &'a [u8], details: &'a [u8], wide: &'a [u8] },
}

impl<'a> Sections<'a> {
    /// Splits them off the start of `bytes`.
    pub(in crate::codec) fn take(header: &Header, bytes: &mut &'a [u8]) -> Result<Self, Fault> {
        let mut next = || take_section(bytes);
        Ok(if header.inter {
            Self::Inter {
                skip: next()?,
                mode: next()?,
                across: next()?,
                down: next()?,
                details: next()?,
                wide: next()?,
            }
        } else {
            Self::Intra { stable: next()?, ringing: next()?, maintain: next()? }
        })
    }
}

#[derive(Default)]
pub(in crate::codec) struct Blocks {
    /// In raster order.
    pub(in crate::codec) all: Vec<Block>,
    columns: usize,
    /// Scratch space: flags in the order that they are coded.
    coded_flags: [Vec<u8>; 2],
}

impl Blocks {
    #[inline(always)]
    pub(in crate::codec) fn row(&self, row: usize) -> &[Block] {
        &self.all[row * self.columns..][..self.columns]
    }

    /// The blocks after the one with a fault are plain copies.
    #[inline(always)]
    pub(in crate::codec) fn read(&mut self, header: &Header, bytes: &mut &[u8]) -> Result<(), Fault> {
        self.columns = header.columns;
        self.all.clear();
        self.all.resize(header.columns * header.rows, Block::default());
        if header.inter { self.read_inter(header, bytes) } else { self.read_intra(header, bytes) }
    }

    #[inline(always)]
    fn read_intra(&mut self, header: &Header, bytes: &mut &[u8]) -> Result<(), Fault> {
        let [stable, maintain, ringing] = header.inverted;
        let sections = [take_section(bytes)?, take_section(bytes)?, take_section(bytes)?];
        let [flags, _] = &mut self.coded_flags;
        flags.clear();
        flags.resize(self.all.len(), 0);
        for (section, (flag, inverted)) in
            sections.into_iter().zip([(STABLE, stable), (RINGING, ringing), (MAINTAIN, maintain)])
        {
            read_flags(section, flag, inverted, flags)?;
        }
        self.all.iter_mut().zip(flags).for_each(|(block, flags)| block.flags = *flags);
        Ok(())
    }

    #[inline(always)]
    fn read_inter(&mut self, header: &Header, bytes: &mut &[u8]) -> Result<(), Fault> {
        let mut sections = [&[][..]; 6];
        for section in &mut sections {
            *section = take_section(bytes)?;
        }
        let [skip, mode, across, down, details, wide] = sections;
        let [skips, modes] = &mut self.coded_flags;
        skips.clear();
        skips.resize(self.all.len(), 0);
        read_flags(skip, SKIPPED | STABLE, header.inverted[0], skips)?;
        let flags_skipped = header.revision.flags_skipped_blocks();
        modes.clear();
        modes.resize(if flags_skipped { skips.len() } else { skips.iter().filter(|&&flags| flags == 0).count() }, 0);
        read_flags(mode, INTRA, header.inverted[1], modes)?;
        read_flags(wide, WIDE, header.inverted[2], modes)?;

        let (mut across, mut down, mut details) =
            (BitReader::new(across), BitReader::new(down), BitReader::new(details));
        let (mut modes, rounding) = (modes.iter(), header.revision.intra_vector_rounding());
        for row in 0..header.rows {
            let (earlier, blocks) = self.all.split_at_mut(row * header.columns);
            let row_above = &earlier[earlier.len().saturating_sub(header.columns)..];
            let (mut left, mut above_left) = ([0; 2], [0; 2]);
            for (column, (block, &flags)) in
                blocks.iter_mut().zip(&skips[row * header.columns..][..header.columns]).enumerate()
            {
                let above = row_above.get(column).map_or([0; 2], |block| block.vector);
                block.flags = flags;
                if flags == 0 || flags_skipped {
                    block.flags |= modes.next().copied().unwrap_or(0);
                }
                if flags == 0 {
                    let rounding = block.has(INTRA).then_some(rounding);
                    block.vector[0] = read_component(&mut across, [left[0], above[0], above_left[0]], rounding)?;
                    block.vector[1] = read_component(&mut down, [left[1], above[1], above_left[1]], rounding)?;
                    block.disagreement = [block.disagreement_with(left), block.disagreement_with(above)];
                    block.flags |=
                        STABLE * u8::from(block.disagreement[0].saturating_add(block.disagreement[1]) / 3 > 8);
                } else if !block.has(INTRA) {
                    block.flags &= !WIDE;
                }
                if block.has(INTRA) {
                    read_intra_details(&mut details, block);
                }
                (left, above_left) = (block.vector, above);
            }
        }
        if across.overran() || down.overran() || details.overran() { Err(SECTION_TOO_SHORT) } else { Ok(()) }
    }
}

const SECTION_TOO_SHORT: Fault = "a section of block data ends early";

/// Sets `flag` in the entries for which the section says so.
#[inline(always)]
fn read_flags(section: &[u8], flag: u8, inverted: bool, entries: &mut [u8]) -> Result<(), Fault> {
    if inverted {
        entries.iter_mut().for_each(|entry| *entry ^= flag);
    }
    let mut described = 0;
    for place in flag_places(section) {
        let Some(entry) = entries.get_mut(place) else { return Ok(()) };
        *entry ^= flag;
        described = place + 1;
    }
    if described == entries.len() { Ok(()) } else { Err(SECTION_TOO_SHORT) }
}

/// An intra block has a `rounding`: its vector is in whole samples.
#[inline(always)]
fn read_component(
    bits: &mut BitReader,
    [left, above, above_left]: [i16; 3],
    rounding: Option<i32>,
) -> Result<i16, Fault> {
    let from_left = above.abs_diff(above_left) < left.abs_diff(above_left);
    let predicted = i32::from(std::hint::select_unpredictable(from_left, left, above));
    let difference = bits.signed()?;
    Ok(match rounding {
        Some(rounding) => ((predicted + rounding) >> 2).wrapping_add(difference) << 2,
        None => predicted.wrapping_add(difference),
    } as i16)
}

fn read_intra_details(bits: &mut BitReader, block: &mut Block) {
    block.quarters = if bits.read_flag() { ALL_QUARTERS } else { bits.read(4) as u8 };
    block.flat_value = bits.read_flag().then(|| bits.read(8) as u8);
}

#[cfg(test)]
impl Blocks {
    pub(in crate::codec) fn random(rng: &mut fastrand::Rng, header: &Header) -> Self {
        let (skipped, intra, speed) = (rng.u8(..), rng.u8(..64), rng.u32(0..4));
        let block = |_| {
            let quiet = 14 - rng.u32(0..=[1, 2, 5, 14][speed as usize]);
            let mut flags = rng.u8(..8);
            if header.inter {
                flags = flags & !INTRA
                    | (INTRA * u8::from(rng.u8(..) < intra))
                    | (SKIPPED * u8::from(rng.u8(..) < skipped));
            }
            Block {
                vector: [(); 2].map(|()| rng.i16(..) >> quiet),
                disagreement: [(); 2].map(|()| rng.u16(..) >> quiet >> rng.u32(0..3)),
                flags,
                quarters: rng.u8(..24).min(ALL_QUARTERS),
                flat_value: rng.bool().then(|| rng.u8(..)),
            }
        };
        Self { all: (0..header.columns * header.rows).map(block).collect(), columns: header.columns, ..Self::default() }
    }
}
