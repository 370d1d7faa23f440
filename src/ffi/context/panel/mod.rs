//! A CP context: its buses, and its readers under the application's indices.

mod refresh;

use alloc::vec::Vec;
use core::ffi::c_int;

pub(super) use self::refresh::{finish, refresh};
use super::callbacks::{Audience, Callbacks};
use super::item::Item;
use super::peer::{LinkView, Peer};
use super::{Context, Handle, Role, State};
use crate::cp::{Cp, Reader, ReaderConfig};
use crate::engine::Channel;
use crate::ffi::abi::{self, LentCommand, osdp_t};
use crate::ffi::plumbing::channel::Driver;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::log::Subject;
use crate::ffi::plumbing::status::{Error, OSDP_EXT_ERR_IO, Result};
use crate::link::{self, Outcome, Payload, Refusal, Settings, Transfer, TransferKind};
use crate::secure::Vault;
use crate::time::Instant;

pub type Command = Item<LentCommand>;

/// Readers that take turns.
struct Bus {
    id: c_int,
    core: Cp<Command>,
    /// The application's index of each of the core's readers.
    indices: Vec<usize>,
    /// The reader last addressed, and its channel, on which the bus listens.
    addressed: Option<(usize, Driver)>,
    /// The speed that the driver is taken to be at.
    baud: u32,
    driver_has_failed: bool,
    /// The answer to the last frame was too long for the application's only callback.
    answer_is_lost: bool,
    /// The reader from whose lent buffer a reply is being handed over.
    reading_buffer_of: Option<usize>,
}

struct Slot {
    bus: usize,
    reader: usize,
    channel: Driver,
    peer: Peer,
}

/// A reader to add.
pub struct Newcomer {
    pub config: ReaderConfig,
    /// Taken out when added. `config` stays, so that its key is wiped where it lies.
    pub peer: Option<Peer>,
    /// Its own; `None` for the context's.
    pub channel: Option<(c_int, Driver)>,
}

impl Newcomer {
    /// `flags` are `OSDP_FLAG_*`. May log, so no lock may be held.
    pub fn new(config: ReaderConfig, flags: u32, channel: Option<(c_int, Driver)>) -> Self {
        let peer = Some(Peer::new(flags, Subject::Panel(config.line.address)));
        Self { config, peer, channel }
    }
}

pub struct Panel {
    callbacks: Callbacks,
    /// The one that the context was set up with, if it was.
    channel: Option<(c_int, Driver)>,
    /// Those that readers came with. They outlast their readers, whose neighbours may share them.
    own_channels: Vec<(c_int, Driver)>,
    buses: Vec<Bus>,
    slots: Vec<Option<Slot>>,
    /// The application retunes its own driver when told to.
    pub follows_speed: bool,
}

impl Panel {
    pub fn new(channel: Option<(c_int, Driver)>) -> Self {
        Self {
            callbacks: Callbacks::default(),
            channel,
            own_channels: Vec::new(),
            buses: Vec::new(),
            slots: Vec::new(),
            follows_speed: false,
        }
    }

    pub fn into_handle(self) -> *mut osdp_t {
        Context::of(Role::Panel(Vault::new(Lock::new(self))))
    }

    /// All or none. Gives the index of the last.
    pub fn add(&mut self, now: Instant, mut newcomers: Vec<Newcomer>) -> Result<usize> {
        for newcomer in &newcomers {
            newcomer.config.validate()?;
        }
        self.slots.try_reserve(newcomers.len()).or(Err(Refusal::NoMemory))?;
        newcomers.iter_mut().try_fold(0, |_, newcomer| self.add_one(now, newcomer))
    }

