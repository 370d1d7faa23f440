//! The DEVICENAME of `reader.conf`. Its parts are joined by colons, which pcscd lets through.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;

use doorbus::ccid::host::Mode;
use doorbus::ccid::{Key, MAX_SLOTS};
use zeroize::Zeroizing;

use crate::pcsc::{Priority, log};

const USAGE: &str = "DEVICENAME must be [slots:N:][escape:] and then tcp:HOST:PORT:secure:KEYFILE, \
    tcp:HOST:PORT:authenticated:KEYFILE, tcp:HOST:PORT:plain or \
    serial:PATH:BAUD:full-duplex|half-duplex|low-power";
const MAX_KEY_FILE: usize = 4096;

#[derive(Debug, PartialEq, Eq)]
pub enum Address {
    Tcp { host: String, port: u16 },
    Serial { path: String, baud: u32 },
}

#[derive(Debug, PartialEq, Eq)]
pub struct Device {
    pub address: Address,
    pub mode: Mode,
    pub key_file: Option<String>,
    /// How many slots to show, if the coupler is not to be asked.
    pub slots: Option<u8>,
    /// Off unless asked for, since any PC/SC program could use Escape to change the key.
    pub allows_escape: bool,
}

impl Device {
    pub fn parse(name: &str) -> Result<Self, String> {
        let mut rest = name.trim_matches('"');
        let (mut slots, mut allows_escape) = (None, false);
        let (address, mode, key_file) = loop {
            let (word, after) = rest.split_once(':').ok_or(USAGE)?;
            rest = after;
            match word {
                "escape" => allows_escape = true,
                "slots" => {
                    let (count, after) = rest.split_once(':').ok_or(USAGE)?;
                    let count =
                        count.parse().ok().filter(|count| (1..=MAX_SLOTS as u8).contains(count));
                    slots = Some(count.ok_or(format!("slots must be 1 to {MAX_SLOTS}"))?);
                    rest = after;
                }
                "tcp" => break parse_tcp(rest).ok_or(USAGE)?,
                "serial" => break parse_serial(rest).ok_or(USAGE)?,
                _ => return Err(USAGE.into()),
            }
        };
        Ok(Self { address, mode, key_file, slots, allows_escape })
    }
}

fn parse_tcp(text: &str) -> Option<(Address, Mode, Option<String>)> {
    let keyed =
        |word: &str, mode| text.split_once(word).map(|(socket, file)| (socket, mode, Some(file)));
    let (socket, mode, key_file) = keyed(":secure:", Mode::TcpSecure)
        .or_else(|| keyed(":authenticated:", Mode::TcpAuthenticated))
        .or_else(|| Some((text.strip_suffix(":plain")?, Mode::TcpPlain, None)))?;
    let (host, port) = socket.rsplit_once(':')?;
    let address =
        Address::Tcp { host: host.trim_matches(['[', ']']).into(), port: port.parse().ok()? };
    key_file
        .is_none_or(|file| file.starts_with('/'))
        .then(|| (address, mode, key_file.map(Into::into)))
}

/// From the right, since the names under /dev/serial/by-path hold colons.
fn parse_serial(text: &str) -> Option<(Address, Mode, Option<String>)> {
    let (rest, mode) = text.rsplit_once(':')?;
    let (path, baud) = rest.rsplit_once(':')?;
    let mode = match mode {
        "full-duplex" => Mode::SerialFullDuplex,
        "half-duplex" => Mode::SerialHalfDuplex,
        "low-power" => Mode::SerialLowPower,
        _ => return None,
    };
    Some((Address::Serial { path: path.into(), baud: baud.parse().ok()? }, mode, None))
}

pub fn read_key(path: &str) -> Result<Key, String> {
    let unreadable = |error| format!("cannot read {path}: {error}");
    let file = File::open(path).map_err(unreadable)?;
    let mut contents = Zeroizing::new(Vec::with_capacity(MAX_KEY_FILE + 1));
    (&file).take(MAX_KEY_FILE as u64).read_to_end(&mut contents).map_err(unreadable)?;
    let key =
        parse_key(&contents).ok_or(format!("{path} must hold 32 hex digits and nothing else"))?;
    if file.metadata().is_ok_and(|metadata| metadata.mode() & 0o004 != 0) {
        log(Priority::Error, format_args!("every user can read the key in {path}"));
    }
    if key == Key::ZERO {
        log(Priority::Error, format_args!("{path} holds the factory key, which protects nothing"));
    }
    Ok(key)
}

fn parse_key(contents: &[u8]) -> Option<Key> {
    let text = std::str::from_utf8(contents).ok()?.trim_start_matches('\u{feff}');
    let mut digits =
        text.chars().filter(|c| !c.is_whitespace() && *c != ':').map(|c| c.to_digit(16));
    let mut key = Zeroizing::new([0; 16]);
    for byte in key.iter_mut() {
        *byte = (digits.next()?? << 4 | digits.next()??) as u8;
    }
    digits.next().is_none().then(|| Key::new(&key))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colons_inside_an_address_or_a_path_are_kept() {
        let device = Device::parse("\"slots:2:escape:tcp:::1:3999:secure:/etc/a:plain\"").unwrap();
        let address = Address::Tcp { host: "::1".into(), port: 3999 };
        let key_file = Some("/etc/a:plain".into());
        assert_eq!(
            device,
            Device {
                address,
                mode: Mode::TcpSecure,
                key_file,
                slots: Some(2),
                allows_escape: true
            }
        );
        let device = Device::parse("serial:/dev/usb-0:1.0:9600:half-duplex").unwrap();
        assert_eq!(device.address, Address::Serial { path: "/dev/usb-0:1.0".into(), baud: 9600 });
    }

    #[test]
    fn a_name_that_leaves_the_security_open_to_guesses_is_refused() {
        for name in [
            "tcp:localhost:3999",
            "tcp:localhost:3999:secure",
            "tcp:localhost:3999:secure:000102030405060708090A0B0C0D0E0F",
            "tcp:localhost:3999:plain:/etc/key",
            "tcp:localhost:99999:plain",
            "serial:/dev/ttyS0:38400:secure",
            "slots:0:tcp:localhost:3999:plain",
            "/dev/ttyS0",
        ] {
            assert!(Device::parse(name).is_err(), "{name}");
        }
    }

    #[test]
    fn a_key_file_has_exactly_32_digits() {
        let digits = "0f".repeat(16);
        for text in [format!("{digits}\n"), format!("\u{feff}{digits}\r\n"), "0F ".repeat(16)] {
            assert_eq!(parse_key(text.as_bytes()), Some(Key::new(&[15; 16])));
        }
        for text in ["", &digits[1..], &format!("{digits}0"), &digits.replace('f', "g")] {
            assert_eq!(parse_key(text.as_bytes()), None);
        }
    }
}
