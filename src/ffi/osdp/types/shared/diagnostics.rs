//! Logging.

use core::ffi::{c_char, c_int};

use crate::ffi::plumbing::c_enum;

c_enum! {
    /// How grave a log line is, numbered as in syslog.
    pub enum osdp_log_level_e {
        OSDP_LOG_EMERG = 0,
        OSDP_LOG_ALERT = 1,
        OSDP_LOG_CRIT = 2,
        OSDP_LOG_ERROR = 3,
        OSDP_LOG_WARNING = 4,
        OSDP_LOG_NOTICE = 5,
        OSDP_LOG_INFO = 6,
        OSDP_LOG_DEBUG = 7,
        /// As a threshold, lets everything through.
        OSDP_LOG_MAX_LEVEL = 8,
    }
}

/// Takes one finished log line, newline included.
pub type osdp_log_puts_fn_t = Option<unsafe extern "C" fn(msg: *const c_char) -> c_int>;
