//! What is only in the revision of 2026: the quantiser, the choice of wavelets and the loop filters.
//!
//! Its filters read and write the plane's border, so a filtered plane is painted onto a sheet with
//! room around it, and copied from there.

mod quantiser;
mod wavelet;

mod activity;
mod chroma_filter;
mod inter_filter;
mod intra_filter;
mod measures;
mod median;
mod sheet;
mod smooth;

use super::common::changes::{Past, Stale};
use super::common::painting::{FilterMemory, LoopFilters, Painter, Subject};
use super::common::residual::Residual;
use super::common::strip::{Pass, Strip};
use super::common::walk::Walk;
use crate::codec::toolkit::canvas::Canvas;
use crate::codec::toolkit::simd::dispatch;
use chroma_filter::ChromaFilter;
use inter_filter::InterFilter;
use intra_filter::IntraFilter;
use median::Median;
use sheet::{CopyOut, Surround};
use smooth::BothWays;

pub(super) struct Year2026;

/// Whether the filters can change anything (14.5).
fn is_filtered(Subject { header, blocks, plane, .. }: Subject) -> bool {
    let has_work = match header.inter {
        true => blocks.active_count() > 0,
        false => plane == 0 && IntraFilter::cap(header) > 1,
    };
    header.filter && !header.is_lossless() && has_work
}

impl LoopFilters for Year2026 {
    fn survey(
        subject @ Subject { processor, header, blocks, plane }: Subject,
        residual: &Residual,
        activities: &mut Vec<u8>,
    ) {
        if is_filtered(subject) {
            dispatch!(processor, _ => activity::measure(header, blocks, plane, residual, activities));
            dispatch!(processor, _ => activity::boost(header, blocks, plane, activities));
        }
    }

    fn paint(painter: &Painter, activities: &[u8], memory: &mut FilterMemory, canvas: &mut Canvas) {
        let Painter { subject: subject @ Subject { processor, header, blocks, plane }, past, .. } = *painter;
        if !is_filtered(subject) {
            return painter.paint(Strip::of_canvas(canvas), &mut []);
        }
        let (sheet, plan) = (sheet::blank(&mut memory.sheet, &header.format, plane), &mut memory.plan);
        let surround: &mut dyn Pass = &mut Surround::new(header.format.plane_size(plane), true);
        let copy_out: &mut dyn Pass = &mut CopyOut::new(subject, Some(past), canvas);
        // Only what may change goes by way of the sheet.
        let painter = Painter { past: Past { stale: Stale { ages: past.changes, behind: 1 }, ..past }, ..*painter };
        if plane == 0 {
            let median = &mut Median::new(processor, header, blocks, activities);
            let walk = &mut Walk::new(processor, BothWays(InterFilter::new(header, blocks, activities)), plan);
            painter.paint(sheet, &mut [surround, median, walk, copy_out]);
        } else {
            let walk = &mut Walk::new(processor, BothWays(ChromaFilter { header, blocks, activities }), plan);
            painter.paint(sheet, &mut [surround, walk, copy_out]);
        }
    }

    fn draw(subject: Subject, draw: impl FnOnce(&mut Strip), memory: &mut FilterMemory, canvas: &mut Canvas) {
        let Subject { processor, header, blocks, plane } = subject;
        if !is_filtered(subject) {
            return draw(&mut Strip::of_canvas(canvas));
        }
        let mut sheet = sheet::blank(&mut memory.sheet, &header.format, plane);
        draw(&mut sheet);
        sheet.go_through(&mut [
            &mut Surround::new(header.format.plane_size(plane), false),
            &mut Walk::new(processor, BothWays(IntraFilter::new(header, blocks)), &mut memory.plan),
            &mut CopyOut::new(subject, None, canvas),
        ]);
    }
}

#[test]
fn nothing_changes_but_where_it_may() {
    super::common::changes::check_changes::<Year2026>();
}
