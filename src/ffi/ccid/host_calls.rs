//! The requests that a host takes.

use core::ffi::c_void;

use super::error::refusal;
use super::handle::Handle;
use super::host::ccid_host_t;
use super::host_link::HostEnd;
use super::setting::{ccid_register, ccid_setting, read_setting, register_from_c};
use crate::ccid::MAX_SLOTS;
use crate::ccid::host::Request;
use crate::ffi::plumbing::ctypes::c_bool;
use crate::ffi::plumbing::guard::{array, with_status};
use crate::ffi::plumbing::status::{Error, OSDP_EXT_ERR_INDEX, Result, osdp_ext_status};

/// # Safety
/// `host` is NULL or a live handle.
unsafe fn submit(
    host: *mut ccid_host_t,
    slot: u8,
    request: Request<'_>,
    tag: *mut c_void,
) -> Result<()> {
    let invalid = match request {
        Request::ReadRegister(_) => "the register cannot be read",
        Request::Reauthenticate => "the mode has no key",
        _ => "the data is empty",
    };
    // SAFETY: the caller's promise.
    let handle = unsafe { Handle::<HostEnd>::get(host) }?;
    handle
        .call(|host| host.submit(tag.expose_provenance(), slot, request).map_err(refusal(invalid)))
}

/// Asks for the slot's state. A card that is there gets connected, and `data` is its ATR.
///
/// This call and the nine after it queue a request. If they return `OSDP_EXT_OK`, exactly one
/// `CCID_EVENT_COMPLETED` with `tag` follows; otherwise none does. Requests run in order and are
/// never repeated. One that is made while the link is down waits for the next attempt to bring it
/// up, and fails if that does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_status(
    host: *mut ccid_host_t,
    slot: u8,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_status", || unsafe { submit(host, slot, Request::Status, tag) })
}

/// Powers the card, or resets it if it is on. `data` is its ATR.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_connect(
    host: *mut ccid_host_t,
    slot: u8,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_connect", || unsafe { submit(host, slot, Request::Connect, tag) })
}

/// Sends a copy of the APDU to the connected card, and never to a card that has taken its place.
/// `data` is the response with its status word.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_transmit(
    host: *mut ccid_host_t,
    slot: u8,
    apdu: *const u8,
    len: usize,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_transmit", || unsafe {
        submit(host, slot, Request::Transmit(array(apdu, len, "apdu is NULL")?), tag)
    })
}

/// Powers the card off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_disconnect(
    host: *mut ccid_host_t,
    slot: u8,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_disconnect", || unsafe { submit(host, slot, Request::Disconnect, tag) })
}

/// Sends an Escape command to the coupler itself. `data` is its answer, status byte first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_control(
    host: *mut ccid_host_t,
    slot: u8,
    command: *const u8,
    len: usize,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_control", || unsafe {
        submit(host, slot, Request::Control(array(command, len, "command is NULL")?), tag)
    })
}

/// Connects the card if it is not. `data` is its UID.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_read_uid(
    host: *mut ccid_host_t,
    slot: u8,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_read_uid", || unsafe { submit(host, slot, Request::ReadUid, tag) })
}

/// `setting` is the register's stored value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_read_register(
    host: *mut ccid_host_t,
    reg: ccid_register,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_read_register", || unsafe {
        submit(host, 0, Request::ReadRegister(register_from_c(reg)?), tag)
    })
}

/// Stores a value that applies from the coupler's next restart, or sets a `temporary` one that
/// lasts until then. A key or password crosses the line readably unless the mode is secure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_write_register(
    host: *mut ccid_host_t,
    setting: *const ccid_setting,
    temporary: c_bool,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_write_register", || unsafe {
        submit(
            host,
            0,
            Request::WriteRegister { setting: &read_setting(setting)?, temporary: temporary != 0 },
            tag,
        )
    })
}

/// Restarts the coupler. The link goes down with `CCID_ERR_RESTARTED`, and comes back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_restart_coupler(
    host: *mut ccid_host_t,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_restart_coupler", || unsafe { submit(host, 0, Request::Restart, tag) })
}

/// Authenticates afresh on the same connection, which gives new session keys.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_reauthenticate(
    host: *mut ccid_host_t,
    tag: *mut c_void,
) -> osdp_ext_status {
    // SAFETY: the module's contract.
    with_status("ccid_host_reauthenticate", || unsafe {
        submit(host, 0, Request::Reauthenticate, tag)
    })
}

/// Fails the slot's waiting requests with `CCID_ERR_CANCELLED`, and asks the coupler to abort its
/// running one. That ends with `CCID_ERR_CMD_ABORTED`, or with its result if the card was quicker.
/// Requests that name no slot count as slot 0's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ccid_host_abort(host: *mut ccid_host_t, slot: u8) -> osdp_ext_status {
    with_status("ccid_host_abort", || {
        // SAFETY: the module's contract.
        unsafe { Handle::<HostEnd>::get(host) }?.call(|host| {
            let slots = host.identity().map_or(MAX_SLOTS, |identity| identity.slots.into());
            Error::new(OSDP_EXT_ERR_INDEX, "no such slot").unless(usize::from(slot) < slots)?;
            host.abort(slot);
            Ok(())
        })
    })
}
