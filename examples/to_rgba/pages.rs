//! Finds the sound pages of an Ogg file.
//!
//! `ogg::PacketReader` will not serve a player. It stops at a missing page and at a serial number that a chain
//! uses again, and it does not say where a page is.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom};

use ogg::reading::{OggPage, PageParser};

pub(super) struct Page {
    pub(super) offset: u64,
    pub(super) serial: u32,
    pub(super) sequence: u32,
    pub(super) starts_theora: bool,
    pub(super) contents: OggPage,
}

/// Passes over damage, and over a last page that is cut short. None at the end of the file.
pub(super) fn next_page(file: &mut BufReader<File>) -> io::Result<Option<Page>> {
    while let Some(&byte) = file.fill_buf()?.first() {
        if byte != b'O' {
            file.consume(1);
            continue;
        }
        let offset = file.stream_position()?;
        match read_page(file, offset) {
            Ok(Some(page)) => return Ok(Some(page)),
            Err(error) if error.kind() != ErrorKind::UnexpectedEof => return Err(error),
            _ => file.seek(SeekFrom::Start(offset + 1))?,
        };
    }
    Ok(None)
}

/// The layout is that of RFC 3533, section 6.
fn read_page(file: &mut impl Read, offset: u64) -> io::Result<Option<Page>> {
    let mut header = [0; 27];
    file.read_exact(&mut header)?;
    let (true, Ok((mut parser, segment_count))) = (header.starts_with(b"OggS"), PageParser::new(header)) else {
        return Ok(None);
    };
    let mut segments = vec![0; segment_count];
    file.read_exact(&mut segments)?;
    let mut body = vec![0; parser.parse_segments(segments)];
    file.read_exact(&mut body)?;

    let starts_theora = header[5] & 2 != 0 && body.starts_with(b"\x80theora");
    let [serial, sequence] = [14, 18].map(|at| u32::from_le_bytes(std::array::from_fn(|byte| header[at + byte])));
    Ok(parser.parse_packet_data(body).ok().map(|contents| Page { offset, serial, sequence, starts_theora, contents }))
}
