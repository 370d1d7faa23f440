//! Parsers for the values of options.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use doorbus::time::Duration;

use crate::failure::{Exit, Failure};
use crate::text::parse_hex;

pub type Parsed<T> = Result<T, String>;

/// Its own type, since clap takes a `Vec` for a repeated option.
#[derive(Clone, Debug, Default)]
pub struct Hex(pub Vec<u8>);

/// One of `words`, as the item of `values` that has the same place.
pub fn one_of<T: Clone + Send + Sync + 'static, const N: usize>(
    words: [&'static str; N],
    values: [T; N],
) -> impl TypedValueParser<Value = T> {
    let place = move |given: String| words.iter().take_while(|word| **word != given).count();
    PossibleValuesParser::new(words).map(move |given| values[place(given)].clone())
}

pub fn hex(text: &str) -> Parsed<Hex> {
    let mut bytes = Vec::new();
    parse_hex(text, &mut bytes).map_err(|word| format!("{word:?} is not whole bytes in hex"))?;
    Ok(Hex(bytes))
}

pub fn hex_of_length(text: &str, lengths: RangeInclusive<usize>) -> Parsed<Hex> {
    let (Hex(bytes), (shortest, longest)) = (hex(text)?, lengths.clone().into_inner());
    match bytes.len() {
        length if lengths.contains(&length) => Ok(Hex(bytes)),
        length if shortest == longest => Err(format!("{shortest} bytes are needed, not {length}")),
        length => Err(format!("{shortest} to {longest} bytes are needed, not {length}")),
    }
}

/// Decimal, or hex after `0x`. 127 is the configuration address.
pub fn address(text: &str) -> Parsed<u8> {
    let value = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u8::from_str_radix(digits, 16),
        None => text.parse(),
    };
    value.ok().filter(|address| *address <= 127).ok_or("an address is 0 to 127".to_owned())
}

/// An address that a reader can have as its own.
pub fn own_address(text: &str) -> Parsed<u8> {
    address(text).ok().filter(|address| *address < 127).ok_or("an address is 0 to 126".to_owned())
}

/// `5` or `0-15`.
pub fn address_range(text: &str) -> Parsed<RangeInclusive<u8>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = own_address(first.trim())?..=own_address(last.trim())?;
    if range.is_empty() { Err("the lower address comes first".to_owned()) } else { Ok(range) }
}

pub fn baud(text: &str) -> Parsed<u32> {
    let baud = text.parse().ok().filter(|baud| (300..=4_000_000).contains(baud));
    baud.ok_or("a baud rate is 300 to 4000000, such as 9600 or 115200".to_owned())
}

pub fn seconds(text: &str) -> Parsed<Duration> {
    let span = text.trim_end_matches('s').parse().ok().map(std::time::Duration::try_from_secs_f64);
    let micros = span.and_then(Result::ok).and_then(|span| u64::try_from(span.as_micros()).ok());
    micros.map(Duration::from_micros).ok_or("a number of seconds is needed, such as 2.5".to_owned())
}

/// Seconds, as the tenths that the protocol counts. Nothing is rounded away.
pub fn tenths<T: TryFrom<u64>>(text: &str) -> Parsed<T> {
    let micros = (seconds(text)? + Duration::from_micros(1)).as_micros();
    if micros % 100_000 > 1 {
        return Err("the protocol counts whole tenths of a second".to_owned());
    }
    let longest = ((1_u64 << (8 * size_of::<T>())) - 1) as f64 / 10.0;
    T::try_from(micros / 100_000).map_err(|_| format!("the longest time is {longest} seconds"))
}

/// One key file for each address in turn, or one for all. Gives each address with its file.
pub fn pair_with_files<'a>(
    addresses: &[u8],
    files: &'a [PathBuf],
) -> crate::failure::Result<Vec<(u8, Option<&'a Path>)>> {
    if let Some((_, address)) =
        addresses.iter().enumerate().find(|(at, address)| addresses[..*at].contains(address))
    {
        return Err(Failure::new(Exit::Usage, format!("address {address} is given twice")));
    }
    if files.len() > 1 && files.len() != addresses.len() {
        let message =
            format!("{} key files do not go with {} addresses", files.len(), addresses.len());
        return Err(Failure::new(Exit::Usage, message)
            .hint("give one --key-file for each --address, in order"));
    }
    if files.len() == 1 && addresses.len() > 1 {
        crate::output::warn("these readers share a key; whoever opens one of them has it for all");
    }
    let mut files = files.iter().map(PathBuf::as_path).cycle();
    Ok(addresses.iter().map(|address| (*address, files.next())).collect())
}
