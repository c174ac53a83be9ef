//! The public types that all codecs share. They know no codec and nothing of the runtime.

pub(super) mod error;
pub(super) mod format;
pub(super) mod picture;
pub(super) mod plane;
pub(super) mod sent;
pub(super) mod settings;
