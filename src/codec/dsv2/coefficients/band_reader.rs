//! Reads one band, and dequantises it in the same loop.

use std::cell::Cell;

use super::quantiser::{Quantiser, Scaling};
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::codes::{Rice, Value};
use crate::codec::dsv2::syntax::header::{Header, Proportion};
use crate::codec::dsv2::syntax::pairs::{Band, Detail, Pairs};
use crate::codec::types::error::Fault;

#[derive(Clone, Copy, Default)]
pub(super) struct Coefficient {
    /// Its column and row, counted from the corner of its band.
    pub(super) column: u16,
    pub(super) row: u16,
    pub(super) value: i32,
}

/// Which places of the array are not zero, as far as they can be parents.
#[derive(Default)]
pub(super) struct Parents {
    places: Vec<u8>,
    /// The value of the places that count as set. Each plane takes the next, so that the places seldom need clearing.
    mark: u8,
}

impl Parents {
    pub(super) fn start(&mut self, (width, height): (usize, usize)) -> Marks<'_> {
        // The parents of the finest tier can reach one place into it.
        let stride = width / 2 + 1;
        let length = stride * (height / 2 + 1);
        if self.mark == u8::MAX {
            self.places.clear();
        }
        self.mark = self.mark % u8::MAX + 1;
        self.places.resize(length.max(self.places.len()), 0);
        Marks { places: Cell::from_mut(&mut self.places[..length]).as_slice_of_cells(), stride, mark: self.mark }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Marks<'a> {
    places: &'a [Cell<u8>],
    stride: usize,
    mark: u8,
}

impl<'a> Marks<'a> {
    /// As much of a band's row as can be a parent.
    #[inline(always)]
    fn row(&self, band: &Band, row: usize) -> &'a [Cell<u8>] {
        let start = (band.top + row) * self.stride;
        self.places.get(start + band.left..start + self.stride).unwrap_or_default()
    }

    #[inline(always)]
    fn set(&self, row: &[Cell<u8>], column: usize) {
        if let Some(place) = row.get(column) {
            place.set(self.mark);
        }
    }
}

/// What the step of a coefficient goes by (6.4).
pub(super) struct Contexts<'a> {
    /// By whether it is rooted, and by the class of its block's flags.
    scalings: [[Scaling; Flags::CLASSES]; 2],
    blocks: &'a Blocks,
    to_block: [Proportion; 2],
    parents: Band,
    marks: Marks<'a>,
}

impl<'a> Contexts<'a> {
    pub(super) fn new<Q: Quantiser>(
        header: &Header,
        plane: usize,
        detail: Detail,
        blocks: &'a Blocks,
        marks: Marks<'a>,
    ) -> Self {
        let (array, step) = (header.array_size(plane), Q::band_step(header, plane, detail));
        let mut scalings = [[Scaling::NONE; _]; 2];
        for flags in Flags::of_each_class(header.inter) {
            let scaling = |rooted| Q::scaling(header, step, detail.tier, flags, rooted);
            (scalings[0][flags.class()], scalings[1][flags.class()]) = (scaling(false), scaling(true));
        }
        let (own, parents) =
            (Band::of_detail(array, detail), Band::of_detail(array, Detail { tier: detail.tier - 1, ..detail }));
        Self { scalings, blocks, to_block: header.proportions(own.width, own.height), parents, marks }
    }
}

/// Reads the base band into `values`, which are zero and as wide as the band.
#[inline(always)]
pub(super) fn read_base<R: Rice>(
    source: &mut Pairs<R>,
    band: Band,
    scaling: Scaling,
    marks: Marks,
    values: &mut [i32],
) -> Result<(), Fault> {
    let mut pairs = *source;
    for (row, values) in values.chunks_exact_mut(band.width).take(band.height).enumerate() {
        let own = marks.row(&band, row);
        pairs.read(
            None,
            band.width,
            #[inline(always)]
            |column, value| {
                marks.set(own, column);
                values[column] = scaling.of(value).signed();
            },
        )?;
    }
    *source = pairs;
    Ok(())
}

/// Appends a band of detail to the list.
pub(super) struct BandReader<'a, 'b, R> {
    pub(super) pairs: &'a mut Pairs<'b, R>,
    pub(super) band: Band,
    pub(super) list: &'a mut [Coefficient],
    pub(super) count: &'a mut usize,
    pub(super) row_starts: &'a mut [u32],
}

impl<R: Rice> BandReader<'_, '_, R> {
    /// `for_row` gives what dequantises a value in some column of that row.
    #[inline(always)]
    fn read<F: FnMut(usize, Value) -> Value>(&mut self, tier: i32, for_row: impl Fn(usize) -> F) -> Result<(), Fault> {
        let (mut pairs, mut count, width) = (*self.pairs, *self.count, self.band.width);
        let (list, mut read) = (&mut *self.list, Ok(()));
        self.row_starts[0] = count as u32;
        for (row, end) in self.row_starts[1..].iter_mut().enumerate() {
            if !pairs.pass_over(width) {
                let mut dequantise = for_row(row);
                read = pairs.read(
                    Some(tier),
                    width,
                    #[inline(always)]
                    |column, value| {
                        let value = dequantise(column, value).signed();
                        list[count] = Coefficient { column: column as u16, row: row as u16, value };
                        count += 1;
                    },
                );
                if read.is_err() {
                    break;
                }
            }
            *end = count as u32;
        }
        (*self.pairs, *self.count) = (pairs, count);
        read
    }

    #[inline(always)]
    pub(super) fn read_alike(&mut self, tier: i32, scaling: Scaling, detail_bits: &mut u32) -> Result<(), Fault> {
        let bits = Cell::new(*detail_bits);
        let read = self.read(tier, |_| |_, value| noted(scaling.of(value), &bits));
        *detail_bits = bits.get();
        read
    }

    #[inline(always)]
    pub(super) fn read_by_context(
        &mut self,
        tier: i32,
        contexts: &Contexts,
        detail_bits: &mut u32,
    ) -> Result<(), Fault> {
        let &Contexts { ref scalings, blocks, to_block: [across, down], parents, marks } = contexts;
        let (band, bits) = (self.band, &Cell::new(*detail_bits));
        let read = self.read(
            tier,
            #[inline(always)]
            |row| {
                let (own, parents) = (marks.row(&band, row), &marks.row(&parents, row / 2)[..band.width.div_ceil(2)]);
                let flags = blocks.flags_of_row(down.block_at(row));
                #[inline(always)]
                move |column: usize, value| {
                    let rooted = parents[column / 2].get() == marks.mark;
                    marks.set(own, column);
                    noted(scalings[usize::from(rooted)][flags[across.block_at(column)].class()].of(value), bits)
                }
            },
        );
        *detail_bits = bits.get();
        read
    }
}

#[inline(always)]
fn noted(value: Value, bits: &Cell<u32>) -> Value {
    bits.set(bits.get() | value.magnitude);
    value
}
