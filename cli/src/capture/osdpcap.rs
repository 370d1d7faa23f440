//! SIA's capture format: one JSON object a line.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::value::RawValue;

use super::{Origin, Place, Sink, excerpt};
use crate::text::parse_hex;

/// The values stay unparsed, so that no nesting in them can take memory.
type Record<'a> = BTreeMap<String, &'a RawValue>;

/// One line of an osdpcap file, with its line end.
pub fn format_record(time: Duration, bytes: &[u8]) -> String {
    let data: Vec<String> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    let record = serde_json::json!({
        "timeSec": time.as_secs().to_string(),
        "timeNano": format!("{:09}", time.subsec_nanos()),
        "io": "trace",
        "data": data.join(" "),
        "osdpTraceVersion": "1",
        "osdpSource": concat!("doorbus ", env!("CARGO_PKG_VERSION")),
    });
    format!("{record}\n")
}

/// A C array opens with a brace too, but no quote follows it.
pub(super) fn is_record(line: &str) -> bool {
    trim(line).strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'))
}

/// Leaves out the brackets and commas of a file that was made into a JSON array.
fn trim(line: &str) -> &str {
    line.trim_matches(|c: char| c <= ' ' || matches!(c, '[' | ']' | ','))
}

pub(super) fn read_line(number: u64, line: &str, sink: &mut impl Sink) {
    let place = Place::Line(number);
    for record in serde_json::Deserializer::from_str(trim(line)).into_iter::<Record<'_>>() {
        let outcome = record
            .map_err(|error| format!("not valid JSON at column {}", error.column()))
            .and_then(|record| read_record(place, &record, sink));
        if let Err(reason) = outcome {
            return sink.unreadable(place, format_args!("{reason}"));
        }
    }
}

fn read_record(place: Place, record: &Record<'_>, sink: &mut impl Sink) -> Result<(), String> {
    if let Some(version) = field(record, "osdpTraceVersion").filter(|version| version != "1") {
        return Err(format!("osdpTraceVersion is {:?}; only 1 is known", excerpt(&version)));
    }
    let data = field(record, "data").ok_or("the record has no \"data\"")?;
    let mut bytes = Vec::new();
    parse_hex(&data, &mut bytes)
        .map_err(|word| format!("{:?} in \"data\" is not hex bytes", excerpt(word)))?;
    let time = time(record);
    sink.bytes(Origin { place, time: time.unwrap_or(None) }, &bytes);
    time.map(drop).map_err(|name| format!("{name:?} is not a valid time; the data was kept"))
}

/// The error names the field at fault.
fn time(record: &Record<'_>) -> Result<Option<Duration>, &'static str> {
    let Some(seconds) = field(record, "timeSec") else { return Ok(None) };
    let seconds = seconds.trim().parse().map_err(|_| "timeSec")?;
    let nanos = field(record, "timeNano").map_or(Some(0), |nanos| nanos.trim().parse().ok());
    let nanos = nanos.filter(|nanos| *nanos < 1_000_000_000).ok_or("timeNano")?;
    Ok(Some(Duration::new(seconds, nanos)))
}

/// A string's text, or any other value as it is written.
fn field(record: &Record<'_>, name: &str) -> Option<String> {
    let (_, value) = record.iter().find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
    match value.get() {
        "null" => None,
        string if string.starts_with('"') => serde_json::from_str(string).ok(),
        // A list of decimal numbers must not pass for hex.
        nested if nested.starts_with(['[', '{']) => None,
        other => Some(other.to_owned()),
    }
}
