//! An allocator of the test's own, which marks the memory that it gives.

use gst::glib;
use gst::glib::translate::IntoGlibPtr;
use gst::prelude::*;
use gst::subclass::prelude::*;

/// Ordinary memory has no such padding.
const MARK: usize = 4321;

#[derive(Default)]
pub struct Implementation;

#[glib::object_subclass]
impl ObjectSubclass for Implementation {
    const NAME: &str = "TestAllocator";
    type Type = TestAllocator;
    type ParentType = gst::Allocator;
}

impl ObjectImpl for Implementation {}

impl GstObjectImpl for Implementation {}

// SAFETY: the memory is the default allocator's, which also frees it.
unsafe impl AllocatorImpl for Implementation {
    unsafe fn alloc(&self, size: usize, parameters: &gst::AllocationParams) -> *mut gst::ffi::GstMemory {
        let mut marked = *parameters;
        marked.set_padding(parameters.padding() + MARK);
        gst::Allocator::find(None).unwrap().alloc(size, Some(&marked)).unwrap().into_glib_ptr()
    }
}

glib::wrapper! {
    pub struct TestAllocator(ObjectSubclass<Implementation>) @extends gst::Allocator, gst::Object;
}

pub fn is_from_test_allocator(buffer: &gst::Buffer) -> bool {
    buffer.iter_memories().all(|memory| memory.maxsize() - memory.offset() - memory.size() >= MARK)
}
