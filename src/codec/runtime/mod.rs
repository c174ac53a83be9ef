//! What runs a codec, and knows none by name.
//!
//! The `engine` keeps packets and pictures in order. Under it, the `scheduler` runs the `tasks` that
//! frames are made of. A task can split itself among the `crew`: the decoder's caller and its `workers`.
//! Where the parts of a task depend on each other, they hand their results on through a `relay`.
//! The `throttle` keeps workers from where they would gain little.

pub(super) mod crew;
pub(super) mod engine;
pub(super) mod relay;
pub(super) mod scheduler;
mod sync;
pub(super) mod tasks;
#[cfg(test)]
mod tests;
mod throttle;
mod workers;
