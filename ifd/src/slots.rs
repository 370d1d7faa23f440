//! The cards as pcscd sees them. It must see every removal, or it would take one card for another.

use std::sync::{Condvar, Mutex};
use std::time::Duration;

use doorbus::ccid::{MAX_SLOTS, Presence};

use crate::lock;

#[derive(Default)]
struct Slot {
    actual: Presence,
    shown: bool,
    /// Once pcscd's thread for the slot waits here, only it moves `shown` on. Other threads ask
    /// for the presence too, and would use up a change that it has not seen.
    watched: bool,
    interrupted: bool,
}

impl Slot {
    fn show_next_change(&mut self) {
        self.shown = self.actual.poll_change().unwrap_or(self.shown);
    }
}

#[derive(Default)]
pub struct Slots {
    slots: Mutex<[Slot; MAX_SLOTS]>,
    changed: Condvar,
}

impl Slots {
    pub fn set(&self, slot: u8, present: bool) {
        lock(&self.slots)[usize::from(slot)].actual.set(present);
        self.changed.notify_all();
    }

    pub fn shows_card(&self, slot: u8) -> bool {
        let slot = &mut lock(&self.slots)[usize::from(slot)];
        if !slot.watched {
            slot.show_next_change();
        }
        slot.shown && !slot.actual.has_news()
    }

    pub fn wait_for_change(&self, slot: u8, limit: Duration) {
        let index = usize::from(slot);
        let mut slots = lock(&self.slots);
        slots[index].watched = true;
        let is_quiet = |slots: &mut [Slot; MAX_SLOTS]| {
            !slots[index].interrupted && !slots[index].actual.has_news()
        };
        if let Ok((mut slots, _)) = self.changed.wait_timeout_while(slots, limit, is_quiet) {
            slots[index].interrupted = false;
            slots[index].show_next_change();
        }
    }

    /// Ends the present wait, or else the next one.
    pub fn interrupt(&self, slot: u8) {
        lock(&self.slots)[usize::from(slot)].interrupted = true;
        self.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_watching_thread_sees_a_quick_swap_whoever_else_asks() {
        let slots = Slots::default();
        let watch = || {
            slots.wait_for_change(0, Duration::ZERO);
            slots.shows_card(0)
        };
        slots.set(0, true);
        assert!(watch());
        slots.set(0, false);
        slots.set(0, true);
        assert!(!slots.shows_card(0) && !slots.shows_card(0));
        assert_eq!([watch(), watch()], [false, true]);
    }
}
