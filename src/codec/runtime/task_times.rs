//! Prints how long each piece of work takes, for `benches/replay.py`.
//!
//! It is only built with `--cfg task_times`. The work is then split as for many threads, but the
//! caller does all of it, so that no piece disturbs another.

use std::cell::Cell;
use std::time::Instant;

thread_local! {
    static LAST_MARK: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Gives `name` to the time since the mark before.
pub(super) fn mark(name: impl std::fmt::Display) {
    eprintln!("task-time {name} {}", LAST_MARK.get().map_or(0, |last| last.elapsed().as_nanos()));
    LAST_MARK.set(Some(Instant::now()));
}

pub(super) fn time_parts<Part>(kind: &str, parts: impl Iterator<Item = Part>, work: impl Fn(Part)) {
    mark(kind);
    for part in parts {
        work(part);
        mark("part");
    }
    mark("join");
}
