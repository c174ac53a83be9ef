//! Where the chains unpack blocks to: a *slot* of 128 bytes for each, laid out so that a chain needs no branch.
//!
//! ```text
//! 0                     start of the levels      64                          128
//! | not used            | group 0 | 1 | ... | last | end | zeros               |
//! ```
//!
//! A group is four levels of a byte each. A block's header says how many groups follow, and moves the chain's cursor
//! to where they will end at the middle of the slot. So one bit of the cursor tells that the block is complete. The
//! chain then notes there at which bit the block ends. Once that note is taken out, 64 bytes from the start of the
//! levels are the whole block, with zeros after its last group.
//!
//! ASV1 has an end code in place of a count. Its header makes room for eleven groups, and the end code jumps.

use crate::codec::asv::syntax::{ASV1_GROUPS, Levels, Version};
use crate::codec::toolkit::prefetch::LINE;
use crate::codec::toolkit::simd::load_u32;

pub(super) const SLOT: usize = 128;
pub(super) const MIDDLE: usize = SLOT / 2;

/// How many slots there are. It is a power of two, so that a mask can take the place of a bounds check.
pub(super) const SLOTS: usize = 8192;

/// How far an end code moves the cursor: all the room that the header has made, so that it lands in the second half
/// of the slot from any group. The chain then rounds it down to the middle.
pub(super) const END_CODE_ADVANCE: u8 = 4 * (ASV1_GROUPS as u8 + 1);

/// The slots, and room for a block's levels from their last byte on.
pub(in crate::codec::asv) type Slots = [u8; SLOTS * SLOT + size_of::<Levels>()];

pub(super) type Slot = [u8; SLOT];

/// Finds room for the slots in `memory`, which is empty or has held them before.
pub(super) fn placed_in(memory: &mut Vec<u8>) -> &mut Slots {
    if memory.is_empty() {
        *memory = vec![0; size_of::<Slots>() + LINE];
    }
    // A line of the cache starts 48 bytes before the middle of each slot. Blocks of up to twelve groups then lie
    // within one line, and so does the note of their end.
    let start = (memory.as_ptr().addr() + MIDDLE - 48).wrapping_neg() % LINE;
    memory[start..].first_chunk_mut().expect("there is room to align them")
}

/// Where in its slot a block of `count` groups starts.
#[inline(always)]
pub(super) fn start_of_levels(count: usize) -> usize {
    MIDDLE - 4 * count
}

/// How far a header moves the cursor: from the middle of one slot to the start of `count` groups in the next.
pub(super) fn header_advance(count: usize) -> u8 {
    (SLOT - MIDDLE + start_of_levels(count)) as u8
}

/// The levels that start at `offset`, which lies within the slots. The mask only spares a bounds check.
#[inline(always)]
pub(in crate::codec::asv) fn levels_at(slots: &Slots, offset: usize) -> &Levels {
    slots[offset % (SLOTS * SLOT)..].first_chunk().expect("the levels are in a slot")
}

/// The bit of the stretch after the block in a slot.
#[inline(always)]
pub(super) fn end_of(slots: &Slots, slot: usize) -> usize {
    load_u32(&slots[slot * SLOT + MIDDLE..]) as usize
}

/// Gives the same as [`end_of`], and leaves zeros in the place of that note.
#[inline(always)]
pub(super) fn take_end(slot: &mut Slot) -> usize {
    u32::from_le_bytes(std::mem::take(&mut slot.as_chunks_mut().0[MIDDLE / 4])) as usize
}

/// Whether an ASV1 block has levels in its eleventh group, which must be empty or be the end code. An invalid code
/// shows in the same way, since it fills the rest of its block with levels.
#[inline(always)]
pub(super) fn is_overfull<V: Version>(slot: &Slot) -> bool {
    V::HAS_END_CODE && load_u32(&slot[MIDDLE - 4..]) != 0
}

/// Readies a slot for another block. A chain writes all that it passes, so only the jump of an end code would leave
/// old levels standing.
#[inline(always)]
pub(super) fn clear<V: Version>(slot: &mut Slot) {
    if V::HAS_END_CODE {
        // Whole vectors are the fastest to clear.
        slot[MIDDLE - usize::from(END_CODE_ADVANCE).next_multiple_of(16)..MIDDLE].fill(0);
    }
}
