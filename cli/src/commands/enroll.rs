//! Nothing here keeps state or changes a file that exists. At any moment the reader holds the old
//! key or the new one, both are on disk, and the same command again takes it from there.

use std::path::PathBuf;

use doorbus::link::Security;
use doorbus::secure::Key;
use doorbus::time::Duration;
use doorbus::wire::Command;

use crate::failure::{Exit, Failure, Result};
use crate::output::{Style, Tone};
use crate::panel::{BusArgs, Panel, SECOND_CHANCE};
use crate::{keyfile, values};

/// The key type of an SCBK in KEYSET.
const BASE_KEY: u8 = 1;

/// Set or change a reader's key, and prove it
///
/// Without --old-key-file the reader must be in install mode, and a listener on the wire learns
/// the key: use a short, direct cable. If this is cut short, run the same command again.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorbus enroll /dev/ttyUSB0 --address 0 --key-file door.key
  doorbus enroll /dev/ttyUSB0 --address 0 --key-file door-2.key --old-key-file door.key")]
pub struct Args {
    /// The reader's address
    #[arg(short, long, default_value = "0", value_parser = values::address)]
    address: u8,
    /// The key that the reader is to have. If there is no such file, it is made first
    #[arg(short, long, value_name = "FILE")]
    key_file: PathBuf,
    /// The key that the reader has now. The file is left as it is
    #[arg(long, value_name = "FILE")]
    old_key_file: Option<PathBuf>,
    #[command(flatten)]
    bus: BusArgs,
}

impl Args {
    pub fn run(self, style: Style) -> Result {
        // The default key is what the library uses when it has no other.
        let old = self.old_key_file.as_deref().map(keyfile::read).transpose()?;
        let old = old.filter(|old| *old != Key::DEFAULT);
        let given = self.key_file.exists().then(|| self.given_key(old.as_ref())).transpose()?;
        let panel = &mut Panel::open(&self.bus, style)?;
        let key = match given {
            Some(key) if self.holds(panel, &key)? => return self.report(style, "none"),
            Some(key) => key,
            None => super::keygen::make(&self.key_file, style)?,
        };
        match old {
            Some(old) => {
                self.change(panel, old, &key).and_then(|()| self.report(style, "from_old_key"))
            }
            None => self.install(panel, key).and_then(|()| self.report(style, "from_default_key")),
        }
    }

    fn given_key(&self, old: Option<&Key>) -> Result<Key> {
        keyfile::secure_on_disk(&self.key_file)?;
        let key = keyfile::read_strong(&self.key_file, false).map_err(|failure| {
            failure.hint("name a file that does not exist, to have a key made")
        })?;
        if old == Some(&key) {
            return Err(Failure::new(Exit::Usage, "the old and the new key are the same")
                .hint("give --key-file a new name, to have a key made"));
        }
        Ok(key)
    }

    /// Whether an earlier run got as far as changing the key.
    fn holds(&self, panel: &mut Panel, key: &Key) -> Result<bool> {
        self.start(panel, key.clone(), Security::STRICT)?;
        match panel.prove_link(Duration::ZERO) {
            Ok(()) => Ok(true),
            Err(failure) if failure.exit == Exit::Security => Ok(false),
            Err(failure) => Err(failure),
        }
    }

    /// The library sends its key to a reader that takes only the default one.
    fn install(&self, panel: &mut Panel, key: Key) -> Result {
        self.start(panel, key, Security { allow_default_key: true, ..Security::STRICT })?;
        panel.prove_link(SECOND_CHANCE).map_err(|failure| match failure.exit {
            Exit::Security => panel
                .failure_of(0, Exit::Security, "takes no key over the default one")
                .hint("put it in install mode, or give its present key with --old-key-file"),
            _ if panel.readers().any(|reader| reader.counters().sessions_opened > 0) => {
                undecided(failure)
            }
            _ => failure,
        })
    }

    fn change(&self, panel: &mut Panel, old: Key, new: &Key) -> Result {
        self.start(panel, old, Security { allow_weak_keys: true, ..Security::STRICT })?;
        panel.prove_link(SECOND_CHANCE).map_err(|failure| match failure.exit {
            Exit::Security => {
                failure.hint("check --old-key-file; leave it out for a reader in install mode")
            }
            _ => failure,
        })?;
        // It completes only when a session on one of the two keys has carried a command.
        match panel.request(&Command::SetKey { key_type: BASE_KEY, key: new.as_bytes() })?.0 {
            Ok(()) => Ok(()),
            Err(doorbus::link::Failure::Unchanged) => Err(panel
                .failure_of(0, Exit::Refused, "kept its old key")
                .hint("some readers take a new key only in install mode")),
            Err(why) => Err(undecided(panel.explain(0, why))),
        }
    }

    fn start(&self, panel: &mut Panel, key: Key, security: Security) -> Result {
        panel.clear();
        panel.add(self.address, Some(key), security)
    }

    fn report(&self, style: Style, change: &str) -> Result {
        let mut line = style.result("key_proved", Tone::Good);
        line.number("address", self.address).path("file", &self.key_file);
        line.word("change", change).print()
    }
}

fn undecided(failure: Failure) -> Failure {
    failure.hint("the reader may hold either key: keep the key files, and run this command again")
}
