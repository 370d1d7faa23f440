//! The host's types, and its life from set-up to teardown.

use core::ffi::{c_char, c_void};

use super::common::{c_string, ccid_hook_fn_t, ccid_mode, mode_from_c, read_key};
use super::error::{ccid_error, refusal};
use super::handle::{Handle, millis_until};
use super::host_link::HostEnd;
use super::setting::ccid_setting;
use super::stream::{Stream, close_on_failure};
use crate::ccid::Host;
use crate::ccid::host::Config;
use crate::ccid::wire::Framing;
use crate::ffi::abi::osdp_channel;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::ctypes::{c_bool, c_enum, zeroed_default};
use crate::ffi::plumbing::guard::{
    Growable, logged, output, read_growable, with_status, write_growable,
};
use crate::ffi::plumbing::status::{
    Error, OSDP_EXT_ERR_KEY, OSDP_EXT_ERR_OFFLINE, Result, osdp_ext_status,
};
use crate::time::Duration;

/// A panel's link to one coupler. Any thread may call it, and so may its callbacks.
pub struct ccid_host_t;

c_enum! {
    /// What a host reports. Pass over types that you do not know.
    pub enum ccid_event_type {
        /// A session has started.
        CCID_EVENT_ONLINE = 1,
        /// The link went down, or an attempt to bring it up failed, with `error`. The host tries
        /// again by itself.
        CCID_EVENT_OFFLINE = 2,
        /// A card is in `slot`. It also comes for a card that is there when a session starts.
        CCID_EVENT_CARD_INSERTED = 3,
        /// The card left `slot`. It also comes for every card when the link goes down.
        CCID_EVENT_CARD_REMOVED = 4,
        /// A request is over. Each one that was accepted completes exactly once.
        CCID_EVENT_COMPLETED = 5,
    }
}

c_enum! {
    /// The call that a completion belongs to.
    pub enum ccid_request {
        /// `ccid_host_status`
        CCID_REQUEST_STATUS = 1,
        /// `ccid_host_connect`
        CCID_REQUEST_CONNECT = 2,
        /// `ccid_host_transmit`
        CCID_REQUEST_TRANSMIT = 3,
        /// `ccid_host_disconnect`
        CCID_REQUEST_DISCONNECT = 4,
        /// `ccid_host_control`
        CCID_REQUEST_CONTROL = 5,
        /// `ccid_host_read_uid`
        CCID_REQUEST_READ_UID = 6,
        /// `ccid_host_read_register`
        CCID_REQUEST_READ_REGISTER = 7,
        /// `ccid_host_write_register`
        CCID_REQUEST_WRITE_REGISTER = 8,
        /// `ccid_host_restart_coupler`
        CCID_REQUEST_RESTART_COUPLER = 9,
        /// `ccid_host_reauthenticate`
        CCID_REQUEST_REAUTHENTICATE = 10,
    }
}

c_enum! {
    /// A slot, as the host last heard of it.
    pub enum ccid_card_state {
        /// Empty, or the link is down.
        CCID_CARD_ABSENT = 0,
        /// It holds a card that is not connected.
        CCID_CARD_PRESENT = 1,
        /// Its card is powered and takes APDUs.
        CCID_CARD_CONNECTED = 2,
    }
}

/// It and what it points to last until the callback returns. Fields that do not apply are zero.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ccid_event {
    /// How much of the struct this library fills.
    pub size: u32,
    /// What happened.
    pub r#type: ccid_event_type,
    /// `CCID_OK` unless the link is down or the request failed.
    pub error: ccid_error,
    /// Which kind of request completed.
    pub request: ccid_request,
    /// The slot's state when the request completed.
    pub card: ccid_card_state,
    /// The slot of the card or of the request.
    pub slot: u8,
    /// The coupler's own byte behind `error`, if there is one.
    pub detail: u8,
    /// False if the request never left the host. If true, a request that failed may have run.
    pub sent: c_bool,
    /// As given with the request.
    pub tag: *mut c_void,
    /// The ATR, response APDU, UID or answer.
    pub data: *const u8,
    /// The bytes in `data`.
    pub len: usize,
    /// The register that was read, or NULL.
    pub setting: *const ccid_setting,
}

