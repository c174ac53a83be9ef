//! The step that needs the picture before: it makes a plane of an inter picture from its reference and its content.

use std::sync::Arc;

use super::changes::{Background, Needed};
use super::content::PlaneContent;
use super::loop_filters::LoopFilters;
use super::painting::Painter;
use super::plane::{PlaneInfo, age_grid};
use super::revision::Year;
use super::workspace::Workspace;
use super::year2025::Year2025;
use super::year2026::Year2026;
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::{Canvas, SharedCanvas};
use crate::codec::toolkit::simd::dispatch;

/// What a plane is predicted from.
#[derive(Clone, Copy)]
pub(super) struct Predecessor<'a> {
    pub(super) reference: &'a Canvas,
    /// Whether the new plane takes its place as the reference. Only then does that join the lineage of pictures by
    /// which recycled canvases are brought up to date: no picture may have two successors there.
    pub(super) is_replaced: bool,
}

pub(super) fn reconstruct_plane(
    workspace: &Workspace,
    info @ PlaneInfo { processor, header, plane, .. }: PlaneInfo,
    content: &PlaneContent,
    Predecessor { reference, is_replaced }: Predecessor,
    crew: &Crew,
) -> SharedCanvas {
    let mut canvas = workspace.canvases[plane].take();
    let behind = canvas.follow(Some(reference), age_grid(&header.format, plane));
    let background = Background { reference, needed: Needed::Stale { behind } };
    let (painter, memory) = (Painter { info, crew, content, background }, &mut workspace.filter_memory.take());
    match header.revision.year() {
        Year::Of2025 => Year2025::filter_inter(painter, memory, &mut canvas),
        Year::Of2026 => Year2026::filter_inter(painter, memory, &mut canvas),
    }
    if is_replaced {
        dispatch!(processor, grow_older(_) => content.changes.grow_older(&reference.ages, &mut canvas.ages));
    } else {
        canvas.leave_lineage();
    }
    Arc::new(canvas)
}
