//! A PD context.

mod refresh;

use core::ffi::c_int;

pub(super) use self::refresh::{finish, refresh};
use super::callbacks::{Audience, Callbacks};
use super::item::Item;
use super::peer::{LinkView, Peer};
use super::{Context, Role, State};
use crate::ffi::abi::{self, LentEvent, osdp_t};
use crate::ffi::plumbing::channel::Driver;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::log::{self, Level, Subject};
use crate::ffi::plumbing::status::Result;
use crate::link::{Failure, Outcome, Refusal};
use crate::pd::{Config, Pd};
use crate::secure::Key;
use crate::secure::Vault;

pub type Report = Item<LentEvent>;

pub struct Device {
    pub core: Pd<Report>,
    pub channel: Driver,
    callbacks: Callbacks,
    peer: Peer,
    /// Why the link last went down, until it is secure again.
    trouble: Option<Failure>,
    driver_has_failed: bool,
}

impl Device {
    /// `flags` are `OSDP_FLAG_*`.
    pub fn create(channel: Driver, config: Config, flags: u32) -> Result<*mut osdp_t> {
        let subject = Subject::Reader(config.line.address);
        let has_weak_key = config.key.as_ref().is_some_and(Key::is_weak);
        let core = Pd::new(clock::now(), config, clock::entropy())?;
        if has_weak_key {
            log::write_to(
                log::current_sink(),
                subject,
                Level::Warning,
                format_args!("this reader's key is easy to guess"),
            );
        }
        let (callbacks, peer) = (Callbacks::default(), Peer::new(flags, subject));
        let device =
            Self { core, channel, callbacks, peer, trouble: None, driver_has_failed: false };
        Ok(Context::of(Role::Reader(Vault::new(Lock::new(device)))))
    }

    fn audience<'a>(&self, context: &'a Context) -> Audience<'a> {
        Audience {
            context,
            callbacks: self.callbacks,
            pd: 0,
            subject: Subject::Reader(self.core.line_settings().address),
            wants_notifications: self.peer.wants_notifications(),
        }
    }
}

impl State for Device {
    fn callbacks(&mut self) -> &mut Callbacks {
        &mut self.callbacks
    }

    fn link_count(&self) -> usize {
        1
    }

    fn peer(&mut self, pd: c_int) -> Result<&mut Peer> {
        Refusal::NoSuchReader.unless(pd == 0)?;
        Ok(&mut self.peer)
    }

    fn link(&self, pd: c_int) -> Result<LinkView<'_>> {
        Refusal::NoSuchReader.unless(pd == 0)?;
        Ok(LinkView {
            is_panel: false,
            line: self.core.line_settings(),
            is_online: self.core.is_online(),
            status_bit: self.core.hears_traffic(clock::now()),
            is_secure: self.core.is_secure(),
            trouble: self.trouble,
            counters: self.core.counters(),
            settings: self.core.settings(),
        })
    }
}

/// Completes the queue as flushed, and says how many events that was.
pub fn flush(context: &Context) -> Result<usize> {
    context.ensure_open()?;
    let device = context.device()?;
    let count = device.with(|device| device.core.flush());
    let next = |device: &mut Device| Some((device.audience(context), device.core.take_flushed()?));
    context.calling_back(|| {
        while let Some((audience, report)) = device.with(next) {
            complete(device, &audience, report, Err(Failure::Flushed));
        }
    });
    Ok(count)
}

fn complete(device: &Lock<Device>, audience: &Audience, report: Report, outcome: Outcome) {
    device.with(|device| {
        device.peer.last_failure = outcome.err();
        device.peer.events += 1;
    });
    if let Some(lent) = audience.complete_ext(report, outcome) {
        abi::reader::deliver_completion(audience, lent, outcome);
    }
}
