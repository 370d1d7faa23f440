//! A coupler in software: its types and its calls.

use alloc::vec::Vec;
use core::ffi::{CStr, c_char, c_void};

use super::common::{ccid_hook_fn_t, ccid_mode, read_key};
use super::coupler_link::{CouplerEnd, Port};
use super::error::{ccid_error, refusal, slot_error_from_c};
use super::handle::{Handle, millis_until};
use super::setting::{ccid_setting, read_setting};
use super::stream::{Stream, close_on_failure};
use crate::ccid::coupler::Config;
use crate::ccid::registers::{Policy, Setting};
use crate::ccid::wire::Framing;
use crate::ccid::{self, Coupler, Text};
use crate::ffi::abi::osdp_channel;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::ctypes::{c_bool, c_enum, zeroed_default};
use crate::ffi::plumbing::guard::{Growable, array, logged, output, read_growable, with_status};
use crate::ffi::plumbing::status::{Error, Result, osdp_ext_status};

/// The coupler's end of a link, with the application as its cards. Any thread may call it, and so
/// may its callbacks.
pub struct ccid_coupler_t;

c_enum! {
    /// How blocks travel. There is no default.
    pub enum ccid_framing {
        /// With a start byte and a checksum.
        CCID_FRAMING_SERIAL = 1,
        /// Bare, with authentication and secure mode on offer.
        CCID_FRAMING_TCP = 2,
    }
}

c_enum! {
    /// What a host wants of the application.
    pub enum ccid_job_type {
        /// Power the card, or reset it if it is on. Answer with its ATR.
        CCID_JOB_POWER_ON = 1,
        /// `data` is an APDU for the card. Answer with the response and its status word.
        CCID_JOB_APDU = 2,
        /// Answer with the card's UID alone.
        CCID_JOB_UID = 3,
        /// `data` is another APDU of class FF. It is for the coupler, and must not reach a card.
        CCID_JOB_INTERPRETER = 4,
        /// `data` is an Escape that the library does not know, such as for a LED. Answer with a
        /// status byte, 0 for success, and the result.
        CCID_JOB_ESCAPE = 5,
    }
}

/// It and its data last until the callback returns. A coupler has one job at a time.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ccid_job {
    /// How much of the struct this library fills.
    pub size: u32,
    /// What to do.
    pub r#type: ccid_job_type,
    /// For `ccid_coupler_answer` and `ccid_coupler_fail`. Never 0.
    pub id: u32,
    /// Whose card it is for.
    pub slot: u8,
    /// The command.
    pub data: *const u8,
    /// The bytes in `data`.
    pub len: usize,
}

c_enum! {
    /// What a coupler reports. Pass over types that you do not know.
    pub enum ccid_coupler_event_type {
        /// A host has started a session in `mode`.
        CCID_COUPLER_STARTED = 1,
        /// The session ended with `error`, and the cards are off.
        CCID_COUPLER_ENDED = 2,
        /// A connection without a session was dropped for `error`.
        CCID_COUPLER_TURNED_AWAY = 3,
        /// The job `job_id` needs no answer any more.
        CCID_COUPLER_JOB_CANCELLED = 4,
        /// The card in `slot` lost its power, and with it its state.
        CCID_COUPLER_POWERED_OFF = 5,
        /// A host stored `setting`. Keep it, and give it to the next set-up.
        CCID_COUPLER_STORED = 6,
    }
}

/// It and what it points to last until the callback returns. Fields that do not apply are zero.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ccid_coupler_event {
    /// How much of the struct this library fills.
    pub size: u32,
    /// What happened.
    pub r#type: ccid_coupler_event_type,
    /// Of the session that started.
    pub mode: ccid_mode,
    /// Why a session or connection ended.
    pub error: ccid_error,
    /// The job that was cancelled.
    pub job_id: u32,
    /// Whose card lost its power.
    pub slot: u8,
    /// What was stored.
    pub setting: *const ccid_setting,
}

/// Runs inside `ccid_coupler_refresh`, and may call anything but that. Return true to answer the
/// job, at once or later; the host gets time extensions meanwhile. False means "not supported".
pub type ccid_job_fn_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        coupler: *mut ccid_coupler_t,
        job: *const ccid_job,
    ) -> c_bool,
>;

/// Runs inside `ccid_coupler_refresh`, and may call anything but that.
pub type ccid_coupler_event_fn_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        coupler: *mut ccid_coupler_t,
        event: *const ccid_coupler_event,
    ),
>;

