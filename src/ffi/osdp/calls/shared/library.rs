//! Logging and the library's own name.

use core::ffi::{CStr, c_char, c_int};

use crate::ffi::osdp::types::{API_LEVEL, osdp_log_callback_fn_t, osdp_log_puts_fn_t};
use crate::ffi::plumbing::{Line, Record, Sink, log};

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

/// # Safety
/// It came from `osdp_set_log_callback`.
unsafe fn typed(callback: log::Callback) -> osdp_log_callback_fn_t {
    // SAFETY: the caller's promise.
    unsafe { core::mem::transmute(callback) }
}

/// In libosdp 4 a new callback, or NULL, also replaces the one that a context was set up with.
#[cfg(not(feature = "abi3"))]
fn deliver(_at_setup: log::Callback, latest: log::Callback, record: &Record) {
    let mut text = Line::of(format_args!("{}{}", record.subject, record.text));
    let address = match record.subject {
        log::Subject::Cp(address) | log::Subject::Pd(address) => address.into(),
        log::Subject::Library => {
            text.end_line();
            -1
        }
    };
    let (level, file, line) = (record.level as i32, record.file.as_ptr(), record.line.into());
    // SAFETY: the application registered it, and both strings end in NUL.
    unsafe { typed(latest).map(|callback| callback(address, level, text.as_ptr(), file, line)) };
}

/// In libosdp 3 a context keeps the callback that it was set up with.
#[cfg(feature = "abi3")]
fn deliver(at_setup: log::Callback, _latest: log::Callback, record: &Record) {
    let mut text = Line::of(record.text);
    text.end_line();
    let (level, file, line) = (record.level as i32, record.file.as_ptr(), record.line.into());
    // SAFETY: the application registered it, and both strings end in NUL.
    unsafe { typed(at_setup).map(|callback| callback(level, file, line, text.as_ptr())) };
}

/// The version of libosdp's API that this library provides. The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn osdp_get_version() -> *const c_char {
    API_LEVEL.as_ptr()
}

/// This library's own name and version, as `doorbus (v1.2.3)`. The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn osdp_get_source_info() -> *const c_char {
    concat!("doorbus (v", env!("CARGO_PKG_VERSION"), ")\0").as_ptr().cast()
}
