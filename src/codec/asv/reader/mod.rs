//! Reads the blocks of a packet (4.4, 4.5), at three places at once. `plain.rs` reads them as the format does.
//!
//! Codes are read by look-ups in a [`table`], and each look-up has to wait for the one before it. So a single
//! [`chain`] of them leaves the processor mostly idle. The reader takes a *stretch* of a few kilobytes, and starts
//! two more chains later in it, as if a block began there:
//!
//! ```text
//! true blocks   |    |  |     |   |    |  |    |     |  |   |    |
//! chain 1       |====|==|=====|===|====|
//! chain 2                 |..|..|......|==|====|=====|
//! chain 3                                   |....|...|==|===|====|
//! ```
//!
//! These read nonsense at first. But blocks are short, and by chance such a chain soon ends one where a true block
//! ends. From there on it is right, since no block depends on another. So a chain that is known to be right goes on
//! until it *meets* the next at the end of a block, and then that one takes over. If they never meet, the rest of the
//! stretch is read again, and only time is lost.
//!
//! The chains unpack their blocks into [`slots`]. The start of the first chain may be a guess too. Then a fourth
//! chain, the *lead*, later goes from the true start to meet it.

mod chain;
#[cfg(test)]
mod plain;
mod slots;
mod table;
#[cfg(test)]
mod tests;

use std::marker::PhantomData;
use std::ops::Range;

pub(super) use self::slots::{Slots, levels_at};
pub(super) use self::table::warm_up;

use self::chain::{Chain, NextBits, STRETCH, Stretch};
use self::slots::{SLOT, SLOTS};
use self::table::Table;
use super::order::BLOCKS;
use super::syntax::{LONGEST_BLOCK, Version};
use crate::codec::types::error::{CUT_SHORT, Fault};

/// The *open part* of a stretch: the bytes in which a chain may start a block. The rest has room for that block, and
/// for six more to complete a macroblock.
pub(super) const OPEN_BYTES: usize = STRETCH - (BLOCKS + 1) * LONGEST_BLOCK;

/// In hundredths of the open part: how far apart the three chains start, and how far any may get while all run. Each
/// takes about a third. They advance unevenly, so they may get a little further than they are apart.
const SPACING: usize = 32;
const REACH: usize = 35;

/// The lead is chain 0, and the three others follow.
const CHAINS: usize = 4;
const LEAD: usize = 0;

/// Where each chain's slots start, and where the last ends. A chain leaves its first slot unused: it starts as if it
/// had just ended a block there. The lead mostly meets the first chain within a few blocks, and gives up after 200.
const FIRST_SLOTS: [usize; CHAINS + 1] = {
    let (lead, other) = (200, (SLOTS - 200) / 3);
    // No block is shorter than a byte, not even one with an invalid code. A chain may pass its limit by the six bytes
    // of one refill's transitions, and 8 also covers its unused slot and the block in hand.
    assert!(OPEN_BYTES * REACH / 100 + 8 + BLOCKS < other);
    [0, lead, lead + other, lead + 2 * other, lead + 3 * other]
};

const INVALID_CODE: Fault = "a block has an invalid code";

/// A block that has been read.
#[derive(Clone, Copy)]
pub(super) struct ReadBlock {
    /// Where its levels are, for [`levels_at`].
    pub(super) levels: usize,
    /// Its DC term, or zero if a level takes the place of that.
    pub(super) dc: u8,
    /// How many of its groups, from the first, may have levels.
    pub(super) groups: usize,
}

/// What the reader keeps from one packet to the next. Of the slots, only those in use are ever touched.
#[derive(Default)]
pub(super) struct ReaderMemory {
    slots: Vec<u8>,
    /// The slots that each chain has written.
    written: [Range<usize>; CHAINS],
}

/// For each stretch, call [`read`](Self::read), then [`correct_start`](Self::correct_start) if its start was a guess,
/// then [`complete_macroblock`](Self::complete_macroblock), and last [`take_blocks`](Self::take_blocks), which erases
/// the notes of the blocks' ends. The true start must be that of a macroblock.
pub(super) struct Reader<'a, V> {
    packet: &'a [u8],
    table: &'static Table,
    stretch: Stretch,
    /// The bit of the packet at which the stretch starts. All positions below count bits from there.
    origin: usize,
    /// How many bits of the stretch come from the packet. Zeros follow them.
    length: usize,
    /// No chain starts a block past this, unless to complete a macroblock.
    open_end: usize,
    slots: &'a mut Slots,
    written: &'a mut [Range<usize>; CHAINS],
    /// The slots of each chain that hold true blocks, and have not been taken.
    waiting: [Range<usize>; CHAINS],
    /// The last chain that is known to be right.
    last_chain: usize,
    /// Where the first waiting block starts.
    position: usize,
    version: PhantomData<V>,
}

