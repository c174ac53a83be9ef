//! Reads timed Theora packets from an Ogg file, a page at a time, and seeks.
//!
//! A chained file is several Ogg streams in a row, its *links*. Times are in nanoseconds. They start at 0 even
//! in a piece that was cut from a longer film, and run on from link to link.

#[path = "pages.rs"]
mod pages;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};
use std::path::Path;
use std::rc::Rc;

use gstrsvdec::codec::{Decoder, Granules, Settings};
use ogg::reading::BasePacketReader;

use super::Result;
use pages::{Page, next_page};

pub(super) struct Packet {
    pub(super) data: Vec<u8>,
    pub(super) time: u64,
    pub(super) follows_loss: bool,
    pub(super) link: Rc<Link>,
}

/// The first Theora stream of a link.
pub(super) struct Link {
    pub(super) headers: Vec<Vec<u8>>,
    /// It has read the headers, and decodes nothing.
    parser: Decoder,
    granules: Granules,
    frame_rate: (u32, u32),
    start_time: u64,
}

impl Link {
    fn new(headers: Vec<Vec<u8>>, start_time: u64) -> Result<Self> {
        let mut parser = Decoder::theora(&Settings::default());
        for header in &headers {
            parser.send(header.clone())?;
        }
        let (format, granules) = parser.format().zip(parser.granules()).ok_or("a Theora header is missing")?;
        Ok(Self { headers, parser, granules, frame_rate: format.frame_rate.unwrap_or((25, 1)), start_time })
    }

    fn time_of(&self, frame: u64) -> u64 {
        let (frames, seconds) = self.frame_rate;
        let elapsed = u128::from(frame) * 1_000_000_000 * u128::from(seconds) / u128::from(frames);
        self.start_time.saturating_add(elapsed.try_into().unwrap_or(u64::MAX))
    }
}

/// All that is needed to read on after a page on which a packet ends.
#[derive(Clone)]
struct Position {
    page_offset: u64,
    link: Rc<Link>,
    /// Counted from the link's first frame.
    next_frame: u64,
    /// The number that the granule positions give that first frame, once one has been seen.
    first_frame: Option<u64>,
}

pub(super) struct Demuxer {
    file: BufReader<File>,
    assembler: BasePacketReader,
    /// The Theora stream's serial number, and the sequence number of its next page.
    expected_page: Option<(u32, u32)>,
    follows_loss: bool,
    /// A new link's headers, until there are three.
    headers: Option<Vec<Vec<u8>>>,
    position: Option<Position>,
    ready: VecDeque<Packet>,
    /// The time of the first frame and of each key frame that has been read, and a position just before it.
    index: Vec<(u64, Position)>,
}

