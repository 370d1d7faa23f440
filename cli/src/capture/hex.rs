//! Hex as people paste it: from a log, a terminal, a spreadsheet or a hex dump.
//!
//! A line is a front of times, counters and labels, then bytes. A wrong guess at where the bytes
//! begin cannot pass unseen, since each frame carries its own length and check.

use std::time::Duration;

use doorbus::wire::frame::{MARK, SOM};

use super::{Origin, Place, Sink, excerpt};
use crate::text::{Kind, Stamp, Word, Words, parse_even_pairs};

const DIRECTIONS: [&str; 24] = [
    "tx", "rx", "txd", "rxd", "t", "r", "w", "s", "cp", "pd", "acu", "in", "out", "input",
    "output", "trace", "send", "sent", "recv", "received", "read", "write", "am", "pm",
];

#[derive(Default)]
pub(super) struct Parser {
    bytes: Vec<u8>,
    /// Lines without a time of their own continue the last one that had one.
    time: Option<Duration>,
    /// A line that ended in half a byte, and that half.
    half_byte: Option<(u64, char)>,
    /// The offset that the next line of a hex dump would begin with.
    dump_offset: Option<u64>,
    seen_data: bool,
    /// The bytes so far were joined by colons or dashes, so `12:34:56` may be more of them.
    joint: Option<char>,
}

/// What stands before the bytes of a line.
#[derive(Default)]
struct Front {
    time: Option<Duration>,
    /// The last number in it, read as a hex dump's offset.
    offset: Option<u64>,
    /// It has words that are neither times nor directions.
    has_prose: bool,
    has_direction: bool,
    data_start: Option<usize>,
}

impl Parser {
    /// Text after an osdpcap record is no title.
    pub fn note_other_data(&mut self) {
        self.seen_data = true;
    }

    pub fn read_line(&mut self, number: u64, line: &str, sink: &mut impl Sink) {
        let is_routine = self.seen_data && self.half_byte.is_none() && self.dump_offset.is_none();
        // With colons or dashes, a short line could be a time or a date.
        let separators: &[u8] =
            if line.trim_ascii().len() > "31-01-26".len() { b" ,\t:-" } else { b" ,\t" };
        if is_routine && parse_even_pairs(line, separators, &mut self.bytes) {
            self.note_joint(line.trim_ascii());
            return sink.bytes(Origin { place: Place::Line(number), time: self.time }, &self.bytes);
        }
        let Some(first) = Words::new(line, 0).next() else { return };
        if let Some((_, digit)) = self.half_byte {
            let joined = format!("{digit}{}", &line[first.start..]);
            let word = Words::new(&joined, 0).next().filter(|word| word.text.len() > 1);
            if word.is_some_and(|word| completes_half_byte(word, first, &joined)) {
                self.half_byte = None;
                return self.read_data(number, &joined, 0, None, sink);
            }
            self.finish(sink);
        }
        let front = self.read_front(line);
        self.time = front.time.or(self.time);
        let is_log_row = front.time.is_some() && front.has_direction;
        match front.data_start {
            Some(start) if self.seen_data || opens_the_data(line, start, front.has_prose) => {
                self.read_data(number, line, start, front.offset, sink);
            }
            None if !front.has_prose => {}
            _ if !self.seen_data && !is_log_row => sink.title(Place::Line(number)),
            _ => sink.unreadable(
                Place::Line(number),
                format_args!("no hex bytes in {:?}", excerpt(line.trim())),
            ),
        }
    }

    pub fn finish(&mut self, sink: &mut impl Sink) {
        if let Some((number, digit)) = self.half_byte.take() {
            let reason =
                format_args!("an odd number of hex digits; the last, {digit}, is left over");
            sink.unreadable(Place::Line(number), reason);
        }
    }

    fn note_joint(&mut self, data: &str) {
        self.joint = data.chars().take(5).find(|c| matches!(c, ':' | '-')).or(self.joint);
    }

    fn read_front(&self, line: &str) -> Front {
        let mut front = Front::default();
        let mut words = Words::new(line, 0);
        while let Some(word) = words.next() {
            if let Some(stamp) = self.stamp_at(line, word.start) {
                front.time = front.time.or(stamp.time);
                words = Words::new(line, word.start + stamp.length);
            } else if self.is_counter(line, word, words.clone()) {
                front.offset = u64::from_str_radix(word.text.trim_end_matches(':'), 16).ok();
                if front.offset.is_some()
                    && front.offset == self.dump_offset
                    && word.text.len() >= 4
                {
                    front.data_start = words.next().map(|word| word.start);
                    break;
                }
            } else if begins_data(word, words.clone(), front.has_prose) {
                front.data_start = Some(word.start);
                break;
            } else {
                let is_direction = is_direction(word.text);
                front.has_direction |= is_direction;
                front.has_prose |= !is_direction;
            }
        }
        front
    }

    fn stamp_at(&self, line: &str, start: usize) -> Option<Stamp> {
        let stamp = Stamp::parse(&line.as_bytes()[start..])?;
        let end = start + stamp.length;
        let alone = Words::new(line, end).next().is_none();
        let continues_bytes = self.joint.is_some_and(|joint| line[start..end].contains(joint));
        (!(stamp.could_be_hex && alone && continues_bytes)).then_some(stamp)
    }

