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
use super::common::painting::{FilterMemory, LoopFilters, Painter};
use super::common::strip::{Pass, Strip};
use super::common::walk::Walk;
use super::syntax::blocks::Flags;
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
fn is_filtered(&Painter { header, blocks, plane, .. }: &Painter) -> bool {
    let has_work = match header.inter {
        true => blocks.all.iter().any(|block| !block.has(Flags::SKIPPED)),
        false => plane == 0 && IntraFilter::cap(header) > 1,
    };
    header.filter && !header.is_lossless() && has_work
}

impl LoopFilters for Year2026 {
    fn survey(painter: &Painter, activities: &mut Vec<u8>) {
        let Painter { processor, header, blocks, plane, residual, .. } = *painter;
        if is_filtered(painter) {
            dispatch!(processor, _ => activity::measure(header, blocks, plane, residual, activities));
            dispatch!(processor, _ => activity::boost(header, blocks, plane, activities));
        }
    }

    fn paint(
        painter: &Painter,
        activities: &[u8],
        FilterMemory { plan, sheet }: &mut FilterMemory,
        canvas: &mut Canvas,
    ) {
        let Painter { processor, header, blocks, plane, .. } = *painter;
        if !is_filtered(painter) {
            return painter.paint(Strip::of_canvas(canvas), &mut []);
        }
        let (sheet, size) = (sheet::blank(sheet, &header.format, plane), header.format.plane_size(plane));
        // Only what may change goes by way of the sheet.
        let past = painter.past.map(|past| Past { stale: Stale { ages: past.changes, behind: 1 }, ..past });
        let (surround, copy_out): (&mut dyn Pass, &mut dyn Pass) =
            (&mut Surround::new(size, header.inter), &mut CopyOut::new(painter, canvas));
        let painter = Painter { past, ..*painter };
        if !header.inter {
            let walk = &mut Walk::new(processor, BothWays(IntraFilter::new(header, blocks)), plan);
            painter.paint(sheet, &mut [surround, walk, copy_out]);
        } else if plane == 0 {
            let median = &mut Median::new(processor, header, blocks, activities);
            let walk = &mut Walk::new(processor, BothWays(InterFilter::new(header, blocks, activities)), plan);
            painter.paint(sheet, &mut [surround, median, walk, copy_out]);
        } else {
            let walk = &mut Walk::new(processor, BothWays(ChromaFilter { header, blocks, activities }), plan);
            painter.paint(sheet, &mut [surround, walk, copy_out]);
        }
    }
}