/// Set-up copies it and all that it points to.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ccid_coupler_config {
    /// `sizeof(struct ccid_coupler_config)`.
    pub size: u32,
    /// Required.
    pub framing: ccid_framing,
    /// TCP: `CCID_KEY_LEN` bytes, which also make the policy `CCID_POLICY_SECURE`. NULL leaves the
    /// factory's state: the all-zero key and `CCID_POLICY_OPEN`.
    pub key: *const u8,
    /// Registers with other values than the factory's. They count over `key`.
    pub settings: *const *const ccid_setting,
    /// How many `settings` there are.
    pub setting_count: usize,
    /// The maker's name, in up to 63 bytes of printable UTF-8. NULL for "doorbus".
    pub vendor: *const c_char,
    /// The model's name, likewise.
    pub product: *const c_char,
    /// The serial number, likewise.
    pub serial_number: *const c_char,
    /// Passed to the three functions below.
    pub arg: *mut c_void,
    /// Required.
    pub on_job: ccid_job_fn_t,
    /// May be NULL.
    pub on_event: ccid_coupler_event_fn_t,
    /// TCP: ends the connection. Required for a channel of your own, whose `recv` must return -1
    /// at least once between two connections. Ready channels need none.
    pub disconnect: ccid_hook_fn_t,
    /// Up to `CCID_MAX_SLOTS`. Default 1.
    pub slot_count: usize,
}

zeroed_default!(ccid_coupler_event, ccid_coupler_config);
// SAFETY: it is repr(C), begins with its size, and takes any bytes.
unsafe impl Growable for ccid_coupler_config {}

/// # Safety
/// `config` and its pointers are NULL or valid.
pub(super) unsafe fn new_core(
    config: *const ccid_coupler_config,
) -> Result<(ccid_coupler_config, Coupler)> {
    // SAFETY: the caller's promise.
    let from = unsafe { read_growable(config, ccid_coupler_config::default(), "config is NULL") }?;
    Error::argument("config.on_job is NULL").unless(from.on_job.is_some())?;
    let mut config = Config::new(match from.framing {
        CCID_FRAMING_SERIAL => Framing::Serial,
        CCID_FRAMING_TCP => Framing::Tcp,
        _ => return Err(Error::argument("framing is not a ccid_framing")),
    });
    let identity = &mut config.identity;
    identity.slots = from.slot_count.max(1).try_into().unwrap_or(u8::MAX);
    let names = [&mut identity.vendor, &mut identity.product, &mut identity.serial_number];
    for (name, given) in names.into_iter().zip([from.vendor, from.product, from.serial_number]) {
        if !given.is_null() {
            // SAFETY: the caller's promise.
            let text = unsafe { CStr::from_ptr(given) }
                .to_str()
                .ok()
                .and_then(|text| Text::new(text).ok());
            *name = text.ok_or(Error::argument("a name is too long or not printable UTF-8"))?;
        }
    }
    // SAFETY: the caller's promise.
    config.settings = unsafe { read_settings(&from) }?;
    let invalid = refusal("too many slots, or a serial coupler with a key or a policy");
    Ok((from, Coupler::new(config, clock::entropy()).map_err(invalid)?))
}

unsafe fn read_settings(from: &ccid_coupler_config) -> Result<Vec<Setting>> {
    // SAFETY: `new_core`'s contract.
    unsafe {
        let of_key =
            read_key(from.key).map(|key| [Setting::Key(key), Setting::Policy(Policy::Secure)]);
        let listed = array(from.settings, from.setting_count, "config.settings is NULL")?;
        of_key
            .into_iter()
            .flatten()
            .map(Ok)
            .chain(listed.iter().map(|&setting| read_setting(setting)))
            .collect()
    }
}

/// Makes a coupler with empty slots on a channel. It owns the channel from this call on, and closes
/// it at teardown or if set-up fails. A channel has one connection at a time, so on a network use
/// `ccid_coupler_listen`, with which a stranger cannot push the host off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_setup(
    config: *const ccid_coupler_config,
    channel: *const osdp_channel,
    coupler: *mut *mut ccid_coupler_t,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    let set_up = || unsafe {
        let out = output(coupler, "coupler is NULL")?;
        let (from, core) = new_core(config)?;
        let stream =
            Stream::new(channel, core.framing() == Framing::Tcp, from.disconnect, from.arg)?;
        out.write(Handle::create(CouplerEnd::new(Port::Channel(stream), &from), core));
        Ok(())
    };
    // SAFETY: the module's contract.
    with_status("ccid_coupler_setup", || unsafe { close_on_failure(channel, set_up()) })
}

