//! What lies around a reference picture.
//!
//! The border is not a repeat of the edge: it has the means of groups of four edge samples. It is
//! kept apart from the picture, and joined to it only for the few blocks that reach into it.

use super::syntax::header::LARGEST_BLOCK;

/// The stride of a [`Patch`], with room for filter taps and whole vectors.
pub(super) const PATCH_STRIDE: usize = 64;

/// No block needs more columns, and a copy of fixed length is cheap.
const SPAN: usize = 48;

/// A block of the bordered plane, with the taps around it.
pub(super) type Patch = [u8; PATCH_STRIDE * (LARGEST_BLOCK + 4)];

/// A plane's samples, stride and visible size.
#[derive(Clone, Copy)]
pub(super) struct Reference<'a> {
    pub(super) samples: &'a [u8],
    pub(super) stride: usize,
    pub(super) width: usize,
    pub(super) height: usize,
}

#[derive(Default)]
pub(super) struct Border {
    /// The rows above and below.
    rows: [Vec<u8>; 2],
    /// The columns to the left and right, each between its two corners.
    columns: [Vec<u8>; 2],
}

impl Border {
    /// It is worked out again when a block first needs it.
    pub(super) fn forget(&mut self) {
        self.rows[0].clear();
    }

    fn measure(&mut self, Reference { samples, stride, width, height }: Reference) {
        for (row, y) in self.rows.iter_mut().zip([0, height - 1]) {
            samples[y * stride..][..width].clone_into(row);
            average_groups(row);
            row.resize(width + SPAN, 0);
        }
        // A corner takes the nearest *full* group of each line.
        let last_full = |length: usize| length / 4 * 4 - 1;
        for (column, (x, group)) in self.columns.iter_mut().zip([(0, 0), (width - 1, last_full(width))]) {
            column.resize(height + 2, 0);
            let level = &mut column[1..=height];
            level.iter_mut().enumerate().for_each(|(y, sample)| *sample = samples[y * stride + x]);
            average_groups(level);
            let corner = |row: &[u8], own: u8| (u16::from(row[group]) + u16::from(own)).div_ceil(2) as u8;
            (column[0], column[height + 1]) =
                (corner(&self.rows[0], level[0]), corner(&self.rows[1], level[last_full(height)]));
        }
    }

    /// Fills `patch` with `rows` rows of the bordered plane, from `(x, y)` on.
    #[inline(never)]
    pub(super) fn cut(&mut self, reference: Reference, (x, y): (isize, isize), rows: usize, patch: &mut Patch) {
        if self.rows[0].is_empty() {
            self.measure(reference);
        }
        let Reference { samples, stride, width, height } = reference;
        let outside_left = (-x).clamp(0, SPAN as isize) as usize;
        let inside_end = (width as isize - x).clamp(0, SPAN as isize) as usize;
        let first = x.clamp(0, width as isize) as usize;
        for line in 0..rows {
            let level = (y + line as isize + 1).clamp(0, height as isize + 1) as usize;
            let source = match level {
                0 => &self.rows[0][first..],
                _ if level > height => &self.rows[1][first..],
                _ => &samples[(level - 1) * stride + first..],
            };
            // Each write spills over into what the next one, or the next row, overwrites.
            let target = &mut patch[line * PATCH_STRIDE..][..2 * SPAN];
            target[..SPAN].fill(self.columns[0][level]);
            target[outside_left..][..SPAN].copy_from_slice(&source[..SPAN]);
            target[inside_end..][..SPAN].fill(self.columns[1][level]);
        }
    }
}

fn average_groups(line: &mut [u8]) {
    let sum = |group: &[u8]| group.iter().map(|&sample| u16::from(sample)).sum::<u16>();
    let (groups, rest) = line.as_chunks_mut::<4>();
    for group in groups {
        *group = [((sum(group) + 2) >> 2) as u8; 4];
    }
    if !rest.is_empty() {
        rest.fill((sum(rest) / rest.len() as u16) as u8);
    }
}
