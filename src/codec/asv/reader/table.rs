//! The codes (5), as a state machine whose every *transition* takes as many of them as fit one look-up.
//!
//! Where the levels of a group do not all fit, the next state is what is left of its pattern. Long groups thus cost a
//! transition more, but no branch. Each transition writes its levels, and zeros after them, at a cursor in the block's
//! slot, and moves that cursor on.

use std::sync::OnceLock;

use super::slots::{END_CODE_ADVANCE, header_advance};
use crate::codec::asv::syntax::{Code, Syntax, Version};
use crate::codec::toolkit::prefetch;

/// How many bits a transition looks at. No code is longer, once an escape is split from its byte. ASV2's header has 12
/// bits, but its transition needs only the count in the first four: the DC term is read when the block is taken from
/// its slot.
pub(super) const TRANSITION_BITS: u32 = 10;

/// A mask of the coefficients of the group whose levels are yet to be read, and perhaps [`ESCAPED`].
type State = u8;

/// An escape has been read, so the next level is a plain byte.
const ESCAPED: State = 0x10;
const STATES: State = 32;

/// The state between two blocks. No transition leads to it: the chain sees from its cursor that a block is complete.
const HEADER: State = STATES;

/// The states that expect a pattern. [`ESCAPED`] with an empty mask cannot occur, so that value is free to stand for
/// the first group of a block.
const GROUP: State = 0;
const FIRST_GROUP: State = ESCAPED;

/// The fields of a [`Transition`], as the bytes of a little-endian number.
#[derive(Clone, Copy)]
#[repr(align(8))]
pub(super) struct Entry([u8; 8]);

impl Entry {
    fn new(length: u8, next_state: State, advance: u8, levels: u32) -> Self {
        let ([low, high], [a, b, c, d]) = ((entries_of(next_state) as u16).to_le_bytes(), levels.to_le_bytes());
        Self([length, low, high, advance, a, b, c, d])
    }
}

/// The entries by state, and within that by the next bits. The table has one for any 16-bit index, so that no look-up
/// needs a bounds check.
pub(super) type Table = [Entry; 1 << u16::BITS];

/// Where a state's entries start.
#[inline(always)]
fn entries_of(state: State) -> usize {
    usize::from(state) << TRANSITION_BITS
}

/// The entry for a header that starts with these `next_bits`.
#[inline(always)]
pub(super) fn header_entry<V: Version>(next_bits: usize) -> usize {
    // All of ASV1's headers are the same transition, and keeping to one entry spares the cache.
    entries_of(HEADER) | if V::HAS_END_CODE { 0 } else { next_bits }
}

/// AArch64 is quickest with all of a transition's fields in one register, since it can shift most operands for free.
/// x86 is quickest if it loads each field from the table.
const IS_IN_REGISTER: bool = cfg!(target_arch = "aarch64");

/// What one look-up gives. The compiler drops either its `fields` or its place in the `table`.
#[derive(Clone, Copy)]
pub(super) struct Transition {
    table: &'static Table,
    index: usize,
    fields: u64,
}

impl Transition {
    #[inline(always)]
    pub(super) fn at(table: &'static Table, index: usize) -> Self {
        Self { table, index, fields: if IS_IN_REGISTER { u64::from_le_bytes(table[index].0) } else { 0 } }
    }

    /// How many bits it takes.
    #[inline(always)]
    pub(super) fn length(self) -> u8 {
        u8::from_le_bytes(self.field(0))
    }

    /// Where the next state's entries start.
    #[inline(always)]
    pub(super) fn next_entries(self) -> usize {
        u16::from_le_bytes(self.field(1)).into()
    }

    /// How far the cursor moves.
    #[inline(always)]
    pub(super) fn advance(self) -> u8 {
        u8::from_le_bytes(self.field(3))
    }

    /// The four bytes that it writes, from the lowest.
    #[inline(always)]
    pub(super) fn levels(self) -> u32 {
        u32::from_le_bytes(self.field(4))
    }

    #[inline(always)]
    fn field<const BYTES: usize>(self, start: usize) -> [u8; BYTES] {
        let shifted = (self.fields >> (8 * start)).to_le_bytes();
        let bytes = if IS_IN_REGISTER { &shifted } else { &self.table[self.index].0[start..] };
        *bytes.first_chunk().expect("the field is in the entry")
    }
}

/// The table of a version, which is built on first use.
pub(super) fn of_version<V: Version>() -> &'static Table {
    static TABLES: [OnceLock<Box<Table>>; 2] = [const { OnceLock::new() }; 2];
    TABLES[usize::from(V::HAS_END_CODE)].get_or_init(Builder::build::<V>)
}

/// Brings the entries of the common states into the cache.
pub(in crate::codec::asv) fn warm_up<V: Version>() {
    let table = of_version::<V>();
    for entries in [&table[..entries_of(FIRST_GROUP + 1)], &table[entries_of(HEADER)..entries_of(HEADER + 1)]] {
        prefetch::warm_up(entries, |entry| entry.0[0]);
    }
}

/// A transition that is being put together.
#[derive(Clone, Copy)]
struct Draft {
    from: State,
    to: State,
    /// The bits that it has taken so far.
    code: Code,
    /// Where the group in hand starts, counted from the one that the transition starts in.
    group_start: u32,
    levels: u32,
    /// Whether the last thing that it took was a level other than zero.
    after_level: bool,
}

