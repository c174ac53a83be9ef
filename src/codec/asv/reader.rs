//! Reads a packet a stretch at a time, at three places at once.
//!
//! Each look-up waits for the one before it, so one chain of them leaves the processor mostly idle.
//! Further chains start later in the stretch, as if a block did. They read nonsense at first, but
//! soon end a block where a true one ends, and are right from there on. A chain that is known to be
//! right goes on until it meets such an end of the next, which then takes over. If they never meet,
//! the rest is dropped and read again: only time is lost.

use std::marker::PhantomData;
use std::ops::Range;

use super::blocks::Version;
use super::chain::{self, Chain, SLOT, SLOTS, STRETCH, Slots, Stretch, Window};
use super::queue::Queue;
use crate::codec::types::error::{CUT_SHORT, Fault};

/// The bytes of a stretch in which blocks may start. The longest blocks fit in the rest.
const OPEN_BYTES: usize = STRETCH - 512;

const CHAINS: usize = 3;

/// In hundredths of a stretch, how far apart the chains start, and how far any may get ahead.
const SPACING: usize = 32;
const REACH: usize = 35;

/// Each chain has its own slots. The first is not used.
const SLOTS_PER_CHAIN: usize = SLOTS / CHAINS;

// No block is shorter than a byte, not even one with an invalid code.
const _: () = assert!(OPEN_BYTES * REACH / 100 + 8 < SLOTS_PER_CHAIN);

/// Some slots of each chain.
type Runs = [Range<usize>; CHAINS];

/// What the reader keeps from one packet to the next. Of the slots, only those in use are ever touched.
#[derive(Default)]
pub(super) struct Workspace {
    slots: Vec<u8>,
    /// The slots that have been written.
    used: Runs,
}

pub(super) struct Reader<'a, V> {
    /// From the start of the stretch on.
    packet: &'a [u8],
    stretch: Stretch,
    /// How many bits of the stretch come from the packet.
    length: usize,
    slots: &'a mut Slots,
    used: &'a mut Runs,
    /// The slots of the true blocks that have not been queued.
    waiting: Runs,
    /// Where the first of them starts in the stretch.
    position: usize,
    version: PhantomData<V>,
}

