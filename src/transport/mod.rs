//! Serial ports, TCP and capture files: the parts that need an operating system.

pub mod capture;
pub mod serial;
#[cfg(feature = "ccid")]
pub mod server;
mod stream;
pub mod tcp;

pub use stream::{Descriptor, Transport, wait_for_input};
