//! The workers and the turns, compiled against the locks and threads of the model checker loom.
//!
//! loom runs each test once for every way in which its threads can interleave, up to a number of
//! preemptions, and fails it if any run deadlocks or leaves a thread behind.

mod sync;
#[path = "../../src/element/decoder/turn.rs"]
mod turn;
mod turn_tests;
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
