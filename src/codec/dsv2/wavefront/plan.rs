//! The plan of a [wavefront](super): when each lane comes to each cell, and what there is to do there.

use std::ops::Range;

use crate::codec::dsv2::recycling::refill;
use crate::codec::toolkit::canvas::short_stride;

/// The bytes of a vector.
pub(super) const LANES: usize = 32;

/// The rows of cells that are filtered together. The first and the last lane only hold the rows that they reach into.
pub(super) const SWEEP_ROWS: usize = LANES - 2;

/// How many cells each row is behind the one above.
pub(super) const LAG: usize = 2;

/// Steps are loaded and stored in groups, 16 samples of each line at a time.
pub(super) const GROUP: usize = 4;

/// How many cells a lane runs outside its row. It enters up to this many before the first cell, and its last group of
/// steps may start this many after the row's end.
pub(super) const OVERHANG: usize = GROUP;

/// The fewest steps from one sweep to the next. The last two lanes of a sweep hold the same rows as the first two of
/// the next. Those must be stored before they are loaded again, and a store comes up to four groups after its load.
const SHORTEST_PERIOD: usize = LAG * LANES + 4 * GROUP;

/// A lane that enters its row overhangs, and so loads the end of the line above. When a sweep's first lane does that,
/// the last lanes of the sweep before are about 20 cells into that line, and hold up to 20 more. So in rows of fewer
/// than 40 cells the two would meet. This bound and [`NARROW_DELAY`] were confirmed by trial, against the plain
/// filters.
const NARROW_COLUMNS: usize = 40;

/// The steps by which the sweeps of such narrow rows keep further apart: enough for a lane to leave 40 cells and
/// their overhangs behind.
const NARROW_DELAY: usize = 12 * GROUP;

/// What a filter knows of its cells before it sees their samples: a *brief* of some bytes for each.
/// Rows that lie in the same blocks share a line of briefs. Zeros mean that there is nothing to do.
#[derive(Default)]
pub(in crate::codec) struct Plan {
    /// The size of the plane in cells.
    pub(super) columns: usize,
    pub(super) rows: usize,
    /// The steps from one sweep to the next.
    pub(super) period: usize,
    /// Lines of briefs. The first is all zeros, for rows without work.
    /// A line has the first word of each cell's brief, then all the second ones, and so on. These words have four
    /// bytes, as many as a cell has samples across, so that briefs and samples are transposed alike.
    pub(super) briefs: Vec<u8>,
    /// The bytes from one word of a brief to its next.
    pub(super) word_stride: usize,
    line_length: usize,
    /// For each row: where its line starts, and a byte that the filter has for it.
    pub(super) lines: Vec<u32>,
    pub(in crate::codec) row_tags: Vec<u8>,
    /// For each group of steps, whether any lane has work in it.
    pub(super) busy: Vec<bool>,
}

impl Plan {
    /// Empties the plan, for a plane of so many cells.
    pub(super) fn start(&mut self, (columns, rows): (usize, usize), brief_length: usize) {
        debug_assert!(brief_length.is_multiple_of(4), "briefs are whole words");
        let least = SHORTEST_PERIOD + if columns < NARROW_COLUMNS { NARROW_DELAY } else { 0 };
        // Briefs are loaded a group at a time, from the overhang on the left to a group that starts in the one on the
        // right.
        (self.columns, self.rows, self.word_stride) = (columns, rows, 4 * (columns + 2 * OVERHANG + GROUP));
        // A lane needs steps for its overhang on the left, its cells, and one more in which a filter may finish the
        // last.
        self.period = (columns + OVERHANG + 1).next_multiple_of(GROUP).max(least);
        self.line_length = self.word_stride * (brief_length / 4);
        refill(&mut self.briefs, self.line_length);
        refill(&mut self.lines, rows);
        refill(&mut self.row_tags, rows);
        refill(&mut self.busy, (rows.div_ceil(SWEEP_ROWS) * self.period + LAG * LANES) / GROUP + 1);
    }

