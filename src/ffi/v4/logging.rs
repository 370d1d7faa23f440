//! libosdp 4's form of the log callback.

use super::osdp_log_callback_fn_t;
use crate::ffi::plumbing::log::{Line, Record, Subject};

/// A new callback, or NULL, also replaces the one that a context was set up with.
pub fn deliver(_at_setup: osdp_log_callback_fn_t, latest: osdp_log_callback_fn_t, record: &Record) {
    let Some(callback) = latest else { return };
    let mut text = Line::of(format_args!("{}{}", record.subject, record.text));
    let address = match record.subject {
        Subject::Panel(address) | Subject::Reader(address) => address.into(),
        Subject::Library => {
            text.end_line();
            -1
        }
    };
    let (level, file) = (record.level as i32, record.file.as_ptr());
    // SAFETY: the application registered it, and both strings end in NUL.
    unsafe { callback(address, level, text.as_ptr(), file, record.line.into()) }
}
