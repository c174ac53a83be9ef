//! What is known of a picture before it is read, and how that and its bytes give the unpacked picture.

use std::sync::Arc;

use super::content::Content;
use super::file::packet::{Metadata, PictureKind};
use super::revision::{Revision, Year};
use super::syntax::header::Header;
use super::unpacking::{CodedPicture, CodingTools};
use super::workspace::Workspace;
use super::year2025::{Year2025, sharpen_plane};
use super::year2026::Year2026;
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::toolkit::pool::Pooled;
use crate::codec::types::error::Fault;

/// A picture with fewer luma samples is done by one thread: handing its parts over would cost as much as it saves.
const SPLIT_AREA: usize = 60_000;

/// All that is known of a picture before it is read.
#[derive(Clone)]
pub(super) struct Context {
    pub(super) workspace: Arc<Workspace>,
    pub(super) metadata: Metadata,
    pub(super) kind: PictureKind,
    pub(super) revision: Revision,
    /// Where the revision is a guess: the other one, under which the picture is decoded too, to compare.
    pub(super) rival: Option<Revision>,
    pub(super) post_sharpen: bool,
    /// The packet says that the picture may be wrong for a loss.
    pub(super) follows_loss: bool,
    /// The revision under which the pictures before were decoded, if this one has shown that to be wrong.
    pub(super) overturned: Option<Revision>,
}

/// A picture, and its first fault in coded order.
pub(super) type Unpacked = (Body, Option<Fault>);

/// An unpacked picture.
#[expect(clippy::large_enum_variant, reason = "nearly every picture is of the large kind")]
pub(super) enum Body {
    Intra([SharedCanvas; 3]),
    Inter(Header, Pooled<Content>),
    /// Its header is damaged, and the reference is shown in its place.
    Unreadable,
}

impl Context {
    /// Reads the header at the start of a picture's `bytes`, and finds its other parts.
    fn open<'a>(&'a self, revision: Revision, mut bytes: &'a [u8]) -> Result<CodedPicture<'a>, Fault> {
        let header = Header::read(&mut bytes, &self.metadata, self.kind.inter, revision)?;
        Ok(CodedPicture::new(&self.workspace, header, bytes))
    }

    pub(super) fn unpack_as(&self, revision: Revision, bytes: &[u8], crew: &Crew) -> Unpacked {
        let is_split = self.is_split_among(crew);
        match (self.open(revision, bytes), revision.year()) {
            (Ok(picture), Year::Of2025) => unpack::<Year2025>(&picture, crew, is_split),
            (Ok(picture), Year::Of2026) => unpack::<Year2026>(&picture, crew, is_split),
            (Err(fault), _) => (Body::Unreadable, Some(fault)),
        }
    }

    pub(super) fn is_split_among(&self, crew: &Crew) -> bool {
        let (width, height) = self.metadata.format.plane_size(0);
        !crew.is_alone() && width * height >= SPLIT_AREA
    }

    /// A decoded plane as it is shown: luma may be sharpened (10), on a copy.
    pub(super) fn for_display(&self, plane: usize, canvas: SharedCanvas) -> SharedCanvas {
        if plane > 0 || !self.post_sharpen {
            return canvas;
        }
        let Workspace { processor, canvases, filter_memory, .. } = &*self.workspace;
        let mut sharpened = canvases[plane].take();
        sharpened.copy_from(&canvas);
        sharpen_plane(*processor, &self.metadata.format, &mut filter_memory.take().plan, &mut sharpened);
        Arc::new(sharpened)
    }
}

/// Unpacks all three planes.
fn unpack<Y: CodingTools>(picture: &CodedPicture, crew: &Crew, is_split: bool) -> Unpacked {
    let (mut content, helpers) = (picture.workspace.contents.take(), is_split.then_some(crew));
    let Content { blocks, block_changes, planes: [luma, blue, red] } = &mut *content;
    let block_fault = picture.read_blocks(blocks);
    let (body, plane_faults) = if picture.header.inter {
        picture.find_changes(blocks, block_changes);
        let faults = map_planes(helpers, [(0, luma), (1, blue), (2, red)], |(plane, content)| {
            picture.unpack_inter_plane::<Y>(plane, blocks, block_changes, content, helpers)
        });
        (Body::Inter(picture.header, content), faults)
    } else {
        let planes = map_planes(helpers, [0, 1, 2], |plane| picture.decode_intra_plane::<Y>(plane, blocks, crew));
        let faults = planes.each_ref().map(|(_, fault)| *fault);
        (Body::Intra(planes.map(|(canvas, _)| canvas)), faults)
    };
    (body, plane_faults.into_iter().fold(block_fault, Option::or))
}

fn map_planes<Part: Send, Made: Send>(
    helpers: Option<&Crew>,
    planes: [Part; 3],
    work: impl Fn(Part) -> Made + Sync,
) -> [Made; 3] {
    match helpers {
        Some(crew) => crew.map(planes, work),
        None => planes.map(work),
    }
}
