//! Reads macroblock modes and motion vectors (sections 7.4 and 7.5).

use super::batch::grow;
use super::coding::MotionVector;
use crate::codec::toolkit::bits::BitReader;

/// How a macroblock is predicted (table 7.18).
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Still,
    Intra,
    NewVector,
    LastVector,
    SecondLastVector,
    GoldenStill,
    GoldenVector,
    FourVectors,
}

impl Mode {
    /// Whether the packet has one vector for the whole macroblock.
    #[inline(always)]
    pub(super) fn codes_one_vector(self) -> bool {
        (self == Self::NewVector) | (self == Self::GoldenVector)
    }

    /// How many vectors the packet has for a macroblock with so many coded luma `blocks`.
    #[inline(always)]
    fn coded_vectors(self, blocks: u8) -> u8 {
        if self == Self::FourVectors { blocks } else { self.codes_one_vector().into() }
    }
}

pub(super) const MODES: [Mode; 8] = {
    use Mode::*;
    [Still, Intra, NewVector, LastVector, SecondLastVector, GoldenStill, GoldenVector, FourVectors]
};

/// The length of a mode's code and its place in the alphabet, by the next seven bits: for schemes
/// 0 to 6, and for scheme 7.
static MODE_CODES: [[(u8, u8); 128]; 2] = {
    let mut tables = [[(0, 0); 128]; 2];
    let mut bits = 0u8;
    while bits < 128 {
        let ones = (bits << 1).leading_ones() as u8;
        tables[0][bits as usize] = (if ones < 7 { ones + 1 } else { 7 }, ones);
        tables[1][bits as usize] = (3, bits >> 4);
        bits += 1;
    }
    tables
};

/// The modes in the order of their codes, for schemes 1 to 7 (table 7.19).
const ALPHABETS: [[u8; 8]; 7] = [
    [3, 4, 2, 0, 1, 5, 6, 7],
    [3, 4, 0, 2, 1, 5, 6, 7],
    [3, 2, 4, 0, 1, 5, 6, 7],
    [3, 2, 0, 4, 1, 5, 6, 7],
    [0, 3, 4, 2, 1, 5, 6, 7],
    [0, 5, 3, 4, 2, 1, 6, 7],
    [0, 1, 2, 3, 4, 5, 6, 7],
];

/// The length and value of a vector component, by the next eight bits.
type ComponentTable = [(u8, i8); 256];

/// The two codes that a frame chooses between: that of table 7.23, or five bits of magnitude and a sign.
static COMPONENT_TABLES: [ComponentTable; 2] = {
    let mut tables = [[(0, 0); 256]; 2];
    let mut bits = 0;
    while bits < 256 {
        let (length, magnitude) = match bits >> 5 {
            0 => (3, 0),
            1 | 2 => (3, 1),
            3 => (4, 2),
            4 => (4, 3),
            5 => (6, 4 + (bits >> 3 & 3)),
            6 => (7, 8 + (bits >> 2 & 7)),
            _ => (8, 16 + (bits >> 1 & 15)),
        };
        let negative = if length == 3 { bits >> 5 == 2 } else { bits >> (8 - length) & 1 == 1 };
        tables[0][bits] = (length, if negative { -(magnitude as i8) } else { magnitude as i8 });
        tables[1][bits] = (6, if bits & 4 != 0 { -((bits >> 3) as i8) } else { (bits >> 3) as i8 });
        bits += 1;
    }
    tables
};

/// The modes and vectors of an inter frame, as they are coded. Both lists have room to spare.
#[derive(Default)]
pub(super) struct Motion {
    /// The mode of each macroblock that has a coded luma block.
    pub(super) modes: Vec<Mode>,
    /// The vectors that the packet spells out. [`super::block_motion`] finds whose they are.
    pub(super) vectors: Vec<MotionVector>,
}

impl Motion {
    /// `macroblocks` says how many coded luma blocks each has.
    #[inline(always)]
    pub(super) fn read(&mut self, macroblocks: &[u8], reader: &mut BitReader) {
        let mut bits = *reader;
        self.read_modes(macroblocks.len(), &mut bits);
        let counts = self.modes.iter().zip(macroblocks).map(|(mode, &blocks)| u32::from(mode.coded_vectors(blocks)));
        self.read_vectors(counts.sum::<u32>() as usize, &mut bits);
        *reader = bits;
    }

    #[inline(always)]
    fn read_modes(&mut self, count: usize, bits: &mut BitReader) {
        let scheme = bits.read(3) as usize;
        let mut alphabet = [Mode::Still; 8];
        for (index, mode) in MODES.into_iter().enumerate() {
            match scheme {
                0 => alphabet[bits.read(3) as usize] = mode,
                _ => alphabet[index] = MODES[usize::from(ALPHABETS[scheme - 1][index])],
            }
        }
        let codes = &MODE_CODES[usize::from(scheme == 7)];
        grow(&mut self.modes, count);
        // A mode takes at most 7 bits, so one refill serves several.
        for modes in self.modes[..count].chunks_mut(<BitReader>::REFILLED as usize / 7) {
            bits.refill();
            for mode in modes {
                let (length, index) = codes[bits.peek(7) as usize];
                bits.consume(length.into());
                *mode = alphabet[usize::from(index % 8)];
            }
        }
    }

    #[inline(always)]
    fn read_vectors(&mut self, count: usize, bits: &mut BitReader) {
        let table = &COMPONENT_TABLES[bits.read(1) as usize];
        grow(&mut self.vectors, count);
        // A vector takes at most 16 bits, so one refill serves several.
        for vectors in self.vectors[..count].chunks_mut(<BitReader>::REFILLED as usize / 16) {
            bits.refill();
            for vector in vectors {
                let mut components = [0; 2];
                for component in &mut components {
                    let length;
                    (length, *component) = table[bits.peek(8) as usize];
                    bits.consume(length.into());
                }
                *vector = MotionVector::new(components);
            }
        }
    }
}
