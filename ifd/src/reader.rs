//! One coupler. A caller runs the link while it waits; between calls a thread of ours does.

use std::sync::mpsc::{self, TryRecvError};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use doorbus::ccid::host::{Action, Config, Event, Request};
use doorbus::ccid::wire::Identity;
use doorbus::ccid::{Data, Error, Host};
use doorbus::entropy::SystemEntropy;
use doorbus::time::Instant;
use doorbus::transport::serial::{Serial, SerialConfig};
use doorbus::transport::tcp::Tcp;
use doorbus::transport::{Transport, wait_for_input};

use crate::device::{Device, Place, read_key};
use crate::lock;
use crate::pcsc::{Priority, log};
use crate::slots::Slots;

/// Bounds how late the thread notices a deadline that a caller has moved, or the reader's closing.
const LONGEST_WAIT: Duration = Duration::from_millis(200);
const BUSY_LINE_WAIT: Duration = Duration::from_millis(5);

struct Link {
    host: Host,
    line: Box<dyn Transport>,
    label: String,
    slots: Arc<Slots>,
    origin: std::time::Instant,
    last_failure: Option<Error>,
}

impl Link {
    fn now(&self) -> Instant {
        Instant::from_micros(self.origin.elapsed().as_micros() as u64)
    }

    /// Returns the result of the request that completed, if one did.
    fn turn(&mut self) -> Option<Result<Data, Error>> {
        let now = self.now();
        if self.host.uses_channel() {
            let mut bytes = [0; 2048];
            let count = self.line.recv(&mut bytes).unwrap_or(0);
            match self.line.connection() {
                Some(_) => self.host.handle_bytes(now, &bytes[..count]),
                None => self.host.handle_disconnect(now),
            }
        }
        self.host.handle_timeout(now);
        let result = self.collect_events();
        while let Some(action) = self.host.poll_action() {
            if action == Action::Close {
                self.line.disconnect();
            }
        }
        match self.host.poll_transmit(now).map(|bytes| self.line.send(&mut bytes.to_vec())) {
            Some(Ok(count)) if self.line.connection().is_some() => {
                self.host.handle_sent(now, count)
            }
            Some(_) => self.host.handle_disconnect(now),
            None => {}
        }
        result
    }

    fn collect_events(&mut self) -> Option<Result<Data, Error>> {
        let mut result = None;
        while let Some(event) = self.host.poll_event() {
            match event {
                Event::Online => {
                    self.last_failure = None;
                    log(Priority::Info, format_args!("{} is online", self.label));
                }
                Event::Offline(error) => {
                    if self.last_failure.replace(error) != Some(error) {
                        log(Priority::Error, format_args!("{} is offline: {error}", self.label));
                    }
                }
                Event::CardInserted { slot } => self.slots.set(slot, true),
                Event::CardRemoved { slot } => self.slots.set(slot, false),
                Event::Completed(completion) => result = Some(completion.result),
            }
        }
        result
    }

    /// The wait until the next turn, to be run with or without the link's lock.
    fn next_wait(&self) -> impl FnOnce() + use<> {
        let due_in = Duration::from_micros((self.host.poll_timeout() - self.now()).as_micros());
        let line = self.host.uses_channel().then_some(&self.line);
        let descriptor = line.and_then(|line| line.descriptor());
        let limit = if self.host.has_unsent() { BUSY_LINE_WAIT } else { LONGEST_WAIT };
        let limit =
            line.and_then(|line| line.wake_in()).map_or(limit, |soon| limit.min(soon.into()));
        move || wait_for_input(descriptor, limit.min(due_in))
    }

    /// Ends, since the host completes every request within its own time limits.
    fn run(&mut self, slot: u8, request: Request<'_>) -> Result<Data, Error> {
        self.host.submit(0, slot, request)?;
        loop {
            if let Some(result) = self.turn() {
                return result;
            }
            self.next_wait()();
        }
    }
}

pub struct Reader {
    pub slot_count: u8,
    pub allows_escape: bool,
    link: Arc<Mutex<Link>>,
    slots: Arc<Slots>,
    /// The thread ends when the sender is dropped.
    keeper: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Reader {
    /// Makes one attempt to reach the coupler. It opens even so if that fails, and keeps trying.
    pub fn open(device: Device) -> Result<Self, String> {
        let mut config =
            Config::new(device.mode, device.key_file.as_deref().map(read_key).transpose()?);
        let (label, line) = match device.place {
            Place::Tcp { host, port } => (
                format!("{host}:{port}"),
                Tcp::client((&*host, port)).map(|line| Box::new(line) as Box<dyn Transport>),
            ),
            Place::Serial { path, baud } => {
                config.baud = baud;
                let line = Serial::open(SerialConfig::new(&path, baud));
                (path, line.map(|line| Box::new(line) as Box<dyn Transport>))
            }
        };
        let line = line.map_err(|error| format!("{label}: {error}"))?;
        let host = Host::new(config, Box::new(SystemEntropy)).map_err(|error| error.to_string())?;
        let slots = Arc::<Slots>::default();
        let origin = std::time::Instant::now();
        let mut link = Link { host, line, label, slots: slots.clone(), origin, last_failure: None };
        // Its failure is logged as the link's.
        let _ = link.run(0, Request::Disconnect);
        let slot_count =
            device.slots.or(link.host.identity().map(|identity| identity.slots)).unwrap_or(1);

        let link = Arc::new(Mutex::new(link));
        let (sender, closed) = mpsc::channel();
        let kept = link.clone();
        let keeper =
            thread::Builder::new().name("doorbus-ifd".into()).spawn(move || keep(&kept, &closed));
        let keeper = Some((sender, keeper.map_err(|error| format!("no thread: {error}"))?));
        Ok(Self { slot_count, allows_escape: device.allows_escape, link, slots, keeper })
    }

    /// Fails at once while the link is down, so that no program hangs on a missing coupler.
    pub fn call(&self, slot: u8, request: Request<'_>) -> Result<Data, Error> {
        let mut link = lock(&self.link);
        link.host.identity().ok_or(Error::ConnectionLost)?;
        link.run(slot, request)
    }

    pub fn slots(&self) -> &Slots {
        &self.slots
    }

    pub fn identity(&self) -> Option<Identity> {
        lock(&self.link).host.identity().cloned()
    }

    pub fn atr(&self, slot: u8) -> Vec<u8> {
        lock(&self.link).host.atr(slot).unwrap_or_default().into()
    }
}

fn keep(link: &Mutex<Link>, closed: &mpsc::Receiver<()>) {
    while closed.try_recv() == Err(TryRecvError::Empty) {
        let wait = {
            let mut link = lock(link);
            link.turn();
            link.next_wait()
        };
        wait();
    }
}

impl Drop for Reader {
    /// pcscd unloads the driver next, so the thread must be gone.
    fn drop(&mut self) {
        if let Some((sender, keeper)) = self.keeper.take() {
            drop(sender);
            let _ = keeper.join();
        }
        let mut link = lock(&self.link);
        if link.host.identity().is_some() {
            link.host.stop();
            link.turn();
        }
    }
}
