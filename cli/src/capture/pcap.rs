//! pcap as libosdp writes it, and pcapng as Wireshark saves it again.

use std::time::Duration;

use doorbus::transport::capture::LINK_TYPE;

use super::{Origin, Place, Sink};
use crate::failure::{Exit, Failure, Result};

const MICROSECONDS: u32 = 0xA1B2_C3D4;
const NANOSECONDS: u32 = 0xA1B2_3C4D;
const SECTION_BLOCK: u32 = 0x0A0D_0D0A;
const SECTION_BYTE_ORDER: u32 = 0x1A2B_3C4D;
const INTERFACE_BLOCK: u32 = 1;
const OLD_PACKET_BLOCK: u32 = 2;
const SIMPLE_PACKET_BLOCK: u32 = 3;
const PACKET_BLOCK: u32 = 6;
const OPTION_TIME_RESOLUTION: u16 = 9;
const RECORD_LIMIT: usize = 1 << 20;
const INTERFACE_LIMIT: usize = 1024;

#[derive(Default)]
pub(super) struct Parser {
    pending: Vec<u8>,
    state: State,
}

#[derive(Default)]
struct State {
    flavour: Option<Flavour>,
    big_endian: bool,
    /// For each interface. Classic pcap has one.
    ticks_per_second: Vec<u64>,
    records: u64,
}

#[derive(Clone, Copy)]
enum Flavour {
    Classic,
    Blocks,
}

pub(super) fn has_magic(sample: &[u8]) -> bool {
    let is = |at: usize, magic: u32| {
        sample.get(at..at + 4).is_some_and(|b| b == magic.to_le_bytes() || b == magic.to_be_bytes())
    };
    is(0, MICROSECONDS) || is(0, NANOSECONDS) || (is(0, SECTION_BLOCK) && is(8, SECTION_BYTE_ORDER))
}

impl Parser {
    pub fn feed(&mut self, bytes: &[u8], sink: &mut impl Sink) -> Result {
        self.pending.extend_from_slice(bytes);
        let mut taken = 0;
        while let Some(length) = self.state.take(&self.pending[taken..], sink)? {
            taken += length;
        }
        self.pending.drain(..taken);
        Ok(())
    }

    pub fn finish(&self, sink: &mut impl Sink) {
        if !self.pending.is_empty() {
            let length = self.pending.len();
            let reason = format_args!("the file ends {length} bytes into it");
            sink.unreadable(self.state.next_place(), reason);
        }
    }
}

impl State {
    /// Reads the header, record or block that `bytes` starts with, if all of it is there.
    fn take(&mut self, bytes: &[u8], sink: &mut impl Sink) -> Result<Option<usize>> {
        if bytes.len() < 12 {
            return Ok(None);
        }
        // A header in mid-file is the start of another capture, joined on by `cat`.
        if has_magic(bytes) {
            return self.take_header(bytes);
        }
        match self.flavour {
            Some(Flavour::Classic) => self.take_record(bytes, sink),
            Some(Flavour::Blocks) => self.take_block(bytes, sink),
            None => Err(Failure::new(Exit::File, "this is not a pcap file")
                .hint("leave out --format to have the format worked out")),
        }
    }

    fn take_header(&mut self, bytes: &[u8]) -> Result<Option<usize>> {
        self.ticks_per_second.clear();
        if self.word(bytes, 0) == SECTION_BLOCK {
            self.flavour = Some(Flavour::Blocks);
            self.big_endian = bytes[8] == 0x1A;
            return Ok(self.whole_block(bytes)?.map(<[u8]>::len));
        }
        let Some(header) = bytes.get(..24) else { return Ok(None) };
        self.flavour = Some(Flavour::Classic);
        self.big_endian = header[0] == 0xA1;
        let fine = self.word(header, 0) == NANOSECONDS;
        self.add_interface(self.word(header, 20), if fine { 1_000_000_000 } else { 1_000_000 })?;
        Ok(Some(header.len()))
    }

    fn take_record(&mut self, bytes: &[u8], sink: &mut impl Sink) -> Result<Option<usize>> {
        let length = self.word(bytes, 8) as usize;
        if length > RECORD_LIMIT {
            return Err(self.damaged("its length is impossible"));
        }
        let Some(data) = bytes.get(16..16 + length) else { return Ok(None) };
        let per_second = self.ticks_per_second[0];
        let ticks = u64::from(self.word(bytes, 0)) * per_second + u64::from(self.word(bytes, 4));
        self.deliver(Some(duration(ticks, per_second)), data, self.word(bytes, 12), sink);
        Ok(Some(16 + length))
    }

