//! Carries one plane's reference pictures from frame to frame.

use std::sync::Arc;

use super::background::Background;
use super::painter::{Painter, Past};
use super::prediction::Predictor;
use super::{Frame, Stream};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::SharedCanvas;

struct References {
    stream: Arc<Stream>,
    previous: SharedCanvas,
    golden: SharedCanvas,
}

#[derive(Default)]
pub(in crate::codec) struct Lane {
    references: Option<References>,
}

impl Lane {
    pub(super) fn reconstruct(&mut self, frame: &Frame, plane: usize, crew: &Crew) -> SharedCanvas {
        let stream = &frame.stream;
        let Some((header, content)) = frame.content_if_coded(plane) else { return self.repeat(stream, plane) };
        if header.key {
            // Before it takes a canvas, which can then be one of theirs.
            self.references = None;
        }
        let references = (!header.key).then(|| self.take_references(stream, plane));
        let mut canvas = stream.canvases[plane].take();
        let previous = references.as_ref().map(|references| &**references.previous);
        let behind = canvas.follow(previous, blocks_of(stream, plane));

        let past = references.as_ref().map(|References { previous, golden, .. }| Past {
            background: Background { previous, behind },
            predictor: Predictor {
                layout: stream.layouts[plane],
                previous: previous.samples(),
                golden: golden.samples(),
            },
        });
        Painter::new(stream, header, content, plane, past).paint(&mut canvas, crew);

        let canvas = Arc::new(canvas);
        let golden = references.map_or_else(|| Arc::clone(&canvas), |references| references.golden);
        self.references = Some(References { stream: Arc::clone(stream), previous: Arc::clone(&canvas), golden });
        canvas
    }

    fn repeat(&mut self, stream: &Arc<Stream>, plane: usize) -> SharedCanvas {
        let references = self.take_references(stream, plane);
        Arc::clone(&self.references.insert(references).previous)
    }

    /// Before a stream's first key frame, both references are grey.
    fn take_references(&mut self, stream: &Arc<Stream>, plane: usize) -> References {
        self.references.take().filter(|kept| Arc::ptr_eq(&kept.stream, stream)).unwrap_or_else(|| {
            let grey = stream.canvases[plane].grey_reference(blocks_of(stream, plane));
            References { stream: Arc::clone(stream), previous: Arc::clone(&grey), golden: grey }
        })
    }
}

/// The columns and rows of a plane's ages.
fn blocks_of(stream: &Stream, plane: usize) -> (usize, usize) {
    (stream.layouts[plane].padded_columns(), stream.layouts[plane].rows)
}
