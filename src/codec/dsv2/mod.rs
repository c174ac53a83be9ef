//! DSV2 (Digital Subband Video 2), bitstream 2.8, in both revisions of 2025.
//!
//! ```
//! use gstrsvdec::codec::{Decoder, Error, Limits, Settings, dsv2};
//!
//! fn count_pictures(file: &[u8]) -> Result<usize, Error> {
//!     let mut options = dsv2::Options::default();
//!     options.assumed_revision = dsv2::Revision::detect(file).unwrap_or_default();
//!     let mut decoder = Decoder::dsv2(&options, &Settings::default());
//!     let mut count = 0;
//!     for packet in dsv2::Packets::new(file, Limits::default()) {
//!         decoder.send(packet?.to_vec())?;
//!         count += std::iter::from_fn(|| decoder.receive()).count();
//!     }
//!     Ok(count + std::iter::from_fn(|| decoder.drain()).count())
//! }
//!
//! assert!(count_pictures(b"not a DSV2 file").is_err());
//! ```

mod border;
mod coefficients;
pub(crate) mod file;
mod filter;
mod front;
mod interpolation;
mod prediction;
mod quantiser;
mod residual;
mod revision;
mod syntax;
mod transform;

use std::sync::Arc;

pub use file::framing::Packets;
pub(super) use front::Dsv2;
pub use front::Options;
pub use revision::Revision;

use super::Format;
use super::api::error::Fault;
use super::runtime::crew::Crew;
use super::runtime::engine::Packet;
use super::runtime::tasks::Stages;
use super::toolkit::canvas::{Canvas, CanvasPool, GREY, SharedCanvas};
use super::toolkit::pool::{Pool, Pooled};
use super::toolkit::simd::{Processor, dispatch};
use border::Border;
use coefficients::Coefficients;
use file::packet::{Metadata, PictureKind};
use filter::{LumaFilter, Walk};
use prediction::Predictor;
use residual::Residual;
use syntax::blocks::Blocks;
use syntax::header::{Header, LARGEST_BLOCK};
use transform::Transform;

/// The memory that serves all pictures of one size.
struct Stream {
    processor: Processor,
    canvases: [CanvasPool; 3],
    contents: Pool<Content>,
    scratch: Pool<Scratch>,
}

impl Stream {
    fn new(format: &Format, processor: Processor) -> Arc<Self> {
        // Blocks at the right and the bottom are predicted whole.
        let [width, height] = [format.width, format.height].map(|side| (side as usize).next_multiple_of(LARGEST_BLOCK));
        let shifts = [0, 1, 2].map(|plane| format.subsampling.shifts(plane));
        let canvases = shifts.map(|(across, down)| CanvasPool::new(width >> across, height >> down));
        Arc::new(Self { processor, canvases, contents: Pool::default(), scratch: Pool::default() })
    }
}

/// All that is known of a picture before it is read.
#[derive(Clone)]
struct Context {
    stream: Arc<Stream>,
    metadata: Metadata,
    kind: PictureKind,
    revision: Revision,
    post_sharpen: bool,
}

pub(super) struct Job {
    context: Context,
    packet: Packet,
    /// Where the picture's own bytes start in the packet.
    start: usize,
}

/// What an inter picture adds to its reference.
#[derive(Default)]
struct Content {
    blocks: Blocks,
    residuals: [Residual; 3],
}

/// Working memory that no frame keeps.
#[derive(Default)]
struct Scratch {
    coefficients: Coefficients,
    transform: Transform,
    residual: Residual,
    luma_filter: LumaFilter,
}

#[expect(clippy::large_enum_variant, reason = "nearly every picture is of the large kind")]
enum Body {
    Intra([SharedCanvas; 3]),
    Inter(Header, Pooled<Content>),
    Unreadable,
}

pub(super) struct Frame {
    context: Context,
    body: Body,
    fault: Option<Fault>,
    /// How many coefficients were read with the Rice code, which the 2026 revision has changed.
    rice_codes: usize,
}

/// A plane's reference picture.
#[derive(Default)]
pub(super) struct Lane {
    reference: Option<(Arc<Stream>, SharedCanvas)>,
    border: Border,
    luma_filter: LumaFilter,
}

impl Stages for Dsv2 {
    type Job = Job;
    type Frame = Frame;
    type Lane = Lane;

