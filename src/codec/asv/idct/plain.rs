//! The transform, a row or a column at a time.

use super::{BASIS, Block, BlockSamples, COLUMN_BIAS, COLUMN_SHIFT, Factors, InverseDct, ROW_BIAS, ROW_SHIFT, Sketch};
use super::{FACTOR_SHIFT, place, row_count, row_length};
use crate::codec::toolkit::simd::{Plain, unrolled};

impl InverseDct for Plain {
    #[inline(never)]
    fn transform<const GROUPS: usize>(self, block: Block, factors: &Factors, samples: &mut BlockSamples) {
        let mut rows = [[0i16; 8]; 8];
        for index in 0..4 * GROUPS {
            let (row, column) = place(index);
            rows[row][column] =
                ((i32::from(block.levels[index] as i8) * i32::from(factors.coded_order[index])) >> FACTOR_SHIFT) as i16;
        }
        rows[0][0] = rows[0][0].wrapping_add(8 * i16::from(block.dc));

        unrolled!(const ROW in 0..row_count(GROUPS) => {
            transform_row(&mut rows, ROW, const { row_length(GROUPS, ROW) });
        });

        for x in 0..8 {
            let sums = transform_line(std::array::from_fn(|y| rows[y][x]), const { row_count(GROUPS) }, COLUMN_BIAS);
            for (y, sum) in sums.into_iter().enumerate() {
                samples[y * Sketch::STRIDE + x] = ((sum >> COLUMN_SHIFT) as i16).clamp(0, 255) as u8;
            }
        }
    }
}

#[inline(always)]
fn transform_row(rows: &mut [[i16; 8]; 8], index: usize, length: usize) {
    let row = &mut rows[index];
    if row[1..length].iter().all(|&term| term == 0) {
        *row = [row[0].wrapping_mul(8); 8];
    } else {
        let sums = transform_line(*row, length, ROW_BIAS);
        row.iter_mut().zip(sums).for_each(|(term, sum)| *term = (sum >> ROW_SHIFT) as i16);
    }
}

/// Only the first `length` terms are non-zero. Even frequencies are the same at mirrored positions,
/// and odd ones are negated.
#[inline(always)]
fn transform_line(terms: [i16; 8], length: usize, bias: i32) -> [i32; 8] {
    let mut sums = [0; 8];
    for position in 0..4 {
        let mut parities = [bias, 0];
        for frequency in 0..length {
            let product = i32::from(terms[frequency]) * i32::from(BASIS[frequency][position]);
            parities[frequency % 2] = parities[frequency % 2].wrapping_add(product);
        }
        let [even, odd] = parities;
        (sums[position], sums[7 - position]) = (even.wrapping_add(odd), even.wrapping_sub(odd));
    }
    sums
}
