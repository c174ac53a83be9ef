//! Carries one plane's reference pictures from frame to frame.

use std::sync::Arc;

use super::background::Background;
use super::painter::{Painter, Past};
use super::prediction::Predictor;
use super::{Frame, Stream};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::{Canvas, GREY, SharedCanvas};
use crate::codec::toolkit::history::History;
use crate::codec::toolkit::pool::Pooled;

struct References {
    stream: Arc<Stream>,
    previous: SharedCanvas,
    golden: SharedCanvas,
}

#[derive(Default)]
pub(in crate::codec) struct Lane {
    references: Option<References>,
    history: History,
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
        let (mut canvas, behind) = self.next_canvas(stream, plane);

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
            let (mut canvas, _) = self.next_canvas(stream, plane);
            canvas.samples_mut().fill(GREY);
            canvas.ages.blocks.fill(0);
            let grey = Arc::new(canvas);
            References { stream: Arc::clone(stream), previous: Arc::clone(&grey), golden: grey }
        })
    }

    /// A recycled canvas, and how many pictures it is behind the previous one.
    fn next_canvas(&mut self, stream: &Stream, plane: usize) -> (Pooled<Canvas>, u8) {
        let (layout, mut canvas) = (stream.layouts[plane], stream.canvases[plane].take());
        let behind = self.history.claim(&mut canvas, layout.padded_columns(), layout.rows);
        (canvas, behind)
    }
}
