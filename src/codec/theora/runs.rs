//! Run-length coded bit strings (section 7.2).

use crate::codec::api::error::Fault;
use crate::codec::toolkit::bits::BitReader;

const LONGEST_RUN: usize = 4129;

pub(super) const RUN_TOO_LONG: Fault = "a run of flags goes past the last block";

/// What follows the longest run that can be coded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LongRuns {
    /// A new bit is read.
    Theora,
    /// The bit toggles, as after any run.
    Vp3,
}

impl LongRuns {
    /// Replaces `flags` with `count` zeros and ones.
    #[inline(always)]
    pub(super) fn read(self, bits: &mut BitReader, count: usize, flags: &mut Vec<u8>, fault: &mut Option<Fault>) {
        const SPARE: usize = 32;
        flags.resize(count + SPARE, 0);
        let (mut filled, mut flag) = (0, None);
        while filled < count {
            let value = flag.unwrap_or_else(|| bits.read(1) as u8);
            let run = read_run(bits, &[(1, 0), (2, 1), (4, 1), (6, 2), (10, 3), (18, 4), (34, 12)]);
            // Most runs are short, and a fill of fixed length is one store.
            flags[filled..][..SPARE].fill(value);
            if run > SPARE {
                flags[filled..count.min(filled + run)].fill(value);
            }
            filled += run;
            flag = (run < LONGEST_RUN || self == Self::Vp3).then_some(value ^ 1);
        }
        if filled > count {
            fault.get_or_insert(RUN_TOO_LONG);
        }
        flags.truncate(count);
    }
}

/// A string in short runs, taken a few flags at a time.
#[derive(Default)]
pub(super) struct ShortRuns {
    /// Flags that are read but not taken, the next one lowest.
    flags: u64,
    count: u32,
    /// The flag of the next run, in every bit.
    next: Option<u64>,
}

impl ShortRuns {
    /// The next 1 to 16 flags, the first one lowest.
    #[inline(always)]
    pub(super) fn take(&mut self, bits: &mut BitReader, count: u32) -> u16 {
        let mut next = self.next.unwrap_or_else(|| u64::from(bits.read(1)).wrapping_neg());
        while self.count < count {
            let run = read_run(bits, &[(1, 1), (3, 1), (5, 1), (7, 2), (11, 2), (15, 4)]) as u32;
            self.flags |= (next & ((1 << run) - 1)) << self.count;
            self.count += run;
            next = !next;
        }
        self.next = Some(next);
        let taken = self.flags & ((1 << count) - 1);
        self.flags >>= count;
        self.count -= count;
        taken as u16
    }

    pub(super) fn has_surplus(&self) -> bool {
        self.count > 0
    }
}

/// `classes` has the first length and the number of extra bits for each count of leading ones.
#[inline(always)]
fn read_run<const CLASSES: usize>(bits: &mut BitReader, classes: &[(u8, u8); CLASSES]) -> usize {
    bits.refill();
    let last = CLASSES as u32 - 1;
    let ones = bits.window().leading_ones().min(last);
    bits.consume((ones + 1).min(last));
    let (first, extra_bits) = classes[ones as usize];
    usize::from(first) + bits.take(extra_bits.into()) as usize
}
