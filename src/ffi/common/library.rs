//! Logging and the library's own name.

use core::ffi::{CStr, c_char, c_int};

use crate::ffi::abi::{self, osdp_log_callback_fn_t, osdp_log_puts_fn_t};
use crate::ffi::plumbing::log::{self, Sink};

/// Sends whole log lines up to `log_level` to `puts_fn`, or to standard error if that is NULL.
/// `name` begins the lines that belong to no PD. It replaces `osdp_set_log_callback`, for contexts
/// set up from now on. Without either call nothing is logged, unless the environment variable
/// `OSDP_LOG` names a level.
///
/// # Safety
/// `name` is NULL or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_logger_init(
    name: *const c_char,
    log_level: c_int,
    puts_fn: osdp_log_puts_fn_t,
) {
    // SAFETY: the caller's promise.
    let name = (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) });
    log::choose(Sink::Lines { most_verbose: log_level, puts: puts_fn }, name);
}

/// Sends log messages of every level to `cb`, or nowhere if it is NULL. It replaces
/// `osdp_logger_init`, for contexts set up from now on.
#[unsafe(no_mangle)]
pub extern "C" fn osdp_set_log_callback(cb: osdp_log_callback_fn_t) {
    // SAFETY: `deliver` gives it its type back before calling it.
    let function = unsafe { core::mem::transmute::<osdp_log_callback_fn_t, log::Callback>(cb) };
    log::choose(Sink::Callback { function, deliver }, None);
}

fn deliver(at_setup: log::Callback, latest: log::Callback, record: &log::Record) {
    // SAFETY: both came from `osdp_set_log_callback`.
    let typed = |cb| unsafe { core::mem::transmute::<log::Callback, osdp_log_callback_fn_t>(cb) };
    abi::logging::deliver(typed(at_setup), typed(latest), record);
}

/// The version of libosdp's API that this library provides. The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn osdp_get_version() -> *const c_char {
    abi::API_LEVEL.as_ptr()
}

/// This library's own name and version, as `doorbus (v1.2.3)`. The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn osdp_get_source_info() -> *const c_char {
    concat!("doorbus (v", env!("CARGO_PKG_VERSION"), ")\0").as_ptr().cast()
}
