//! Carries one plane's reference pictures from frame to frame.

use std::sync::Arc;

use super::background::Background;
use super::content::Outline;
use super::painter::{Painter, Past};
use super::prediction::Predictor;
use super::{Frame, FrameHeader, Workspace};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::{Canvas, SharedCanvas};
use crate::codec::toolkit::pool::Pooled;

struct Pictures {
    workspace: Arc<Workspace>,
    previous: SharedCanvas,
    golden: SharedCanvas,
}

/// A plane that is being reconstructed.
struct Target {
    canvas: Pooled<Canvas>,
    /// What it is predicted from. A key frame has nothing.
    pictures: Option<Pictures>,
    /// How many pictures the recycled canvas is behind the previous one.
    behind: u8,
    /// Which of its slices have been predicted ahead. It is empty if none has been tried.
    predicted: Vec<bool>,
}

#[derive(Default)]
pub(in crate::codec) struct References {
    pictures: Option<Pictures>,
    /// The plane of the current frame, if work on it has begun before that was all read.
    head_start: Option<Target>,
}

impl References {
    /// Begins the plane of the frame that is being read, and predicts its slices for as long as that `is_unread`.
    pub(super) fn predict_ahead(
        &mut self,
        workspace: &Arc<Workspace>,
        outline: Outline,
        is_unread: impl Fn() -> bool + Sync,
        crew: &Crew,
    ) {
        let mut target = self.begin(workspace, outline.header, outline.plane);
        let painter = Painter::new(workspace, outline, past(&target.pictures, target.behind, outline.plane));
        target.predicted = painter.predict_while(is_unread, &mut target.canvas, crew);
        self.head_start = Some(target);
    }

    pub(super) fn reconstruct(&mut self, frame: &Frame, plane: usize, crew: &Crew) -> SharedCanvas {
        let workspace = &frame.workspace;
        let Some((header, content)) = frame.content_if_coded(plane) else { return self.repeat(workspace, plane) };
        let Target { mut canvas, pictures, behind, predicted } =
            self.head_start.take().unwrap_or_else(|| self.begin(workspace, header, plane));
        let painter = Painter::new(workspace, content.outline(header, plane), past(&pictures, behind, plane));
        painter.paint(content, &predicted, &mut canvas, crew);

        let canvas = Arc::new(canvas);
        let golden = pictures.map_or_else(|| Arc::clone(&canvas), |pictures| pictures.golden);
        self.pictures = Some(Pictures { workspace: Arc::clone(workspace), previous: Arc::clone(&canvas), golden });
        canvas
    }

    fn begin(&mut self, workspace: &Arc<Workspace>, header: &FrameHeader, plane: usize) -> Target {
        let pictures = (!header.key).then(|| self.take_pictures(workspace, plane));
        // A key frame lets the old pictures go before it takes a canvas, which can then be one of theirs.
        self.pictures = None;
        let mut canvas = workspace.canvases[plane].take();
        let behind = canvas.follow(pictures.as_ref().map(|pictures| &**pictures.previous), blocks_of(workspace, plane));
        Target { canvas, pictures, behind, predicted: Vec::new() }
    }

    fn repeat(&mut self, workspace: &Arc<Workspace>, plane: usize) -> SharedCanvas {
        let pictures = self.take_pictures(workspace, plane);
        Arc::clone(&self.pictures.insert(pictures).previous)
    }

    /// Before a stream's first key frame, both references are grey.
    fn take_pictures(&mut self, workspace: &Arc<Workspace>, plane: usize) -> Pictures {
        self.pictures.take().filter(|kept| Arc::ptr_eq(&kept.workspace, workspace)).unwrap_or_else(|| {
            let grey = workspace.canvases[plane].grey_reference(blocks_of(workspace, plane));
            Pictures { workspace: Arc::clone(workspace), previous: Arc::clone(&grey), golden: grey }
        })
    }
}

fn past(pictures: &Option<Pictures>, behind: u8, plane: usize) -> Option<Past<'_>> {
    pictures.as_ref().map(|Pictures { workspace, previous, golden }| Past {
        background: Background { previous, behind },
        predictor: Predictor {
            layout: workspace.layouts[plane],
            previous: previous.samples(),
            golden: golden.samples(),
        },
    })
}

/// The columns and rows of a plane's ages.
fn blocks_of(workspace: &Workspace, plane: usize) -> (usize, usize) {
    (workspace.layouts[plane].padded_columns(), workspace.layouts[plane].rows)
}