impl<'a, V: Version> Reader<'a, V> {
    pub(super) fn new(packet: &'a [u8], Workspace { slots, used }: &'a mut Workspace) -> Self {
        if slots.is_empty() {
            *slots = vec![0; size_of::<Slots>() + SLOT];
        }
        // Most blocks then lie within one cache line.
        let start = (slots.as_ptr().addr() + 16).wrapping_neg() % 64;
        let slots = slots[start..].first_chunk_mut().expect("there is room to align them");
        Self {
            packet,
            stretch: [0; _],
            length: 0,
            slots,
            used,
            waiting: Runs::default(),
            position: 0,
            version: PhantomData,
        }
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> &Slots {
        self.slots
    }

    /// Queues blocks for `places`, at least one, and takes those off the range. It stops at a fault.
    /// The blocks stay in their slots until the next call.
    #[inline(always)]
    pub(super) fn fill(&mut self, places: &mut Range<usize>, queue: &mut Queue) -> Result<(), Fault> {
        if self.waiting.iter().all(Range::is_empty) {
            self.read_stretch();
        }
        let run = self.waiting.iter_mut().find(|run| !Range::is_empty(run)).expect("a stretch gives a block");
        let (first, count) = (run.start, run.len().min(places.len()));
        run.start += count;
        let (mut position, mut place, mut offset, length) = (self.position, places.start, first * SLOT, self.length);
        for slot in &mut self.slots.as_chunks_mut().0[first..][..count] {
            let header = Window::<V>::at(&self.stretch, position).peek(32);
            position = chain::take_end(slot);
            if position > length || chain::is_overfull::<V>(slot) {
                places.start = place;
                return Err(if position > length { CUT_SHORT } else { "a block has an invalid code" });
            }
            let start = chain::start(V::count(header));
            let levels = slot[start..].first_chunk().expect("the levels are in the slot");
            queue.add(place, offset + start, V::dc(header), V::groups_in_use(header, levels));
            (place, offset) = (place + 1, offset + SLOT);
        }
        (self.position, places.start) = (position, place);
        Ok(())
    }

    /// Fills the slots, and notes which of them have true blocks. The first chain gives at least one.
    #[inline(always)]
    fn read_stretch(&mut self) {
        self.load_stretch();
        let end = self.length.min(8 * OPEN_BYTES);
        let mut chains = self.run_chains(end);
        let (table, stretch, slots) = (&*V::machine().table, &self.stretch, &mut *self.slots);
        for (index, (chain, used)) in chains.iter_mut().zip(&mut *self.used).enumerate() {
            chain.complete_block(stretch, table, slots);
            *used = index * SLOTS_PER_CHAIN + 1..chain.slot() + 1;
        }
        let mut first_true = self.used[0].start;
        for (index, mut chain) in chains.into_iter().enumerate() {
            let next_true = self.used.get(index + 1).cloned().and_then(
                #[inline(always)]
                |ahead| self.meet(&mut chain, ahead, end),
            );
            self.used[index].end = chain.slot() + 1;
            self.waiting[index] = first_true..self.used[index].end;
            let Some(next_true) = next_true else { break };
            first_true = next_true;
        }
    }

    /// Runs the chains side by side, until the first is where the second started.
    #[inline(always)]
    fn run_chains(&mut self, end: usize) -> [Chain<V>; CHAINS] {
        let (table, stretch, slots) = (&*V::machine().table, &self.stretch, &mut *self.slots);
        let hundredth = end.saturating_sub(self.position) / 100;
        // Where all is flat, the chains would otherwise stay out of step.
        let spacing = hundredth * SPACING / V::FLAT_BLOCK_BITS * V::FLAT_BLOCK_BITS;
        let start = |index: usize| self.position + index * spacing;
        let limits = [start(1), start(1) + hundredth * REACH, start(2) + hundredth * REACH];
        let mut first = Chain::new(stretch, start(0), 0);
        let mut second = Chain::new(stretch, start(1), SLOTS_PER_CHAIN);
        let mut third = Chain::new(stretch, start(2), 2 * SLOTS_PER_CHAIN);
        while first.position() < limits[0] && second.position() < limits[1] && third.position() < limits[2] {
            first.refill(stretch);
            second.refill(stretch);
            third.refill(stretch);
            for _ in 0..Chain::<V>::STEPS_PER_REFILL {
                first.step(table, slots);
                second.step(table, slots);
                third.step(table, slots);
            }
        }
        [first, second, third]
    }

    /// Takes a chain that is right on to the end of one of the blocks `ahead`, and gives the slot after it.
    #[inline(always)]
    fn meet(&mut self, chain: &mut Chain<V>, mut ahead: Range<usize>, end: usize) -> Option<usize> {
        let (table, last_slot) = (&*V::machine().table, ahead.start - 1);
        loop {
            let end_of = |slot: usize| chain::end_of(&self.slots.as_chunks().0[slot]);
            ahead.start = ahead.clone().find(|&slot| end_of(slot) >= chain.position())?;
            if end_of(ahead.start) == chain.position() {
                return Some(ahead.start + 1);
            } else if chain.position() >= end || chain.slot() == last_slot {
                return None;
            }
            chain.complete_block(&self.stretch, table, self.slots);
        }
    }

    /// Moves the stretch on to the next block, and clears the slots.
    #[inline(always)]
    fn load_stretch(&mut self) {
        // ASV1 comes in words.
        self.packet = &self.packet[self.position / 32 * 4..];
        self.position %= 32;
        let copied = V::copy_in_reading_order(self.packet, &mut self.stretch[..STRETCH]);
        self.stretch[copied..].fill(0);
        self.length = 8 * copied;
        for used in self.used.clone() {
            self.slots.as_chunks_mut().0[used].iter_mut().for_each(chain::clear::<V>);
        }
    }
}
