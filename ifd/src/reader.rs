//! One coupler. A caller runs the link while it waits; between calls a thread of ours does.

use std::sync::mpsc::{self, TryRecvError};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use doorbus::ccid::host::{Config, Event, Request};
use doorbus::ccid::wire::Identity;
use doorbus::ccid::{Data, Error, Host};
use doorbus::engine::{self, HostApplication, Shared};
use doorbus::entropy::SystemEntropy;
use doorbus::time::{Duration, Instant};
use doorbus::transport::serial::{Serial, SerialConfig};
use doorbus::transport::tcp::Tcp;
use doorbus::transport::{Transport, wait_for_input};

use crate::device::{Address, Device, read_key};
use crate::lock;
use crate::pcsc::{Priority, log};
use crate::slots::Slots;

/// Bounds how late the thread notices a deadline that a caller has moved, or the reader's closing.
const LONGEST_WAIT: Duration = Duration::from_millis(200);

/// The host, and what becomes of its events.
struct Application {
    host: Host,
    label: String,
    slots: Arc<Slots>,
    origin: std::time::Instant,
    last_failure: Option<Error>,
    /// Of the request that completed last.
    result: Option<Result<Data, Error>>,
}

impl Shared<Host> for Application {
    fn with<R>(&mut self, work: impl FnOnce(&mut Host) -> R) -> Option<R> {
        Some(work(&mut self.host))
    }
}

impl HostApplication for Application {
    fn now(&self) -> Instant {
        Instant::ZERO + self.origin.elapsed().into()
    }

    fn handle_event(&mut self, event: Event) {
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
            Event::Completed(completion) => self.result = Some(completion.result),
        }
    }
}

struct Link {
    app: Application,
    channel: Box<dyn Transport>,
}

impl Link {
    /// Gives the wait until the next refresh, to be run with or without the link's lock.
    fn refresh(&mut self) -> impl FnOnce() + use<> {
        engine::refresh_host(&mut self.app, &mut *self.channel);
        let (host, now) = (&self.app.host, self.app.now());
        let limit = (engine::host_due_at(host, now) - now).min(LONGEST_WAIT);
        let channel = host.uses_channel().then_some(&self.channel);
        let limit = channel.and_then(|c| c.wake_in()).map_or(limit, |soon| soon.min(limit));
        let descriptor = channel.and_then(|channel| channel.descriptor());
        move || wait_for_input([descriptor], limit.into())
    }

    /// Ends, since the host completes every request within its own time limits.
    fn run(&mut self, slot: u8, request: Request<'_>) -> Result<Data, Error> {
        self.app.host.submit(0, slot, request)?;
        loop {
            let wait = self.refresh();
            if let Some(result) = self.app.result.take() {
                return result;
            }
            wait();
        }
    }
}

pub struct Reader {
    pub slot_count: u8,
    pub allows_escape: bool,
    link: Arc<Mutex<Link>>,
    pub slots: Arc<Slots>,
    /// The thread ends when the sender is dropped.
    thread: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Reader {
    /// Makes one attempt to reach the coupler. It opens even so if that fails, and keeps trying.
    pub fn open(device: Device) -> Result<Self, String> {
        let mut config =
            Config::new(device.mode, device.key_file.as_deref().map(read_key).transpose()?);
        let (label, channel) = match device.address {
            Address::Tcp { host, port } => {
                (format!("{host}:{port}"), Tcp::client((&*host, port)).map(boxed))
            }
            Address::Serial { path, baud } => {
                config.baud = baud;
                (path.clone(), Serial::open(SerialConfig::new(&path, baud)).map(boxed))
            }
        };
        let channel = channel.map_err(|error| format!("{label}: {error}"))?;
        let slots = Arc::<Slots>::default();
        let app = Application {
            host: Host::new(config, Box::new(SystemEntropy)).map_err(|error| error.to_string())?,
            label,
            slots: slots.clone(),
            origin: std::time::Instant::now(),
            last_failure: None,
            result: None,
        };
        let mut link = Link { app, channel };
        // Its failure is logged as the link's.
        let _ = link.run(0, Request::Disconnect);
        let reported = link.app.host.identity().map(|identity| identity.slots);
        let slot_count = device.slots.or(reported).unwrap_or(1);

        let link = Arc::new(Mutex::new(link));
        let ((sender, closed), shared) = (mpsc::channel(), link.clone());
        let thread = thread::Builder::new().name("doorbus-ifd".into()).spawn(move || {
            while closed.try_recv() == Err(TryRecvError::Empty) {
                let wait = lock(&shared).refresh();
                wait();
            }
        });
        let thread = Some((sender, thread.map_err(|error| format!("no thread: {error}"))?));
        Ok(Self { slot_count, allows_escape: device.allows_escape, link, slots, thread })
    }

    /// Fails at once while the link is down, so that no program hangs on a missing coupler.
    pub fn call(&self, slot: u8, request: Request<'_>) -> Result<Data, Error> {
        let mut link = lock(&self.link);
        link.app.host.identity().ok_or(Error::ConnectionLost)?;
        link.run(slot, request)
    }

    pub fn identity(&self) -> Option<Identity> {
        lock(&self.link).app.host.identity().cloned()
    }

    pub fn atr(&self, slot: u8) -> Vec<u8> {
        lock(&self.link).app.host.atr(slot).unwrap_or_default().into()
    }
}

fn boxed(transport: impl Transport + 'static) -> Box<dyn Transport> {
    Box::new(transport)
}

impl Drop for Reader {
    /// pcscd unloads the driver next, so the thread must be gone.
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.thread.take() {
            drop(sender);
            let _ = thread.join();
        }
        let Link { app, channel } = &mut *lock(&self.link);
        engine::stop_host(app, &mut **channel);
    }
}
