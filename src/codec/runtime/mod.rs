//! What runs a codec, and knows none by name.
//!
//! The `engine` keeps packets and pictures in order. Under it, the `scheduler` turns frames into
//! tasks. A decoder's `crew` says how many threads may run them, and the `workers` are those threads.

pub(super) mod crew;
pub(super) mod engine;
mod scheduler;
#[cfg(task_times)]
mod task_times;
pub(super) mod tasks;
#[cfg(test)]
mod tests;
pub(super) mod workers;
