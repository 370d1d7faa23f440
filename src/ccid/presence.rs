//! Whether a slot holds a card, and the changes that its listener has yet to hear of.

/// Remembers a swap or a short tap in constant space, however long nobody listens.
#[derive(Clone, Copy, Debug, Default)]
pub struct Presence {
    present: bool,
    unreported: u8,
}

impl Presence {
    pub fn is_present(self) -> bool {
        self.present
    }

    pub fn set(&mut self, present: bool) {
        if present != self.present {
            self.present = present;
            self.unreported = if self.unreported == 3 { 2 } else { self.unreported + 1 };
        }
    }

    /// For a new listener, who takes the slot for empty.
    pub fn report_afresh(&mut self) {
        self.unreported = self.present.into();
    }

    pub fn has_news(self) -> bool {
        self.unreported > 0
    }

    /// The state after the oldest unreported change.
    pub fn poll_change(&mut self) -> Option<bool> {
        self.unreported = self.unreported.checked_sub(1)?;
        Some(self.present == (self.unreported & 1 == 0))
    }
}
