//! How the decoder elements use their threads, and what applications may do around them.

mod harness;
mod lateness;
#[cfg(target_os = "linux")]
mod process;
mod surgery;
mod synchronous;
mod times;
