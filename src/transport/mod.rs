//! Serial ports, TCP and capture files: the parts that need an operating system.

pub mod capture;
pub mod line;
pub mod serial;
pub mod tcp;

pub use line::Line;
