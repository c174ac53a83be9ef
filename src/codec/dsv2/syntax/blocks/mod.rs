//! Block data (4): the flags of every block and, in inter pictures, its motion.

mod reading;

pub(in crate::codec) use reading::{InterSections, Sections};

use super::header::Header;
use crate::codec::dsv2::recycling::refill;

/// A set of a block's flags.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::codec) struct Flags(u8);

impl Flags {
    pub(in crate::codec) const NONE: Self = Self(0);
    /// `MAINTAIN` and `RINGING` occur only in intra pictures.
    pub(in crate::codec) const MAINTAIN: Self = Self(1);
    pub(in crate::codec) const RINGING: Self = Self(2);
    pub(in crate::codec) const STABLE: Self = Self(4);
    /// `INTRA`, `WIDE` and `SKIPPED` occur only in inter pictures.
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
    /// The motion to the right and down, in quarters of a luma sample.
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

/// Each field of the blocks lies in raster order on its own, so that loops over them become vector code.
#[derive(Default)]
pub(in crate::codec) struct Blocks {
    columns: usize,
    flags: Vec<Flags>,
    /// The motion, with a still block before each row, and a row of them above.
    motion: Vec<[i16; 2]>,
    disagreement: [Vec<i32>; 2],
    quarters: Vec<u8>,
    flat_values: Vec<Option<u8>>,
    /// The columns of the active blocks, and where each row starts among them.
    active: Vec<u16>,
    active_starts: Vec<u32>,
    /// Scratch space for what is coded for some blocks only.
    modes: Vec<Flags>,
    differences: Vec<[i16; 2]>,
}

/// One row of [`Blocks`].
#[derive(Clone, Copy)]
pub(in crate::codec) struct BlockRow<'a> {
    flags: &'a [Flags],
    motion: &'a [[i16; 2]],
    disagreement: [&'a [i32]; 2],
    quarters: &'a [u8],
    flat_values: &'a [Option<u8>],
}

impl BlockRow<'_> {
    #[inline(always)]
    pub(in crate::codec) fn at(&self, column: usize) -> Block {
        Block {
            flags: self.flags[column],
            motion: self.motion[column],
            disagreement: [self.disagreement[0][column], self.disagreement[1][column]],
            quarters: self.quarters[column],
            flat_value: self.flat_values[column],
        }
    }
}

impl Blocks {
    #[inline(always)]
    pub(in crate::codec) fn row(&self, row: usize) -> BlockRow<'_> {
        let (start, count) = (row * self.columns, self.columns);
        BlockRow {
            flags: &self.flags[start..][..count],
            motion: &self.motion[self.motion_start(row)..][..count],
            disagreement: [&self.disagreement[0][start..][..count], &self.disagreement[1][start..][..count]],
            quarters: &self.quarters[start..][..count],
            flat_values: &self.flat_values[start..][..count],
        }
    }

    #[inline(always)]
    fn motion_start(&self, row: usize) -> usize {
        (row + 1) * (self.columns + 1) + 1
    }

    /// The columns of a row's active blocks. The others are skipped: they are copied from where they
    /// stand, and not filtered.
    #[inline(always)]
    pub(in crate::codec) fn active_columns(&self, row: usize) -> &[u16] {
        &self.active[self.active_starts[row] as usize..self.active_starts[row + 1] as usize]
    }

    /// The [active](Self::active_columns) blocks of a row, each with its column.
    #[inline(always)]
    pub(in crate::codec) fn active_in(&self, row: usize) -> impl Iterator<Item = (usize, Block)> {
        let blocks = self.row(row);
        self.active_columns(row).iter().map(
            #[inline(always)]
            move |&column| (column.into(), blocks.at(column.into())),
        )
    }

    pub(in crate::codec) fn active_count(&self) -> usize {
        self.active_starts.last().map_or(0, |&count| count as usize)
    }

    /// The flags of all blocks, in raster order.
    #[inline(always)]
    pub(in crate::codec) fn flags(&self) -> &[Flags] {
        &self.flags
    }

    #[inline(always)]
    pub(in crate::codec) fn flags_of_row(&self, row: usize) -> &[Flags] {
        &self.flags[row * self.columns..][..self.columns]
    }

    /// Makes them a grid of plain copies, but for the list of active ones.
    #[inline(always)]
    fn clear(&mut self, &Header { columns, rows, .. }: &Header) {
        self.columns = columns;
        refill(&mut self.flags, columns * rows);
        refill(&mut self.motion, (columns + 1) * (rows + 1));
        self.disagreement.iter_mut().for_each(|sides| _ = refill(sides, columns * rows));
        refill(&mut self.quarters, columns * rows);
        refill(&mut self.flat_values, columns * rows);
    }

    #[inline(always)]
    fn list_active(&mut self) {
        self.active.resize(self.flags.len(), 0);
        let (active, mut count) = (&mut self.active[..], 0);
        let starts = refill(&mut self.active_starts, self.flags.len() / self.columns + 1);
        for (row, end) in self.flags.chunks_exact(self.columns).zip(&mut starts[1..]) {
            for (flags, column) in row.iter().zip(0..) {
                // Each is written and the active ones are kept: a branch would be mispredicted.
                active[count] = column;
                count += usize::from(!flags.has(Flags::SKIPPED) | flags.has(Flags::INTRA));
            }
            *end = count as u32;
        }
    }
}

#[cfg(test)]
impl Blocks {
    pub(in crate::codec) fn of(header: &Header, block: impl FnMut(usize) -> Block) -> Self {
        let mut blocks = Self::default();
        blocks.clear(header);
        for (index, block) in (0..header.columns * header.rows).map(block).enumerate() {
            let place = blocks.motion_start(index / header.columns) + index % header.columns;
            (blocks.flags[index], blocks.motion[place]) = (block.flags, block.motion);
            [blocks.disagreement[0][index], blocks.disagreement[1][index]] = block.disagreement;
            (blocks.quarters[index], blocks.flat_values[index]) = (block.quarters, block.flat_value);
        }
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
