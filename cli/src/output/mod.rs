//! Results go to standard output, as text or JSON lines. Everything else goes to standard error.

mod escape;
mod fields;

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use doorbus::transport::capture::wall_clock;
use indicatif::{ProgressBar, ProgressStyle};

pub use escape::printable;
pub use fields::Fields;

use crate::failure::{Failure, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Text,
    Colour,
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Good,
    Warning,
    Bad,
}

impl Style {
    pub fn for_stdout(json: bool) -> Self {
        if json { Self::Json } else { Self::for_text(&io::stdout()) }
    }

    fn for_text(stream: &impl IsTerminal) -> Self {
        let declined = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        if stream.is_terminal() && !declined { Self::Colour } else { Self::Text }
    }

    /// Appends `word`, which is ours and not a device's.
    pub fn paint(self, out: &mut Vec<u8>, tone: Tone, word: &str) {
        if self != Self::Colour {
            return out.extend_from_slice(word.as_bytes());
        }
        let colour = match tone {
            Tone::Plain => "\x1B[1m",
            Tone::Good => "\x1B[1;32m",
            Tone::Warning => "\x1B[1;33m",
            Tone::Bad => "\x1B[1;31m",
        };
        [colour, word, "\x1B[0m"].iter().for_each(|part| out.extend_from_slice(part.as_bytes()));
    }

    /// A line for something that happened just now. As text it starts with the time.
    pub fn event(self, name: &str, tone: Tone, fill: impl FnOnce(&mut Fields<'_>)) -> Result {
        self.line(true, name, tone, fill)
    }

    /// A line for the outcome of a command.
    pub fn result(self, name: &str, tone: Tone, fill: impl FnOnce(&mut Fields<'_>)) -> Result {
        self.line(false, name, tone, fill)
    }

    fn line(
        self,
        timed: bool,
        name: &str,
        tone: Tone,
        fill: impl FnOnce(&mut Fields<'_>),
    ) -> Result {
        let mut line = Vec::new();
        if self == Self::Json {
            line.push(b'{');
            Fields::new(&mut line, self).word("event", name).seconds("time", wall_clock());
        } else {
            if timed {
                append_time_of_day(&mut line, wall_clock());
            }
            self.paint(&mut line, tone, name);
        }
        fill(&mut Fields::new(&mut line, self));
        line.extend_from_slice(if self == Self::Json { b"}\n" } else { b"\n" });
        print(&line)
    }
}

pub fn print(bytes: &[u8]) -> Result {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(Failure::output)
}

/// `HH:MM:SS.mmm` and a space.
pub fn append_time_of_day(out: &mut Vec<u8>, time: Duration) {
    let (second, milli) = (time.as_secs() % 86_400, u64::from(time.subsec_millis()));
    for (value, after) in [(second / 3600, b':'), (second / 60 % 60, b':'), (second % 60, b'.')] {
        out.extend_from_slice(&[digit(value / 10), digit(value), after]);
    }
    out.extend_from_slice(&[digit(milli / 100), digit(milli / 10), digit(milli), b' ']);
}

fn digit(value: u64) -> u8 {
    b'0' + (value % 10) as u8
}

pub fn note(message: impl Display) {
    tell("note:", Tone::Plain, message);
}

pub fn warn(message: impl Display) {
    tell("warning:", Tone::Warning, message);
}

pub fn report(failure: &Failure) {
    tell("error:", Tone::Bad, failure);
    if let Some(hint) = &failure.hint {
        tell("try:", Tone::Plain, hint);
    }
}

fn tell(label: &str, tone: Tone, message: impl Display) {
    let mut line = Vec::new();
    Style::for_text(&io::stderr()).paint(&mut line, tone, label);
    line.extend_from_slice(format!(" {}\n", printable(&message.to_string())).as_bytes());
    // With standard error gone there is nowhere left to complain.
    let _ = io::stderr().write_all(&line);
}

/// Drawn on standard error, and only if that is a terminal.
pub fn progress_bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
    ProgressBar::new(length)
        .with_style(style.progress_chars("=> "))
        .with_finish(indicatif::ProgressFinish::AndClear)
}
