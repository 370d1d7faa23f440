//! Text from a device or a file stays text: it cannot move the cursor, end a line or reorder one.

use std::fmt::Write;

/// Controls, direction marks and invisible characters are all outside this list.
fn is_safe(character: char) -> bool {
    matches!(character, ' '..='~') || (character > '\u{A0}' && character.is_alphanumeric())
}

pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_safe(character) {
            safe.push(character);
        } else {
            safe.extend(character.escape_default());
        }
    }
    safe
}

/// A quoted string. In JSON it is all ASCII, and bytes that are not UTF-8 count as Latin-1.
pub(super) fn quoted(bytes: &[u8], json: bool) -> String {
    let mut out = String::from('"');
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '"' | '\\' => out.extend(['\\', character]),
                ' '..='~' => out.push(character),
                _ if json => character.encode_utf16(&mut [0; 2]).iter().for_each(|unit| {
                    let _ = write!(out, "\\u{unit:04x}");
                }),
                _ if is_safe(character) => out.push(character),
                _ => out.extend(character.escape_default()),
            }
        }
        for byte in chunk.invalid() {
            let _ = write!(out, "{}{byte:02x}", if json { "\\u00" } else { "\\x" });
        }
    }
    out + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &[u8] = b"T\xC3\xBCr \"1\"\x1B[2J\n\x7F\xC2\x9B\xE2\x80\xAE\x9B";

    #[test]
    fn controls_never_reach_a_terminal() {
        assert_eq!(quoted(HOSTILE, false), r#""Tür \"1\"\u{1b}[2J\n\u{7f}\u{9b}\u{202e}\x9b""#);
        assert_eq!(printable("a\x1B]0;b\x07\r"), r"a\u{1b}]0;b\u{7}\r");
    }

    #[test]
    fn json_is_ascii_and_keeps_the_text() {
        let json = quoted(HOSTILE, true);
        assert!(json.bytes().all(|byte| (b' '..=b'~').contains(&byte)));
        let text: String = serde_json::from_str(&json).unwrap();
        assert_eq!(text, "Tür \"1\"\x1B[2J\n\x7F\u{9B}\u{202E}\u{9B}");
    }
}
