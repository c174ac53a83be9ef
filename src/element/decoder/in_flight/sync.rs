//! What the push lock needs from the system: locks, the clock and the identity of a thread.
//!
//! The model checker's tests compile `push_lock.rs` against their own version of this file.

pub(super) use std::sync::{Condvar, Mutex, MutexGuard};
pub(super) use std::thread::ThreadId;
pub(super) use std::time::Instant;

pub(super) fn current_thread() -> ThreadId {
    std::thread::current().id()
}
