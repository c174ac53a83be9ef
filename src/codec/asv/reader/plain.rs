//! Reads blocks a code at a time, as the format describes them (4.4, 4.5). The tests hold the reader against this.

use super::INVALID_CODE;
use crate::codec::asv::syntax::{ASV1_GROUPS, Code, Levels, Syntax, Version};
use crate::codec::types::error::{CUT_SHORT, Fault};

pub(super) struct PlainReader {
    syntax: Syntax,
    /// The packet's bits in the order in which they are read.
    bits: Vec<u32>,
    low_bit_first: bool,
    position: usize,
}

impl PlainReader {
    pub(super) fn new<V: Version>(packet: &[u8]) -> Self {
        let bits = if V::LOW_BIT_FIRST {
            packet.iter().flat_map(|&byte| (0..8).map(move |bit| u32::from(byte) >> bit & 1)).collect()
        } else {
            let words = packet.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
            words.flat_map(|word| (0..32).rev().map(move |bit| word >> bit & 1)).collect()
        };
        Self { syntax: V::syntax(), bits, low_bit_first: V::LOW_BIT_FIRST, position: 0 }
    }

    /// The next block's DC term and levels.
    pub(super) fn block(&mut self) -> Result<(u8, Levels), Fault> {
        let block = if self.syntax.end.is_some() { self.asv1_block() } else { self.asv2_block() };
        if self.position > self.bits.len() { Err(CUT_SHORT) } else { block.ok_or(INVALID_CODE) }
    }

    fn asv1_block(&mut self) -> Option<(u8, Levels)> {
        let (mut dc, mut levels) = (self.field(8), [0; _]);
        for group in 0..=ASV1_GROUPS {
            if self.take(self.syntax.end?) {
                break;
            }
            let pattern = self.one_of(&self.syntax.patterns.clone())?;
            self.levels(pattern, &mut levels[4 * group..])?;
            if group == 0 && pattern & 1 == 1 {
                dc = 0;
            }
        }
        (levels[4 * ASV1_GROUPS..] == [0; 64 - 4 * ASV1_GROUPS]).then_some((dc, levels))
    }

    fn asv2_block(&mut self) -> Option<(u8, Levels)> {
        let (later_groups, dc, mut levels) = (usize::from(self.field(4)), self.field(8), [0; _]);
        for group in 0..=later_groups {
            let patterns = if group == 0 { self.syntax.first_patterns.clone()? } else { self.syntax.patterns.clone() };
            let pattern = self.one_of(&patterns)?;
            self.levels(pattern, &mut levels[4 * group..])?;
        }
        Some((dc, levels))
    }

    /// Reads a level for each coefficient of a group that `pattern` has.
    fn levels(&mut self, pattern: u8, group: &mut [u8]) -> Option<()> {
        for coefficient in (0..4).filter(|coefficient| pattern >> coefficient & 1 == 1) {
            group[coefficient] = if self.take(self.syntax.escape) {
                self.field(8)
            } else {
                let magnitude = self.one_of(&self.syntax.magnitudes.clone())?;
                if self.field(1) == 1 { magnitude.wrapping_neg() } else { magnitude }
            };
        }
        Some(())
    }

    /// The meaning of whichever of the `codes` comes next.
    fn one_of(&mut self, codes: &[(Code, u8)]) -> Option<u8> {
        codes.iter().find(|&&(code, _)| self.take(code)).map(|&(_, meaning)| meaning)
    }

    /// Passes over `code` if that comes next.
    fn take(&mut self, code: Code) -> bool {
        let is_next = self.peek(code.length).bits == code.bits;
        self.position += if is_next { code.length as usize } else { 0 };
        is_next
    }

    /// A number of up to eight bits.
    fn field(&mut self, length: u32) -> u8 {
        let code = self.peek(length);
        self.position += length as usize;
        (if self.low_bit_first { code.reversed() } else { code }).bits as u8
    }

    /// Zeros follow the end of the packet.
    fn peek(&self, length: u32) -> Code {
        let bit = |index: u32| self.bits.get(self.position + index as usize).copied().unwrap_or(0);
        Code { bits: (0..length).fold(0, |bits, index| bits << 1 | bit(index)), length }
    }
}
