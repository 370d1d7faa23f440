//! A CP context: its buses, and its links under the application's indices.

use alloc::vec::Vec;
use core::ffi::c_int;

use super::door::KnownStates;
use super::link::{Announced, LinkExtras, LinkView};
use super::registered::Callbacks;
use super::submission::Submission;
use super::{Context, Parts, Role, State};
use crate::cp::{Cp, Link, LinkConfig};
use crate::engine::{Buffer, Channel};
use crate::ffi::osdp::convert::{abi::LentCommand, shared::LinkInfo};
use crate::ffi::osdp::types::osdp_t;
use crate::ffi::plumbing::{Driver, Error, Lock, Result, Subject, clock};
use crate::link::{self, KeyRecord, Notice, Payload, Refusal, Settings};
use crate::secure::Vault;
use crate::time::Instant;

pub type Command = Submission<LentCommand>;

#[derive(Default)]
pub struct CpState {
    pub callbacks: Callbacks,
    /// The first serves the links that come without one. Each outlasts its link, since a neighbour
    /// may share it.
    pub channels: Vec<BusChannel>,
    pub buses: Vec<Bus>,
    /// By the application's index.
    pub slots: Vec<Option<Slot>>,
    /// Likewise, once `osdp_ext.h`'s callback is set.
    pub known_states: Vec<KnownStates>,
    pub outline: Outline,
}

#[derive(Clone)]
pub struct BusChannel {
    /// Links whose channels have equal numbers take turns.
    pub bus_id: c_int,
    pub driver: Driver,
}

pub struct Bus {
    id: c_int,
    pub core: Cp<Command>,
    /// The application's index of each of the core's links.
    pub indices: Vec<u32>,
    /// The channel on which the bus listens: that of the link last addressed.
    pub channel: usize,
    /// That link's index, kept up only where [`Outline::links_differ`].
    pub addressed: c_int,
}

pub struct Slot {
    bus: u16,
    /// The core's index.
    link: u16,
    pub channel: u32,
    pub extras: LinkExtras,
}

/// What a refresh keeps a copy of, so that it need not take the lock to ask.
#[derive(Clone, Copy, Default)]
pub struct Outline {
    pub bus_count: u32,
    /// Some link has a channel or a packet capture of its own.
    pub links_differ: bool,
    /// The application retunes its own driver when told to.
    pub follows_speed: bool,
}

#[derive(Default)]
pub struct CpRunner {
    pub buffer: Buffer,
    /// The bus that was refreshed last, and a copy of the driver on which it listens.
    pub listening: Option<(usize, Driver)>,
    pub outline: Outline,
}

pub struct NewLink {
    pub config: LinkConfig,
    /// Taken out when added. `config` stays, so that its key is wiped where it lies.
    pub extras: LinkExtras,
    /// What its key store holds, if it has one.
    pub stored: Option<KeyRecord>,
    /// Its own; `None` for the context's.
    channel: Option<BusChannel>,
}

impl NewLink {
    /// May log, so no lock may be held.
    pub fn new(
        LinkInfo { line, key, settings, flags }: LinkInfo,
        channel: Option<BusChannel>,
    ) -> Self {
        let config = LinkConfig { line, key, key_is_master: false, settings };
        Self {
            config,
            extras: LinkExtras::new(flags, Subject::Cp(line.address)),
            stored: None,
            channel,
        }
    }
}

impl CpState {
    pub fn new(channel: Option<BusChannel>) -> Self {
        Self { channels: channel.into_iter().collect(), ..Self::default() }
    }

    pub fn into_context(self) -> *mut osdp_t {
        let parts = Parts { state: Lock::new(self), runner: CpRunner::default().into() };
        Context::of(Role::Cp(Vault::new(parts)))
    }

    /// All or none. Gives the index of the last.
    pub fn add(&mut self, now: Instant, mut links: Vec<NewLink>) -> Result<usize> {
        links.iter().try_for_each(|link| link.config.validate_with(link.stored.as_ref()))?;
        let most = self.slots.len().max(self.buses.len()) + links.len();
        Refusal::NoMemory.unless(most <= u16::MAX.into())?;
        self.slots.try_reserve(links.len()).or(Err(Refusal::NoMemory))?;
        links.iter_mut().try_fold(0, |_, link| self.add_one(now, link))
    }

    fn add_one(&mut self, now: Instant, new: &mut NewLink) -> Result<usize> {
        let channel = if new.channel.is_some() { self.channels.len() } else { 0 };
        let given = new.channel.as_ref().or(self.channels.first());
        let id = given.ok_or(Error::state("the context has no channel"))?.bus_id;
        let pd = self.slots.iter().position(Option::is_none).unwrap_or(self.slots.len());
        let bus = self.buses.iter().position(|bus| bus.id == id).unwrap_or_else(|| {
            let (core, indices) = (Cp::new(clock::entropy()), Vec::new());
            self.buses.reserve_exact(1);
            self.buses.push(Bus { id, core, indices, channel, addressed: pd as c_int });
            self.buses.len() - 1
        });
        self.channels.extend(new.channel.take());
        self.outline.bus_count = self.buses.len() as u32;
        self.outline.links_differ |= channel > 0 || new.extras.tap.is_open();
        let Bus { core, indices, .. } = &mut self.buses[bus];
        let link = core.add_stored_link(now, new.config.clone(), new.stored.as_ref())?;
        indices.resize(indices.len().max(link + 1), 0);
        indices[link] = pd as u32;
        self.slots.resize_with(self.slots.len().max(pd + 1), || None);
        let (bus, link, channel) = (bus as u16, link as u16, channel as u32);
        self.slots[pd] =
            Some(Slot { bus, link, channel, extras: core::mem::take(&mut new.extras) });
        if self.callbacks.ext.is_some() {
            self.follow_states();
        }
        Ok(pd)
    }

