//! The workers and the push lock, compiled against the locks and threads of the model checker loom.
//!
//! loom runs each test once for every way in which its threads can interleave, up to a number of
//! preemptions, and fails it if any run deadlocks or leaves a thread behind.

#[path = "../../src/element/decoder/in_flight/push_lock.rs"]
mod push_lock;
mod push_lock_tests;
mod sync;
#[path = "../../src/codec/runtime/workers.rs"]
mod workers;
mod workers_tests;

/// Nearly all known faults of concurrent code need no more than two.
const PREEMPTIONS: usize = 2;

fn check(test: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(PREEMPTIONS);
    model.check(test);
}
