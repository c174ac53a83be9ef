//! Paints a plane of an inter picture: the prediction, the residual, and behind them the passes of the loop filters.
//!
//! Painting goes down in rounds. Alone, a thread takes each round's rows through all passes while
//! they are in cache. With others, each pass works on what the one before left in earlier rounds,
//! and so all run at once, beside the painting of several bands.

use std::ops::Range;

use super::changes::Past;
use super::plan::Plan;
use super::prediction::Predictor;
use super::residual::Residual;
use super::strip::{END, Pass, Row, Strip};
use crate::codec::Format;
use crate::codec::dsv2::syntax::blocks::Blocks;
use crate::codec::dsv2::syntax::header::{Header, LARGEST_BLOCK};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::{Ages, Canvas};
use crate::codec::toolkit::simd::{Processor, dispatch};

/// The fewest rows of a round: enough for one band of a wavefront, and a whole number of blocks.
const ROUND: Row = 128;

/// A round has about this many samples at least, since each costs the passes a fresh start.
const ROUND_AREA: usize = 120_000;

/// A smaller plane is over before other threads have woken.
pub(in crate::codec) const SHARED_AREA: usize = 400_000;

/// About how many samples one thread paints at a time.
const BAND_AREA: usize = 80_000;

/// A year's loop filters.
pub(in crate::codec) trait LoopFilters {
    /// Works out from an inter plane's residual what the filters need to know of each block.
    fn survey(_subject: Subject, _residual: &Residual, _activities: &mut Vec<u8>) {}

    /// Has an inter plane painted onto `canvas`, and filters it.
    fn paint(painter: &Painter, activities: &[u8], memory: &mut FilterMemory, canvas: &mut Canvas);

    /// The same for an intra plane, which `draw` gives whole.
    fn draw(subject: Subject, draw: impl FnOnce(&mut Strip), memory: &mut FilterMemory, canvas: &mut Canvas);
}

/// The filters' working memory.
#[derive(Default)]
pub(in crate::codec) struct FilterMemory {
    pub(in crate::codec) plan: Plan,
    /// For filters that need room around the plane.
    pub(in crate::codec) sheet: Option<Canvas>,
}

/// The size of a plane's canvas. Blocks at the right and the bottom are predicted whole.
pub(in crate::codec) fn canvas_size(format: &Format, plane: usize) -> (usize, usize) {
    let [width, height] = [format.width, format.height].map(|side| (side as usize).next_multiple_of(LARGEST_BLOCK));
    let (across, down) = format.subsampling.shifts(plane);
    (width >> across, height >> down)
}

/// The columns and rows of a canvas's ages.
pub(in crate::codec) fn age_grid(format: &Format, plane: usize) -> (usize, usize) {
    let (width, height) = canvas_size(format, plane);
    (width / Ages::SIDE, height / Ages::SIDE)
}

/// One plane of a picture.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Subject<'a> {
    pub(in crate::codec) processor: Processor,
    pub(in crate::codec) header: &'a Header,
    pub(in crate::codec) blocks: &'a Blocks,
    pub(in crate::codec) plane: usize,
}

/// All that an inter plane is made from.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Painter<'a> {
    pub(in crate::codec) subject: Subject<'a>,
    pub(in crate::codec) crew: &'a Crew,
    pub(in crate::codec) residual: &'a Residual,
    pub(in crate::codec) past: Past<'a>,
}

/// What one thread does in a round.
enum Part<'a> {
    Pass(&'a mut dyn Pass, Strip<'a>),
    Band(Range<Row>, Strip<'a>),
}

impl Painter<'_> {
    pub(in crate::codec) fn paint(&self, mut plane: Strip, passes: &mut [&mut dyn Pass]) {
        let (width, height) = self.subject.header.format.plane_size(self.subject.plane);
        let is_shared = !self.crew.is_alone() && width * height >= SHARED_AREA;
        let after = |row: Row, count: Row| if row.saturating_add(count) < height as Row { row + count } else { END };
        let (mut painted, round) = (0, ROUND.max((ROUND_AREA / width).next_multiple_of(LARGEST_BLOCK) as Row));
        while painted < END || passes.iter().any(|pass| pass.first_row() < END) {
            let rows = painted..if is_shared && passes.is_empty() { END } else { after(painted, round) };
            painted = rows.end;
            if is_shared {
                let band_height = (BAND_AREA / width).next_multiple_of(LARGEST_BLOCK) as Row;
                self.share_round(rows, |row| after(row, band_height), plane.reborrow(), passes);
            } else {
                self.do_round(rows, plane.reborrow(), passes);
            }
        }
    }

    fn do_round(&self, rows: Range<Row>, mut plane: Strip, passes: &mut [&mut dyn Pass]) {
        plane.split_off(rows.end);
        self.paint_band(rows, plane.reborrow());
        plane.go_through(passes);
    }

    fn share_round(
        &self,
        rows: Range<Row>,
        band_end: impl Fn(Row) -> Row,
        mut plane: Strip,
        passes: &mut [&mut dyn Pass],
    ) {
        let (mut fresh, mut parts) = (plane.split_off(rows.start), Vec::new());
        for pass in passes.iter_mut().filter(|pass| pass.first_row() < END) {
            let strip = plane.split_off(pass.first_row());
            parts.push(Part::Pass(&mut **pass, strip));
        }
        let mut start = rows.start;
        while start < rows.end {
            let end = band_end(start).min(rows.end);
            let below = fresh.split_off(end);
            parts.push(Part::Band(start..end, std::mem::replace(&mut fresh, below)));
            start = end;
        }
        self.crew.share(parts.into_iter(), |part| match part {
            Part::Pass(pass, strip) => pass.advance(strip),
            Part::Band(rows, strip) => self.paint_band(rows, strip),
        });
    }

    fn paint_band(&self, rows: Range<Row>, mut strip: Strip) {
        let Self { subject: Subject { processor, header, blocks, plane }, residual, past, .. } = *self;
        let (stride, (block_width, block_height)) = (strip.stride, header.block_size(plane));
        let mut predictor = Predictor::new(header, plane, past.reference);
        for row in rows.start as usize / block_height..header.rows.min(rows.end as usize / block_height) {
            let (flags, lines) = (blocks.flags_of_row(row), row * block_height..(row + 1) * block_height);
            let samples = strip.starting_at(0, lines.start as Row);
            dispatch!(processor, _ => past.lay(lines.clone(), samples, stride));
            predictor.predict_row(processor, blocks, row, samples, stride);
            let residual = residual.slice_at(lines.start);
            dispatch!(processor, kernels => residual.add_row(kernels, header, (block_width, lines), flags, samples, stride));
        }
    }
}

/// Any header and blocks, and a canvas of any samples for one of the planes.
#[cfg(test)]
pub(in crate::codec) fn random_picture(
    rng: &mut fastrand::Rng,
    inter: bool,
    plane: usize,
) -> ((Header, Blocks), Canvas) {
    let header = Header::random(rng, inter);
    let (width, height) = canvas_size(&header.format, plane);
    let mut canvas = Canvas::new(width, height);
    crate::codec::toolkit::kernel_check::randomise(rng, &mut canvas);
    ((header, Blocks::random(rng, &header)), canvas)
}
