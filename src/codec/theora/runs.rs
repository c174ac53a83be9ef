//! Run-length coded bit strings (section 7.2).

use super::batch::grow;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::types::error::Fault;

const LONGEST_RUN: usize = 4129;

#[derive(Clone, Copy)]
struct Code {
    /// How many bits it takes, with its extra bits.
    length: u8,
    shortest_run: u8,
    extra_mask: u16,
}

/// The codes by their first six bits. `classes` has the shortest run and the number of extra bits
/// for each count of leading ones.
const fn codes(classes: &[(u8, u8)]) -> [Code; 64] {
    let mut codes = [Code { length: 0, shortest_run: 0, extra_mask: 0 }; 64];
    let (mut start, last) = (0, classes.len() as u8 - 1);
    while start < 64u8 {
        let ones = (start << 2).leading_ones() as u8;
        let (class, prefix) = if ones < last { (ones, ones + 1) } else { (last, last) };
        let (shortest_run, extra_bits) = classes[class as usize];
        codes[start as usize] = Code { length: prefix + extra_bits, shortest_run, extra_mask: (1 << extra_bits) - 1 };
        start += 1;
    }
    codes
}

/// The codes of long and of short runs (tables 7.7 and 7.11).
static LONG_CODES: [Code; 64] = codes(&[(1, 0), (2, 1), (4, 1), (6, 2), (10, 3), (18, 4), (34, 12)]);
static SHORT_CODES: [Code; 64] = codes(&[(1, 1), (3, 1), (5, 1), (7, 2), (11, 2), (15, 4)]);

/// How a string is coded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Runs {
    Short,
    /// A new bit is read after the longest run.
    Long,
    /// The bit toggles after the longest run, as after any other.
    LongAsInVp3,
}

impl Runs {
    /// Starts `flags` with `count` zeros and ones, and gives those.
    #[inline(always)]
    pub(super) fn read<'a>(
        self,
        reader: &mut BitReader,
        count: usize,
        flags: &'a mut Vec<u8>,
        fault: &mut Option<Fault>,
    ) -> &'a [u8] {
        /// Most runs are short, and a fill of fixed length is one store.
        const USUAL_RUN: usize = 32;
        // No frame has more blocks, and the compiler then knows that no index overflows.
        let count = count as u32 as usize;
        grow(flags, count);
        let (flags, mut bits) = (&mut flags[..count + USUAL_RUN], *reader);
        let codes = if self == Self::Short { &SHORT_CODES } else { &LONG_CODES };
        let (mut filled, mut flag) = (0, bits.read((count > 0).into()) as u8);
        'string: loop {
            bits.refill();
            for _ in 0..3 {
                if filled >= count {
                    break 'string;
                }
                let code = codes[bits.peek(6) as usize];
                let extra = bits.window().rotate_left(code.length.into()) as u16 & code.extra_mask;
                let run = usize::from(code.shortest_run) + usize::from(extra);
                bits.consume(code.length.into());
                flags[filled..filled + USUAL_RUN].fill(flag);
                if self != Self::Short && run > USUAL_RUN {
                    flags[filled..count.min(filled + run)].fill(flag);
                    if run == LONGEST_RUN && self == Self::Long && filled + run < count {
                        flag = bits.read(1) as u8 ^ 1;
                    }
                }
                (filled, flag) = (filled + run, flag ^ 1);
            }
        }
        if filled > count {
            fault.get_or_insert("a run of flags goes past the last block");
        }
        *reader = bits;
        &flags[..count]
    }
}
