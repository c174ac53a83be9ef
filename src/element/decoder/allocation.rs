//! What memory downstream asks for in its answer to the allocation query.

use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::{BUFFER_POOL_OPTION_VIDEO_ALIGNMENT as ALIGNMENT, VideoInfo, VideoMeta};

use crate::codec::{PLANE_ALIGNMENT, Picture};

/// Pools that have only ordinary memory to give, and that of `glupload`, which uploads any memory without a copy.
const DISPENSABLE_POOLS: [&str; 3] = ["GstBufferPool", "GstVideoBufferPool", "GstGLBufferPool"];

#[derive(Default)]
pub(super) struct Allocation {
    pub(super) takes_meta: bool,
    /// Pictures go into downstream's pool, which the base class has activated.
    pub(super) uses_pool: bool,
    /// `None` stands for ordinary memory.
    pub(super) allocator: Option<gst::Allocator>,
    parameters: gst::AllocationParams,
}

impl Allocation {
    /// Reads the answer, and prepares it for the base class.
    pub(super) fn decide(query: &mut gst::query::Allocation) -> Self {
        let meta = query.allocation_metas().find(|(api, _)| *api == VideoMeta::meta_api());
        let takes_meta = meta.is_some();
        let alignment =
            meta.and_then(|(_, fields)| fields).filter(|it| it.has_name("video-meta")).map(ToOwned::to_owned);
        let (allocator, parameters) = query.allocation_params().next().unwrap_or_default();
        // The memory of a device comes only from its pool.
        let allocator = allocator.filter(|allocator| {
            allocator.type_().name() != "GstAllocatorSysmem"
                && allocator.object_flags().bits() & gst::ffi::GST_ALLOCATOR_FLAG_CUSTOM_ALLOC == 0
        });

        let (offered, size, least, most) = query.allocation_pools().next().unwrap_or_default();
        // Our own copies are read-only. An element that draws would copy one again, into ordinary memory.
        let needs_pool = allocator.is_some() || alignment.is_some();
        let offered = offered.filter(|pool| needs_pool || !takes_meta || is_special(pool));
        let pool = offered.or_else(|| needs_pool.then(|| gst_video::VideoBufferPool::new().upcast()));
        // An active pool allocates its least number of buffers, even if they are never used.
        while query.allocation_pools().next().is_some() {
            query.remove_nth_allocation_pool(0);
        }
        if let Some(pool) = &pool {
            if let Some(caps) = query.get_owned().0.filter(|_| takes_meta) {
                allow_own_layout(pool, &caps, alignment);
            }
            query.add_allocation_pool(Some(pool), size, least, most);
        }
        Self { takes_meta, uses_pool: pool.is_some(), allocator, parameters }
    }

    /// A buffer of zeros. Its padding would otherwise carry old heap bytes into raw files.
    pub(super) fn allocate(&self, size: usize) -> Result<gst::Buffer, glib::BoolError> {
        let allocator = self.allocator.clone().or_else(|| gst::Allocator::find(None));
        let mut parameters = self.parameters;
        parameters.set_align(parameters.align() | (PLANE_ALIGNMENT - 1));
        let mut memory = allocator.expect("GStreamer has a default allocator").alloc(size, Some(&parameters))?;
        memory.make_mut().map_writable()?.fill(0);
        Ok([memory].into())
    }

    /// Why the decoder's own planes will not do, if they will not.
    pub(super) fn objection_to_planes(&self, picture: &Picture, info: &VideoInfo) -> Option<&'static str> {
        let Self { parameters, .. } = self;
        // GStreamer's base classes ask for 16 bytes, which the default layout gives only to the first plane.
        let aligned_planes = if parameters.align() < 16 { &picture.planes()[..1] } else { picture.planes() };
        let is_aligned = aligned_planes.iter().all(|plane| plane.as_ref().as_ptr().addr() & parameters.align() == 0);
        if !self.takes_meta {
            Some("downstream takes no GstVideoMeta")
        } else if self.uses_pool {
            Some("downstream has memory of its own")
        } else if parameters.prefix() > 0 || parameters.padding() > 0 || !parameters.flags().is_empty() {
            Some("downstream asks for padding")
        } else if !is_aligned || parameters.align() >= PLANE_ALIGNMENT {
            // A plane that is aligned to more than a line of the cache is so by chance.
            Some("the planes are not aligned as downstream asks")
        } else if picture.planes().iter().zip(info.stride()).any(|(plane, &stride)| plane.stride() != stride as usize) {
            Some("the planes' strides are not the default ones")
        } else {
            None
        }
    }
}

fn is_special(pool: &gst::BufferPool) -> bool {
    !DISPENSABLE_POOLS.contains(&pool.type_().name()) || pool.config().has_option(ALIGNMENT)
}

/// Lets a pool choose its strides and offsets. The base class completes the configuration, and replaces a pool that
/// fails.
fn allow_own_layout(pool: &gst::BufferPool, caps: &gst::Caps, alignment: Option<gst::Structure>) {
    let mut config = pool.config();
    config.set_params(Some(caps), VideoInfo::from_caps(caps).map_or(0, |info| info.size() as u32), 0, 0);
    config.add_option(gst_video::BUFFER_POOL_OPTION_VIDEO_META);
    // The pool of DMA buffers works only with this option, even for no alignment.
    let wants_option = alignment.is_some() || (is_special(pool) && pool.has_option(ALIGNMENT));
    if wants_option && !config.has_option(ALIGNMENT) {
        config.add_option(ALIGNMENT);
        config.set_video_alignment(&gst_video::VideoAlignment::new(0, 0, 0, 0, &[0; 4]));
    }
    for (name, value) in alignment.iter().flat_map(|fields| fields.iter()) {
        config.set_value(name, value.clone());
    }
    let _ = pool.set_config(config);
}
