//! The variable-length codes, as a state machine that takes as much of a group as fits one look-up.
//!
//! A group is a pattern, and a level for each coefficient in it. Where the levels do not fit, the
//! next state is the rest of the pattern. Long groups thus cost a step more, but no branch.

use std::marker::PhantomData;

use super::idct::Block;
use crate::codec::toolkit::bits::{BitOrder, BitReader};

/// What a step looks at. No code is longer, once an escape is split from its byte.
const STEP_BITS: u32 = 11;

/// The coefficients of the group that are yet to be read, and [`ESCAPED`].
type State = u8;

/// The next level is a plain byte.
const ESCAPED: State = 0x10;
const STATES: usize = 32;

/// The states that expect a pattern.
const GROUP: State = 0;
const FIRST_GROUP: State = ESCAPED;

/// How far the end code and an invalid one advance, which is past the last group of ASV1.
pub(super) const ENDED: usize = 16;
pub(super) const INVALID: usize = 31;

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

/// The next state, how many groups are done, and the length. Each look-up waits for the one
/// before it, so this is kept small enough to stay in the fastest cache.
#[derive(Clone, Copy)]
struct Step(u16);

impl Step {
    fn new(next: State, advance: usize, length: u32) -> Self {
        Self(u16::from(next) << STEP_BITS | (advance as u16) << 6 | length as u16)
    }

    /// Where the next state's entries start.
    #[inline(always)]
    fn next_entries(self) -> usize {
        usize::from(self.0) >> STEP_BITS << STEP_BITS
    }

    #[inline(always)]
    fn advance(self) -> usize {
        usize::from(self.0) >> 6 & 31
    }

    #[inline(always)]
    fn length(self) -> u32 {
        u32::from(self.0) & 63
    }
}

/// By state, and then by the next bits.
type Table<T> = Box<[T; STATES << STEP_BITS]>;

/// It is too large to be built on the stack.
fn table_of<T: Clone>(value: T) -> Table<T> {
    vec![value; STATES << STEP_BITS].try_into().ok().expect("the lengths are equal")
}

pub(in crate::codec) struct Machine<Order> {
    steps: Table<Step>,
    levels: Table<u32>,
    order: PhantomData<Order>,
}

impl<Order: BitOrder> Machine<Order> {
    pub(super) fn new(syntax: &Syntax) -> Self {
        let steps = table_of(Step::new(GROUP, INVALID, 0));
        let mut machine = Self { steps, levels: table_of(0), order: PhantomData };
        for (state, patterns) in [(FIRST_GROUP, &syntax.first_patterns), (GROUP, &syntax.patterns)] {
            patterns.iter().for_each(|&(code, pattern)| machine.insert(syntax, state, code, pattern, 0));
            if let Some(end) = syntax.end {
                machine.fill(state, end, (GROUP, ENDED), 0);
            }
        }
        for state in (0..STATES as State).filter(|state| state & !ESCAPED != 0) {
            machine.insert_levels(syntax, state, Code(0, 0), state, 0);
        }
        machine
    }

    /// Enters a step from `state` that leaves `unread`, and then each longer one over it.
    fn insert(&mut self, syntax: &Syntax, state: State, code: Code, unread: State, levels: u32) {
        if !self.fill(state, code, (unread, (unread == GROUP).into()), levels) {
            return;
        }
        if unread != GROUP {
            return self.insert_levels(syntax, state, code, unread, levels);
        }
        // An empty group may be the last that there is room for, and no end code follows that.
        if let Some(end) = syntax.end.filter(|_| levels != 0) {
            self.fill(state, code.then(end), (GROUP, 1 + ENDED), levels);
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
    fn fill(&mut self, state: State, code: Code, (next, advance): (State, usize), levels: u32) -> bool {
        let Some(spare) = STEP_BITS.checked_sub(code.1) else { return false };
        let (first, pitch) = if Order::LOW_FIRST { (code.reversed().0, 1 << code.1) } else { (code.0 << spare, 1) };
        for bits in (0..1 << spare).map(|index| first + index * pitch) {
            let entry = usize::from(state) << STEP_BITS | bits as usize;
            (self.steps[entry], self.levels[entry]) = (Step::new(next, advance, code.1), levels);
        }
        true
    }

    /// Reads `count` groups into a block that is zero, and gives how far that has advanced.
    ///
    /// It takes at most two steps' bits after a refill. That leaves at hand what starts a block,
    /// and in the window what the look-up after that needs.
    #[inline(always)]
    pub(super) fn read(&self, bits: &mut BitReader<Order>, count: usize, block: &mut Block) -> usize {
        let (mut step, mut group) = (Step::new(FIRST_GROUP, 0, 0), 0);
        loop {
            for refills in [true, false] {
                if group >= count.min(block.groups.len()) {
                    return group;
                }
                let entry = step.next_entries() | bits.peek(STEP_BITS) as usize;
                step = self.steps[entry];
                // After the look-up, so that it does not wait for this.
                if refills {
                    bits.refill();
                }
                bits.consume(step.length());
                block.groups[group] |= self.levels[entry];
                group += step.advance();
            }
        }
    }
}
