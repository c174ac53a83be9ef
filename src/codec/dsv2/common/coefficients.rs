//! Reads and dequantises the coefficients of a plane (5, 6).
//!
//! Nearly all are zero, so the plane's array is not built: there is a list of the others, and
//! the transform looks at a row of the array at a time, through a [`Window`]. Only a lossless
//! plane may have so many that the array is cheaper.

use std::cell::Cell;
use std::ops::Range;

use crate::codec::api::error::Fault;
use crate::codec::dsv2::refill;
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::codes::{Rice, Value};
use crate::codec::dsv2::syntax::header::{Header, Proportion};
use crate::codec::dsv2::syntax::pairs::{Band, Detail, Orientation, Pairs};
use crate::codec::toolkit::simd::{Processor, dispatch};

/// A year's codes and steps for coefficients. A lossless picture has no steps.
pub(in crate::codec) trait Quantiser {
    type Rice: Rice;

    fn base_scaling(header: &Header, plane: usize) -> Scaling;

    fn band_step(header: &Header, plane: usize, detail: Detail) -> i32;

    /// Whether [`Self::scaling`] goes by flags and parents.
    fn has_contexts(header: &Header) -> bool;

    /// For a coefficient of detail in a block with `flags`. It is `rooted` if its parent is not zero.
    fn scaling(header: &Header, band_step: i32, tier: i32, flags: Flags, rooted: bool) -> Scaling;
}

/// A magnitude is multiplied by `step`, and `bias` is added.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Scaling {
    pub(in crate::codec) step: i32,
    pub(in crate::codec) bias: i32,
}

impl Scaling {
    const NONE: Self = Self { step: 1, bias: 0 };

    #[inline(always)]
    fn of(self, Value { magnitude, sign }: Value) -> Value {
        Value { magnitude: magnitude.wrapping_mul(self.step as u32).wrapping_add(self.bias as u32), sign }
    }
}

/// What both years start a band's step from (6.3): `half` a quantiser, raised for the tier, and
/// the part of it that is due to the picture's size.
pub(in crate::codec) fn raised_step(header: &Header, plane: usize, detail: Detail, half: i32, size: i32) -> (i32, i32) {
    let for_size = (half * size) >> if header.inter { 7 } else { 8 };
    let halvings = match (detail.orientation, header.format.subsampling.shifts(plane)) {
        (Orientation::Across, (halvings, _)) | (Orientation::Down, (_, halvings)) => halvings as i32,
        (Orientation::Diagonal, _) => 0,
    };
    (if plane == 0 { half + for_size * detail.tier / 2 } else { half * 6 / (6 - detail.tier - halvings) }, for_size)
}

#[derive(Clone, Copy, Default)]
struct Coefficient {
    /// In its band.
    column: u32,
    value: i32,
}

#[derive(Default)]
pub(in crate::codec) struct Coefficients {
    /// The top left of the array. It overrides the base band's.
    pub(super) mean: i32,
    /// It has the bits of every magnitude outside the base band.
    pub(super) detail_bits: u32,
    bands: [Band; 10],
    /// For each band, where each row starts in the list, and where the last ends. An empty band has none.
    row_starts: [Vec<u32>; 10],
    /// In coded order. It is never shortened, so that it need not be cleared.
    list: Vec<Coefficient>,
    parents: Parents,
    /// The whole array instead of the list, unless it is empty.
    array: Vec<i32>,
    array_width: usize,
}

impl Coefficients {
    /// After a fault, what was read before it stands.
    pub(in crate::codec) fn read<Q: Quantiser>(
        &mut self,
        processor: Processor,
        header: &Header,
        blocks: &Blocks,
        plane: usize,
        coded: &[u8],
    ) -> Result<(), Fault> {
        let array = header.array_size(plane);
        (self.mean, self.detail_bits, self.bands) = (0, 0, Band::all(array));
        self.row_starts.iter_mut().for_each(Vec::clear);
        self.array.clear();
        let mut pairs;
        (self.mean, pairs) = Pairs::<Q::Rice>::open(coded)?;
        // A pair takes two bits or more.
        let most = (pairs.left() as usize).min(coded.len().saturating_mul(4));
        if header.is_lossless() && most >= array.0 * array.1 / 8 {
            return dispatch!(processor, _ => self.read_array(pairs, array));
        }
        self.list.resize(most.max(self.list.len()), Coefficient::default());
        let has_contexts = !header.is_lossless() && Q::has_contexts(header);
        let marks = self.parents.start(if has_contexts { array } else { (0, 0) });

        let mut count = 0;
        for (&band, row_starts) in self.bands.iter().zip(&mut self.row_starts) {
            if pairs.pass_over(band.width * band.height) {
                continue;
            }
            row_starts.resize(band.height + 1, u32::MAX);
            let mut reader =
                BandReader { pairs: &mut pairs, band, list: &mut self.list, count: &mut count, row_starts };
            let read = match band.detail {
                None => {
                    let scaling = if header.is_lossless() { Scaling::NONE } else { Q::base_scaling(header, plane) };
                    dispatch!(processor, _ => reader.read_base(scaling, marks))
                }
                Some(Detail { tier, .. }) if header.is_lossless() => {
                    self.detail_bits = u32::MAX;
                    dispatch!(processor, _ => reader.read(Some(tier), |_| |_, value| value))
                }
                Some(detail) if has_contexts => {
                    let contexts = Contexts::new::<Q>(header, plane, detail, blocks, marks);
                    dispatch!(processor, _ => reader.read_by_context(detail.tier, &contexts, &mut self.detail_bits))
                }
                Some(detail @ Detail { tier, .. }) => {
                    let scaling = Q::scaling(header, Q::band_step(header, plane, detail), tier, Flags::NONE, false);
                    dispatch!(processor, _ => reader.read_alike(tier, scaling, &mut self.detail_bits))
                }
            };
            if read.is_err() {
                row_starts.iter_mut().for_each(|start| *start = (*start).min(count as u32));
                return read;
            }
        }
        pairs.finish()
    }