impl Draft {
    fn new(state: State) -> Self {
        Self { from: state, to: state, code: Code::new(0, 0), group_start: 0, levels: 0, after_level: false }
    }

    /// How far the next coefficient to be read, or else the next group, is from the cursor.
    fn advance(self) -> u32 {
        // An empty mask gives 0, the start of the next group.
        let first_unread = |state: State| state.trailing_zeros() % 4;
        self.group_start + first_unread(self.to) - first_unread(self.from)
    }

    /// This transition with one more `code`, after which the coefficients in `unread` are left.
    fn leaving(self, code: Code, unread: State) -> Self {
        let group_start = self.group_start + if unread == GROUP { 4 } else { 0 };
        Self { to: unread, code: self.code.then(code), group_start, after_level: false, ..self }
    }

    /// This transition with one more `code`, which gives the next coefficient its `level`.
    fn with_level(self, code: Code, level: u8) -> Self {
        let levels = self.levels | u32::from(level) << (8 * self.advance());
        Self { levels, after_level: level != 0, ..self.leaving(code, self.to & (self.to - 1) & !ESCAPED) }
    }
}

struct Builder {
    table: Box<Table>,
    low_bit_first: bool,
}

impl Builder {
    fn build<V: Version>() -> Box<Table> {
        let syntax = &V::syntax();
        // Only ASV1 has invalid codes. Their transition takes no bits, so it repeats until it has put a level in the
        // eleventh group, which must be empty. `slots::is_overfull` detects that.
        let invalid = Entry::new(0, GROUP, 4, 1);
        // It is too large to be built on the stack.
        let table = vec![invalid; 1 << u16::BITS].try_into().ok().expect("the lengths are equal");
        let mut builder = Self { table, low_bit_first: V::LOW_BIT_FIRST };
        let first_state = if syntax.first_patterns.is_some() { FIRST_GROUP } else { GROUP };
        for (header, entry) in (0..1 << TRANSITION_BITS).zip(&mut builder.table[entries_of(HEADER)..]) {
            let advance = header_advance(V::count(header));
            *entry = Entry::new(syntax.header_length, first_state, advance, 0);
        }
        (0..STATES).for_each(|state| builder.extend(syntax, Draft::new(state)));
        builder.table
    }

    /// Enters a transition if it fits, and then each longer one over it.
    fn insert(&mut self, syntax: &Syntax, draft: Draft) {
        // A transition ends with its group, since a header may come next, and a transition does not know how many
        // groups there have been. But in ASV1 a group with levels is never the last thing in a valid block, so there it
        // goes on.
        let may_go_on = draft.to != GROUP || syntax.end.is_some() && draft.after_level;
        if self.fill(draft, 0) && may_go_on && draft.code.length < TRANSITION_BITS {
            self.extend(syntax, draft);
        }
    }

    /// Enters the transitions that take one code more.
    fn extend(&mut self, syntax: &Syntax, draft: Draft) {
        let fits = |length| draft.code.length + length <= TRANSITION_BITS;
        if draft.to == GROUP {
            for &(code, pattern) in syntax.patterns.iter().filter(|(code, _)| fits(code.length)) {
                self.insert(syntax, draft.leaving(code, pattern));
            }
            if let Some(end) = syntax.end {
                self.fill(Draft { code: draft.code.then(end), ..draft }, END_CODE_ADVANCE);
            }
        } else if draft.to == FIRST_GROUP {
            for &(code, pattern) in syntax.first_patterns.iter().flatten() {
                self.insert(syntax, draft.leaving(code, pattern));
            }
        } else if draft.advance() >= 4 {
            // There is no room for another level.
        } else if draft.to & ESCAPED == 0 {
            for &(code, size) in syntax.magnitudes.iter().take_while(|(code, _)| fits(code.length + 1)) {
                self.insert(syntax, draft.with_level(code.then(Code::new(0, 1)), size));
                self.insert(syntax, draft.with_level(code.then(Code::new(1, 1)), size.wrapping_neg()));
            }
            self.insert(syntax, draft.leaving(syntax.escape, draft.to | ESCAPED));
        } else if fits(8) {
            for level in 0..=255 {
                let byte = Code::new(level.into(), 8);
                self.insert(syntax, draft.with_level(if self.low_bit_first { byte.reversed() } else { byte }, level));
            }
        }
    }

    /// Writes the entries that start with the draft's code, and gives whether that fits.
    fn fill(&mut self, draft: Draft, extra_advance: u8) -> bool {
        let Draft { from, to, code, levels, .. } = draft;
        let Some(spare) = TRANSITION_BITS.checked_sub(code.length) else { return false };
        let advance = draft.advance() as u8 + extra_advance;
        let entry = Entry::new(code.length as u8, to, advance, levels);
        let (first, pitch) =
            if self.low_bit_first { (code.reversed().bits, 1 << code.length) } else { (code.bits << spare, 1) };
        let entries = &mut self.table[entries_of(from) + first as usize..];
        (0..1 << spare).for_each(|index| entries[index * pitch] = entry);
        true
    }
}
