//! Writes fields, highest bit first.

#[derive(Default)]
pub struct BitWriter {
    pub bytes: Vec<u8>,
    length: usize,
}

impl BitWriter {
    pub fn put(&mut self, count: u32, value: u32) {
        for bit in (0..count).rev() {
            self.bytes.resize(self.length / 8 + 1, 0);
            self.bytes[self.length / 8] |= ((value >> bit & 1) as u8) << (7 - self.length % 8);
            self.length += 1;
        }
    }
}
