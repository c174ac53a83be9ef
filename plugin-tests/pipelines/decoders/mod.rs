//! How the decoder elements use their threads, and what applications may do around them.

mod allocation;
pub mod allocator;
mod damaged_files;
pub mod harness;
mod lateness;
mod losses;
#[cfg(target_os = "linux")]
mod process;
mod surgery;
mod synchronous;
mod times;