    fn add_one(
        &mut self,
        now: Instant,
        Newcomer { config, peer, channel: own }: &mut Newcomer,
    ) -> Result<usize> {
        let peer = peer.take().ok_or(Error::state("the reader was added already"))?;
        let channel = own.clone().or(self.main_channel());
        let (id, channel) = channel.ok_or(Error::state("the context has no channel"))?;
        let bus = self.buses.iter().position(|bus| bus.id == id).unwrap_or_else(|| {
            let (core, baud) = (Cp::new(clock::entropy()), config.line.baud);
            self.buses.reserve_exact(1);
            self.buses.push(Bus {
                id,
                core,
                indices: Vec::new(),
                addressed: None,
                baud,
                driver_has_failed: false,
                answer_is_lost: false,
                reading_buffer_of: None,
            });
            self.buses.len() - 1
        });
        let pd = self.slots.iter().position(Option::is_none).unwrap_or(self.slots.len());
        let Bus { core, indices, addressed, .. } = &mut self.buses[bus];
        let reader = core.add_reader(now, config.clone())?;
        core.describe_channel(self.follows_speed || channel.follows_baud(), channel.delay());
        indices.resize(indices.len().max(reader + 1), 0);
        indices[reader] = pd;
        addressed.get_or_insert((pd, channel.clone()));
        self.slots.resize_with(self.slots.len().max(pd + 1), || None);
        self.slots[pd] = Some(Slot { bus, reader, channel, peer });
        self.own_channels.extend(own.take());
        Ok(pd)
    }

    /// For the readers that come without one.
    fn main_channel(&self) -> Option<(c_int, Driver)> {
        self.channel.as_ref().or(self.own_channels.first()).cloned()
    }

    fn slot(&self, pd: c_int) -> Result<&Slot> {
        let slot = usize::try_from(pd).ok().and_then(|pd| self.slots.get(pd)?.as_ref());
        Ok(slot.ok_or(Refusal::NoSuchReader)?)
    }

    /// On the bus that a reader without a channel of its own would join.
    pub fn has_address(&self, address: u8) -> bool {
        let bus = self.main_channel().map(|(bus, _)| bus);
        let is_on_bus =
            |pd: &c_int| self.slot(*pd).is_ok_and(|slot| Some(self.buses[slot.bus].id) == bus);
        let is_there = |reader: &Reader<Command>| {
            reader.line_settings().address == address && !reader.is_leaving()
        };
        (0..self.slots.len() as c_int)
            .filter(is_on_bus)
            .any(|pd| self.reader(pd).is_ok_and(is_there))
    }

    #[inline]
    pub fn reader(&self, pd: c_int) -> Result<&Reader<Command>> {
        let slot = self.slot(pd)?;
        Ok(self.buses[slot.bus].core.reader(slot.reader)?)
    }

    #[inline]
    pub fn reader_mut(&mut self, pd: c_int) -> Result<&mut Reader<Command>> {
        let &Slot { bus, reader, .. } = self.slot(pd)?;
        Ok(self.buses[bus].core.reader_mut(reader)?)
    }

    pub fn set_settings(&mut self, now: Instant, pd: c_int, settings: Settings) -> Result<()> {
        let &Slot { bus, reader, .. } = self.slot(pd)?;
        Ok(self.buses[bus].core.set_settings(now, reader, settings)?)
    }

    pub fn lend_buffer(&mut self, pd: c_int, buffer: Option<&'static mut [u8]>) -> Result<()> {
        let &Slot { bus, reader, .. } = self.slot(pd)?;
        Refusal::Busy.unless(self.buses[bus].reading_buffer_of != Some(reader))?;
        Ok(self.buses[bus].core.lend_buffer(reader, buffer)?)
    }

    pub fn submit(&mut self, now: Instant, pd: c_int, command: Command) -> Result<()> {
        let is_alone = || self.slots.iter().flatten().count() == 1;
        Error::argument("a broadcast needs a context with one PD")
            .unless(command.role() != link::Role::Broadcast || is_alone())?;
        Ok(self.reader_mut(pd)?.submit(now, command)?)
    }

    /// When the next refresh is due, for the core and for each channel that is listened on.
    pub fn next_refresh(&mut self, now: Instant) -> Instant {
        let due = self.buses.iter_mut().map(|bus| {
            bus.core.poll_timeout().min(
                bus.addressed
                    .as_ref()
                    .and_then(|(_, channel)| channel.wake_in())
                    .map_or(Instant::NEVER, |soon| now + soon),
            )
        });
        due.min().unwrap_or(Instant::NEVER)
    }

    #[inline]
    fn audience<'a>(&self, context: &'a Context, pd: usize) -> Audience<'a> {
        let pd = pd as c_int;
        Audience {
            context,
            callbacks: self.callbacks,
            pd,
            subject: self
                .reader(pd)
                .map_or(Subject::Library, |reader| Subject::Panel(reader.line_settings().address)),
            wants_notifications: self.slot(pd).is_ok_and(|slot| slot.peer.wants_notifications()),
        }
    }
}

