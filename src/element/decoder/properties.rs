//! The properties that every decoder has.

use gst::prelude::*;

use crate::codec::Settings;

const THREADS: &str = "n-threads";
const MAX_FRAME_DELAY: &str = "max-frame-delay";

/// The `max-frame-delay` that adds no delay, unless the machine cannot keep up without.
const AUTOMATIC: i64 = -1;

#[derive(Clone, Copy)]
pub(super) struct Properties {
    threads: u32,
    max_frame_delay: i64,
}

impl Default for Properties {
    fn default() -> Self {
        Self { threads: 0, max_frame_delay: AUTOMATIC }
    }
}

impl Properties {
    pub(super) fn specs() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecUInt::builder(THREADS)
                .nick("Number of threads")
                .blurb("Most threads to decode with (0 = one for each core)")
                .mutable_ready()
                .build(),
            glib::ParamSpecInt64::builder(MAX_FRAME_DELAY)
                .nick("Maximum frame delay")
                .blurb(
                    "Most frames in flight (1 = no delay, 0 = as many as suit the threads, for batch jobs, \
                     -1 = no delay unless the machine cannot keep up)",
                )
                .minimum(AUTOMATIC)
                .maximum(u32::MAX.into())
                .default_value(AUTOMATIC)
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

    /// Whether the application has chosen how many frames may be in flight.
    pub(super) fn is_delay_chosen(self) -> bool {
        self.max_frame_delay != AUTOMATIC
    }

    /// With no delay chosen, the core is ready for as many frames as suit its threads, for an overload.
    pub(super) fn settings(self) -> Settings {
        let max_frame_delay = u32::try_from(self.max_frame_delay).unwrap_or(0);
        Settings { threads: self.threads, max_frame_delay, ..Settings::default() }
    }
}
