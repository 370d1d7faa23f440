use std::path::{Path, PathBuf};

use doorbus::secure::Key;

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
        make(&self.file, style).map(drop)
    }
}

pub fn make(file: &Path, style: Style) -> Result<Key> {
    let key = keyfile::generate()?;
    keyfile::create(file, &key)?;
    style.result("key_made", Tone::Good).path("file", file).print()?;
    Ok(key)
}
