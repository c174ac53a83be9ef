//! What only `dsv2dec` does.

mod colours;
mod previews;
mod revisions;
