//! Fixed-size records that commands and replies are made of.

use super::codes::{command, reply};
use super::message::{Cursor, Malformed, Message};

/// One record of OUT. Times here and in LED and BUZ count 100 ms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Output {
    pub number: u8,
    pub control: u8,
    pub timer: u16,
}

impl Output {
    pub const LEN: usize = 4;
    pub const PULSE_ON: u8 = 5;
    const PULSE_OFF: u8 = 6;

    pub fn parse(data: &mut Cursor) -> Result<Self, Malformed> {
        Ok(Self { number: data.u8()?, control: data.u8()?, timer: data.u16()? })
    }

    pub fn encode(&self) -> Message<'static> {
        Message::empty(command::OUT)
            .put(&[self.number, self.control])
            .put(&self.timer.to_le_bytes())
    }

    /// Whether `message` is an OUT with a record that starts a timer.
    pub fn is_timed(message: &Message) -> bool {
        let mut controls = (1..message.len()).step_by(Self::LEN).map(|at| message.byte(at));
        message.code() == command::OUT
            && controls.any(|control| matches!(control, Some(Self::PULSE_ON | Self::PULSE_OFF)))
    }
}

/// The temporary or the permanent half of an LED record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LedPattern {
    pub control: u8,
    pub on_time: u8,
    pub off_time: u8,
    pub on_color: u8,
    pub off_color: u8,
}

impl LedPattern {
    fn parse(data: &mut Cursor) -> Result<Self, Malformed> {
        let [control, on_time, off_time, on_color, off_color] = data.array()?;
        Ok(Self { control, on_time, off_time, on_color, off_color })
    }

    fn bytes(&self) -> [u8; 5] {
        [self.control, self.on_time, self.off_time, self.on_color, self.off_color]
    }
}

/// One record of LED.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Led {
    pub reader: u8,
    pub number: u8,
    pub temporary: LedPattern,
    /// How long the temporary pattern lasts.
    pub timer: u16,
    pub permanent: LedPattern,
}

impl Led {
    pub const LEN: usize = 14;

    pub fn parse(data: &mut Cursor) -> Result<Self, Malformed> {
        Ok(Self {
            reader: data.u8()?,
            number: data.u8()?,
            temporary: LedPattern::parse(data)?,
            timer: data.u16()?,
            permanent: LedPattern::parse(data)?,
        })
    }

    pub fn encode(&self) -> Message<'static> {
        let mut record = [0; Self::LEN];
        record[..2].copy_from_slice(&[self.reader, self.number]);
        record[2..7].copy_from_slice(&self.temporary.bytes());
        record[7..9].copy_from_slice(&self.timer.to_le_bytes());
        record[9..].copy_from_slice(&self.permanent.bytes());
        Message::empty(command::LED).put(&record)
    }
}

/// One record of BUZ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Buzzer {
    pub reader: u8,
    pub tone: u8,
    pub on_time: u8,
    pub off_time: u8,
    /// 0 goes on until the next command.
    pub repeats: u8,
}

impl Buzzer {
    pub const LEN: usize = 5;

    pub fn parse(data: &mut Cursor) -> Result<Self, Malformed> {
        let [reader, tone, on_time, off_time, repeats] = data.array()?;
        Ok(Self { reader, tone, on_time, off_time, repeats })
    }

    pub fn encode(&self) -> Message<'static> {
        let fields = [self.reader, self.tone, self.on_time, self.off_time, self.repeats];
        Message::empty(command::BUZ).put(&fields)
    }
}

/// The size of one record, for the commands that may hold several.
pub fn record_len(code: u8) -> Option<usize> {
    match code {
        command::OUT => Some(Output::LEN),
        command::LED => Some(Led::LEN),
        command::BUZ => Some(Buzzer::LEN),
        _ => None,
    }
}

/// The DATA of COMSET and of COM.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LineSettings {
    pub address: u8,
    pub baud: u32,
}

impl LineSettings {
    pub fn parse(data: &mut Cursor) -> Result<Self, Malformed> {
        Ok(Self { address: data.u8()?, baud: data.u32()? })
    }

