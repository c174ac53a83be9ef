//! The variable-length codes, as a state machine that takes as much as fits one look-up.
//!
//! A group is a pattern, and a level for each coefficient in it. Where the levels do not fit, the
//! next state is the rest of the pattern. Long groups thus cost a step more, but no branch. Each
//! step writes its levels, and zeros after them, at a cursor in the block, and moves that on.

use std::marker::PhantomData;

use super::blocks::Version;
use super::chain::{ENDED, advance_after_header};

/// What a step looks at. No code is longer, once an escape is split from its byte.
pub(super) const STEP_BITS: u32 = 10;

/// The coefficients of the group that are yet to be read, and [`ESCAPED`].
type State = u8;

/// The next level is a plain byte.
const ESCAPED: State = 0x10;
const STATES: State = 32;

/// The states that expect a pattern.
const GROUP: State = 0;
const FIRST_GROUP: State = ESCAPED;

/// A code as it is read, first bit highest, and its length.
#[derive(Clone, Copy)]
pub(super) struct Code(pub(super) u32, pub(super) u32);

impl Code {
    /// From its digits as the format's description prints them.
    pub(super) fn parse(digits: &str) -> Self {
        digits.bytes().fold(Self(0, 0), |code, digit| code.then(Self((digit - b'0').into(), 1)))
    }

    pub(super) fn then(self, next: Self) -> Self {
        Self(self.0 << next.1 | next.0, self.1 + next.1)
    }

    pub(super) fn reversed(self) -> Self {
        Self(self.0.reverse_bits().unbounded_shr(32 - self.1), self.1)
    }
}

/// The codes of one version.
pub(super) struct Syntax {
    pub(super) header_length: u8,
    /// With the mask of the coefficients that each one codes.
    pub(super) patterns: Vec<(Code, u8)>,
    /// If the first group has codes of its own.
    pub(super) first_patterns: Option<Vec<(Code, u8)>>,
    /// In place of a pattern.
    pub(super) end: Option<Code>,
    /// Shortest first. A sign follows each.
    pub(super) magnitudes: Vec<(Code, u8)>,
    pub(super) escape: Code,
}

/// What one look-up gives.
#[derive(Clone, Copy)]
#[repr(align(8))]
pub(super) struct Step {
    /// In bits.
    pub(super) length: u8,
    /// How far the cursor moves.
    pub(super) advance: u8,
    /// Where the next state's entries start.
    pub(super) next_entries: u16,
    /// A byte each, from the lowest.
    pub(super) levels: u32,
}

/// First the steps that pass over a header, by its count of groups. Then by state and the next bits.
/// It is so long that no look-up needs a bounds check.
pub(super) type Table = [Step; 1 << u16::BITS];

fn entries_of(state: State) -> u16 {
    (u16::from(state) + 1) << STEP_BITS
}

pub(in crate::codec) struct Machine<V> {
    pub(super) table: Box<Table>,
    version: PhantomData<fn() -> V>,
}

/// A step that is being put together.
#[derive(Clone, Copy)]
struct Draft {
    from: State,
    to: State,
    /// What it has taken so far.
    code: Code,
    /// Where the group in hand starts, counted from the one that the step starts in.
    group_start: u32,
    levels: u32,
    /// Whether the last thing that it took was a level other than zero.
    after_level: bool,
}

impl Draft {
    fn new(state: State) -> Self {
        Self { from: state, to: state, code: Code(0, 0), group_start: 0, levels: 0, after_level: false }
    }

    /// How far the next coefficient to be read, or else the next group, is from the cursor.
    fn advance(self) -> u32 {
        let first_unread = |state: State| state.trailing_zeros() % 4;
        self.group_start + first_unread(self.to) - first_unread(self.from)
    }

    fn leaving(self, code: Code, unread: State) -> Self {
        let group_start = self.group_start + if unread == GROUP { 4 } else { 0 };
        Self { to: unread, code: self.code.then(code), group_start, after_level: false, ..self }
    }

