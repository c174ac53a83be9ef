//! The properties that every decoder has.

use gst::prelude::*;

use crate::codec::Settings;

const THREADS: &str = "n-threads";
const MAX_FRAME_DELAY: &str = "max-frame-delay";

/// A `max-frame-delay` that depends on whether the stream is live.
const BY_LIVENESS: i64 = -1;

#[derive(Clone, Copy)]
pub(super) struct Properties {
    threads: u32,
    max_frame_delay: i64,
}

impl Default for Properties {
    fn default() -> Self {
        Self { threads: 0, max_frame_delay: BY_LIVENESS }
    }
}

impl Properties {
    pub(super) fn specs() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecUInt::builder(THREADS)
                .nick("Number of threads")
                .blurb("Number of threads to decode with (0 = one for each core)")
                .mutable_ready()
                .build(),
            glib::ParamSpecInt64::builder(MAX_FRAME_DELAY)
                .nick("Maximum frame delay")
                .blurb(
                    "Most frames in flight (1 = no delay, 0 = to suit the threads, -1 = 1 if upstream is live, else 0)",
                )
                .minimum(BY_LIVENESS)
                .maximum(u32::MAX.into())
                .default_value(BY_LIVENESS)
                .mutable_ready()
                .build(),
        ]
    }

    /// Gives whether the property is one of these.
    pub(super) fn set(&mut self, name: &str, value: &glib::Value) -> bool {
        match name {
            THREADS => self.threads = value.get().expect("GObject checked the type"),
            MAX_FRAME_DELAY => self.max_frame_delay = value.get().expect("GObject checked the type"),
            _ => return false,
        }
        true
    }

    pub(super) fn get(&self, name: &str) -> Option<glib::Value> {
        match name {
            THREADS => Some(self.threads.to_value()),
            MAX_FRAME_DELAY => Some(self.max_frame_delay.to_value()),
            _ => None,
        }
    }

    pub(super) fn settings(self, is_live: impl FnOnce() -> bool) -> Settings {
        let max_frame_delay = u32::try_from(self.max_frame_delay).unwrap_or_else(|_| is_live().into());
        Settings { threads: self.threads, max_frame_delay, ..Settings::default() }
    }
}
