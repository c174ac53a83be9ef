//! The plain twin of `runs` and `coded_blocks`: sections 7.2, 7.3 and 7.6.

use crate::codec::theora::layout::{HILBERT_CURVE, PlaneLayout};
use crate::codec::toolkit::bits::BitReader;

/// A block's plane, column and row.
type Place = (usize, usize, usize);

/// Tables 7.7 and 7.11: the shortest run and the number of extra bits, by how many ones the code starts with.
const LONG_RUNS: &[(usize, u32)] = &[(1, 0), (2, 1), (4, 1), (6, 2), (10, 3), (18, 4), (34, 12)];
const SHORT_RUNS: &[(usize, u32)] = &[(1, 1), (3, 1), (5, 1), (7, 2), (11, 2), (15, 4)];

/// Section 7.2: a string of `count` flags.
fn read_runs(table: &[(usize, u32)], count: usize, bits: &mut BitReader) -> impl Iterator<Item = bool> + use<> {
    let (mut flags, mut next_flag) = (Vec::new(), None);
    while flags.len() < count {
        let flag = next_flag.unwrap_or_else(|| bits.read_flag());
        let (shortest, extra_bits) = table[(1..table.len()).take_while(|_| bits.read_flag()).count()];
        let run = shortest + bits.read(extra_bits) as usize;
        flags.resize(flags.len() + run, flag);
        next_flag = (run != 4129).then_some(!flag);
    }
    flags.into_iter().take(count)
}

/// Section 2.3: the superblocks of all planes in coded order, each with its blocks in coded order.
fn superblocks(layouts: &[PlaneLayout; 3]) -> Vec<Vec<Place>> {
    let mut all = Vec::new();
    for (plane, &PlaneLayout { columns, rows, .. }) in layouts.iter().enumerate() {
        for (bottom, left) in (0..rows).step_by(4).flat_map(|row| (0..columns).step_by(4).map(move |left| (row, left)))
        {
            let blocks = HILBERT_CURVE.into_iter().map(|(column, row)| (plane, left + column, bottom + row));
            all.push(blocks.filter(|&(_, column, row)| column < columns && row < rows).collect());
        }
    }
    all
}

/// Section 7.3: the coded blocks, in coded order.
pub(super) fn read(layouts: &[PlaneLayout; 3], key: bool, bits: &mut BitReader) -> Vec<Place> {
    let superblocks = superblocks(layouts);
    if key {
        return superblocks.concat();
    }
    let partial = Vec::from_iter(read_runs(LONG_RUNS, superblocks.len(), bits));
    let mut full = read_runs(LONG_RUNS, partial.iter().filter(|&&is_partial| !is_partial).count(), bits);
    let in_partial = superblocks.iter().zip(&partial).filter(|(_, is_partial)| **is_partial);
    let mut block_flags = read_runs(SHORT_RUNS, in_partial.map(|(blocks, _)| blocks.len()).sum(), bits);

    let mut coded = Vec::new();
    for (blocks, is_partial) in superblocks.into_iter().zip(partial) {
        if is_partial {
            coded.extend(blocks.into_iter().filter(|_| block_flags.next() == Some(true)));
        } else if full.next() == Some(true) {
            coded.extend(blocks);
        }
    }
    coded
}

/// Section 7.6: which of the frame's `choices` of quality index each of `count` blocks has.
pub(super) fn read_qualities(count: usize, choices: usize, bits: &mut BitReader) -> Vec<usize> {
    let mut qualities = vec![0; count];
    for choice in 0..choices - 1 {
        let undecided = Vec::from_iter(qualities.iter_mut().filter(|quality| **quality == choice));
        let flags = read_runs(LONG_RUNS, undecided.len(), bits);
        undecided.into_iter().zip(flags).for_each(|(quality, flag)| *quality += usize::from(flag));
    }
    qualities
}