    fn with_level(self, code: Code, level: u8) -> Self {
        let levels = self.levels | u32::from(level) << (8 * self.advance());
        Self { levels, after_level: level != 0, ..self.leaving(code, self.to & (self.to - 1) & !ESCAPED) }
    }
}

impl<V: Version> Machine<V> {
    pub(super) fn new(syntax: &Syntax) -> Self {
        // An invalid code is never passed. It fills the rest of the block with levels, the group
        // that must be empty included.
        let invalid = Step { length: 0, advance: 4, next_entries: entries_of(GROUP), levels: 1 };
        // It is too large to be built on the stack.
        let table = vec![invalid; 1 << u16::BITS].try_into().ok().expect("the lengths are equal");
        let mut machine = Self { table, version: PhantomData };
        let next_entries = entries_of(if syntax.first_patterns.is_some() { FIRST_GROUP } else { GROUP });
        for (header, step) in (0..).zip(&mut machine.table[..1 << V::COUNT_BITS]) {
            let advance = advance_after_header(V::count(header));
            *step = Step { length: syntax.header_length, advance, next_entries, levels: 0 };
        }
        (0..STATES).for_each(|state| machine.extend(syntax, Draft::new(state)));
        machine
    }

    /// Enters a step if it fits, and then each longer one over it.
    fn insert(&mut self, syntax: &Syntax, draft: Draft) {
        // What follows a group depends on how many there have been, which a step does not know.
        // But where there is an end code, a block's last group is empty or is followed by that.
        let may_go_on = draft.to != GROUP || syntax.end.is_some() && draft.after_level;
        if self.fill(draft, 0) && may_go_on && draft.code.1 < STEP_BITS {
            self.extend(syntax, draft);
        }
    }

    /// Enters the steps that take one code more.
    fn extend(&mut self, syntax: &Syntax, draft: Draft) {
        let fits = |length| draft.code.1 + length <= STEP_BITS;
        if draft.to == GROUP {
            for &(code, pattern) in syntax.patterns.iter().filter(|(code, _)| fits(code.1)) {
                self.insert(syntax, draft.leaving(code, pattern));
            }
            if let Some(end) = syntax.end {
                self.fill(Draft { code: draft.code.then(end), ..draft }, ENDED);
            }
        } else if draft.to == FIRST_GROUP {
            for &(code, pattern) in syntax.first_patterns.iter().flatten() {
                self.insert(syntax, draft.leaving(code, pattern));
            }
        } else if draft.advance() >= 4 {
            // There is no room for another level.
        } else if draft.to & ESCAPED == 0 {
            for &(code, size) in syntax.magnitudes.iter().take_while(|(code, _)| fits(code.1 + 1)) {
                self.insert(syntax, draft.with_level(code.then(Code(0, 1)), size));
                self.insert(syntax, draft.with_level(code.then(Code(1, 1)), size.wrapping_neg()));
            }
            self.insert(syntax, draft.leaving(syntax.escape, draft.to | ESCAPED));
        } else if fits(8) {
            for level in 0..=255 {
                let byte = Code(level.into(), 8);
                self.insert(syntax, draft.with_level(if V::LOW_BIT_FIRST { byte.reversed() } else { byte }, level));
            }
        }
    }

    /// Writes the entries that start with the draft's code, and gives whether that fits.
    fn fill(&mut self, draft: Draft, extra_advance: u8) -> bool {
        let Draft { from, to, code, levels, .. } = draft;
        let Some(spare) = STEP_BITS.checked_sub(code.1) else { return false };
        let advance = draft.advance() as u8 + extra_advance;
        let step = Step { length: code.1 as u8, advance, next_entries: entries_of(to), levels };
        let (first, pitch) = if V::LOW_BIT_FIRST { (code.reversed().0, 1 << code.1) } else { (code.0 << spare, 1) };
        let entries = &mut self.table[usize::from(entries_of(from)) + first as usize..];
        (0..1 << spare).for_each(|index| entries[index * pitch] = step);
        true
    }
}
