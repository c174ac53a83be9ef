//! Prints how long each piece of work takes, for `benches/replay.py`.
//!
//! It is only built with `--cfg task_times`. The work is then split as for many threads, but the
//! caller does all of it, so that no piece disturbs another.

use std::cell::{Cell, RefCell};
use std::fmt::Write;
use std::time::Instant;

thread_local! {
    static LAST_MARK: Cell<Option<Instant>> = const { Cell::new(None) };
    /// A picture's marks are printed together, since a system call would slow the work that follows it.
    static UNPRINTED: RefCell<String> = const { RefCell::new(String::new()) };
}

/// Gives `name` to the time since the mark before.
pub(super) fn mark(name: impl std::fmt::Display) {
    let time = LAST_MARK.get().map_or(0, |last| last.elapsed().as_nanos());
    UNPRINTED.with_borrow_mut(|lines| writeln!(lines, "task-time {name} {time}")).expect("a string takes any text");
    LAST_MARK.set(Some(Instant::now()));
}

pub(super) fn end_picture() {
    mark("whole");
    eprint!("{}", UNPRINTED.take());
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