impl<'a, V: Version> Reader<'a, V> {
    pub(super) fn new(packet: &'a [u8], ReaderMemory { slots, written }: &'a mut ReaderMemory) -> Self {
        Self {
            packet,
            table: table::of_version::<V>(),
            stretch: [0; _],
            origin: 0,
            length: 0,
            open_end: 0,
            slots: slots::placed_in(slots),
            written,
            waiting: Default::default(),
            last_chain: LEAD,
            position: 0,
            version: PhantomData,
        }
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> &Slots {
        self.slots
    }

    /// Reads at least one block, from the start of some `bits` of the packet. It mostly reads to their end if that
    /// lies within a stretch, and else most of a stretch. Blocks that were waiting are forgotten.
    #[inline(always)]
    pub(super) fn read(&mut self, bits: Range<usize>) {
        self.load_stretch(bits.start);
        let wanted = bits.end - self.origin;
        self.open_end = wanted.min(self.length).min(8 * OPEN_BYTES);
        let mut chains = self.run_three_chains();
        for (index, chain) in (1..).zip(&mut chains) {
            self.add_block(index, chain);
        }
        (self.waiting[1], self.last_chain) = (self.written[1].clone(), 1);
        while self.last_chain < CHAINS - 1 && self.meet_next(self.last_chain, &mut chains[self.last_chain - 1]) {
            self.last_chain += 1;
        }
        // The last chain goes on alone only if that finishes the wanted bits. Otherwise the rest is left to the next
        // stretch, where three chains share it.
        let [.., last] = &mut chains;
        while self.last_chain == CHAINS - 1 && self.open_end == wanted && self.may_go_on(CHAINS - 1, last) {
            self.add_block(CHAINS - 1, last);
        }
        self.waiting[self.last_chain].end = self.written[self.last_chain].end;
    }

    /// Takes the true `start` of the blocks, where [`Self::read`] was given a guess that lies before it. Gives false
    /// if the guess has never fallen into step, so that the blocks must be read again.
    pub(super) fn correct_start(&mut self, start: usize) -> bool {
        let Some(position) = start.checked_sub(self.origin).filter(|&position| position < self.open_end) else {
            return false;
        };
        let mut lead = Chain::new(&self.stretch, self.table, position, FIRST_SLOTS[LEAD]);
        self.add_block(LEAD, &mut lead);
        (self.position, self.waiting[LEAD]) = (position, self.written[LEAD].clone());
        self.meet_next(LEAD, &mut lead)
    }

    /// Reads on until the waiting blocks are whole macroblocks. Gives the bit of the packet after those, and their
    /// number.
    pub(super) fn complete_macroblock(&mut self) -> (usize, usize) {
        let (index, blocks) = (self.last_chain, self.waiting.iter().map(Range::len).sum::<usize>());
        let slot = self.written[index].end - 1;
        let mut chain = Chain::new(&self.stretch, self.table, slots::end_of(self.slots, slot), slot);
        for _ in blocks..blocks.next_multiple_of(BLOCKS) {
            self.add_block(index, &mut chain);
        }
        self.waiting[index].end = self.written[index].end;
        (self.origin + chain.position(), blocks.div_ceil(BLOCKS))
    }

    /// Calls `take(place, block)` for the next `count` of the waiting blocks, with places from 0. It stops at a faulty
    /// block, and gives the place of that. The levels stay in their slots until the next read.
    #[inline(always)]
    pub(super) fn take_blocks(
        &mut self,
        count: usize,
        mut take: impl FnMut(usize, ReadBlock),
    ) -> Result<(), (usize, Fault)> {
        let (mut position, mut place, length) = (self.position, 0, self.length);
        for waiting in &mut self.waiting {
            let (first, taken) = (waiting.start, waiting.len().min(count - place));
            waiting.start += taken;
            let mut offset = first * SLOT;
            for slot in &mut self.slots.as_chunks_mut().0[first..][..taken] {
                let header = NextBits::<V>::at(&self.stretch, position).peek(32);
                position = slots::take_end(slot);
                if position > length || slots::is_overfull::<V>(slot) {
                    return Err((place, if position > length { CUT_SHORT } else { INVALID_CODE }));
                }
                let start = slots::start_of_levels(V::count(header));
                let groups = V::groups_in_use(header, slot[start..].first_chunk().expect("the levels are in the slot"));
                take(place, ReadBlock { levels: offset + start, dc: V::dc(header), groups });
                (place, offset) = (place + 1, offset + SLOT);
            }
        }
        debug_assert_eq!(place, count, "so many blocks were waiting");
        self.position = position;
        Ok(())
    }

    /// Moves the stretch to the bit `start` of the packet, and clears the slots.
    #[inline(always)]
    fn load_stretch(&mut self, start: usize) {
        // ASV1 comes in words of 32 bits.
        (self.origin, self.position) = (start / 32 * 32, start % 32);
        let rest = self.packet.get(self.origin / 8..).unwrap_or_default();
        let copied = V::copy_in_reading_order(rest, &mut self.stretch[..STRETCH]);
        self.stretch[copied..].fill(0);
        self.length = 8 * copied;
        for (written, first) in self.written.iter_mut().zip(FIRST_SLOTS) {
            let written = std::mem::replace(written, first + 1..first + 1);
            self.slots.as_chunks_mut().0[written].iter_mut().for_each(slots::clear::<V>);
        }
        self.waiting = Default::default();
    }

    /// Runs three chains side by side, until the first is where the second started, or one of the others has gone its
    /// [`REACH`].
    #[inline(always)]
    fn run_three_chains(&mut self) -> [Chain<V>; 3] {
        let (table, stretch, slots) = (self.table, &self.stretch, &mut *self.slots);
        let hundredth = self.open_end.saturating_sub(self.position) / 100;
        // Where all blocks are flat they are equally long, and chains that start out of step would stay so.
        let spacing = hundredth * SPACING / V::FLAT_BLOCK_BITS * V::FLAT_BLOCK_BITS;
        let start = |index: usize| self.position + index * spacing;
        let limits = [start(1), start(1) + hundredth * REACH, start(2) + hundredth * REACH];
        let mut first = Chain::new(stretch, table, start(0), FIRST_SLOTS[1]);
        let mut second = Chain::new(stretch, table, start(1), FIRST_SLOTS[2]);
        let mut third = Chain::new(stretch, table, start(2), FIRST_SLOTS[3]);
        while first.position() < limits[0] && second.position() < limits[1] && third.position() < limits[2] {
            first.refill(stretch);
            second.refill(stretch);
            third.refill(stretch);
            for _ in 0..chain::TRANSITIONS_PER_REFILL {
                first.follow(table, slots);
                second.follow(table, slots);
                third.follow(table, slots);
            }
        }
        [first, second, third]
    }

    /// Takes the chain of that `index` to the end of its block, or of the next if it is between two.
    #[inline(always)]
    fn add_block(&mut self, index: usize, chain: &mut Chain<V>) {
        chain.complete_block(&self.stretch, self.table, self.slots);
        self.written[index].end = chain.slot() + 1;
        debug_assert!(self.written[index].end <= FIRST_SLOTS[index + 1], "a chain keeps to its own slots");
    }

    /// Whether a chain is in the open part, and has slots for a block and the rest of a macroblock.
    #[inline(always)]
    fn may_go_on(&self, index: usize, chain: &Chain<V>) -> bool {
        chain.position() < self.open_end && chain.slot() + BLOCKS < FIRST_SLOTS[index + 1]
    }

    /// Advances a chain that is known to be right, until it ends a block where the next chain does. The blocks of the
    /// next chain from there on are then true. Gives false if that does not happen.
    #[inline(always)]
    fn meet_next(&mut self, index: usize, chain: &mut Chain<V>) -> bool {
        let mut ahead = self.written[index + 1].clone();
        loop {
            let end_of = |slot: usize| slots::end_of(self.slots, slot);
            let Some(slot) = ahead.clone().find(|&slot| end_of(slot) >= chain.position()) else { return false };
            if end_of(slot) == chain.position() {
                self.waiting[index].end = self.written[index].end;
                self.waiting[index + 1] = slot + 1..ahead.end;
                return true;
            } else if !self.may_go_on(index, chain) {
                return false;
            }
            ahead.start = slot;
            self.add_block(index, chain);
        }
    }
}