    fn unpack(Job { context, packet, start }: Job, _crew: &Crew) -> Frame {
        let mut bytes = &(*packet).as_ref()[start..];
        let header = match Header::read(&mut bytes, &context.metadata, context.kind.inter, context.revision) {
            Ok(header) => header,
            Err(fault) => return Frame { context, body: Body::Unreadable, fault: Some(fault), rice_codes: 0 },
        };
        let stream = &context.stream;
        let (mut content, mut scratch) = (stream.contents.take(), stream.scratch.take());
        let Content { blocks, residuals } = &mut *content;
        let Scratch { coefficients, transform, residual, luma_filter } = &mut *scratch;
        let mut fault = dispatch!(stream.processor, _ => blocks.read(&header, &mut bytes)).err();
        let mut rice_codes = 0;
        let mut read_plane = |plane: usize, residual: &mut Residual| {
            let read = dispatch!(stream.processor, _ => coefficients.read(&header, blocks, plane, &mut bytes));
            fault = fault.or(read.err());
            rice_codes += coefficients.rice_codes();
            transform.undo(stream.processor, &header, blocks, plane, coefficients, residual);
        };
        let body = if header.inter {
            residuals.iter_mut().enumerate().for_each(|(plane, residual)| read_plane(plane, residual));
            Body::Inter(header, content)
        } else {
            Body::Intra([0, 1, 2].map(|plane| {
                read_plane(plane, residual);
                let mut canvas = stream.canvases[plane].take();
                paint(stream.processor, &header, blocks, plane, None, residual, luma_filter, &mut canvas);
                Arc::new(canvas)
            }))
        };
        drop(scratch);
        Frame { context, body, fault, rice_codes }
    }

    fn reconstruct(lane: &mut Lane, frame: &Frame, plane: usize, _crew: &Crew) -> SharedCanvas {
        let Context { stream, metadata, kind, post_sharpen, .. } = &frame.context;
        let pool = &stream.canvases[plane];
        let reference = || match &lane.reference {
            Some((own, canvas)) if Arc::ptr_eq(own, stream) => Arc::clone(canvas),
            _ => pool.grey(),
        };
        let canvas = match &frame.body {
            Body::Intra(planes) => Arc::clone(&planes[plane]),
            Body::Unreadable => reference(),
            Body::Inter(header, content) => {
                let (reference, mut canvas) = (reference(), pool.take());
                let predictor = Predictor::new(header, plane, &reference, &mut lane.border);
                let (blocks, residual) = (&content.blocks, &content.residuals[plane]);
                paint(
                    stream.processor,
                    header,
                    blocks,
                    plane,
                    Some(predictor),
                    residual,
                    &mut lane.luma_filter,
                    &mut canvas,
                );
                Arc::new(canvas)
            }
        };
        if kind.reference {
            lane.reference = Some((Arc::clone(stream), Arc::clone(&canvas)));
        }
        if plane > 0 || !post_sharpen {
            return canvas;
        }
        let mut sharpened = pool.take();
        sharpened.copy_from(&canvas);
        let walk = Walk::sharpening(&metadata.format);
        lane.luma_filter.start();
        lane.luma_filter.advance(stream.processor, &walk, usize::MAX, &mut sharpened);
        Arc::new(sharpened)
    }
}

/// Predicts, adds the residual and filters, a row of blocks at a time while it is in cache.
/// An intra picture has no predictor.
#[expect(clippy::too_many_arguments, reason = "each stage has its own input")]
fn paint(
    processor: Processor,
    header: &Header,
    blocks: &Blocks,
    plane: usize,
    mut predictor: Option<Predictor>,
    residual: &Residual,
    luma_filter: &mut LumaFilter,
    canvas: &mut Canvas,
) {
    let (stride, (_, block_height)) = (canvas.stride(), header.block_size(plane));
    let walk = if plane == 0 { Walk::of_picture(header, blocks) } else { None };
    let filter_chroma = plane > 0 && header.inter && !header.is_lossless();
    let mut residual = residual.rows(header, plane);
    luma_filter.start();
    for row in 0..header.rows {
        let (blocks, samples) = (blocks.row(row), canvas.samples_mut());
        match &mut predictor {
            Some(predictor) => dispatch!(processor, kernels => predictor.predict_row(kernels, blocks, row, samples)),
            None => samples[row * block_height * stride..][..block_height * stride].fill(GREY),
        }
        dispatch!(processor, kernels => residual.add_row(kernels, blocks, row, samples, stride));
        if let Some(walk) = &walk {
            luma_filter.advance(processor, walk, (row + 1) * block_height, canvas);
        }
    }
    if filter_chroma {
        dispatch!(processor, kernels => filter::filter_chroma(kernels, header, blocks, canvas));
    }
}