/// Makes a TCP coupler that listens on `address`, such as "127.0.0.1", and on `*port`. If that is
/// 0, it gets the port that the system chose. A new host takes over only once it has started a
/// session under the policy. Not in builds without an operating system.
#[cfg(feature = "std")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_listen(
    config: *const ccid_coupler_config,
    address: *const c_char,
    port: *mut u16,
    coupler: *mut *mut ccid_coupler_t,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_coupler_listen", || unsafe {
        let out = output(coupler, "coupler is NULL")?;
        let wanted = *crate::ffi::plumbing::guard::input(port, "port is NULL")?;
        Error::argument("address is NULL").unless(!address.is_null())?;
        let (from, core) = new_core(config)?;
        Error::argument("only a TCP coupler listens").unless(core.framing() == Framing::Tcp)?;
        let (server, bound) = super::server::Server::bind(CStr::from_ptr(address), wanted)?;
        port.write(bound);
        out.write(Handle::create(CouplerEnd::new(Port::Server(server), &from), core));
        Ok(())
    })
}

/// Closes the channel and frees the coupler. From a callback, this happens as the refresh ends, and
/// no callback follows. NULL is fine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_teardown(coupler: *mut ccid_coupler_t) {
    // SAFETY: the module's contract.
    logged("ccid_coupler_teardown", || unsafe { Handle::<CouplerEnd>::teardown(coupler) });
}

/// Reads, writes, keeps time and runs the callbacks. It neither blocks nor allocates. Call it every
/// few milliseconds, or else after input, after another call, and when `ccid_coupler_next_wait` is
/// over. While another refresh is running it gives `OSDP_EXT_ERR_BUSY`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_refresh(coupler: *mut ccid_coupler_t) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_coupler_refresh", || unsafe { Handle::<CouplerEnd>::refresh(coupler) })
}

/// How long the next refresh can wait if no input comes and no call is made. At most 1000, and at
/// most 5 for a coupler that listens, since you cannot wait for its clients.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_next_wait(
    coupler: *const ccid_coupler_t,
    wait_ms: *mut u32,
) -> osdp_ext_status {
    with_status("ccid_coupler_next_wait", || {
        // SAFETY: the module's contract.
        let (handle, out) =
            unsafe { (Handle::<CouplerEnd>::get(coupler)?, output(wait_ms, "wait_ms is NULL")?) };
        let (deadline, has_unsent) =
            handle.call(|core| Ok((core.poll_timeout(), core.has_unsent())))?;
        out.write(millis_until(deadline, has_unsent || handle.end.needs_polling()));
        Ok(())
    })
}

/// # Safety
/// `coupler` is NULL or a live handle.
unsafe fn call(
    coupler: *mut ccid_coupler_t,
    work: impl FnOnce(&mut Coupler) -> core::result::Result<(), ccid::Error>,
) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { Handle::<CouplerEnd>::get(coupler) }?
        .call(|core| work(core).map_err(refusal("the ATR is empty")))
}

/// Puts a card into the slot, in place of any that is there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_insert_card(
    coupler: *mut ccid_coupler_t,
    slot: u8,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_coupler_insert_card", || unsafe {
        call(coupler, |core| core.insert_card(slot))
    })
}

/// Empties the slot. A job for its card is cancelled, and fails at the host.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_remove_card(
    coupler: *mut ccid_coupler_t,
    slot: u8,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_coupler_remove_card", || unsafe {
        call(coupler, |core| core.remove_card(slot))
    })
}

/// Answers a job. Gives `OSDP_EXT_ERR_STATE` if it was cancelled or answered; after any other
/// failure the job is still waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_answer(
    coupler: *mut ccid_coupler_t,
    job_id: u32,
    data: *const u8,
    len: usize,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_coupler_answer", || unsafe {
        let data = array(data, len, "data is NULL")?;
        call(coupler, |core| core.answer(job_id, Ok(data)))
    })
}

/// Answers a job with a slot error, such as `CCID_ERR_ICC_MUTE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_fail(
    coupler: *mut ccid_coupler_t,
    job_id: u32,
    error: ccid_error,
) -> osdp_ext_status {
    with_status("ccid_coupler_fail", || {
        let error = slot_error_from_c(error)?;
        // SAFETY: the module's contract.
        unsafe { call(coupler, |core| core.answer(job_id, Err(error))) }
    })
}

/// As after a pulse on /RESET: the session ends, stored settings take effect, and a serial coupler
/// prints its start-up string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_coupler_restart(coupler: *mut ccid_coupler_t) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_coupler_restart", || unsafe {
        call(coupler, |core| {
            core.restart();
            Ok(())
        })
    })
}
