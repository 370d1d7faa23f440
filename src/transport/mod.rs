//! Serial ports, TCP and capture files: the parts that need an operating system.

pub mod capture;
