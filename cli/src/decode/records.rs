//! The bytes of a live bus, cut into the records of a capture file.

use std::time::Duration;

use doorbus::wire::frame::MARK;

/// Noise is written out once there is this much of it.
const LONGEST_NOISE: usize = 256;

#[derive(Default)]
pub struct Records {
    done: Vec<(Duration, Vec<u8>)>,
    /// What has come since the last frame, and when it began.
    between: Vec<u8>,
    since: Duration,
}

impl Records {
    pub fn add_between(&mut self, time: Option<Duration>, bytes: &[u8]) {
        if self.between.len() >= LONGEST_NOISE {
            self.close();
        }
        if self.between.is_empty() {
            self.since = time.unwrap_or_default();
        }
        self.between.extend_from_slice(bytes);
    }

    /// A frame keeps the mark byte before it, as in libosdp's captures.
    pub fn add_frame(&mut self, time: Option<Duration>, frame: &[u8]) {
        let mark = self.between.pop_if(|byte| *byte == MARK);
        self.close();
        self.done.push((time.unwrap_or_default(), [mark.as_slice(), frame].concat()));
    }

    pub fn close(&mut self) {
        if !self.between.is_empty() {
            self.done.push((self.since, std::mem::take(&mut self.between)));
        }
    }

    pub fn take(&mut self) -> impl Iterator<Item = (Duration, Vec<u8>)> {
        self.done.drain(..)
    }
}