impl Demuxer {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut demuxer = Self {
            file: BufReader::new(File::open(path)?),
            assembler: BasePacketReader::new(),
            expected_page: None,
            follows_loss: false,
            headers: None,
            position: None,
            ready: VecDeque::new(),
            index: Vec::new(),
        };
        demuxer.fill()?;
        demuxer.position.as_ref().ok_or("the file has no Theora stream")?;
        Ok(demuxer)
    }

    /// None at the end.
    pub(super) fn next_packet(&mut self) -> Result<Option<Packet>> {
        self.fill()?;
        Ok(self.ready.pop_front())
    }

    /// Goes to the key frame for `time`, and gives the time of the frame that is on screen then.
    ///
    /// Past the end of the index it reads through the file, which also finds the links on the way.
    pub(super) fn seek(&mut self, time: u64) -> Result<u64> {
        self.go_to_key_frame(time)?;
        let mut on_screen = 0;
        while let Some(packet) = self.next_packet()?.filter(|packet| packet.time <= time) {
            on_screen = packet.time;
        }
        self.go_to_key_frame(time)?;
        Ok(on_screen)
    }

    fn go_to_key_frame(&mut self, time: u64) -> Result<()> {
        let entry = self.index.partition_point(|&(key_time, _)| key_time <= time).saturating_sub(1);
        let Some((key_time, position)) = self.index.get(entry).cloned() else { return Ok(()) };

        // That page's packets are done with, but the next packet may begin on it.
        self.file.seek(SeekFrom::Start(position.page_offset))?;
        let page = next_page(&mut self.file)?.ok_or("the file has changed")?;
        self.assembler.update_after_seek();
        self.assemble(page)?;

        self.follows_loss = false;
        self.headers = None;
        self.position = Some(position);
        self.ready.clear();
        self.fill()?;
        self.ready.retain(|packet| packet.time >= key_time);
        Ok(())
    }

    /// Reads until a packet is ready, or to the end.
    fn fill(&mut self) -> Result<()> {
        while self.ready.is_empty()
            && let Some(page) = next_page(&mut self.file)?
        {
            // The streams of one link all start before any has its second header.
            if page.starts_theora && self.headers.as_ref().is_none_or(|headers| headers.len() > 1) {
                self.headers = Some(Vec::new());
                self.expected_page = Some((page.serial, page.sequence));
                self.assembler.update_after_seek();
            }
            let Some((_, sequence)) = self.expected_page.filter(|&(serial, _)| serial == page.serial) else { continue };
            if page.sequence != sequence {
                self.follows_loss = true;
                self.assembler.update_after_seek();
            }
            let page_offset = page.offset;
            let mut packets = self.assemble(page)?;
            self.take_headers(&mut packets, page_offset)?;
            self.take_frames(packets, page_offset);
        }
        Ok(())
    }

    /// The packets that end on a page.
    fn assemble(&mut self, page: Page) -> Result<VecDeque<ogg::Packet>> {
        self.assembler.push_page(page.contents)?;
        let packets = VecDeque::from_iter(std::iter::from_fn(|| self.assembler.read_packet()));
        // A later link may use the serial number for something else.
        let has_ended = packets.back().is_some_and(ogg::Packet::last_in_stream);
        self.expected_page = (!has_ended).then_some((page.serial, page.sequence.wrapping_add(1)));
        Ok(packets)
    }

    fn take_headers(&mut self, packets: &mut VecDeque<ogg::Packet>, page_offset: u64) -> Result<()> {
        while let Some(headers) = &mut self.headers
            && let Some(packet) = packets.pop_front()
        {
            headers.push(packet.data);
            if let Some(headers) = self.headers.take_if(|headers| headers.len() == 3) {
                let start_time = self.position.as_ref().map_or(0, |end| end.link.time_of(end.next_frame));
                let link = Rc::new(Link::new(headers, start_time)?);
                self.position = Some(Position { page_offset, link, next_frame: 0, first_frame: None });
            }
        }
        Ok(())
    }

    fn take_frames(&mut self, mut packets: VecDeque<ogg::Packet>, page_offset: u64) {
        packets.retain(|packet| packet.data.first().is_none_or(|kind| kind & 0x80 == 0));
        let (Some(position), Some(last)) = (&mut self.position, packets.back()) else { return };
        let before = position.clone();

        // A page names only its last frame, and some muxers write -1 instead. So frames are counted, and the
        // granule position only tells how many are missing.
        if last.absgp_page() != u64::MAX {
            let named = position.link.granules.frame(last.absgp_page()).saturating_sub(packets.len() as u64 - 1);
            let first_frame = *position.first_frame.get_or_insert(named.saturating_sub(position.next_frame));
            position.next_frame = position.next_frame.max(named.saturating_sub(first_frame));
        }
        position.page_offset = page_offset;

        for packet in packets {
            let link = Rc::clone(&position.link);
            let time = link.time_of(position.next_frame);
            position.next_frame = position.next_frame.saturating_add(1);
            if self.index.last().is_none_or(|&(indexed, _)| time > indexed && link.parser.is_key(&packet.data)) {
                self.index.push((time, before.clone()));
            }
            let follows_loss = std::mem::take(&mut self.follows_loss);
            self.ready.push_back(Packet { data: packet.data, time, follows_loss, link });
        }
    }
}
