//! News about a link, for the application.

use super::{Failure, Note, Outcome};
use crate::wire::Identity;
use crate::wire::codes::{command, reply};
use crate::wire::records::LineSettings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    Online(bool),
    /// A session on the default key is active but not secure: anyone can read it.
    Session {
        active: bool,
        default_key: bool,
    },
    /// The PD's identity differs from the one last read.
    Identity(Identity),
    /// A PD was given its key over the default key.
    Enrolled,
    /// How a change of key ended, on a link with a key store.
    KeyChange(Outcome),
    /// The PD's address or speed changed.
    Line(LineSettings),
    /// Why the link went down or cannot come up. The same reason is not repeated.
    Trouble(Failure),
    Transfer(Transfer, TransferStage),
    Card {
        reader: u8,
        status: CardStatus,
    },
    Log(Note),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferKind {
    File,
    PivData,
    GenAuth,
    CrAuth,
    BioRead,
    /// Extended identity, and 2.1.5's own fragments.
    Other,
}

impl TransferKind {
    pub fn of_command(code: u8) -> Self {
        match code {
            command::PIVDATA => Self::PivData,
            command::GENAUTH => Self::GenAuth,
            command::CRAUTH => Self::CrAuth,
            _ => Self::Other,
        }
    }

    pub fn of_reply(code: u8) -> Self {
        match code {
            reply::PIVDATAR => Self::PivData,
            reply::GENAUTHR => Self::GenAuth,
            reply::CRAUTHR => Self::CrAuth,
            reply::BIOREADR => Self::BioRead,
            _ => Self::Other,
        }
    }
}

/// A message or file that spans several frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfer {
    pub kind: TransferKind,
    /// The file type, PIV element, key reference or biometric reader.
    pub object: u8,
    pub total: u32,
    pub offset: u32,
}

impl Transfer {
    pub fn new(kind: TransferKind, object: u8, total: u32) -> Self {
        Self { kind, object, total, offset: 0 }
    }

    pub fn done(self, outcome: TransferOutcome) -> Notice {
        Notice::Transfer(self, TransferStage::Done(outcome))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferStage {
    Start,
    Progress,
    Done(TransferOutcome),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferOutcome {
    Ok,
    Rebooting,
    Aborted,
    Unrecognized,
    Invalid,
}

/// The course of a transparent smart-card session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CardStatus {
    Opened,
    Closed,
    /// The PD would not change its mode, and said so other than by NAK.
    Refused,
    Failed(Failure),
    /// The PD refused the scan's probe, with this NAK code if by NAK.
    ScanSuspended(Option<u8>),
    /// The reader cannot be asked whether a card is still there.
    ScanNoDeparture,
    Released,
}
