//! Keeps a fault of libsoup from ending the test program.
//!
//! A seek or a stop makes `souphttpsrc` cancel its request. If the response's headers are just arriving, libsoup
//! 3.2.3 and 3.6.5 then follow a null pointer or use freed memory. `souphttpsrc ! fakesink` shows that within a
//! few hundred quick seeks, so no element behind the source has a part in it. Cancelling a response's body is safe.
//!
//! The guard holds a seek at the source's pad until the last request has its headers. All elements behind the
//! source have had the seek by then, as early as without the guard.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use gst::prelude::*;
use gst::{EventType, PadProbeReturn, PadProbeType};

/// A seek to where the source already is makes no request. If the server also withholds the body, nothing shows
/// that, and the wait ends after this long.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

#[derive(Default)]
struct Source {
    awaits_headers: bool,
    is_stopping: bool,
}

/// Guards the `souphttpsrc` of one pipeline, if that has one.
#[derive(Clone, Default)]
pub struct SoupGuard(Arc<(Mutex<Source>, Condvar)>);

impl SoupGuard {
    pub fn on(pipeline: &gst::Bin) -> Self {
        let guard = Self::default();
        pipeline.children().iter().for_each(|element| guard.watch(element));
        // `playbin` makes its source later.
        let for_later = guard.clone();
        pipeline.connect_deep_element_added(move |_, _, element| for_later.watch(element));
        guard
    }

    /// Waits for the last request's headers. No further seek reaches the source.
    pub fn prepare_for_stop(&self) {
        self.answered().is_stopping = true;
    }

    fn watch(&self, element: &gst::Element) {
        if element.type_().name() != "GstSoupHTTPSrc" {
            return;
        }
        let guard = self.clone();
        let traffic = PadProbeType::BUFFER | PadProbeType::EVENT_BOTH | PadProbeType::EVENT_FLUSH;
        element.static_pad("src").unwrap().add_probe(traffic, move |_, probe| {
            match probe.event().map(|event| event.type_()) {
                Some(EventType::Seek) if guard.answered().is_stopping => {
                    // With `Drop`, both the bindings and GStreamer would unreference the event.
                    return PadProbeReturn::Handled;
                }
                Some(EventType::StreamStart | EventType::FlushStop) => guard.set_awaits_headers(true),
                // The custom event brings the headers, and no event means a buffer.
                Some(EventType::CustomDownstreamSticky | EventType::Eos) | None => guard.set_awaits_headers(false),
                _ => {}
            }
            PadProbeReturn::Ok
        });
    }

    fn set_awaits_headers(&self, awaits_headers: bool) {
        let (source, changed) = &*self.0;
        source.lock().unwrap().awaits_headers = awaits_headers;
        changed.notify_all();
    }

    fn answered(&self) -> MutexGuard<'_, Source> {
        let (source, changed) = &*self.0;
        changed.wait_timeout_while(source.lock().unwrap(), LONGEST_WAIT, |source| source.awaits_headers).unwrap().0
    }
}
