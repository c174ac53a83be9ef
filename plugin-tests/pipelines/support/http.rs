//! A web server on the loopback interface, for one file.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::support::PATIENCE;

/// A file that repeats itself, and so can be huge without being anywhere.
#[derive(Clone)]
pub struct Repeated {
    unit: Arc<[u8]>,
    pub size: u64,
}

impl Repeated {
    pub fn new(unit: &[u8], times: u64) -> Self {
        Self { unit: unit.into(), size: unit.len() as u64 * times }
    }

    pub fn read(&self, offset: u64, length: usize) -> Vec<u8> {
        let (length, mut bytes) = (length.min(self.size.saturating_sub(offset) as usize), Vec::new());
        while bytes.len() < length {
            let rest = &self.unit[((offset + bytes.len() as u64) % self.unit.len() as u64) as usize..];
            bytes.extend_from_slice(&rest[..rest.len().min(length - bytes.len())]);
        }
        bytes
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Service {
    Ranges,
    /// With ranges, in small pieces, at about a megabyte a second.
    Slow,
    /// It has no ranges, and says so.
    NoRanges,
    /// It answers every request with the whole file.
    IgnoresRanges,
    /// It tells the size only by hanging up.
    NoLength,
}

/// Which bytes are withheld.
#[derive(Clone, Copy)]
enum Limit {
    /// Those from this offset in the file on.
    Offset(u64),
    /// Those of each response that come after so many.
    Length(u64),
}

#[derive(Default)]
struct Link {
    limit: Option<Limit>,
    is_stalled: bool,
}

struct Site {
    file: Repeated,
    service: Service,
    link: Mutex<Link>,
    link_changed: Condvar,
    is_closed: AtomicBool,
    requests: AtomicUsize,
}

pub struct Server {
    address: SocketAddr,
    site: Arc<Site>,
    listening: Option<JoinHandle<()>>,
}

impl Server {
    pub fn new(file: Repeated, service: Service) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let (link, link_changed, is_closed, requests) = Default::default();
        let site = Arc::new(Site { file, service, link, link_changed, is_closed, requests });
        let served = Arc::clone(&site);
        let listening = std::thread::spawn(move || {
            for client in listener.incoming().take_while(|_| !served.is_closed.load(Ordering::SeqCst)) {
                let site = Arc::clone(&served);
                // A client that seeks hangs up.
                std::thread::spawn(move || _ = client.and_then(|client| site.answer(&client)));
            }
        });
        Self { address, site, listening: Some(listening) }
    }

    pub fn uri(&self) -> String {
        format!("http://{}/film.dsv", self.address)
    }

    /// The start of a pipeline.
    pub fn source(&self) -> String {
        format!("souphttpsrc name=source proxy=\"\" timeout=0 location={}", self.uri())
    }

    pub fn requests(&self) -> usize {
        self.site.requests.load(Ordering::SeqCst)
    }

    pub fn withhold_from(&self, offset: Option<u64>) {
        self.set_limit(offset.map(Limit::Offset));
    }

    /// A client can still get a little from anywhere in the file, but cannot read through it.
    pub fn stall_after(&self, length: Option<u64>) {
        self.set_limit(length.map(Limit::Length));
    }

    fn set_limit(&self, limit: Option<Limit>) {
        *self.site.link.lock().unwrap() = Link { limit, is_stalled: false };
        self.site.link_changed.notify_all();
    }

    /// Waits until all has been sent that is not withheld.
    pub fn await_stall(&self) {
        let link = self.site.link.lock().unwrap();
        let waited = self.site.link_changed.wait_timeout_while(link, PATIENCE.into(), |link| !link.is_stalled);
        assert!(!waited.unwrap().1.timed_out(), "the client does not read on");
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.site.is_closed.store(true, Ordering::SeqCst);
        self.withhold_from(None);
        // This wakes the listener.
        TcpStream::connect(self.address).unwrap();
        self.listening.take().unwrap().join().unwrap();
    }
}

impl Site {
    fn answer(&self, mut client: &TcpStream) -> std::io::Result<()> {
        let lines = BufReader::new(client).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let request: Vec<_> = lines.map(|line| line.to_lowercase()).collect();
        self.requests.fetch_add(usize::from(!request.is_empty()), Ordering::SeqCst);
        let has_ranges = matches!(self.service, Service::Ranges | Service::Slow);
        let range = request.iter().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
        let start: Option<u64> = range.filter(|_| has_ranges).map(|(start, _)| start.parse().unwrap());

        let (mut offset, size) = (start.unwrap_or(0), self.file.size);
        let mut head = match start {
            Some(start) if start >= size => "HTTP/1.1 416 Range Not Satisfiable\r\n".into(),
            Some(start) => format!("HTTP/1.1 206 Partial\r\nContent-Range: bytes {start}-{}/{size}\r\n", size - 1),
            None => "HTTP/1.1 200 OK\r\n".into(),
        };
        if self.service != Service::IgnoresRanges {
            head += if has_ranges { "Accept-Ranges: bytes\r\n" } else { "Accept-Ranges: none\r\n" };
        }
        if self.service != Service::NoLength {
            head += &format!("Content-Length: {}\r\n", size.saturating_sub(offset));
        }
        head += "Connection: close\r\n\r\n";
        client.set_nodelay(true)?;
        client.write_all(head.as_bytes())?;

        let wants_body = request.first().is_some_and(|line| line.starts_with("get"));
        while wants_body && offset < size && !self.is_closed.load(Ordering::SeqCst) {
            let piece = self.file.read(offset, self.await_turn(start.unwrap_or(0), offset));
            client.write_all(&piece)?;
            offset += piece.len() as u64;
        }
        Ok(())
    }

    /// How many bytes may go next, in a response that began at `start`.
    fn await_turn(&self, start: u64, offset: u64) -> usize {
        let end = |link: &Link| match link.limit? {
            Limit::Offset(end) => Some(end),
            Limit::Length(length) => Some(start + length),
        };
        let mut most = 1 << 16;
        if self.service == Service::Slow {
            std::thread::sleep(Duration::from_millis(1));
            most = 1400;
        }
        let mut link = self.link.lock().unwrap();
        while end(&link).is_some_and(|end| offset >= end) {
            link.is_stalled = true;
            self.link_changed.notify_all();
            link = self.link_changed.wait(link).unwrap();
        }
        end(&link).map_or(most, |end| most.min(end - offset)) as usize
    }
}