    pub fn encode(&self, code: u8) -> Message<'static> {
        Message::empty(code).put(&[self.address]).put(&self.baud.to_le_bytes())
    }

    /// Whether a PD could be reached so.
    pub fn is_usable(&self) -> bool {
        self.address < super::CONFIGURATION_ADDRESS && self.baud > 0
    }
}

/// Which of the four status requests or reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StatusKind {
    Local,
    Inputs,
    Outputs,
    Readers,
}

impl StatusKind {
    /// In the order of their codes.
    pub const ALL: [Self; 4] = [Self::Local, Self::Inputs, Self::Outputs, Self::Readers];

    pub fn of_request(code: u8) -> Option<Self> {
        Self::ALL.get(usize::from(code.checked_sub(command::LSTAT)?)).copied()
    }

    pub fn of_report(code: u8) -> Option<Self> {
        Self::ALL.get(usize::from(code.checked_sub(reply::LSTATR)?)).copied()
    }

    pub fn request_code(self) -> u8 {
        command::LSTAT + self as u8
    }

    pub fn report_code(self) -> u8 {
        reply::LSTATR + self as u8
    }
}

/// The DATA of FTSTAT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileStatus {
    pub action: u8,
    /// The pause asked for before the next fragment.
    pub delay_ms: u16,
    pub status: i16,
    /// A new frame size limit; 0 leaves it.
    pub max_frame: u16,
}

impl FileStatus {
    pub const MAY_INTERLEAVE: u8 = 0x01;
    pub const WANTS_CLEAR: u8 = 0x02;
    pub const POLL_WAITING: u8 = 0x04;

    pub const GO_ON: i16 = 0;
    pub const PROCESSED: i16 = 1;
    pub const REBOOTING: i16 = 2;
    pub const FINISHING: i16 = 3;
    pub const ABORT: i16 = -1;
    pub const UNRECOGNIZED: i16 = -2;
    pub const MALFORMED: i16 = -3;

    pub fn parse(data: &mut Cursor) -> Result<Self, Malformed> {
        Ok(Self {
            action: data.u8()?,
            delay_ms: data.u16()?,
            status: i16::from_le_bytes(data.array()?),
            max_frame: data.u16()?,
        })
    }

    pub fn encode(&self) -> Message<'static> {
        Message::empty(reply::FTSTAT)
            .put(&[self.action])
            .put(&self.delay_ms.to_le_bytes())
            .put(&self.status.to_le_bytes())
            .put(&self.max_frame.to_le_bytes())
    }
}

/// The DATA of FILETRANSFER.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileFragment<'a> {
    pub file_type: u8,
    pub total: u32,
    pub offset: u32,
    pub data: &'a [u8],
}

impl<'a> FileFragment<'a> {
    pub const HEADER_LEN: usize = 11;

    pub fn parse(data: &mut Cursor<'a>) -> Result<Self, Malformed> {
        Ok(Self {
            file_type: data.u8()?,
            total: data.u32()?,
            offset: data.u32()?,
            data: data.counted()?,
        })
    }

    pub fn encode(&self) -> Message<'a> {
        Message::raw(command::FILETRANSFER, self.data)
            .put(&[self.file_type])
            .put(&self.total.to_le_bytes())
            .put(&self.offset.to_le_bytes())
            .put(&(self.data.len() as u16).to_le_bytes())
    }
}

/// What precedes each fragment of a multi-part message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PartHeader {
    pub total: u16,
    pub offset: u16,
    pub len: u16,
}

impl PartHeader {
    pub const LEN: usize = 6;

    pub fn parse(data: &mut Cursor) -> Result<Self, Malformed> {
        Ok(Self { total: data.u16()?, offset: data.u16()?, len: data.u16()? })
    }

    pub fn bytes(&self) -> [u8; Self::LEN] {
        let ([a, b], [c, d], [e, f]) =
            (self.total.to_le_bytes(), self.offset.to_le_bytes(), self.len.to_le_bytes());
        [a, b, c, d, e, f]
    }
}
