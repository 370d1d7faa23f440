//! OSDP's two roles, on a simulated bus in virtual time.

#![cfg(all(feature = "cp", feature = "pd"))]

mod basics;
mod samples;
mod sim;
