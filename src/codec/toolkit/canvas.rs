//! The memory that one plane is decoded into.
//!
//! A canvas has no border. It goes downstream as it is, mostly in GStreamer's default layout,
//! and serves as the reference as well.

use std::sync::Arc;

use super::aligned::Aligned;
use super::pool::{Pool, Pooled};

/// Vector kernels may read, and write back unchanged, this far past the last row.
const SLACK: usize = 512;

/// Vector kernels run over the end of a row. In narrower rows they would meet themselves.
const MIN_STRIDE: usize = 80;

/// What stands in for a picture that is missing.
pub(in crate::codec) const GREY: u8 = 128;

/// A finished plane, shared by the decoder's references and the pictures that it gave out.
pub(in crate::codec) type SharedCanvas = Arc<Pooled<Canvas>>;

/// The number of a picture in a lineage of references, where each is predicted from the one before.
pub(in crate::codec) type Serial = std::num::NonZeroU64;

/// The samples of one plane, top row first.
#[derive(Default)]
#[cfg_attr(test, derive(Clone, PartialEq))]
pub(in crate::codec) struct Canvas {
    bytes: Aligned<u8>,
    stride: u16,
    /// Which picture a recycled canvas still holds, for codecs that copy only what changed since. `None` if that
    /// is no picture of a lineage of references.
    pub(in crate::codec) serial: Option<Serial>,
    /// The ages of its blocks. They mean nothing unless it has a serial.
    pub(in crate::codec) ages: Ages,
}

/// For each block of a canvas in raster order, how many pictures have left it unchanged.
#[derive(Default)]
#[cfg_attr(test, derive(Clone, PartialEq))]
pub(in crate::codec) struct Ages {
    /// Rows may be padded past the canvas's last block.
    pub(in crate::codec) columns: usize,
    pub(in crate::codec) blocks: Vec<u8>,
}

impl Ages {
    /// The side of a block.
    pub(in crate::codec) const SIDE: usize = 8;
}

impl Canvas {
    pub(in crate::codec) fn new(width: usize, height: usize) -> Self {
        let stride = width.max(MIN_STRIDE);
        Self {
            bytes: Aligned::zeros(stride * height + SLACK),
            stride: stride as u16,
            serial: None,
            ages: Ages::default(),
        }
    }

    /// See [`short_stride`] for why it is kept in 16 bits.
    #[inline(always)]
    pub(in crate::codec) fn stride(&self) -> usize {
        self.stride.into()
    }

    #[inline(always)]
    pub(in crate::codec) fn samples(&self) -> &[u8] {
        &self.bytes
    }

    #[inline(always)]
    pub(in crate::codec) fn samples_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }

    /// The samples, and the ages of the blocks.
    pub(in crate::codec) fn samples_and_ages_mut(&mut self) -> (&mut [u8], &mut [u8]) {
        (&mut self.bytes, &mut self.ages.blocks)
    }

    /// Notes that what it holds is of no use for any later picture.
    pub(in crate::codec) fn leave_lineage(&mut self) {
        self.serial = None;
    }

    /// Takes over the samples of a canvas of the same size, to become a picture outside any lineage.
    pub(in crate::codec) fn copy_from(&mut self, other: &Self) {
        self.leave_lineage();
        self.samples_mut().copy_from_slice(other.samples());
    }
}

/// Canvases of one size.
pub(in crate::codec) struct CanvasPool {
    width: usize,
    height: usize,
    pool: Pool<Canvas>,
}

impl CanvasPool {
    pub(in crate::codec) fn new(width: usize, height: usize) -> Self {
        Self { width, height, pool: Pool::default() }
    }

    /// A canvas that holds some earlier picture.
    pub(in crate::codec) fn take(&self) -> Pooled<Canvas> {
        self.pool.take_or(|| Canvas::new(self.width, self.height))
    }

    /// A grey picture outside any lineage.
    pub(in crate::codec) fn grey(&self) -> Pooled<Canvas> {
        let mut canvas = self.take();
        canvas.samples_mut().fill(GREY);
        canvas.leave_lineage();
        canvas
    }

    /// A grey picture that starts a lineage, with so many columns and rows of ages.
    pub(in crate::codec) fn grey_reference(&self, blocks: (usize, usize)) -> SharedCanvas {
        let mut canvas = self.grey();
        canvas.start_lineage(blocks);
        Arc::new(canvas)
    }
}

/// A canvas's stride, unchanged. Once the compiler sees that it fits 16 bits, it knows that offsets
/// within a block cannot overflow, and one bounds check serves all the block's rows.
#[inline(always)]
pub(in crate::codec) fn short_stride(stride: usize) -> usize {
    debug_assert!(u16::try_from(stride).is_ok());
    usize::from(stride as u16)
}

/// Copies `height` lines of `WIDTH` samples. Both slices start at their block.
#[inline(always)]
pub(in crate::codec) fn copy_block<const WIDTH: usize>(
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
