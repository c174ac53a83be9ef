//! Turns pictures into buffers. Mapped whole, each has the default layout of its caps.
//!
//! Some elements ask for `GstVideoMeta` and then ignore it, and a `tee` can gain a branch that never
//! asked. So the meta only decides whether a buffer may be several memories.
//!
//! The decoder's own planes go out as read-only memories. An element that writes in place
//! therefore gets a copy from GStreamer, and cannot damage a reference picture.

use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoBufferFlags, VideoFieldOrder, VideoFrameFlags, VideoInfo, VideoInterlaceMode, VideoMeta};

use super::Conversion;
use super::copies::{self, Copies};
use crate::codec::Picture;
use crate::element::CAT;

/// Zeros to put behind a plane. For an odd height, GStreamer's default layout has one row more than the picture.
static PADDING: [u8; 1 << 15] = [0; _];

#[derive(Clone, Copy, PartialEq, Eq)]
/// How pictures get into buffers. A copy has its reason, for the log.
enum Path {
    Planes,
    Copy(&'static str),
    Pool,
}

#[derive(Default)]
pub(super) struct Downstream {
    takes_meta: bool,
    offers_pool: bool,
    path: Option<Path>,
    copies: Copies,
    /// Whether the newest of the copies is the core's last picture.
    has_last_picture: bool,
}

impl Downstream {
    pub(super) fn learn(&mut self, query: &mut gst::query::Allocation) {
        let takes_meta = query.find_allocation_meta::<VideoMeta>().is_some();
        let offers_pool = query.allocation_pools().next().is_some_and(|(pool, ..)| pool.is_some());
        *self = Self { takes_meta, offers_pool, ..Self::default() };
        // An active pool allocates its least number of buffers, which would never be used.
        while (takes_meta || !offers_pool) && query.allocation_pools().next().is_some() {
            query.remove_nth_allocation_pool(0);
        }
    }

    /// To be called for every picture, shown or not, so that a repeat never reuses the copy of an older one.
    pub(super) fn follow(&mut self, picture: &Picture) {
        self.has_last_picture &= picture.is_repeat();
    }

    pub(super) fn buffer_for(
        &mut self,
        element: &gst_video::VideoDecoder,
        picture: &Picture,
        info: &VideoInfo,
        conversion: Option<Conversion>,
    ) -> Result<gst::Buffer, glib::BoolError> {
        let planes = (self.takes_meta && conversion.is_none()).then(|| wrap(picture, info)).flatten();
        let path = match planes {
            Some(_) => Path::Planes,
            None if conversion.is_some() && self.takes_meta => Path::Copy("the colours are converted"),
            None if self.takes_meta => Path::Copy("the planes' strides are not the default ones"),
            None if self.offers_pool => Path::Pool,
            None => Path::Copy("downstream takes no GstVideoMeta"),
        };
        if self.path.replace(path) != Some(path) {
            log(element, path);
        }
        // Repeats share one copy, and not the pool's: a buffer that is kept here could starve it.
        let pool = (path == Path::Pool && !picture.is_repeat()).then(|| element.buffer_pool()).flatten();
        let pooled = pool.map(|pool| spare_buffer(&pool, info)).transpose()?.flatten();
        let mut buffer = match (planes, pooled) {
            (Some(planes), _) => planes,
            (None, Some(pooled)) => fill(pooled, picture, info, conversion)?,
            (None, None) => self.copy(picture, info, conversion)?,
        };
        if self.takes_meta {
            let (format, width, height) = (info.format(), info.width(), info.height());
            let flags = VideoFrameFlags::empty();
            VideoMeta::add_full(buffer.make_mut(), flags, format, width, height, info.offset(), info.stride())?;
        }
        Ok(buffer)
    }