    #[inline(always)]
    fn read_array<R: Rice>(&mut self, mut pairs: Pairs<R>, (width, height): (usize, usize)) -> Result<(), Fault> {
        (self.detail_bits, self.array_width) = (u32::MAX, width);
        let array = refill(&mut self.array, width * height);
        for Band { left, top, width: length, height, detail } in self.bands {
            for row in array.chunks_exact_mut(width).skip(top).take(height) {
                let row = &mut row[left..][..length];
                match detail {
                    None => pairs.read(None, length, |column, value| row[column] = value.signed())?,
                    Some(Detail { tier, .. }) => {
                        pairs.read(Some(tier), length, |column, value| row[column] = value.signed())?
                    }
                }
            }
        }
        pairs.finish()
    }

    pub(super) fn window(&self, columns: Range<usize>, rows: Range<usize>) -> Window<'_> {
        let mut window =
            Window { list: &self.list, width: columns.len(), parts: Default::default(), count: 0, array: None };
        if !self.array.is_empty() {
            let rows = &self.array[rows.start * self.array_width..rows.end * self.array_width];
            window.array = Some((rows.get(columns.start..).unwrap_or_default(), self.array_width));
        }
        for (band, row_starts) in self.bands.iter().zip(&self.row_starts) {
            let shared_rows = rows.start.max(band.top)..rows.end.min(band.top + band.height);
            if !shared_rows.is_empty()
                && columns.start.max(band.left) < columns.end.min(band.left + band.width)
                && let Some(row_starts) = row_starts.get(shared_rows.start - band.top..=shared_rows.end - band.top)
            {
                let (left, top) = (band.left.wrapping_sub(columns.start), shared_rows.start - rows.start);
                window.parts[window.count] = BandPart { left, top, row_starts };
                window.count += 1;
            }
        }
        window
    }
}

/// A rectangle of the array.
pub(super) struct Window<'a> {
    list: &'a [Coefficient],
    width: usize,
    /// So many bands reach into it.
    parts: [BandPart<'a>; 10],
    count: usize,
    /// Where there is no list: the values from its top left to the end of its last row, and their stride.
    array: Option<(&'a [i32], usize)>,
}

/// The rows of a band that lie in a window.
#[derive(Clone, Copy, Default)]
struct BandPart<'a> {
    /// In the window. It wraps for a band that starts further left.
    left: usize,
    top: usize,
    row_starts: &'a [u32],
}

impl Window<'_> {
    /// Writes the values in one of its rows over the start of `target`, and tells their columns.
    #[inline(always)]
    pub(super) fn scatter<T>(&self, row: usize, target: &mut [T], mut convert: impl FnMut(usize, i32) -> T) {
        let target = &mut target[..self.width];
        if let Some((values, stride)) = self.array {
            let values = values.get(row * stride..).unwrap_or_default();
            target
                .iter_mut()
                .zip(values)
                .enumerate()
                .for_each(|(column, (target, &value))| *target = convert(column, value));
        }
        for &BandPart { left, top, row_starts } in self.parts.iter().take(self.count) {
            let Some(&[start, end, ..]) = row_starts.get(row.wrapping_sub(top)..) else { continue };
            for coefficient in &self.list[start as usize..end as usize] {
                let column = left.wrapping_add(coefficient.column as usize);
                if let Some(target) = target.get_mut(column) {
                    *target = convert(column, coefficient.value);
                }
            }
        }
    }
}

/// Which places of the array are not zero, as far as they can be parents.
#[derive(Default)]
struct Parents {
    places: Vec<u8>,
    /// Each plane has another, so that the places need seldom be cleared.
    mark: u8,
}

