//! The recycled memory that serves all pictures of one size.

use std::sync::Arc;

use super::coefficients::Coefficients;
use super::content::Content;
use super::loop_filters::FilterMemory;
use super::plane::canvas_size;
use super::transform::{FineMemory, Transform};
use crate::codec::Format;
use crate::codec::toolkit::canvas::CanvasPool;
use crate::codec::toolkit::pool::Pool;
use crate::codec::toolkit::simd::Processor;

pub(super) struct Workspace {
    pub(super) processor: Processor,
    pub(super) canvases: [CanvasPool; 3],
    pub(super) contents: Pool<Content>,
    // No frame keeps the rest: a thread takes them for as long as it works on a plane or a slice.
    pub(super) plane_memory: Pool<(Coefficients, Transform)>,
    pub(super) fine_memory: Pool<FineMemory>,
    pub(super) filter_memory: Pool<FilterMemory>,
}

impl Workspace {
    pub(super) fn new(format: &Format, processor: Processor) -> Arc<Self> {
        let canvases =
            [0, 1, 2].map(|plane| canvas_size(format, plane)).map(|(width, height)| CanvasPool::new(width, height));
        let (contents, plane_memory, fine_memory, filter_memory) = Default::default();
        Arc::new(Self { processor, canvases, contents, plane_memory, fine_memory, filter_memory })
    }
}
