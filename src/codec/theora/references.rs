//! Carries one plane's reference pictures from frame to frame.

use std::sync::Arc;

use super::background::Background;
use super::painter::{Painter, Past};
use super::prediction::Predictor;
use super::{Frame, Workspace};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::SharedCanvas;

struct Pictures {
    workspace: Arc<Workspace>,
    previous: SharedCanvas,
    golden: SharedCanvas,
}

/// It is `None` until the plane's first picture.
#[derive(Default)]
pub(in crate::codec) struct References(Option<Pictures>);

impl References {
    pub(super) fn reconstruct(&mut self, frame: &Frame, plane: usize, crew: &Crew) -> SharedCanvas {
        let workspace = &frame.workspace;
        let Some((header, content)) = frame.content_if_coded(plane) else { return self.repeat(workspace, plane) };
        if header.key {
            // The old pictures go before a canvas is taken, which can then be one of theirs.
            self.0 = None;
        }
        let pictures = (!header.key).then(|| self.take_pictures(workspace, plane));
        let mut canvas = workspace.canvases[plane].take();
        let previous = pictures.as_ref().map(|pictures| &**pictures.previous);
        let behind = canvas.follow(previous, blocks_of(workspace, plane));

        let past = pictures.as_ref().map(|Pictures { previous, golden, .. }| Past {
            background: Background { previous, behind },
            predictor: Predictor {
                layout: workspace.layouts[plane],
                previous: previous.samples(),
                golden: golden.samples(),
            },
        });
        Painter::new(workspace, header, content, plane, past).paint(&mut canvas, crew);

        let canvas = Arc::new(canvas);
        let golden = pictures.map_or_else(|| Arc::clone(&canvas), |pictures| pictures.golden);
        self.0 = Some(Pictures { workspace: Arc::clone(workspace), previous: Arc::clone(&canvas), golden });
        canvas
    }

    fn repeat(&mut self, workspace: &Arc<Workspace>, plane: usize) -> SharedCanvas {
        let pictures = self.take_pictures(workspace, plane);
        Arc::clone(&self.0.insert(pictures).previous)
    }

    /// Before a stream's first key frame, both references are grey.
    fn take_pictures(&mut self, workspace: &Arc<Workspace>, plane: usize) -> Pictures {
        self.0.take().filter(|kept| Arc::ptr_eq(&kept.workspace, workspace)).unwrap_or_else(|| {
            let grey = workspace.canvases[plane].grey_reference(blocks_of(workspace, plane));
            Pictures { workspace: Arc::clone(workspace), previous: Arc::clone(&grey), golden: grey }
        })
    }
}

/// The columns and rows of a plane's ages.
fn blocks_of(workspace: &Workspace, plane: usize) -> (usize, usize) {
    (workspace.layouts[plane].padded_columns(), workspace.layouts[plane].rows)
}