    /// The step in which a lane is at the first cell of its row in a sweep.
    #[inline(always)]
    pub(super) fn first_step(&self, sweep: usize, lane: usize) -> usize {
        sweep * self.period + LAG * lane + OVERHANG - LAG
    }

    /// Starts the line of briefs for some rows.
    #[inline(always)]
    pub(in crate::codec) fn line(&mut self, rows: Range<usize>) -> BriefLine<'_> {
        BriefLine { rows: rows.start..rows.end.min(self.rows), start: self.briefs.len(), run: 0..0, plan: self }
    }

    fn mark_busy(&mut self, rows: &Range<usize>, cells: Range<usize>) {
        let mut row = if cells.is_empty() { rows.end } else { rows.start };
        while row < rows.end {
            let sweep = row / SWEEP_ROWS;
            let end = rows.end.min((sweep + 1) * SWEEP_ROWS);
            let step = |row: usize, cell: usize| self.first_step(sweep, row % SWEEP_ROWS + 1) + cell;
            // A filter may finish a cell in the step after it.
            let groups = step(row, cells.start) / GROUP..=step(end - 1, cells.end) / GROUP;
            self.busy[groups].fill(true);
            row = end;
        }
    }
}

/// A line of briefs that is being written.
#[must_use = "it has to be finished"]
pub(in crate::codec) struct BriefLine<'a> {
    plan: &'a mut Plan,
    rows: Range<usize>,
    /// Where it starts in the plan's briefs. It takes up room there only once a brief is put in it.
    start: usize,
    /// The cells that have yet to be marked as busy.
    run: Range<usize>,
}

impl BriefLine<'_> {
    /// Gives some `cells` a brief. Calls go from left to right, and cells beyond the last of the row are left out.
    #[inline(always)]
    pub(in crate::codec) fn put<const LENGTH: usize>(&mut self, cells: Range<usize>, brief: [u8; LENGTH]) {
        let cells = cells.start..cells.end.min(self.plan.columns);
        if cells.is_empty() {
            return;
        }
        // Rows that share these briefs run `LAG` cells apart, so skipping a short gap would free no group of steps.
        if self.run.is_empty() || cells.start > self.run.end + LAG * GROUP {
            self.start_run(cells.start);
        }
        self.run.end = cells.end;
        let (briefs, stride) =
            (&mut self.plan.briefs[self.start + 4 * (OVERHANG + cells.start)..], self.plan.word_stride);
        // Blocks of the usual sizes get constant loops.
        match cells.len() {
            4 => repeat(brief, 4, briefs, stride),
            2 => repeat(brief, 2, briefs, stride),
            count => repeat(brief, count, briefs, stride),
        }
    }

    fn start_run(&mut self, cell: usize) {
        self.plan.briefs.resize(self.start + self.plan.line_length, 0);
        self.plan.mark_busy(&self.rows, std::mem::replace(&mut self.run, cell..cell));
    }

    /// Changes the first byte of a cell's brief.
    pub(in crate::codec) fn amend(&mut self, cell: usize, first_byte: u8) {
        if let Some(byte) = self.plan.briefs.get_mut(self.start + 4 * (OVERHANG + cell)) {
            *byte = first_byte;
        }
    }

    pub(in crate::codec) fn finish(self) {
        if !self.run.is_empty() && !self.rows.is_empty() {
            self.plan.lines[self.rows.clone()].fill(self.start as u32);
            self.plan.mark_busy(&self.rows, self.run);
        }
    }
}

/// Writes `count` copies of a brief. It goes by words, or the compiler would store each byte of each copy on its own.
#[inline(always)]
fn repeat<const LENGTH: usize>(brief: [u8; LENGTH], count: usize, target: &mut [u8], stride: usize) {
    let stride = short_stride(stride);
    let target = &mut target[..(LENGTH / 4 - 1) * stride + 4 * count];
    for (index, &[a, b, c, d]) in brief.as_chunks().0.iter().enumerate() {
        let word = u32::from(a) | u32::from(b) << 8 | u32::from(c) << 16 | u32::from(d) << 24;
        target[index * stride..][..4 * count].as_chunks_mut().0.fill(word.to_le_bytes());
    }
}