impl Parents {
    fn start(&mut self, (width, height): (usize, usize)) -> Marks<'_> {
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
struct Marks<'a> {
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
struct Contexts<'a> {
    /// By whether it is rooted, and by the class of its block's flags.
    scalings: [[Scaling; Flags::CLASSES]; 2],
    blocks: &'a Blocks,
    to_block: [Proportion; 2],
    parents: Band,
    marks: Marks<'a>,
}

impl<'a> Contexts<'a> {
    fn new<Q: Quantiser>(header: &Header, plane: usize, detail: Detail, blocks: &'a Blocks, marks: Marks<'a>) -> Self {
        let (array, step) = (header.array_size(plane), Q::band_step(header, plane, detail));
        let mut scalings = [[Scaling::NONE; _]; 2];
        for flags in Flags::of_each_class(header.inter) {
            [scalings[0][flags.class()], scalings[1][flags.class()]] =
                [false, true].map(|rooted| Q::scaling(header, step, detail.tier, flags, rooted));
        }
        let (own, parents) =
            (Band::of_detail(array, detail), Band::of_detail(array, Detail { tier: detail.tier - 1, ..detail }));
        Self { scalings, blocks, to_block: header.proportions(own.width, own.height), parents, marks }
    }
}

/// Appends one band to the list.
struct BandReader<'a, 'b, R> {
    pairs: &'a mut Pairs<'b, R>,
    band: Band,
    list: &'a mut [Coefficient],
    count: &'a mut usize,
    row_starts: &'a mut [u32],
}

impl<R: Rice> BandReader<'_, '_, R> {
    /// `for_row` gives what dequantises a value in some column of that row.
    #[inline(always)]
    fn read<F: FnMut(usize, Value) -> Value>(
        &mut self,
        tier: Option<i32>,
        for_row: impl Fn(usize) -> F,
    ) -> Result<(), Fault> {
        let (mut pairs, mut count, width) = (*self.pairs, *self.count, self.band.width);
        let (list, mut read) = (&mut *self.list, Ok(()));
        self.row_starts[0] = count as u32;
        for (row, end) in self.row_starts[1..].iter_mut().enumerate() {
            if !pairs.pass_over(width) {
                let mut dequantise = for_row(row);
                read = pairs.read(
                    tier,
                    width,
                    #[inline(always)]
                    |column, value| {
                        list[count] = Coefficient { column: column as u32, value: dequantise(column, value).signed() };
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
    fn read_base(&mut self, scaling: Scaling, marks: Marks) -> Result<(), Fault> {
        let band = self.band;
        self.read(
            None,
            #[inline(always)]
            |row| {
                let own = marks.row(&band, row);
                #[inline(always)]
                move |column, value| {
                    marks.set(own, column);
                    scaling.of(value)
                }
            },
        )
    }

    #[inline(always)]
    fn read_alike(&mut self, tier: i32, scaling: Scaling, detail_bits: &mut u32) -> Result<(), Fault> {
        let bits = Cell::new(*detail_bits);
        let read = self.read(Some(tier), |_| |_, value| noted(scaling.of(value), &bits));
        *detail_bits = bits.get();
        read
    }

    #[inline(always)]
    fn read_by_context(&mut self, tier: i32, contexts: &Contexts, detail_bits: &mut u32) -> Result<(), Fault> {
        let &Contexts { ref scalings, blocks, to_block: [across, down], parents, marks } = contexts;
        let (band, bits) = (self.band, &Cell::new(*detail_bits));
        let read = self.read(
            Some(tier),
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

#[cfg(test)]
impl Coefficients {
    /// From nearly empty to dense, and from tiny values to those that overflow.
    pub(super) fn random(rng: &mut fastrand::Rng, header: &Header, plane: usize) -> Self {
        let mut own = Self { bands: Band::all(header.array_size(plane)), ..Self::default() };
        let (gap, quiet) = (2 << rng.u32(0..12), if rng.u8(..4) == 0 { rng.u32(0..31) } else { rng.u32(17..29) });
        for (band, row_starts) in own.bands.iter().zip(&mut own.row_starts) {
            let mut column = rng.u32(..gap);
            row_starts.push(own.list.len() as u32);
            for _ in 0..band.height {
                while column < band.width as u32 {
                    let value = rng.i32(..) >> quiet | 1;
                    own.list.push(Coefficient { column, value });
                    own.detail_bits |= band.detail.map_or(0, |_| value.unsigned_abs());
                    column += rng.u32(1..gap);
                }
                column -= band.width as u32;
                row_starts.push(own.list.len() as u32);
            }
        }
        own.mean = rng.i32(..) >> rng.u32(0..40).min(31);
        own
    }
}