/// Runs inside `ccid_host_refresh` and `ccid_host_teardown`. It may call anything but refresh.
pub type ccid_event_fn_t = Option<
    unsafe extern "C" fn(arg: *mut c_void, host: *mut ccid_host_t, event: *const ccid_event),
>;

/// Set-up copies it, and the key. A number left at 0 has its default.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ccid_host_config {
    /// `sizeof(struct ccid_host_config)`.
    pub size: u32,
    /// Required. The host never settles for another mode.
    pub mode: ccid_mode,
    /// `CCID_KEY_LEN` bytes if the mode authenticates, and NULL if it does not.
    pub key: *const u8,
    /// Passed to the three functions below.
    pub arg: *mut c_void,
    /// Required.
    pub on_event: ccid_event_fn_t,
    /// Serial, optional: holds the coupler's /RESET low for at least 2 ms. With it, recovery takes
    /// the coupler's start-up time instead of 2 s.
    pub reset: ccid_hook_fn_t,
    /// TCP: ends the connection. The channel is then left alone for 5 s, and connects anew when it
    /// is next called. Required for a channel of your own, whose `recv` must return -1 once its
    /// connection has ended. Ready channels need none.
    pub disconnect: ccid_hook_fn_t,
    /// Serial: the line's speed, by which timeouts are reckoned. Default 38400.
    pub baud: u32,
    /// Half duplex: the pause between two rounds of asking for cards. Default 100.
    pub poll_interval_ms: u32,
    /// The silence after which the link is checked. Default 10000, at most 100000.
    pub keep_alive_ms: u32,
    /// TCP: added to each reply timeout. Default 500.
    pub network_time_ms: u32,
    /// How long time extensions may prolong a command before it is aborted. Default 60000.
    pub command_limit_ms: u32,
    /// Authenticate afresh this often, at least 1000. Default: only as the counters demand.
    pub rekey_interval_ms: u32,
}

/// What a coupler says of itself. The names are UTF-8 without control characters, ended by a NUL.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ccid_info {
    /// `sizeof(struct ccid_info)`.
    pub size: u32,
    /// 0x1C34 for SpringCard.
    pub vendor_id: u16,
    /// The model.
    pub product_id: u16,
    /// Of the firmware.
    pub version: u16,
    /// Slots are numbered from 0.
    pub slot_count: u16,
    /// The maker's name.
    pub vendor: [c_char; 64],
    /// The model's name.
    pub product: [c_char; 64],
    /// As text.
    pub serial_number: [c_char; 64],
}

zeroed_default!(ccid_event, ccid_host_config);
// SAFETY: both are repr(C), begin with their size, and take any bytes.
unsafe impl Growable for ccid_host_config {}
// SAFETY: as above.
unsafe impl Growable for ccid_info {}

/// # Safety
/// `from.key` is NULL or points to a key.
unsafe fn core_config(from: &ccid_host_config) -> Result<Config> {
    // SAFETY: the caller's promise.
    let mut config = Config::new(mode_from_c(from.mode)?, unsafe { read_key(from.key) });
    let mismatch = Error::new(OSDP_EXT_ERR_KEY, "give a key exactly when the mode authenticates");
    mismatch.unless(config.key.is_some() == config.mode.needs_key())?;
    let given = |millis: u32| (millis != 0).then(|| Duration::from_millis(millis));
    config.can_reset = from.reset.is_some();
    config.baud = if from.baud == 0 { config.baud } else { from.baud };
    config.poll_interval = given(from.poll_interval_ms).unwrap_or(config.poll_interval);
    config.keep_alive = given(from.keep_alive_ms).unwrap_or(config.keep_alive);
    config.network_time = given(from.network_time_ms).unwrap_or(config.network_time);
    config.command_limit = given(from.command_limit_ms).unwrap_or(config.command_limit);
    config.rekey_interval = given(from.rekey_interval_ms);
    Ok(config)
}

