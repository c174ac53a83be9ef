//! Theora and On2 VP3.1: one engine behind two front ends.
//!
//! [`content`] lists the steps of unpacking a packet, and [`painter`] those of reconstructing a plane.
//!
//! Section numbers are those of the Theora specification. As there, block rows count from the
//! bottom of the picture; only [`layout::Rows`] knows that memory runs from the top.

mod background;
mod batch;
mod block_list;
mod block_motion;
mod coded_blocks;
mod coding;
mod coefficients;
mod content;
mod dc_prediction;
mod granules;
mod headers;
mod huffman;
mod idct;
mod layout;
mod loop_filter;
mod motion;
mod painter;
#[cfg(test)]
mod plain_reader;
mod prediction;
mod quantisers;
mod references;
mod residuals;
mod runs;
mod slice;
mod tags;
mod theora_front;
mod tokens;
mod vp3_front;
mod vp3_tables;

use std::sync::Arc;
use std::time::Duration;

pub use granules::Granules;
pub use tags::Tags;
pub(super) use theora_front::Theora;
pub(super) use vp3_front::Vp3;

use super::runtime::crew::Crew;
use super::runtime::engine::{Accepted, PacketBytes, Role};
use super::runtime::tasks::Stages;
use super::toolkit::canvas::{CanvasPool, SharedCanvas};
use super::toolkit::pool::{Pool, Pooled};
use super::toolkit::simd::Processor;
use super::types::error::Fault;
use super::{Error, Format, Picture};
use coefficients::Terms;
use content::Content;
use headers::{Geometry, Setup};
use layout::PlaneLayout;
use references::References;
use runs::Runs;

/// About how long a byte of a packet takes to decode, at the low bitrates where it is in doubt whether sharing pays.
const COST_OF_BYTE: Duration = Duration::from_nanos(32);

/// The same more closely, where the number of coded blocks is known.
const COST_OF_BLOCK: Duration = Duration::from_nanos(20);
const COST_OF_READING_BYTE: Duration = Duration::from_nanos(3);

/// A shorter packet is decoded before another thread is awake.
const LIGHT_PACKET: usize = 1500;

/// What stays the same for all frames of a stream, and the memory that they recycle.
struct Workspace {
    geometry: Geometry,
    setup: Arc<Setup>,
    long_runs: Runs,
    processor: Processor,
    layouts: [PlaneLayout; 3],
    canvases: [CanvasPool; 3],
    contents: Pool<Content>,
    terms: Pool<Box<Terms>>,
}

impl Workspace {
    fn new(geometry: Geometry, setup: Arc<Setup>, long_runs: Runs, processor: Processor) -> Arc<Self> {
        let layouts: [_; 3] = std::array::from_fn(|plane| PlaneLayout::new(&geometry, plane));
        let canvases = layouts.map(|layout| CanvasPool::new(8 * layout.columns, 8 * layout.rows));
        Arc::new(Self {
            geometry,
            setup,
            long_runs,
            processor,
            layouts,
            canvases,
            contents: Pool::default(),
            terms: Pool::default(),
        })
    }
}

/// The header of a frame (section 7.1).
#[derive(Clone, Copy)]
struct FrameHeader {
    key: bool,
    /// The quality indices, `qi` in the specification. The first serves all DC terms.
    qualities: [u8; 3],
    quality_count: usize,
    /// How many bits of the packet it takes.
    length: u32,
}

pub(super) struct Job {
    workspace: Arc<Workspace>,
    /// The packet and its header, or `None` for an empty packet.
    packet: Option<(FrameHeader, PacketBytes)>,
}

impl Job {
    fn length(&self) -> usize {
        self.packet.as_ref().map_or(0, |(_, packet)| (**packet).as_ref().len())
    }
}

pub(super) struct Frame {
    workspace: Arc<Workspace>,
    /// What the packet says, or `None` if it is empty.
    content: Option<(FrameHeader, Pooled<Content>)>,
    /// The packet's length in bytes.
    length: usize,
    fault: Option<Fault>,
}

/// The engine that both front ends drive.
pub(super) struct TheoraStages;

impl Stages for TheoraStages {
    type Job = Job;
    type Frame = Frame;
    type References = References;

    fn cost(job: &Job) -> Duration {
        COST_OF_BYTE * job.length() as u32
    }

    /// Only one thread can read a packet, and all that it has read must then move to the other cores.
    fn close_cost(frame: &Frame) -> Option<Duration> {
        let (_, content) = frame.content.as_ref()?;
        Some(COST_OF_BLOCK * content.coded.count() as u32 + COST_OF_READING_BYTE * frame.length as u32)
    }

    fn is_light(job: &Job) -> bool {
        job.length() < LIGHT_PACKET
    }

    fn unpack(job: Job, crew: &Crew) -> Frame {
        let length = job.length();
        let Job { workspace, packet } = job;
        let mut fault = None;
        let content = packet.map(|(header, packet)| {
            let mut content = workspace.contents.take();
            fault = content.read(&workspace, &header, (*packet).as_ref(), crew);
            (header, content)
        });
        Frame { workspace, content, length, fault }
    }

    fn reconstruct(references: &mut References, frame: &Frame, plane: usize, crew: &Crew) -> SharedCanvas {
        references.reconstruct(frame, plane, crew)
    }
}

/// What the two front ends do alike once they know the stream.
struct Stream {
    workspace: Arc<Workspace>,
    /// Whether there is a picture for an empty packet to repeat.
    started: bool,
}

impl Stream {
    fn new(workspace: Arc<Workspace>) -> Self {
        Self { workspace, started: false }
    }

    fn accept(
        &mut self,
        packet: PacketBytes,
        read_header: impl FnOnce(&[u8]) -> Result<FrameHeader, Error>,
    ) -> Result<Accepted<Job>, Error> {
        let bytes = (*packet).as_ref();
        let header = match (!bytes.is_empty()).then(|| read_header(bytes)).transpose() {
            Ok(None) if self.started => return Ok(Accepted::Repeat(None)),
            Err(error) if self.started && !error.is_fatal() => return Ok(Accepted::Repeat(Some(error))),
            header => header?,
        };
        self.started = true;
        let role = Role { key: header.is_some_and(|header| header.key), reference: true };
        let job = Job { workspace: Arc::clone(&self.workspace), packet: header.map(|header| (header, packet)) };
        Ok(Accepted::Picture(job, role))
    }

    fn format(&self) -> Format {
        self.workspace.geometry.format
    }
}

impl Frame {
    /// What the packet says, if it codes any block of this plane.
    fn content_if_coded(&self, plane: usize) -> Option<(&FrameHeader, &Content)> {
        let (header, content) = self.content.as_ref()?;
        (!content.coded.in_plane(plane).is_empty()).then_some((header, content))
    }

    fn picture(&self, planes: [SharedCanvas; 3]) -> Picture {
        let Geometry { format, origin, .. } = self.workspace.geometry;
        Picture::new(format, origin, planes, self.fault)
    }
}
