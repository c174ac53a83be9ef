//! A run of look-ups that unpacks blocks into slots, with no branch that depends on the data.
//!
//! A block's header moves the cursor to where its groups will end at the middle of its slot. So one
//! bit of the cursor says that the block is complete. Its end in the bits is then noted there.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::blocks::Version;
use super::codes::{STEP_BITS, Table};
use crate::codec::toolkit::simd::load_u32;

pub(super) const SLOT: usize = 128;
const MIDDLE: usize = SLOT / 2;

/// A power of two, so that a mask proves every index.
pub(super) const SLOTS: usize = 8192;

/// How far the end code advances: from any group of ASV1 into the second half of the slot.
pub(super) const ENDED: u8 = 44;

/// A power of two, likewise.
pub(super) const STRETCH: usize = 8192;

/// A stretch of a packet in reading order, and room for a load at its last byte.
pub(super) type Stretch = [u8; STRETCH + 8];

/// The slots, and room for a store at their last byte.
pub(super) type Slots = [u8; SLOTS * SLOT + 4];

/// One block. The second half is zero but for the note of its end.
pub(super) type Slot = [u8; SLOT];

/// Where in its slot a block of `count` groups starts.
#[inline(always)]
pub(super) fn start(count: usize) -> usize {
    MIDDLE - 4 * count
}

pub(super) fn advance_after_header(count: usize) -> u8 {
    (SLOT - MIDDLE + start(count)) as u8
}

/// The position after the block in a slot.
#[inline(always)]
pub(super) fn end_of(slot: &Slot) -> usize {
    load_u32(&slot[MIDDLE..]) as usize
}

/// [`end_of`], which makes way for the zeros after the block's levels.
#[inline(always)]
pub(super) fn take_end(slot: &mut Slot) -> usize {
    u32::from_le_bytes(std::mem::take(&mut slot.as_chunks_mut().0[MIDDLE / 4])) as usize
}

/// Whether there is something in the group that ASV1 allows, if it is empty, in place of an end code.
#[inline(always)]
pub(super) fn is_overfull<V: Version>(slot: &Slot) -> bool {
    V::HAS_END_CODE && load_u32(&slot[MIDDLE - 4..]) != 0
}

/// A chain writes all that it passes, so only an end code would leave old levels standing.
#[inline(always)]
pub(super) fn clear<V: Version>(slot: &mut Slot) {
    if V::HAS_END_CODE {
        slot[MIDDLE - 48..MIDDLE].fill(0);
    }
}

/// At least 57 bits of a stretch.
pub(super) struct Window<V>(u64, PhantomData<V>);

impl<V: Version> Window<V> {
    #[inline(always)]
    pub(super) fn at(stretch: &Stretch, position: usize) -> Self {
        let bytes = *stretch[position / 8 % STRETCH..].first_chunk().expect("there is room for a load");
        let bits = if V::LOW_BIT_FIRST { u64::from_le_bytes(bytes) } else { u64::from_be_bytes(bytes) };
        Self(bits, PhantomData).after(position as u32 % 8)
    }

    #[inline(always)]
    fn after(&self, count: u32) -> Self {
        Self(if V::LOW_BIT_FIRST { self.0.wrapping_shr(count) } else { self.0.wrapping_shl(count) }, PhantomData)
    }

    /// The first 0 to 32 bits.
    #[inline(always)]
    pub(super) fn peek(&self, count: u32) -> u32 {
        (if V::LOW_BIT_FIRST { self.0 & ((1 << count) - 1) } else { self.0 >> 1 >> (63 - count) }) as u32
    }
}

pub(super) struct Chain<V> {
    /// In the stretch, in bits.
    position: usize,
    window: Window<V>,
    /// In the slots, in bytes.
    cursor: usize,
    /// The next step.
    entry: usize,
}

impl<V: Version> Chain<V> {
    /// The steps that may follow a refill. They take at most 44 bits, which leaves the next look-up its own.
    pub(super) const STEPS_PER_REFILL: usize = 4;

    /// Starts at a header. Its blocks go into the slots after `slot`.
    #[inline(always)]
    pub(super) fn new(stretch: &Stretch, position: usize, slot: usize) -> Self {
        let window = Window::at(stretch, position);
        Self { position, entry: window.peek(V::COUNT_BITS) as usize, window, cursor: slot * SLOT + MIDDLE }
    }

    #[inline(always)]
    pub(super) fn position(&self) -> usize {
        self.position
    }

    /// The slot that it wrote to last.
    #[inline(always)]
    pub(super) fn slot(&self) -> usize {
        self.cursor / SLOT
    }

    #[inline(always)]
    pub(super) fn refill(&mut self, stretch: &Stretch) {
        self.window = Window::at(stretch, self.position);
    }

    #[inline(always)]
    pub(super) fn step(&mut self, table: &Table, slots: &mut Slots) {
        let step = &table[self.entry];
        self.window = self.window.after(step.length.into());
        self.position += usize::from(step.length);
        let cursor = self.cursor + usize::from(step.advance);

        let is_complete = cursor & MIDDLE != 0;
        let header = self.window.peek(V::COUNT_BITS) as usize;
        let in_block = usize::from(step.next_entries) | self.window.peek(STEP_BITS) as usize;
        self.entry = select_unpredictable(is_complete, header, in_block);
        self.cursor = select_unpredictable(V::HAS_END_CODE & is_complete, cursor & !(MIDDLE - 1), cursor);
        self.cursor %= SLOTS * SLOT;
        let word = select_unpredictable(is_complete, self.position as u32, table[self.entry].levels);
        slots[self.cursor..][..4].copy_from_slice(&word.to_le_bytes());
    }

    #[inline(always)]
    fn is_between_blocks(&self) -> bool {
        self.cursor & MIDDLE != 0
    }

    /// Goes on to the end of the block in hand, or of the next if it is between two.
    #[inline(always)]
    pub(super) fn complete_block(&mut self, stretch: &Stretch, table: &Table, slots: &mut Slots) {
        loop {
            self.refill(stretch);
            for _ in 0..Self::STEPS_PER_REFILL {
                self.step(table, slots);
                if self.is_between_blocks() {
                    return;
                }
            }
        }
    }
}
