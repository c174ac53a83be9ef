//! Where in the plane each lane of a wavefront is.
//!
//! Lanes run past the plane's sides, and there they load the end of the line before or the start of the line after.
//! The plan's period keeps every other lane away from those samples, so they can be written back unchanged.

use super::plan::{GROUP, LAG, LANES, OVERHANG, Plan, SWEEP_ROWS};
use crate::codec::dsv2::slice::{Row, Slice};

/// The place of a lane that has no row. It lies beyond any slice, so the lane is not stored.
const NOWHERE: u32 = 1 << 31;

/// The first step of a lane that has no row. Taken as signed it lies long ago, so the lane is past the end of its row.
const LONG_AGO: u32 = (-(1_i32 << 30)) as u32;

/// The row that each lane is on. Sums with these numbers wrap, since a lane starts before its row does.
#[derive(Default)]
pub(super) struct Lanes {
    /// The group of steps for which the rows were found.
    group: Option<usize>,
    /// The step in which each lane is at the first cell of its row.
    first_steps: [u32; LANES],
    /// The places of the row's first sample and first brief.
    samples: [u32; LANES],
    briefs: [u32; LANES],
    row_tags: [u8; LANES],
}

/// Where each lane is in one group of steps.
#[derive(Clone, Copy, Default)]
pub(super) struct Places {
    /// Indices into the slice's samples, and into the plan's briefs.
    pub(super) samples: [u32; LANES],
    pub(super) briefs: [u32; LANES],
    /// The x of each lane's first sample, modulo 256.
    pub(super) x: [u8; LANES],
    pub(super) row_tags: [u8; LANES],
}

impl Lanes {
    /// The sweep that a lane is in during a group of steps, or `None` before its first.
    fn sweep(plan: &Plan, group: usize, lane: usize) -> Option<usize> {
        Some((group * GROUP + OVERHANG).checked_sub(plan.first_step(0, lane))? / plan.period)
    }

    /// The first line that any lane touches from `group` on.
    pub(super) fn first_row(plan: &Plan, group: usize) -> Row {
        // Lane 0 is one row of cells above its sweep, and its overhang is one line above that.
        4 * ((Self::sweep(plan, group, LANES - 1).unwrap_or(0) * SWEEP_ROWS) as Row - 1) - 1
    }

    fn find_row(&mut self, plan: &Plan, slice: &Slice, group: usize, lane: usize) {
        let sweep = Self::sweep(plan, group, lane).filter(|sweep| sweep * SWEEP_ROWS < plan.rows);
        let row = sweep.map(|sweep| (sweep * SWEEP_ROWS + lane) as Row - 1).filter(|&row| row <= plan.rows as Row);
        let own =
            row.filter(|_| (1..=SWEEP_ROWS).contains(&lane)).map(|row| row as usize).filter(|&row| row < plan.rows);
        self.first_steps[lane] = sweep.map_or(LONG_AGO, |sweep| plan.first_step(sweep, lane) as u32);
        self.samples[lane] = row.map_or(NOWHERE, |row| slice.place(0, 4 * row) as u32);
        self.briefs[lane] = own.map_or(0, |row| plan.lines[row]) + 4 * OVERHANG as u32;
        self.row_tags[lane] = own.map_or(0, |row| plan.row_tags[row]);
    }

    /// Moves the lanes on to a `group` of steps, and gives their places there.
    #[inline(always)]
    pub(super) fn move_to(&mut self, plan: &Plan, slice: &Slice, group: usize) -> Places {
        // Lanes enter their rows `LAG` steps apart, and a group has twice as many steps. So only the lane `entering`
        // and the one before it can be on a new row.
        debug_assert!(GROUP == 2 * LAG && plan.period.is_multiple_of(GROUP));
        let entering = (group * GROUP + LAG) % plan.period / LAG;
        let follows = self.group.replace(group) == Some(group.wrapping_sub(1));
        for lane in if follows { entering.saturating_sub(1)..LANES.min(entering + 1) } else { 0..LANES } {
            self.find_row(plan, slice, group, lane);
        }
        let mut places = Places { row_tags: self.row_tags, ..Places::default() };
        for lane in 0..LANES {
            let column = ((group * GROUP) as u32).wrapping_sub(self.first_steps[lane]);
            let is_past = column as i32 > (plan.columns + OVERHANG) as i32;
            places.samples[lane] =
                if is_past { NOWHERE } else { self.samples[lane].wrapping_add(column.wrapping_mul(4)) };
            places.briefs[lane] = if is_past { 0 } else { self.briefs[lane].wrapping_add(column.wrapping_mul(4)) };
            places.x[lane] = column.wrapping_mul(4) as u8;
        }
        places
    }
}
