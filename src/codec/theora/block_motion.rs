//! Gives each coded block its source and its vector, from the modes and vectors of the macroblocks (section 7.5.2).

use std::hint::select_unpredictable;

use super::block_list::BlockList;
use super::coded_blocks::CodedBlocks;
use super::coding::{Coding, MotionVector};
use super::layout::{PlaneLayout, Position};
use super::motion::{MODES, Mode, Motion};
use crate::codec::toolkit::bits::set_bits;

/// The codings of a macroblock's blocks: by its mode, whether it has a vector other than zero, and
/// whether it has all four blocks. If it has all four, the first is marked to predict the whole macroblock. A block
/// that stays in place in the previous picture gets no mark, since the background has its samples already.
static CODINGS: [[[[Coding; 4]; 2]; 2]; 8] = {
    let mut codings = [[[[Coding::PREVIOUS; 4]; 2]; 2]; 8];
    let mut case = 0;
    while case < 8 * 2 {
        let (mode, moves) = (case / 2, case % 2);
        let source = match MODES[mode] {
            Mode::Intra => Coding::INTRA,
            Mode::GoldenStill | Mode::GoldenVector => Coding::GOLDEN,
            _ => Coding::PREVIOUS,
        };
        if moves == 1 || source.is_intra() || source.is_golden() {
            let (each, first) = (source.with(Coding::PREDICTS_BLOCK), source.with(Coding::PREDICTS_MACROBLOCK));
            codings[mode][moves] = [[each; 4], [first, source, source, source]];
        }
        case += 1;
    }
    codings
};

#[inline(always)]
fn codings_for(mode: Mode, vector: MotionVector, is_whole: bool) -> &'static [Coding; 4] {
    &CODINGS[mode as usize][usize::from(vector != MotionVector::ZERO)][usize::from(is_whole)]
}

/// What chroma needs to know of a macroblock: its mode in the lowest byte, and above that its vector
/// or else its number among the macroblocks with four.
#[derive(Clone, Copy, Default)]
struct Macroblock(u32);

impl Macroblock {
    #[inline(always)]
    fn new(mode: Mode, detail: u32) -> Self {
        Self(mode as u32 | detail << 8)
    }

    #[inline(always)]
    fn parts(self) -> (Mode, u32) {
        (MODES[self.0 as usize % 8], self.0 >> 8)
    }
}

/// The motion of a frame's macroblocks by their place, on its way from luma to chroma.
#[derive(Default)]
pub(super) struct MotionField {
    /// All macroblocks in raster order. Chroma's coded order is not theirs.
    macroblocks: Vec<Macroblock>,
    /// The vectors of the macroblocks that have four, each four in raster order.
    four_vectors: Vec<[MotionVector; 4]>,
}

impl MotionField {
    /// Sets the codings and vectors of an inter frame's `blocks`, which must have their positions.
    #[inline(always)]
    pub(super) fn apply(
        &mut self,
        [luma, chroma, _]: &[PlaneLayout; 3],
        coded: &CodedBlocks,
        motion: &Motion,
        blocks: &mut BlockList,
    ) {
        // Chroma can be coded in a macroblock that has no mode, which is then still.
        self.macroblocks.clear();
        self.macroblocks.resize(luma.columns * luma.rows / 4, Macroblock::default());
        self.four_vectors.clear();
        self.set_luma(luma.columns / 2, coded, motion, blocks);
        self.derive_chroma(luma.columns / 2, chroma.shifts, coded, blocks);
    }

