//! What all the decoder elements do alike, and what applications may do around them.

mod allocation;
mod applications;
mod damaged_files;
mod differential;
mod in_flight;
mod losses;
mod output;
#[cfg(target_os = "linux")]
mod process;
mod qos;
mod refusals;
mod resources;
mod seeking;
mod stock;
mod surgery;
mod synchronous;
mod threads;
mod timing;
