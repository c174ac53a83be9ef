//! A *chain* of look-ups that unpacks blocks into slots, with no branch that depends on the data.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::slots::{MIDDLE, SLOT, SLOTS, Slots};
use super::table::{TRANSITION_BITS, Table, Transition, header_entry};
use crate::codec::asv::syntax::Version;

/// The bytes of a stretch. It is a power of two, so that a mask can take the place of a bounds check.
pub(super) const STRETCH: usize = 8192;

/// A stretch of a packet in reading order, and room for a load of eight bytes at its last byte.
pub(super) type Stretch = [u8; STRETCH + 8];

/// How many transitions may follow a refill, which gives at least 57 bits. Four transitions take at most 44, as two
/// headers of 12 and two others of 10. That leaves enough to choose the transition after them.
pub(super) const TRANSITIONS_PER_REFILL: usize = 4;

/// The bits of a stretch from some position on. A load gives at least 57.
pub(super) struct NextBits<V>(u64, PhantomData<V>);

impl<V: Version> NextBits<V> {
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

    /// Gives the first `count` of the bits, up to 32.
    #[inline(always)]
    pub(super) fn peek(&self, count: u32) -> u32 {
        (if V::LOW_BIT_FIRST { self.0 & ((1 << count) - 1) } else { self.0 >> 1 >> (63 - count) }) as u32
    }
}

pub(super) struct Chain<V> {
    /// The bit of the stretch at which its next transition starts.
    position: usize,
    bits: NextBits<V>,
    /// The byte of the slots at which it wrote last.
    cursor: u32,
    /// The transition that it takes next.
    next: Transition,
}

impl<V: Version> Chain<V> {
    /// Starts at a header. Its blocks go into the slots after `slot`.
    #[inline(always)]
    pub(super) fn new(stretch: &Stretch, table: &'static Table, position: usize, slot: usize) -> Self {
        let bits = NextBits::at(stretch, position);
        Self {
            position,
            next: Transition::at(table, header_entry::<V>(bits.peek(TRANSITION_BITS) as usize)),
            bits,
            cursor: (slot * SLOT + MIDDLE) as u32,
        }
    }

    #[inline(always)]
    pub(super) fn position(&self) -> usize {
        self.position
    }

    /// The slot that it wrote to last.
    #[inline(always)]
    pub(super) fn slot(&self) -> usize {
        self.cursor as usize / SLOT
    }

    #[inline(always)]
    pub(super) fn refill(&mut self, stretch: &Stretch) {
        self.bits = NextBits::at(stretch, self.position);
    }

    /// Takes the transition that was chosen last time, and chooses the next. It also writes that next transition's
    /// levels, or the note of the block's end if it has completed one.
    #[inline(always)]
    pub(super) fn follow(&mut self, table: &'static Table, slots: &mut Slots) {
        let transition = self.next;
        self.bits = self.bits.after(transition.length().into());
        self.position += usize::from(transition.length());
        self.cursor += u32::from(transition.advance());

        let is_complete = self.is_between_blocks();
        let next_bits = self.bits.peek(TRANSITION_BITS) as usize;
        let header = header_entry::<V>(next_bits);
        self.next =
            Transition::at(table, select_unpredictable(is_complete, header, transition.next_entries() | next_bits));
        // An end code overshoots the middle of the slot.
        let middle = self.cursor & !(MIDDLE as u32 - 1);
        self.cursor = select_unpredictable(V::HAS_END_CODE & is_complete, middle, self.cursor) % (SLOTS * SLOT) as u32;
        let written = select_unpredictable(is_complete, self.position as u32, self.next.levels());
        slots[self.cursor as usize..][..4].copy_from_slice(&written.to_le_bytes());
    }

    #[inline(always)]
    fn is_between_blocks(&self) -> bool {
        self.cursor as usize & MIDDLE != 0
    }

    /// Goes on to the end of the block in hand, or of the next if it is between two.
    #[inline(always)]
    pub(super) fn complete_block(&mut self, stretch: &Stretch, table: &'static Table, slots: &mut Slots) {
        loop {
            self.refill(stretch);
            for _ in 0..TRANSITIONS_PER_REFILL {
                self.follow(table, slots);
                if self.is_between_blocks() {
                    return;
                }
            }
        }
    }
}
