//! What the panel tells its application, and the queue that it waits in.

use alloc::boxed::Box;
use alloc::vec::Vec;

use zeroize::Zeroizing;

use super::Readers;
use crate::entropy::Entropy;
use crate::link::{Note, Notice, Outcome, Payload};
use crate::secure::WipedQueue;
use crate::time::Instant;
use crate::wire::MAX_FRAME;

/// More than any one frame or timer raises.
const CAPACITY: usize = 16;

#[derive(Debug)]
pub enum Event<'a, P> {
    /// A report, or a command's answer ahead of its completion. `data` parses as a
    /// [`Reply`](crate::wire::Reply), and is as authentic as the link's policy demands.
    Reply {
        reader: usize,
        code: u8,
        data: &'a [u8],
        answers_command: bool,
    },
    Completed {
        reader: usize,
        payload: P,
        outcome: Outcome,
    },
    Notice {
        reader: usize,
        notice: Notice,
    },
    /// Needs [`Cp::handle_file_data`](super::Cp::handle_file_data), with at most `len` bytes.
    ReadFile {
        reader: usize,
        offset: u32,
        len: usize,
    },
    /// Follows the completion of every file.
    CloseFile {
        reader: usize,
    },
    /// The last event of a removed reader. Its lent buffer is free, and from the next event its index.
    Removed {
        reader: usize,
    },
}

enum Queued<P> {
    Ready(Event<'static, P>),
    /// Its DATA is in the reader's joiner, or else in the outlet.
    Reply {
        reader: usize,
        code: u8,
        joined: bool,
        answers_command: bool,
    },
}

/// What a reader needs from the bus while it has the turn.
pub struct Outlet<P> {
    pub now: Instant,
    /// The index of that reader.
    pub reader: usize,
    /// The clear DATA of the reply being handled.
    pub data: Zeroizing<Vec<u8>>,
    pub entropy: Box<dyn Entropy>,
    pub follows_baud: bool,
    queue: WipedQueue<Queued<P>>,
    removed: Option<usize>,
}

impl<P: Payload> Outlet<P> {
    pub fn new(entropy: Box<dyn Entropy>) -> Self {
        Self {
            now: Instant::ZERO,
            reader: 0,
            data: Zeroizing::new(Vec::with_capacity(MAX_FRAME)),
            entropy,
            follows_baud: false,
            queue: WipedQueue::with_capacity(CAPACITY),
            removed: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    #[inline(never)]
    pub fn raise(&mut self, event: Event<'static, P>) {
        self.queue.push_back(Queued::Ready(event));
    }

    pub fn notify(&mut self, notice: Notice) {
        self.raise(Event::Notice { reader: self.reader, notice });
    }

    pub fn log(&mut self, note: Note) {
        self.notify(Notice::Log(note));
    }

    pub fn complete(&mut self, payload: P, outcome: Outcome) {
        self.raise(Event::Completed { reader: self.reader, payload, outcome });
    }

    pub fn deliver(&mut self, code: u8, joined: bool, answers_command: bool) {
        self.queue.push_back(Queued::Reply { reader: self.reader, code, joined, answers_command });
    }

    /// Not at the event itself, or another thread could take the index before that is handled.
    #[inline]
    pub fn free_removed(&mut self, readers: &mut Readers<P>) {
        if let Some(reader) = self.removed.take() {
            readers[reader] = None;
        }
    }

    pub fn pop<'a>(&'a mut self, readers: &'a mut Readers<P>) -> Option<Event<'a, P>> {
        Some(match self.queue.pop_front()? {
            Queued::Reply { reader, code, joined, answers_command } => {
                let data = if joined { readers[reader].as_ref()?.joined() } else { &self.data };
                Event::Reply { reader, code, data, answers_command }
            }
            Queued::Ready(event) => {
                match event {
                    Event::Removed { reader } => self.removed = Some(reader),
                    Event::Notice { reader, notice: Notice::Online(true) } => {
                        readers[reader].as_mut()?.handle_announced_online();
                    }
                    _ => {}
                }
                event
            }
        })
    }

    /// Takes the newest event if it is the completion of a payload that `is_wanted`.
    pub fn take_last_completion(&mut self, is_wanted: fn(&P) -> bool) -> Option<(P, Outcome)> {
        match self.queue.pop_back()? {
            Queued::Ready(Event::Completed { payload, outcome, .. }) if is_wanted(&payload) => {
                Some((payload, outcome))
            }
            other => {
                self.queue.push_back(other);
                None
            }
        }
    }

    pub fn take_completion(&mut self) -> Option<(usize, P, Outcome)> {
        core::iter::from_fn(|| self.queue.pop_front()).find_map(|queued| match queued {
            Queued::Ready(Event::Completed { reader, payload, outcome }) => {
                Some((reader, payload, outcome))
            }
            _ => None,
        })
    }
}
