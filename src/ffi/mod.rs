//! The C edge, which only translates: shared plumbing, then one folder for each header.

#[cfg(feature = "ccid")]
pub mod ccid;
pub mod ext;
pub mod osdp;
pub mod plumbing;
