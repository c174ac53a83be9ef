//! The comment header (section 6.3).

use super::headers::Identification;

/// Comments are notes, though cover art is stored as one too.
const LONGEST_TEXT: usize = 4 << 20;
const MOST_COMMENTS: usize = 1024;

/// What a Theora stream says about itself.
///
/// Text ends at its first NUL, and bytes that are not UTF-8 become U+FFFD. Text longer than 4 MiB
/// and comments after the first 1024 are left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tags {
    /// The encoder's name. It may be empty.
    pub vendor: String,
    /// Vorbis comments as names and values, such as `("TITLE", "Sintel")`. Names may repeat.
    pub comments: Vec<(String, String)>,
    /// The bitstream's major, minor and revision number.
    pub version: [u8; 3],
    /// The bits a second that the encoder aimed for.
    pub nominal_bitrate: Option<u32>,
}

impl Tags {
    /// A header that ends early gives the comments before the cut.
    pub(super) fn read(identification: &Identification, mut body: &[u8]) -> Self {
        let vendor = take_text(&mut body).unwrap_or_default();
        let count = take_length(&mut body).unwrap_or(0).min(MOST_COMMENTS);
        let comments = std::iter::from_fn(|| take_text(&mut body))
            .take(count)
            .filter_map(|comment| comment.split_once('=').map(|(name, value)| (name.into(), value.into())))
            .collect();
        let nominal_bitrate = Some(identification.bitrate).filter(|&bitrate| bitrate != 0);
        Self { vendor, comments, version: identification.version, nominal_bitrate }
    }
}

fn take_length(body: &mut &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*body.split_off(..4)?.first_chunk()?) as usize)
}

fn take_text(body: &mut &[u8]) -> Option<String> {
    let length = take_length(body)?;
    let bytes = std::mem::take(body).split_at_checked(length).map(|(text, rest)| {
        *body = rest;
        text
    })?;
    let text = bytes.split(|&byte| byte == 0).next().filter(|text| text.len() <= LONGEST_TEXT);
    Some(String::from_utf8_lossy(text.unwrap_or_default()).into_owned())
}
