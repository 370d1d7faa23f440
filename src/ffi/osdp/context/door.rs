//! What happens at a door, and the states that the application already knows.

use crate::wire::records::StatusKind;

/// A capability counts no more inputs.
const MOST_INPUTS: usize = 255;

pub enum DoorEvent<'a> {
    RawCard {
        reader: u8,
        format: u8,
        bits: u16,
        data: &'a [u8],
    },
    TextCard {
        reader: u8,
        text: &'a [u8],
    },
    Key {
        reader: u8,
        key: u8,
    },
    /// Entry `index` of a status report.
    State {
        kind: StatusKind,
        index: u8,
        state: u8,
        is_first: bool,
    },
}

/// The states told since the link came up.
#[derive(Clone)]
pub struct KnownStates {
    local: [Option<u8>; 2],
    inputs: [Option<u8>; MOST_INPUTS],
}

impl KnownStates {
    pub const NONE: Self = Self { local: [None; 2], inputs: [None; MOST_INPUTS] };

    /// Records a state, and gives its event if it is news.
    pub fn update(&mut self, kind: StatusKind, index: u8, state: u8) -> Option<DoorEvent<'static>> {
        let known = match kind {
            StatusKind::Local => &mut self.local[..],
            StatusKind::Inputs => &mut self.inputs[..],
            StatusKind::Outputs | StatusKind::Readers => return None,
        };
        let before = known.get_mut(usize::from(index))?.replace(state);
        let is_first = before.is_none();
        (before != Some(state)).then_some(DoorEvent::State { kind, index, state, is_first })
    }
}