    /// Has each reader's status fetched, and makes room to remember it.
    pub fn follow_states(&mut self) {
        self.known_states.resize(self.slots.len(), KnownStates::NONE);
        self.buses.iter_mut().for_each(|bus| bus.core.fetch_status());
    }

    /// The index of the bus of link `pd`, and the link's index there.
    #[inline]
    fn place(&self, pd: c_int) -> Result<(usize, usize)> {
        let slot = self.slots.get(pd as usize).and_then(Option::as_ref);
        Ok(slot.map(|slot| (slot.bus as usize, slot.link as usize)).ok_or(Refusal::NoSuchLink)?)
    }

    /// On the bus that a link without a channel of its own would join.
    pub fn has_address(&self, address: u8) -> bool {
        let main = self.channels.first().map(|channel| channel.bus_id);
        self.buses.iter().filter(|bus| Some(bus.id) == main).any(|bus| {
            let mut links = (0..bus.indices.len()).flat_map(|link| bus.core.link(link));
            links.any(|link| link.line_settings().address == address && !link.is_leaving())
        })
    }

    #[inline]
    pub fn link(&self, pd: c_int) -> Result<&Link<Command>> {
        let (bus, link) = self.place(pd)?;
        Ok(self.buses[bus].core.link(link)?)
    }

    #[inline]
    pub fn link_mut(&mut self, pd: c_int) -> Result<&mut Link<Command>> {
        let (bus, link) = self.place(pd)?;
        Ok(self.buses[bus].core.link_mut(link)?)
    }

    pub fn set_settings(&mut self, now: Instant, pd: c_int, settings: Settings) -> Result<()> {
        let (bus, link) = self.place(pd)?;
        Ok(self.buses[bus].core.set_settings(now, link, settings)?)
    }

    pub fn lend_buffer(&mut self, pd: c_int, buffer: Option<&'static mut [u8]>) -> Result<()> {
        let (bus, link) = self.place(pd)?;
        Ok(self.buses[bus].core.lend_buffer(link, buffer)?)
    }

    #[inline]
    pub fn submit(&mut self, now: Instant, pd: c_int, command: Command) -> Result<()> {
        let is_alone = || self.slots.iter().flatten().count() == 1;
        Error::argument("a broadcast needs a context with one PD")
            .unless(command.role() != link::Role::Broadcast || is_alone())?;
        Ok(self.link_mut(pd)?.submit(now, command)?)
    }

    /// Gives what the log and `osdp_ext.h` are to be told. Unlike in libosdp's notifications, the
    /// handshake after KEYSET is no outage there, unless it fails.
    pub fn follow(&mut self, pd: c_int, notice: Notice) -> Result<[Option<Notice>; 2]> {
        let is_proving = self.link(pd)?.is_proving_key();
        let extras = self.extras(pd)?;
        extras.follow_transfer(&notice);
        let (news, announced) = match (notice, extras.announced) {
            (Notice::Online(false), Announced::Online) if is_proving => {
                ([None; 2], Announced::Hidden)
            }
            (Notice::Online(false), _) => ([Some(notice), None], Announced::Offline),
            (Notice::Online(true), Announced::Offline) => ([Some(notice), None], Announced::Online),
            (Notice::Online(true), _) => ([None; 2], Announced::Online),
            (Notice::Trouble(_), Announced::Hidden) => {
                ([Some(notice), Some(Notice::Online(false))], Announced::Offline)
            }
            (_, announced) => ([Some(notice), None], announced),
        };
        extras.announced = announced;
        if let (Some(Notice::Online(_)), Some(known)) =
            (news[0], self.known_states.get_mut(pd as usize))
        {
            *known = KnownStates::NONE;
        }
        Ok(news)
    }

    /// When the next refresh is due, for the core and for each channel that is listened on.
    pub fn next_refresh(&mut self, now: Instant) -> Instant {
        let due = self.buses.iter_mut().flat_map(|bus| {
            let soon = self.channels.get(bus.channel).and_then(|channel| channel.driver.wake_in());
            [Some(bus.core.poll_timeout()), soon.map(|soon| now + soon)]
        });
        due.flatten().min().unwrap_or(Instant::NEVER)
    }
}

impl State for CpState {
    fn callbacks(&mut self) -> &mut Callbacks {
        &mut self.callbacks
    }

    fn link_count(&self) -> usize {
        self.slots.iter().rposition(Option::is_some).map_or(0, |last| last + 1)
    }

    #[inline]
    fn extras(&mut self, pd: c_int) -> Result<&mut LinkExtras> {
        let slot = self.slots.get_mut(pd as usize).and_then(Option::as_mut);
        Ok(&mut slot.ok_or(Refusal::NoSuchLink)?.extras)
    }

    fn view(&self, pd: c_int) -> Result<LinkView<'_>> {
        let link = self.link(pd)?;
        Ok(LinkView {
            is_cp: true,
            line: link.line_settings(),
            is_online: link.is_online(),
            status_bit: link.is_online(),
            is_secure: link.is_secure(),
            trouble: link.trouble(),
            counters: link.counters(),
            settings: link.settings(),
        })
    }
}

/// Runs `work` on the CP behind `ctx`.
///
/// # Safety
/// `ctx` is NULL or a live context.
pub unsafe fn with_cp<R>(
    ctx: *const osdp_t,
    work: impl FnOnce(&mut CpState) -> Result<R>,
) -> Result<R> {
    // SAFETY: the caller's promise.
    unsafe { Context::new(ctx) }?.cp()?.with(work)
}