    fn whole_block<'a>(&self, bytes: &'a [u8]) -> Result<Option<&'a [u8]>> {
        match self.word(bytes, 4) as usize {
            length @ 12..=RECORD_LIMIT => Ok(bytes.get(..length)),
            _ => Err(self.damaged("its length is impossible")),
        }
    }

    fn take_block(&mut self, bytes: &[u8], sink: &mut impl Sink) -> Result<Option<usize>> {
        let Some(block) = self.whole_block(bytes)? else { return Ok(None) };
        let body = &block[8..block.len() - 4];
        match self.word(block, 0) {
            INTERFACE_BLOCK => {
                self.add_interface(self.half(body, 0).into(), self.time_resolution(body))?;
            }
            PACKET_BLOCK => self.take_packet(self.word(body, 0), body, sink)?,
            OLD_PACKET_BLOCK => self.take_packet(self.half(body, 0).into(), body, sink)?,
            SIMPLE_PACKET_BLOCK => {
                let (length, data) = (self.word(body, 0), body.get(4..).unwrap_or_default());
                self.deliver(None, &data[..data.len().min(length as usize)], length, sink);
            }
            // Statistics, comments and the like: no traffic.
            _ => {}
        }
        Ok(Some(block.len()))
    }

    fn take_packet(&mut self, interface: u32, body: &[u8], sink: &mut impl Sink) -> Result {
        let data = body.get(20..).and_then(|rest| rest.get(..self.word(body, 12) as usize));
        let (Some(data), Some(per_second)) = (data, self.ticks_per_second.get(interface as usize))
        else {
            return Err(self.damaged("its length or interface is impossible"));
        };
        let ticks = (u64::from(self.word(body, 4)) << 32) | u64::from(self.word(body, 8));
        self.deliver(Some(duration(ticks, *per_second)), data, self.word(body, 16), sink);
        Ok(())
    }

    fn time_resolution(&self, interface: &[u8]) -> u64 {
        let mut at = 8;
        while let Some(&value) = interface.get(at + 4) {
            if self.half(interface, at) == OPTION_TIME_RESOLUTION {
                let base: u64 = if value & 0x80 == 0 { 10 } else { 2 };
                return base.saturating_pow(u32::from(value & 0x7F));
            }
            at += 4 + usize::from(self.half(interface, at + 2)).next_multiple_of(4);
        }
        1_000_000
    }

    fn add_interface(&mut self, link_type: u32, ticks_per_second: u64) -> Result {
        // All sixteen private link types: other tools pick other ones.
        if !(147..=LINK_TYPE).contains(&link_type) {
            let message = format!("the link type is {link_type}, not OSDP's {LINK_TYPE}");
            return Err(Failure::new(Exit::File, message).hint(
                "for OSDP inside TCP or USB, export the payload from Wireshark as raw bytes or hex",
            ));
        }
        if self.ticks_per_second.len() == INTERFACE_LIMIT {
            return Err(self.damaged("too many interfaces come before it"));
        }
        self.ticks_per_second.push(ticks_per_second);
        Ok(())
    }

    fn deliver(&mut self, time: Option<Duration>, data: &[u8], on_wire: u32, sink: &mut impl Sink) {
        let place = self.next_place();
        self.records += 1;
        if on_wire as usize > data.len() {
            let kept = data.len();
            sink.unreadable(
                place,
                format_args!("only {kept} of its {on_wire} bytes were captured"),
            );
        }
        sink.bytes(Origin { place, time }, data);
    }

    fn next_place(&self) -> Place {
        Place::Record(self.records + 1)
    }

    fn damaged(&self, reason: &str) -> Failure {
        Failure::new(Exit::File, format!("{} is damaged: {reason}", self.next_place()))
            .hint("`--format raw` finds the frames after it, without their times")
    }

    /// The little-endian form of a field. Zero past the end, which the length checks then refuse.
    fn field<const N: usize>(&self, bytes: &[u8], at: usize) -> [u8; N] {
        let mut field = bytes.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N]);
        if self.big_endian {
            field.reverse();
        }
        field
    }

    fn word(&self, bytes: &[u8], at: usize) -> u32 {
        u32::from_le_bytes(self.field(bytes, at))
    }

    fn half(&self, bytes: &[u8], at: usize) -> u16 {
        u16::from_le_bytes(self.field(bytes, at))
    }
}

fn duration(ticks: u64, per_second: u64) -> Duration {
    let nanos = u128::from(ticks % per_second) * 1_000_000_000 / u128::from(per_second);
    Duration::new(ticks / per_second, nanos as u32)
}
