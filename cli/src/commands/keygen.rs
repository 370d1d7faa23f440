use std::path::PathBuf;

use crate::failure::Result;
use crate::keyfile;
use crate::output::{Style, Tone};

/// Make a random key
///
/// The file holds 32 hex digits and has mode 0600. An existing file is never replaced.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  doorbus keygen front-door.key")]
pub struct Args {
    /// The key file to make
    file: PathBuf,
}

impl Args {
    pub fn run(self, style: Style) -> Result {
        keyfile::create(&self.file, &keyfile::generate()?)?;
        style.result("key_made", Tone::Good, |fields| _ = fields.path("file", &self.file))
    }
}