    /// The frame is `columns` macroblocks wide.
    #[inline(always)]
    fn set_luma(&mut self, columns: usize, coded: &CodedBlocks, motion: &Motion, blocks: &mut BlockList) {
        let (mut last, mut second_last) = (MotionVector::ZERO, MotionVector::ZERO);
        let length = blocks.positions.len();
        let (positions, codings) = (&blocks.positions[..], &mut blocks.codings[..length]);
        let (vectors, macroblocks) = (&mut blocks.vectors[..length], &mut self.macroblocks[..]);
        let (mut next_block, mut next_vector, coded_vectors) = (0u32, 0, &motion.vectors[..]);
        for (&mode, &count) in motion.modes.iter().zip(&coded.macroblocks) {
            // Four blocks are written each time, and the next macroblock replaces those too many. The last may write
            // into the first blocks of chroma, so those must be derived afterwards.
            let four = next_block as usize..next_block as usize + 4;
            let (positions, codings, vectors) =
                (&positions[four.clone()], &mut codings[four.clone()], &mut vectors[four]);
            let macroblock = &mut macroblocks[positions[0].row() / 2 * columns + positions[0].column() / 2];
            next_block += u32::from(count);

            if mode == Mode::FourVectors {
                let own = &coded_vectors[next_vector..][..count.into()];
                (second_last, last, next_vector) = (last, own[own.len() - 1], next_vector + own.len());
                let four = in_raster_order(own, positions);
                for index in 0..4 {
                    vectors[index] = four[place_in_macroblock(positions[index])];
                    codings[index] = codings_for(mode, vectors[index], false)[0];
                }
                *macroblock = Macroblock::new(mode, self.four_vectors.len() as u32);
                self.four_vectors.push(four);
                continue;
            }
            // The modes follow no pattern, so a branch on them would often be mispredicted. A vector is therefore read
            // even if the mode has none, which the room at the end of the list allows.
            let mut vector =
                select_unpredictable(mode.codes_one_vector(), coded_vectors[next_vector], MotionVector::ZERO);
            vector = select_unpredictable(mode == Mode::LastVector, last, vector);
            vector = select_unpredictable(mode == Mode::SecondLastVector, second_last, vector);
            let becomes_last = (mode == Mode::NewVector) | (mode == Mode::SecondLastVector);
            second_last = select_unpredictable(becomes_last, last, second_last);
            last = select_unpredictable(becomes_last, vector, last);
            next_vector += usize::from(mode.codes_one_vector());

            codings.copy_from_slice(codings_for(mode, vector, count == 4));
            vectors.fill(vector);
            *macroblock = Macroblock::new(mode, vector.bits().into());
        }
    }

    #[inline(always)]
    fn derive_chroma(&self, columns: usize, (across, down): (u32, u32), coded: &CodedBlocks, blocks: &mut BlockList) {
        let chroma = coded.in_plane(0).end..coded.count();
        let targets = blocks.codings[chroma.clone()].iter_mut().zip(&mut blocks.vectors[chroma.clone()]);
        let macroblocks = &self.macroblocks[..];
        for ((coding, vector), position) in targets.zip(&blocks.positions[chroma]) {
            let (column, row) = (position.column() << across, position.row() << down);
            let (mode, detail) = macroblocks[row / 2 * columns + column / 2].parts();
            *vector = if mode == Mode::FourVectors {
                let first = place_in_macroblock(Position::new(column, row));
                mean_vector(self.four_vectors[detail as usize], first, (across, down))
            } else {
                MotionVector::from_bits(detail as u16)
            };
            *coding = codings_for(mode, *vector, false)[0];
        }
    }
}

/// The four vectors of a macroblock, from those of its coded blocks. `positions` starts with those blocks in coded
/// order, while their `vectors` come in raster order. The other blocks are still.
#[inline(always)]
fn in_raster_order(vectors: &[MotionVector], positions: &[Position]) -> [MotionVector; 4] {
    let places = positions[..vectors.len()].iter().fold(0, |mask, &block| mask | 1 << place_in_macroblock(block));
    let mut four = [MotionVector::ZERO; 4];
    for (place, &vector) in set_bits(places).zip(vectors) {
        four[place % 4] = vector;
    }
    four
}

/// Which of its macroblock's four blocks a luma block is, in raster order.
#[inline(always)]
fn place_in_macroblock(block: Position) -> usize {
    2 * (block.row() % 2) + block.column() % 2
}

/// A chroma block takes the mean vector of the luma blocks that it covers, from the `first`, with
/// ties rounded away from zero.
#[inline(always)]
fn mean_vector(luma: [MotionVector; 4], first: usize, (across, down): (u32, u32)) -> MotionVector {
    // Where it covers fewer than four, each counts more than once.
    let (beside, above) = (across as usize, 2 * down as usize);
    let mut sums = [0; 2];
    for place in [first, first + beside, first + above, first + beside + above] {
        let [right, up] = luma[place % 4].components();
        sums = [sums[0] + i32::from(right), sums[1] + i32::from(up)];
    }
    let mean = |sum: i32| ((sum + 2 - i32::from(sum < 0)) >> 2) as i8;
    MotionVector::new([mean(sums[0]), mean(sums[1])])
}