/// Makes a host, which starts a session at its first refresh. It owns the channel from this call
/// on, and closes it at teardown or if set-up fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_setup(
    config: *const ccid_host_config,
    channel: *const osdp_channel,
    host: *mut *mut ccid_host_t,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    let set_up = || unsafe {
        let out = output(host, "host is NULL")?;
        let from = read_growable(config, ccid_host_config::default(), "config is NULL")?;
        Error::argument("config.on_event is NULL").unless(from.on_event.is_some())?;
        let config = core_config(&from)?;
        let stream =
            Stream::new(channel, config.mode.framing() == Framing::Tcp, from.disconnect, from.arg)?;
        let core = Host::new(config, clock::entropy())
            .map_err(refusal("keep_alive_ms or rekey_interval_ms is out of range for the mode"))?;
        out.write(Handle::create(HostEnd::new(stream, &from), core));
        Ok(())
    };
    // SAFETY: the module's contract.
    with_status("ccid_host_setup", || unsafe { close_on_failure(channel, set_up()) })
}

/// Completes every request with `CCID_ERR_STOPPED`, tells an idle coupler to stop, closes the
/// channel and frees the host. From a callback, this happens as the refresh ends. NULL is fine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_teardown(host: *mut ccid_host_t) {
    // SAFETY: the module's contract.
    logged("ccid_host_teardown", || unsafe { Handle::<HostEnd>::teardown(host) });
}

/// Reads, writes, keeps time and runs the callbacks. It neither blocks nor allocates. Call it every
/// few milliseconds, or else after input, after a request, and when `ccid_host_next_wait` is over.
/// While another refresh is running it gives `OSDP_EXT_ERR_BUSY`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_refresh(host: *mut ccid_host_t) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_refresh", || unsafe { Handle::<HostEnd>::refresh(host) })
}

/// How long the next refresh can wait if no input comes and no request is made. At most 1000.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_next_wait(
    host: *const ccid_host_t,
    wait_ms: *mut u32,
) -> osdp_ext_status {
    with_status("ccid_host_next_wait", || {
        // SAFETY: the module's contract.
        let (handle, out) =
            unsafe { (Handle::<HostEnd>::get(host)?, output(wait_ms, "wait_ms is NULL")?) };
        let (deadline, has_unsent) =
            handle.call(|host| Ok((host.poll_timeout(), host.has_unsent())))?;
        out.write(millis_until(deadline, has_unsent));
        Ok(())
    })
}

/// Gives `OSDP_EXT_ERR_OFFLINE` while the link is down.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_get_info(
    host: *const ccid_host_t,
    info: *mut ccid_info,
) -> osdp_ext_status {
    with_status("ccid_host_get_info", || {
        let offline = Error::new(OSDP_EXT_ERR_OFFLINE, "the coupler is not online");
        // SAFETY: the module's contract.
        let identity = unsafe { Handle::<HostEnd>::get(host) }?
            .call(|host| host.identity().cloned().ok_or(offline))?;
        let value = ccid_info {
            size: 0,
            vendor_id: identity.vendor_id,
            product_id: identity.product_id,
            version: identity.version,
            slot_count: identity.slots.into(),
            vendor: c_string(identity.vendor.as_str()),
            product: c_string(identity.product.as_str()),
            serial_number: c_string(identity.serial_number.as_str()),
        };
        // SAFETY: the module's contract.
        unsafe { write_growable(info, &value, "info is NULL") }
    })
}

/// Sets the key for the next authentication, as after writing `CCID_REGISTER_KEY`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_set_key(
    host: *mut ccid_host_t,
    key: *const u8,
) -> osdp_ext_status {
    with_status("ccid_host_set_key", || {
        // SAFETY: the module's contract.
        let (key, handle) = unsafe { (read_key(key), Handle::<HostEnd>::get(host)?) };
        let key = key.ok_or(Error::new(OSDP_EXT_ERR_KEY, "key is NULL"))?;
        handle.call(|host| host.set_key(key).map_err(refusal("the mode has no key")))
    })
}
