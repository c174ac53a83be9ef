//! What the filters of an inter picture go by (14.7): its limits, and each block's activity and shift.

use super::quantiser::rough_logarithm;
use crate::codec::dsv2::residual::{ResidualSlice, TILE_WIDTH};
use crate::codec::dsv2::syntax::blocks::{Block, Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;

/// From this shift on, every threshold that is not zero is at its limit.
pub(super) const LARGEST_SHIFT: i32 = 13;

/// The most that thresholds can be.
#[derive(Clone, Copy)]
pub(super) struct Caps {
    pub(super) edge: i32,
    /// Lf of 14.7, raised to 0 if it is negative. Either value turns the smoothing off.
    pub(super) flat: i32,
    chroma: i32,
}

impl Caps {
    pub(super) fn new(header: &Header) -> Self {
        let (rest, fineness) = (4096 - header.quantiser, (128 - header.quantiser).max(0));
        let base = 524_288 / (3 * rest) - fineness / 3;
        let flat = 32 - (rough_logarithm(rest / 256) >> 3) / 6 - fineness / 9;
        Self { edge: base.clamp(0, 127), flat: flat.max(0), chroma: (2 * base).clamp(0, 127) }
    }
}

#[inline(always)]
fn logarithm_up(value: i32) -> i32 {
    (u32::BITS - (value as u32).saturating_sub(1).leading_zeros()) as i32
}

/// By how many bits the thresholds of a block that is not skipped are raised.
#[inline(always)]
pub(super) fn shift(header: &Header, block: &Block) -> i32 {
    let (half, is_odd) = ((header.filter_setting / 2) as i32, header.filter_setting % 2 == 1);
    let strength = if is_odd { !half } else { half };
    let disagreement = ((block.disagreement[0] + block.disagreement[1]) / 3) >> u32::from(header.size_factors[2] >= 32);
    logarithm_up(disagreement.min(65535)).saturating_add(strength).clamp(0, LARGEST_SHIFT)
}

/// Gives each block in a slice the activity that it starts with: the mean magnitude of its residual.
#[inline(always)]
pub(super) fn measure(header: &Header, blocks: &Blocks, plane: usize, residual: &ResidualSlice, activities: &mut [u8]) {
    let (width, height) = header.block_size(plane);
    let mut column_sums = vec![[0u16; TILE_WIDTH]; (header.columns * width).div_ceil(TILE_WIDTH)];
    for (row, activities) in (residual.rows().start / height..).zip(activities.chunks_exact_mut(header.columns)) {
        if residual.is_zero_in(row * height..(row + 1) * height) {
            continue;
        }
        for (x, _, tile) in residual.tiles_in(row * height..(row + 1) * height) {
            let (mut sums, [upper, lower]) = (column_sums[x / TILE_WIDTH], tile.0);
            for column in 0..TILE_WIDTH {
                sums[column] += u16::from(upper[column].unsigned_abs()) + u16::from(lower[column].unsigned_abs());
            }
            column_sums[x / TILE_WIDTH] = sums;
        }
        let sums = column_sums.as_flattened_mut();
        for ((activity, flags), sums) in
            activities.iter_mut().zip(blocks.flags_of_row(row)).zip(sums.chunks_exact(width))
        {
            // Four columns fit 16 bits, so they can be added as the parts of one number.
            let fours = sums
                .as_chunks::<4>()
                .0
                .iter()
                .map(|four| four.iter().rfold(0, |packed, &sum| packed << 16 | u64::from(sum)));
            let sum: u64 = fours.map(|packed| packed.wrapping_mul(0x0001_0001_0001_0001) >> 48).sum();
            // The format keeps only the lowest eight bits.
            *activity = (sum << u32::from(flags.has(Flags::WIDE)) >> (width * height).trailing_zeros()) as u8;
        }
        sums.fill(0);
    }
}

/// Turns the activities into those that the filters use (14.8, 14.9).
#[inline(always)]
pub(super) fn boost(header: &Header, blocks: &Blocks, plane: usize, activities: &mut [u8]) {
    // A block that reaches outside the plane has a donor. In chroma too, that goes by the luma block size.
    let ((width, height), cap) = (header.format.plane_size(plane), Caps::new(header).chroma);
    let last_own = |blocks: usize, is_whole: bool| blocks.saturating_sub(if is_whole { 1 } else { 2 });
    let last_column = last_own(header.columns, width.is_multiple_of(header.block.0));
    let last_row = last_own(header.rows, height.is_multiple_of(header.block.1));
    for row in 0..header.rows {
        for (column, block) in blocks.active_in(row) {
            let donated = activities[row.min(last_row) * header.columns + column.min(last_column)];
            let boosted = (i32::from(donated) << logarithm_up(header.quantiser)) >> 9;
            activities[row * header.columns + column] =
                if plane == 0 { boosted.min(255) } else { ((boosted + 1) << shift(header, &block)).min(cap) } as u8;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dsv2::residual::Residual;

    /// The sum is 128 x 256, which is 256 a sample once it is doubled.
    #[test]
    fn activity_is_taken_modulo_256() {
        let header = Header::of_size(64, 16, true);
        let blocks = Blocks::of(&header, |index| Block { flags: Flags::WIDE.only_if(index != 0), ..Block::default() });
        let (mut residual, mut activities) = (Residual::default(), [0; 4]);
        let slice = &mut residual.start(16, 32)[0];
        (0..16).for_each(|y| {
            slice.push_row(y, [[-128; 16], [-128; 16], [127; 16], [-3; 16]].as_flattened().as_chunks().0, 64)
        });
        measure(&header, &blocks, 0, slice, &mut activities);
        assert_eq!(activities, [128, 0, 254, 6]);
    }
}
