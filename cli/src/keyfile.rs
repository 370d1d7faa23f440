//! Key files: 32 hex digits. No message ever quotes what one holds.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use doorbus::entropy::SystemEntropy;
use doorbus::secure::Key;
use doorbus::transport::key_files;
use zeroize::Zeroizing;

use crate::failure::{Exit, Failure, Result};
use crate::output;
use crate::text::{Encoding, Kind, Lines, Stamp, Words};
use crate::values::Parsed;

const SIZE_LIMIT: usize = 16 * 1024;
/// Fewer bytes after a label are part of a title, as in "Door 12".
const SHORTEST_LABELLED_PART: usize = 4;

pub fn generate() -> Result<Key> {
    Key::generate(&mut SystemEntropy)
        .map_err(|_| Failure::new(Exit::System, "the system's random source failed"))
}

pub fn read(path: &Path) -> Result<Key> {
    parse(&contents(path)?).map_err(|reason| {
        Failure::new(Exit::File, format!("{} is not a key file: {reason}", path.display()))
            .hint("a key is 32 hex digits; `doorbus keygen FILE` makes one")
    })
}

/// The start of a small file with a secret in it.
pub fn contents(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    refuse_key_as_name(path)?;
    let mut contents = Zeroizing::new(Vec::with_capacity(SIZE_LIMIT + 1));
    let file = File::open(path).map_err(|error| Failure::file("read", path, &error))?;
    let read = (&file).take(SIZE_LIMIT as u64 + 1).read_to_end(&mut contents);
    read.map_err(|error| Failure::file("read", path, &error))?;
    if is_open_to_others(&file) {
        output::warn(format_args!("others can read {0}; run `chmod 600 {0}`", path.display()));
    }
    Ok(contents)
}

/// The error says why `contents` has no lines.
pub fn each_line(contents: &[u8], mut each: impl FnMut(u64, &str)) -> Parsed<()> {
    if contents.len() > SIZE_LIMIT {
        return Err(format!("it is larger than {SIZE_LIMIT} bytes"));
    }
    let no_text = if contents.is_empty() { "it is empty" } else { "it is not text" };
    let mut lines = Lines::new(Encoding::detect(contents).ok_or(no_text)?);
    lines.feed(contents, &mut each).map_err(|failure| failure.message)?;
    lines.finish(each);
    Ok(())
}

/// Reads a key that is going to protect something, and refuses one that is easy to guess.
pub fn read_strong(path: &Path, allow_weak: bool) -> Result<Key> {
    let key = read(path)?;
    if key.is_weak() && !allow_weak {
        let message = format!("{} holds the default key or a simple pattern", path.display());
        return Err(Failure::new(Exit::Security, message)
            .hint("put a key from `doorbus keygen` in its place; until then, --allow-weak-key"));
    }
    Ok(key)
}

/// An emulator guards no door, and a panel under test may well have a sample key.
pub fn read_for_emulator(path: &Path) -> Result<Key> {
    let key = read(path)?;
    if key.is_weak() {
        output::warn(format_args!(
            "the key in {} is too easy to guess for a real door",
            path.display()
        ));
    }
    Ok(key)
}

/// Makes the file whole or not at all, and on disk when this returns. Never replaces one.
pub fn create(path: &Path, key: &Key) -> Result {
    refuse_key_as_name(path)?;
    key_files::create(path, key).map_err(|error| Failure::file("make", path, &error))
}

/// Makes sure that the file and its name would last through a power cut.
pub fn secure_on_disk(path: &Path) -> Result {
    if !path.is_file() {
        return Err(Failure::new(Exit::File, format!("{} is not a file on disk", path.display()))
            .hint("a key that is sent must outlast this command; put it in a file"));
    }
    key_files::sync(path).map_err(|error| Failure::file("sync", path, &error))
}

fn refuse_key_as_name(path: &Path) -> Result {
    let mut bytes = Zeroizing::new(Vec::new());
    let is_hex = path.to_str().is_some_and(|name| crate::text::parse_hex(name, &mut bytes).is_ok());
    if is_hex && bytes.len() == Key::LEN && !path.exists() {
        return Err(Failure::new(
            Exit::Usage,
            "a key was given where the name of its file belongs",
        )
        .hint("put it in a file: other users can see arguments, and the shell keeps them"));
    }
    Ok(())
}

#[cfg(unix)]
fn is_open_to_others(file: &File) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.mode() & 0o004 != 0)
}

#[cfg(not(unix))]
fn is_open_to_others(_: &File) -> bool {
    false
}

/// The bytes that one line ends with.
struct Row {
    number: u64,
    bytes: Zeroizing<Vec<u8>>,
    /// Words stand before the bytes.
    labelled: bool,
    /// One of those words is nearly hex.
    damaged: bool,
}

/// The key is a line of its own, or the only lines of bare hex. A title and a label may come first.
pub fn parse(contents: &[u8]) -> Parsed<Key> {
    let mut rows = Vec::new();
    each_line(contents, |number, line| rows.extend(Row::read(number, line)))?;

    let first_bare = rows.iter().position(|row| !row.labelled);
    let is_part = |(index, row): &(usize, &Row)| {
        let leads_in = first_bare == Some(index + 1) && row.bytes.len() >= SHORTEST_LABELLED_PART;
        let bare_whole = first_bare.is_some_and(|bare| rows[bare].bytes.len() == Key::LEN);
        !row.labelled || row.bytes.len() >= Key::LEN || (leads_in && !bare_whole)
    };
    let parts: Vec<&Row> = rows.iter().enumerate().filter(is_part).map(|(_, row)| row).collect();
    let mut bytes = Zeroizing::new(Vec::with_capacity(contents.len()));
    parts.iter().for_each(|row| bytes.extend_from_slice(&row.bytes));
    match (bytes[..].try_into(), rows.iter().rfind(|row| row.damaged), parts.last()) {
        (Ok(key), ..) => Ok(Key::new(key)),
        (_, Some(row), _) => {
            Err(format!("line {} has a stray character or a digit too few", row.number))
        }
        (_, _, Some(row)) => {
            Err(format!("it has {} hex digits up to line {}, not 32", bytes.len() * 2, row.number))
        }
        _ => Err("no line ends in 32 hex digits".to_owned()),
    }
}

impl Row {
    fn read(number: u64, line: &str) -> Option<Self> {
        let bytes = Zeroizing::new(Vec::with_capacity(line.len()));
        let mut row = Self { number, bytes, labelled: false, damaged: false };
        let mut words = Words::new(line, 0);
        while let Some(word) = words.next() {
            let stamp = Stamp::parse(&line.as_bytes()[word.start..]);
            if let Some(stamp) = stamp.filter(|stamp| !stamp.could_be_hex) {
                words = Words::new(line, word.start + stamp.length);
            } else if word.kind == Kind::Hex {
                word.append_to(&mut row.bytes);
                continue;
            } else if row.bytes.len() >= Key::LEN && word.kind == Kind::Label {
                // A remark after the key. Only a second key in it matters.
                words
                    .filter(|word| word.byte_count >= Key::LEN)
                    .for_each(|word| word.append_to(&mut row.bytes));
                break;
            }
            row.bytes.clear();
            row.labelled = true;
            row.damaged |= matches!(word.kind, Kind::Odd | Kind::Damaged) && word.text.len() > 1;
        }
        (row.labelled || !row.bytes.is_empty()).then_some(row)
    }
}
