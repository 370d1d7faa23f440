//! Reads the hand-written part of a header. A line that begins `@3@` or `@4@` is for that ABI alone.

use std::fs;
use std::path::Path;

use crate::Result;

pub fn intro(name: &str, major: u8) -> Result<String> {
    let text = fs::read_to_string(Path::new("tools/headers/intro").join(name))?;
    let ours = format!("@{major}@");
    let is_for_all = |line: &&str| !matches!(line.as_bytes(), [b'@', _, b'@', ..]);
    let lines = text.split_inclusive('\n');
    Ok(lines
        .filter_map(|line| line.strip_prefix(&ours).or(Some(line).filter(is_for_all)))
        .collect())
}