    /// A line number, byte count, whole-number time or dump offset: a number written otherwise
    /// than the bytes after it.
    fn is_counter(&self, line: &str, word: Word<'_>, mut rest: Words<'_>) -> bool {
        let digits = word.text.trim_end_matches(':');
        if !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) || digits.len() > 16 {
            return false;
        }
        let expected = digits.len() >= 4
            && self.dump_offset.is_some_and(|next| u64::from_str_radix(digits, 16) == Ok(next));
        let Some(next) = rest.next() else { return expected };
        let is_closed = |word: Word<'_>| {
            word.text.ends_with(':') || line[word.end()..].starts_with([']', ')', '>'])
        };
        if expected || (is_closed(word) && !(is_closed(next) && next.byte_count == 1)) {
            return true;
        }
        let decimal = digits.bytes().all(|byte| byte.is_ascii_digit());
        if word.kind != Kind::Hex || self.stamp_at(line, next.start).is_some() {
            return decimal;
        }
        if word.byte_count == 1 || is_frame_start(word) {
            return false;
        }
        let single_bytes =
            next.byte_count == 1 && rest.take(3).filter(|word| word.byte_count == 1).count() == 3;
        single_bytes
            || next.kind == Kind::Label
            || (decimal && is_frame_start(next) && next.text.len() != digits.len())
    }

    fn read_data(
        &mut self,
        number: u64,
        line: &str,
        start: usize,
        offset: Option<u64>,
        sink: &mut impl Sink,
    ) {
        let is_even =
            offset.is_none() && parse_even_pairs(&line[start..], b" ,\t:-", &mut self.bytes);
        let unreadable =
            if is_even { None } else { self.read_words(number, line, start, offset.is_some()) };
        self.seen_data = true;
        self.note_joint(&line[start..]);
        self.dump_offset = offset.and_then(|offset| offset.checked_add(self.bytes.len() as u64));
        let place = Place::Line(number);
        sink.bytes(Origin { place, time: self.time }, &self.bytes);
        if let Some(word) = unreadable {
            let (text, column) = (excerpt(word.text), word.start + 1);
            sink.unreadable(place, format_args!("{text:?} at column {column} is not hex bytes"));
        }
    }

    /// Gathers the bytes of a line, and gives the first word that it could not use.
    fn read_words<'a>(
        &mut self,
        number: u64,
        line: &'a str,
        start: usize,
        is_dump: bool,
    ) -> Option<Word<'a>> {
        let (mut words, mut unreadable, mut in_remark) = (Words::new(line, start), None, false);
        self.bytes.clear();
        while let Some(word) = words.next() {
            // A number in a remark after the bytes is not one of them.
            in_remark = in_remark && !is_convincing(word, words.clone());
            match word.kind {
                _ if in_remark => {}
                Kind::Hex => word.append_to(&mut self.bytes),
                Kind::Odd if words.clone().next().is_none() => {
                    word.append_to(&mut self.bytes);
                    self.half_byte = word.text.chars().last().map(|digit| (number, digit));
                }
                Kind::Label if is_direction(word.text) => {}
                kind => match Stamp::parse(&line.as_bytes()[word.start..]) {
                    // A spreadsheet may have its time column last.
                    Some(stamp) => {
                        self.time = stamp.time.or(self.time);
                        words = Words::new(line, word.start + stamp.length);
                    }
                    None => {
                        in_remark = kind == Kind::Label;
                        unreadable.get_or_insert(word);
                    }
                },
            }
            if is_dump && is_text_column(&line[word.end()..], &self.bytes) {
                break;
            }
        }
        unreadable
    }
}

/// Whether a line was wrapped inside a byte: `word` is its `first` word with the half before it.
fn completes_half_byte(word: Word<'_>, first: Word<'_>, joined: &str) -> bool {
    let only_word = Words::new(joined, word.end()).next().is_none();
    // Even digits plus a half is a wrap at an odd width only if no frame starts there.
    word.kind == Kind::Hex || (word.kind == Kind::Odd && only_word && first.kind != Kind::Hex)
}

fn begins_data(word: Word<'_>, mut rest: Words<'_>, after_prose: bool) -> bool {
    match word.kind {
        Kind::Label => false,
        _ if is_convincing(word, rest.clone()) => true,
        // The short end of a wrapped frame, or a typing error among its first bytes.
        _ => !after_prose && rest.all(|word| word.kind != Kind::Label) && !is_direction(word.text),
    }
}

/// Whether bytes start at `word`, and not just a number or two.
fn is_convincing(word: Word<'_>, rest: Words<'_>) -> bool {
    let mut following = rest.take(2).take_while(|word| word.kind == Kind::Hex).peekable();
    let opens_frame = is_frame_start(word) && following.peek().is_some();
    let count = word.byte_count + following.map(|word| word.byte_count).sum::<usize>();
    word.byte_count > 0 && (count >= 3 || opens_frame)
}

fn is_frame_start(word: Word<'_>) -> bool {
    word.byte_count > 0 && matches!(word.first_byte, SOM | MARK)
}

/// Whether the first line with anything like bytes is more than a title with a number in it.
fn opens_the_data(line: &str, start: usize, has_prose: bool) -> bool {
    let words = || Words::new(line, start).take_while(|word| word.kind != Kind::Label);
    words().any(is_frame_start)
        || (!has_prose && words().map(|word| word.byte_count).sum::<usize>() >= 4)
}

fn is_direction(word: &str) -> bool {
    let word = word.trim_end_matches([':', '-']);
    DIRECTIONS.iter().any(|direction| direction.eq_ignore_ascii_case(word))
}

/// Whether `rest` is a hex dump's last column: `bytes` again, as characters.
fn is_text_column(rest: &str, bytes: &[u8]) -> bool {
    if bytes.len() > 32 || rest.len() > 160 || !rest.starts_with("  ") {
        return false;
    }
    // Dumps differ in their bars and spaces, and in what stands for an unprintable byte.
    let plain = |c: &char| c.is_ascii_graphic() && !matches!(c, '|' | '.');
    rest.chars().filter(plain).eq(bytes.iter().map(|byte| char::from(*byte)).filter(plain))
}
