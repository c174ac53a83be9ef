//! The variable-length codes, as a state machine that takes as much of a group as fits one look-up.
//!
//! A group is a pattern, and a level for each coefficient in it. Where the levels do not fit, the
//! next state is the rest of the pattern. Long groups thus cost a step more, but no branch.

use std::marker::PhantomData;

use super::idct::Block;
use crate::codec::bits::{BitOrder, BitReader};

/// What a step looks at. No code is longer, once an escape is split from its byte.
const STEP_BITS: u32 = 12;

/// The coefficients of the group that are yet to be read, and [`ESCAPED`].
type State = u8;

/// The next level is a plain byte.
const ESCAPED: State = 0x10;
const STATES: usize = 32;

/// The states that expect a pattern.
const GROUP: State = 0;
const FIRST_GROUP: State = ESCAPED;

/// How far the end code and an invalid one advance, which is past any group.
pub(super) const ENDED: usize = 32;
pub(super) const INVALID: usize = 64;

/// Where the level of coefficient 0 to 3 goes in a group's word. The coefficients run down and
/// then across, and the bytes across and then down.
const SHIFTS: [u32; 4] = [0, 16, 8, 24];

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
    /// With the mask of the coefficients that each one codes.
    pub(super) first_patterns: Vec<(Code, u8)>,
    pub(super) patterns: Vec<(Code, u8)>,
    /// In place of a pattern.
    pub(super) end: Option<Code>,
    /// Shortest first. A sign follows each.
    pub(super) magnitudes: Vec<(Code, u8)>,
    pub(super) escape: Code,
}

#[derive(Clone, Copy, Default)]
#[repr(align(8))]
struct Step {
    levels: u32,
    length: u8,
    /// By how many groups.
    advance: u8,
    next_table: u16,
}

/// A table's place is kept in 16 bits, in units of this many steps.
const TABLE_UNIT: usize = (STATES << STEP_BITS) >> 16;

fn table_of(state: State) -> u16 {
    ((usize::from(state) << STEP_BITS) / TABLE_UNIT) as u16
}

pub(in crate::codec) struct Machine<Order> {
    /// A table for each state. With one to spare, no 16-bit place needs a bounds check.
    steps: Box<[Step; (STATES + 1) << STEP_BITS]>,
    order: PhantomData<Order>,
}

impl<Order: BitOrder> Machine<Order> {
    pub(super) fn new(syntax: &Syntax) -> Self {
        let invalid = Step { advance: INVALID as u8, ..Step::default() };
        let steps = vec![invalid; (STATES + 1) << STEP_BITS].try_into().ok().expect("the lengths are equal");
        let mut machine = Self { steps, order: PhantomData };
        for (state, patterns) in [(FIRST_GROUP, &syntax.first_patterns), (GROUP, &syntax.patterns)] {
            patterns.iter().for_each(|&(code, pattern)| machine.insert(syntax, state, code, pattern, 0));
            machine.insert_end(syntax, state, Code(0, 0), Step::default());
        }
        for state in (0..STATES as State).filter(|state| state & !ESCAPED != 0) {
            machine.insert_levels(syntax, state, Code(0, 0), state, 0);
        }
        machine
    }

    /// Enters a step from `state` that leaves `unread`, and then each longer one over it.
    fn insert(&mut self, syntax: &Syntax, state: State, code: Code, unread: State, levels: u32) {
        let step = Step { levels, length: 0, advance: (unread == GROUP).into(), next_table: table_of(unread) };
        if self.fill(state, code, step) {
            match unread {
                // The last group that there is room for needs no end code, and it is empty.
                GROUP if levels == 0 => {}
                GROUP => self.insert_end(syntax, state, code, step),
                _ => self.insert_levels(syntax, state, code, unread, levels),
            }
        }
    }

    fn insert_end(&mut self, syntax: &Syntax, state: State, code: Code, step: Step) {
        if let Some(end) = syntax.end {
            self.fill(state, code.then(end), Step { advance: step.advance + ENDED as u8, ..step });
        }
    }

    fn insert_levels(&mut self, syntax: &Syntax, state: State, code: Code, unread: State, levels: u32) {
        let (shift, rest) = (SHIFTS[unread.trailing_zeros() as usize], unread & (unread - 1) & !ESCAPED);
        let mut insert =
            |next, level: u8| self.insert(syntax, state, code.then(next), rest, levels | u32::from(level) << shift);
        let fits = |length| code.1 + length <= STEP_BITS;
        if unread & ESCAPED == 0 {
            for &(next, size) in syntax.magnitudes.iter().take_while(|(next, _)| fits(next.1 + 1)) {
                insert(next.then(Code(0, 1)), size);
                insert(next.then(Code(1, 1)), size.wrapping_neg());
            }
            self.insert(syntax, state, code.then(syntax.escape), unread | ESCAPED, levels);
        } else if fits(8) {
            for level in 0..=255 {
                let byte = Code(level.into(), 8);
                insert(if Order::LOW_FIRST { byte.reversed() } else { byte }, level);
            }
        }
    }

    /// Writes the entries that start with `code`, and gives whether it fits.
    fn fill(&mut self, state: State, code: Code, step: Step) -> bool {
        let Some(spare) = STEP_BITS.checked_sub(code.1) else { return false };
        let (first, pitch) = if Order::LOW_FIRST { (code.reversed().0, 1 << code.1) } else { (code.0 << spare, 1) };
        let entries = self.steps[(usize::from(state) << STEP_BITS) + first as usize..].iter_mut().step_by(pitch).take(1 << spare);
        entries.for_each(|entry| *entry = Step { length: code.1 as u8, ..step });
        true
    }

    /// Reads `count` groups into a block that is zero, and gives how far that has advanced.
    ///
    /// It takes at most two steps' bits after a refill. That leaves at hand what starts a block,
    /// and in the window what the look-up after that needs.
    #[inline(always)]
    pub(super) fn read(&self, bits: &mut BitReader<Order>, count: usize, block: &mut Block) -> usize {
        let (mut table, mut group) = (table_of(FIRST_GROUP), 0);
        loop {
            for refills in [true, false] {
                if group >= count.min(block.groups.len()) {
                    return group;
                }
                let step = &self.steps[TABLE_UNIT * usize::from(table) + bits.peek(STEP_BITS) as usize];
                // After the look-up, so that it does not wait for this.
                if refills {
                    bits.refill();
                }
                bits.consume(step.length.into());
                block.groups[group] |= step.levels;
                group += usize::from(step.advance);
                table = step.next_table;
            }
        }
    }
}
