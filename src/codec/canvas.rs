//! The memory that one plane is decoded into.
//!
//! A canvas has no border. It goes downstream as it is, mostly in GStreamer's default layout,
//! and serves as the reference as well.

use std::sync::Arc;

use super::pool::{Pool, Pooled};

const ALIGNMENT: usize = 64;

/// Vector kernels may read, and write back unchanged, this far past the last row.
const SLACK: usize = 512;

/// Vector kernels run over the end of a row. In narrower rows they would meet themselves.
const MIN_STRIDE: usize = 80;

/// What stands in for a picture that is missing.
pub(super) const GREY: u8 = 128;

/// A finished plane, shared by the decoder's references and the pictures that it gave out.
pub(super) type SharedCanvas = Arc<Pooled<Canvas>>;

/// The samples of one plane, top row first.
#[derive(Default)]
#[cfg_attr(test, derive(Clone, PartialEq))]
pub(super) struct Canvas {
    bytes: Vec<u8>,
    start: usize,
    stride: u16,
    /// Which picture a recycled canvas still holds, for codecs that copy only what changed since.
    pub(super) serial: u64,
}

impl Canvas {
    pub(super) fn new(width: usize, height: usize) -> Self {
        let stride = width.max(MIN_STRIDE);
        let mut bytes = vec![0; ALIGNMENT + stride * height + SLACK];
        let start = bytes.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        bytes.truncate(start + stride * height + SLACK);
        Self { bytes, start, stride: stride as u16, serial: 0 }
    }

    /// Its narrow range lets the compiler drop the bounds checks on the rows of a block.
    #[inline(always)]
    pub(super) fn stride(&self) -> usize {
        self.stride.into()
    }

    #[inline(always)]
    pub(super) fn samples(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    #[inline(always)]
    pub(super) fn samples_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..]
    }

    /// Takes over the samples of a canvas of the same size.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.samples_mut().copy_from_slice(other.samples());
    }
}

/// Canvases of one size.
pub(super) struct CanvasPool {
    width: usize,
    height: usize,
    pool: Pool<Canvas>,
}

impl CanvasPool {
    pub(super) fn new(width: usize, height: usize) -> Self {
        Self { width, height, pool: Pool::default() }
    }

    /// A canvas that holds some earlier picture.
    pub(super) fn take(&self) -> Pooled<Canvas> {
        self.pool.take_or(|| Canvas::new(self.width, self.height))
    }

    pub(super) fn grey(&self) -> SharedCanvas {
        let mut canvas = self.take();
        canvas.samples_mut().fill(GREY);
        canvas.serial = 0;
        Arc::new(canvas)
    }
}

/// Both slices start at their block.
#[inline(always)]
pub(super) fn copy_block<const WIDTH: usize>(
    target: &mut [u8],
    stride: usize,
    source: &[u8],
    source_stride: usize,
    height: usize,
) {
    let (target, source) =
        (&mut target[..(height - 1) * stride + WIDTH], &source[..(height - 1) * source_stride + WIDTH]);
    for row in 0..height {
        target[row * stride..][..WIDTH].copy_from_slice(&source[row * source_stride..][..WIDTH]);
    }
}
