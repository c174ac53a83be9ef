//! Quantisation parameters and the matrices that follow from them (sections 6.4.2 and 6.4.3).

use std::sync::OnceLock;

use super::idct::Block;
use crate::codec::toolkit::bits::BitReader;

type BaseMatrix = [u8; 64];

/// Base matrices at rising quality indices from 0 to 63. Those between are interpolated.
#[derive(Clone)]
pub(super) struct Ranges(Vec<(u32, BaseMatrix)>);

impl Ranges {
    pub(super) fn constant(matrix: BaseMatrix) -> Self {
        Self(vec![(0, matrix), (63, matrix)])
    }

    fn read(bits: &mut BitReader, matrices: &[BaseMatrix]) -> Result<Self, String> {
        let mut ends = Vec::new();
        let mut quality = 0;
        loop {
            let index = bits.read(bit_length(matrices.len() as u32 - 1)) as usize;
            let matrix = matrices.get(index).ok_or_else(|| format!("names matrix {index} of {}", matrices.len()))?;
            ends.push((quality, *matrix));
            match quality {
                ..63 => quality += bits.read(bit_length(62 - quality)) + 1,
                63 => return Ok(Self(ends)),
                _ => return Err(format!("has a quantiser range that ends at {quality} instead of 63")),
            }
        }
    }

    fn interpolate(&self, quality: u32, coefficient: usize) -> u32 {
        let upper = self.0.partition_point(|(end, _)| *end < quality).max(1);
        let ((start, first), (end, second)) = (&self.0[upper - 1], &self.0[upper]);
        let sum = (end - quality) * u32::from(first[coefficient]) + (quality - start) * u32::from(second[coefficient]);
        (2 * sum + end - start) / (2 * (end - start))
    }
}

fn bit_length(value: u32) -> u32 {
    u32::BITS - value.leading_zeros()
}

pub(super) struct Quantisers {
    ac_scales: [u16; 64],
    dc_scales: [u16; 64],
    /// The ranges for intra blocks in each of the three planes, and then those for inter blocks.
    ranges: [Ranges; 6],
    /// By range and quality index. Most streams use few.
    matrices: Vec<OnceLock<Box<Block>>>,
}

impl Quantisers {
    pub(super) fn new(ac_scales: [u16; 64], dc_scales: [u16; 64], ranges: [Ranges; 6]) -> Self {
        Self { ac_scales, dc_scales, ranges, matrices: vec![OnceLock::new(); 6 * 64] }
    }

    pub(super) fn read(bits: &mut BitReader) -> Result<Self, String> {
        let [ac_scales, dc_scales] = [(); 2].map(|()| {
            let length = bits.read(4) + 1;
            std::array::from_fn(|_| bits.read(length) as u16)
        });
        let count = bits.read(9) + 1;
        if count > 384 {
            return Err(format!("has {count} base matrices, more than 384"));
        }
        let matrices: Vec<BaseMatrix> = (0..count).map(|_| std::array::from_fn(|_| bits.read(8) as u8)).collect();
        let mut ranges = std::array::from_fn(|_| Ranges(Vec::new()));
        for index in 0..6 {
            ranges[index] = if index == 0 || bits.read_flag() {
                Ranges::read(bits, &matrices)?
            } else {
                let same_plane = index >= 3 && bits.read_flag();
                ranges[index - if same_plane { 3 } else { 1 }].clone()
            };
        }
        Ok(Self::new(ac_scales, dc_scales, ranges))
    }

    /// The steps for one kind of block, in the order of [`Block`].
    pub(super) fn matrix(&self, inter: bool, plane: usize, quality: u8) -> &Block {
        let (set, quality) = (3 * usize::from(inter) + plane, usize::from(quality));
        self.matrices[64 * set + quality].get_or_init(|| {
            Box::new(Block(std::array::from_fn(|position| {
                let (scales, least) = if position == 0 { (&self.dc_scales, 16) } else { (&self.ac_scales, 8) };
                let base = self.ranges[set].interpolate(quality as u32, Block::transposed(position));
                (u32::from(scales[quality]) * base / 100 * 4).clamp(least << u32::from(inter), 4096) as i16
            })))
        })
    }
}
