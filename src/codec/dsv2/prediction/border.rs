//! What lies around a reference picture (8.1).
//!
//! The border is not a repeat of the edge: it has the means of groups of four edge samples. It is
//! not kept, but worked out for the few blocks that reach into it.

use crate::codec::dsv2::syntax::header::LARGEST_BLOCK;

/// How far the border reaches.
pub(in crate::codec) const BORDER: usize = 32;

/// Lines are copied in pieces of a fixed length, which is cheap. No block needs a longer one.
const LONGEST_PIECE: usize = 48;

/// A row of a [`Patch`] has room for the left border, a piece of the plane and one of the right border.
pub(super) const PATCH_STRIDE: usize = BORDER + 2 * LONGEST_PIECE;

/// A block of the bordered plane, with the taps around it.
pub(super) type Patch = [[u8; PATCH_STRIDE]; LARGEST_BLOCK + 4];

#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Side {
    Left,
    Right,
}

/// A plane's samples, stride and visible size.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Reference<'a> {
    pub(in crate::codec) samples: &'a [u8],
    pub(in crate::codec) stride: usize,
    pub(in crate::codec) width: usize,
    pub(in crate::codec) height: usize,
}

impl Reference<'_> {
    /// The border on one side of row `y`. Above and below the plane, that is a corner.
    #[inline(always)]
    pub(in crate::codec) fn beside(&self, side: Side, y: isize) -> u8 {
        match usize::try_from(y) {
            Ok(y) if y < self.height => self.column_group(side, y / 4 * 4),
            // A corner takes the nearest *full* group of each line.
            Ok(_) => self.corner(side, self.height - 1, self.height / 4 * 4 - 4),
            Err(_) => self.corner(side, 0, 0),
        }
    }

    #[inline(always)]
    fn column_group(&self, side: Side, first: usize) -> u8 {
        let column = &self.samples[first * self.stride + if side == Side::Left { 0 } else { self.width - 1 }..];
        let sum = |count: usize| (0..count).map(|row| usize::from(column[row * self.stride])).sum::<usize>();
        (match self.height - first {
            4.. => (sum(4) + 2) >> 2,
            count => sum(count) / count,
        }) as u8
    }

    #[inline(never)]
    fn corner(&self, side: Side, y: usize, first_row: usize) -> u8 {
        let mut group = [0; 4];
        let x = if side == Side::Left { 0 } else { self.width / 4 * 4 - 4 };
        group.copy_from_slice(&self.samples[y * self.stride + x..][..4]);
        average_groups(&mut group);
        (u16::from(group[0]) + u16::from(self.column_group(side, first_row))).div_ceil(2) as u8
    }

    /// Gives a part of the bordered plane from `(x, y)` on, in rows that are [`PATCH_STRIDE`] apart.
    #[inline(always)]
    pub(super) fn cut(self, (x, y): (isize, isize), (columns, rows): (usize, usize), patch: &mut Patch) -> &[u8] {
        debug_assert!(x >= -(BORDER as isize) && columns <= LONGEST_PIECE);
        match columns {
            ..=16 => self.cut_pieces::<16>((x, y), columns, &mut patch[..rows]),
            17..=32 => self.cut_pieces::<32>((x, y), columns, &mut patch[..rows]),
            _ => self.cut_pieces::<LONGEST_PIECE>((x, y), columns, &mut patch[..rows]),
        }
        &patch.as_flattened()[BORDER.wrapping_add_signed(x.min(0))..]
    }

    #[inline(never)]
    fn cut_pieces<const LENGTH: usize>(self, (x, y): (isize, isize), columns: usize, lines: &mut [[u8; PATCH_STRIDE]]) {
        if x < 0 {
            self.cut_side::<LENGTH>(Side::Left, y, BORDER.wrapping_add_signed(x), lines);
        }
        let (first, rows) = (x.clamp(0, self.width as isize) as usize, lines.len() as isize);
        let above = (-y).clamp(0, rows) as usize;
        let below = (self.height as isize - y).clamp(above as isize, rows) as usize;
        self.cut_edge::<LENGTH>(0, first, &mut lines[..above]);
        self.cut_edge::<LENGTH>(self.height - 1, first, &mut lines[below..]);
        let mut start = y.max(0) as usize * self.stride + first;
        for line in &mut lines[above..below] {
            line[BORDER..][..LENGTH].copy_from_slice(&self.samples[start..start + LENGTH]);
            start += self.stride;
        }
        if x + columns as isize > self.width as isize {
            self.cut_side::<LENGTH>(Side::Right, y, BORDER + self.width - first, lines);
        }
    }

    /// Fills `lines` with the border that is made from row `y`, from column `first` on.
    #[inline(always)]
    fn cut_edge<const LENGTH: usize>(&self, y: usize, first: usize, lines: &mut [[u8; PATCH_STRIDE]]) {
        if lines.is_empty() {
            return;
        }
        let (mut edge, start) = ([0; LONGEST_PIECE + 4], first / 4 * 4);
        edge[..LENGTH + 4].copy_from_slice(&self.samples[y * self.stride + start..][..LENGTH + 4]);
        average_groups(&mut edge[..(self.width - start).min(LENGTH + 4)]);
        lines.iter_mut().for_each(|line| line[BORDER..][..LENGTH].copy_from_slice(&edge[first % 4..][..LENGTH]));
    }

    /// Fills `LENGTH` bytes of each line, from `start` on. The first line is row `y`.
    #[inline(always)]
    fn cut_side<const LENGTH: usize>(&self, side: Side, y: isize, start: usize, lines: &mut [[u8; PATCH_STRIDE]]) {
        let mut value = self.beside(side, y);
        for (y, line) in (y..).zip(lines) {
            if y % 4 == 0 || y == self.height as isize {
                value = self.beside(side, y);
            }
            line[start..][..LENGTH].fill(value);
        }
    }
}

/// Turns the top or the bottom row into its border.
#[inline(always)]
pub(in crate::codec) fn average_groups(line: &mut [u8]) {
    let (groups, rest) = line.as_chunks_mut::<4>();
    for group in groups {
        let sum: u32 = group.iter().map(|&sample| u32::from(sample)).sum();
        *group = (((sum + 2) >> 2) * 0x0101_0101).to_ne_bytes();
    }
    if !rest.is_empty() {
        rest.fill((rest.iter().map(|&sample| usize::from(sample)).sum::<usize>() / rest.len()) as u8);
    }
}