    fn copy(
        &mut self,
        picture: &Picture,
        info: &VideoInfo,
        conversion: Option<Conversion>,
    ) -> Result<gst::Buffer, glib::BoolError> {
        if !self.has_last_picture {
            self.copies.add(picture, info, conversion)?;
            self.has_last_picture = true;
        }
        Ok(self.copies.newest().into_iter().collect())
    }
}

fn log(element: &gst_video::VideoDecoder, path: Path) {
    match path {
        Path::Planes => gst::info!(CAT, obj = element, "output path: uncopied, since downstream takes GstVideoMeta"),
        Path::Copy(reason) => gst::info!(CAT, obj = element, "output path: one recycled memory, since {reason}"),
        Path::Pool => gst::info!(CAT, obj = element, "output path: downstream's pool, since it takes no GstVideoMeta"),
    }
}

/// The planes themselves, if they make up the default layout.
fn wrap(picture: &Picture, info: &VideoInfo) -> Option<gst::Buffer> {
    if picture.planes().iter().zip(info.stride()).any(|(plane, &stride)| plane.stride() != stride as usize) {
        return None;
    }
    let mut buffer = gst::Buffer::new();
    let memories = buffer.make_mut();
    for (plane, end) in picture.planes().iter().zip([info.offset()[1], info.offset()[2], info.size()]) {
        memories.append_memory(gst::Memory::from_slice(plane.clone()));
        let padding = PADDING.get(..end.checked_sub(memories.size())?)?;
        if !padding.is_empty() {
            memories.append_memory(gst::Memory::from_slice(padding));
        }
    }
    Some(buffer)
}

/// A buffer from the pool. `None` if it has none in the default layout to spare.
fn spare_buffer(pool: &gst::BufferPool, info: &VideoInfo) -> Result<Option<gst::Buffer>, glib::BoolError> {
    // Waiting for a small pool would hang where frames are queued, as in reverse play.
    let at_once = gst::BufferPoolAcquireParams::with_flags(gst::BufferPoolAcquireFlags::DONTWAIT);
    let buffer = match pool.acquire_buffer(Some(&at_once)) {
        Ok(buffer) => buffer,
        Err(gst::FlowError::Eos | gst::FlowError::Flushing) => return Ok(None),
        Err(flow) => return Err(glib::bool_error!("downstream's pool answers {flow:?}")),
    };
    let is_default = |meta: &VideoMeta| meta.stride() == info.stride() && meta.offset() == info.offset();
    let fits = buffer.size() >= info.size() && buffer.meta::<VideoMeta>().is_none_or(|meta| is_default(&meta));
    Ok(fits.then_some(buffer))
}

fn fill(
    mut buffer: gst::Buffer,
    picture: &Picture,
    info: &VideoInfo,
    conversion: Option<Conversion>,
) -> Result<gst::Buffer, glib::BoolError> {
    let mut bytes = buffer.make_mut().map_writable()?;
    // Padding would otherwise carry old heap bytes into raw files.
    if bytes.len() > picture.planes().iter().map(|plane| plane.width() * plane.height()).sum::<usize>() {
        bytes.fill(0);
    }
    copies::write(picture, info, conversion, &mut bytes, &mut Default::default());
    drop(bytes);
    Ok(buffer)
}

/// The flags that say how a frame is interlaced. Where that varies, its packet's flags say it.
pub(super) fn field_flags(info: &VideoInfo, packet: Option<&gst::BufferRef>) -> VideoBufferFlags {
    let fields = VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF | VideoBufferFlags::RFF;
    let own = packet.map_or(VideoBufferFlags::empty(), |packet| packet.video_flags() & fields);
    match (info.interlace_mode(), info.field_order()) {
        (VideoInterlaceMode::Progressive, _) => VideoBufferFlags::empty(),
        (VideoInterlaceMode::Mixed, _) => own,
        (_, VideoFieldOrder::TopFieldFirst) => VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF,
        (_, VideoFieldOrder::BottomFieldFirst) => VideoBufferFlags::INTERLACED,
        _ => VideoBufferFlags::INTERLACED | own,
    }
}
