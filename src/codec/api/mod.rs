//! The public face of the cores.

pub(super) mod decoder;
pub(super) mod error;
pub(super) mod format;
pub(super) mod picture;
pub(super) mod plane;
pub(super) mod settings;