impl State for Panel {
    fn callbacks(&mut self) -> &mut Callbacks {
        &mut self.callbacks
    }

    fn link_count(&self) -> usize {
        self.slots.iter().rposition(Option::is_some).map_or(0, |last| last + 1)
    }

    fn peer(&mut self, pd: c_int) -> Result<&mut Peer> {
        let slot = usize::try_from(pd).ok().and_then(|pd| self.slots.get_mut(pd)?.as_mut());
        Ok(&mut slot.ok_or(Refusal::NoSuchReader)?.peer)
    }

    fn link(&self, pd: c_int) -> Result<LinkView<'_>> {
        let reader = self.reader(pd)?;
        Ok(LinkView {
            is_panel: true,
            line: reader.line_settings(),
            is_online: reader.is_online(),
            status_bit: reader.is_online(),
            is_secure: reader.is_secure(),
            trouble: reader.trouble(),
            counters: reader.counters(),
            settings: reader.settings(),
        })
    }
}

/// Runs `work` on the CP behind `ctx`.
///
/// # Safety
/// `ctx` is NULL or a live context.
pub unsafe fn with_panel<R>(
    ctx: *const osdp_t,
    work: impl FnOnce(&mut Panel) -> Result<R>,
) -> Result<R> {
    // SAFETY: the caller's promise.
    unsafe { Handle::new(ctx) }?.panel()?.with(work)
}

/// Opens a file and starts sending it. `lend` makes the command, once the size is known.
pub fn submit_file(
    context: &Context,
    pd: c_int,
    id: c_int,
    lend: impl FnOnce(link::Role) -> LentCommand,
) -> Result<()> {
    let panel = context.panel()?;
    let ops = panel.with(|panel| {
        let reader = panel.reader(pd)?;
        Refusal::Offline.unless(reader.is_online())?;
        reader.check_no_operation()?;
        let file = &mut panel.peer(pd)?.file;
        Refusal::Busy.unless(file.open.is_none())?;
        (file.open, file.id) = (file.ops, id);
        file.open.ok_or(Error::state("no file operations are registered"))
    })?;
    let Some(size) = context.calling_back(|| ops.open(id, 0)) else {
        panel.with(|panel| panel.peer(pd).map(|peer| peer.file.open = None))?;
        return Err(Error::new(OSDP_EXT_ERR_IO, "the file's open failed"));
    };
    let (now, file_type) = (clock::now(), id as u8);
    let submitted = panel.with(|panel| {
        // After a teardown from inside `open`, it would complete inside its own submit.
        context.ensure_open()?;
        panel.submit(now, pd, Item::Lent(lend(link::Role::File { file_type, size })))?;
        let file = &mut panel.peer(pd)?.file;
        (file.progress, file.outcome) =
            (Some(Transfer::new(TransferKind::File, file_type, size)), None);
        Ok(())
    });
    submitted.inspect_err(|_| context.calling_back(|| super::files::close(context, pd)))
}

/// Completes the queue of reader `pd` as flushed, and says how many commands that was.
pub fn flush(context: &Context, pd: c_int) -> Result<usize> {
    context.ensure_open()?;
    let panel = context.panel()?;
    let count = panel.with(|panel| panel.reader_mut(pd).map(Reader::flush))?;
    let next = |panel: &mut Panel| {
        let command = panel.reader_mut(pd).ok()?.take_flushed()?;
        Some((panel.audience(context, pd as usize), command))
    };
    context.calling_back(|| {
        while let Some((audience, command)) = panel.with(next) {
            complete(&audience, command, Err(link::Failure::Flushed), None);
        }
    });
    Ok(count)
}

/// `reply` is the code of an answer that is yet to be delivered.
fn complete(audience: &Audience, command: Command, outcome: Outcome, reply: Option<u8>) {
    audience
        .context
        .with(|state| state.peer(audience.pd).map(|peer| peer.last_failure = outcome.err()).ok());
    if let Some(lent) = audience.complete_ext(command, outcome) {
        abi::panel::deliver_completion(audience, lent, outcome, reply);
    }
}
