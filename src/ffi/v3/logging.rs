//! libosdp 3's form of the log callback.

use super::osdp_log_callback_fn_t;
use crate::ffi::plumbing::log::{Line, Record};

/// A context keeps the callback that it was set up with.
pub fn deliver(at_setup: osdp_log_callback_fn_t, _latest: osdp_log_callback_fn_t, record: &Record) {
    let Some(callback) = at_setup else { return };
    let mut text = Line::of(record.text);
    text.end_line();
    // SAFETY: the application registered it, and both strings end in NUL.
    unsafe {
        callback(record.level as i32, record.file.as_ptr(), record.line.into(), text.as_ptr())
    }
}
