//! A coupler's registers: as stored, and as in force.

use crate::ccid::registers::{Policy, Register, Setting};
use crate::ccid::{Error, Key};

pub(super) struct Settings {
    /// In the order of `Register::ALL`.
    stored: [Setting; Register::ALL.len()],
    /// Stored values that the application has yet to hear of.
    unreported: [bool; Register::ALL.len()],
    /// The two registers that change what the coupler does.
    pub policy: Policy,
    pub key: Key,
}

impl Settings {
    pub fn new(initial: &[Setting]) -> Result<Self, Error> {
        let mut settings = Self {
            stored: Register::ALL.map(Register::factory_setting),
            unreported: Default::default(),
            policy: Policy::Open,
            key: Key::ZERO,
        };
        for setting in initial {
            setting.validate()?;
            settings.stored[position(setting.register())] = setting.clone();
        }
        settings.apply_stored();
        Ok(settings)
    }

    pub fn stored(&self, register: Register) -> &Setting {
        &self.stored[position(register)]
    }

    pub fn store(&mut self, setting: Setting) {
        let at = position(setting.register());
        self.stored[at] = setting;
        self.unreported[at] = true;
    }

    pub fn apply(&mut self, setting: Setting) {
        match setting {
            Setting::Policy(policy) => self.policy = policy,
            Setting::Key(key) => self.key = key,
            _ => {}
        }
    }

    pub fn apply_stored(&mut self) {
        for register in Register::ALL {
            self.apply(self.stored(register).clone());
        }
    }

    pub fn has_news(&self) -> bool {
        self.unreported.contains(&true)
    }

    pub fn poll_stored(&mut self) -> Option<Setting> {
        let at = self.unreported.iter().position(|&unreported| unreported)?;
        self.unreported[at] = false;
        Some(self.stored[at].clone())
    }
}

fn position(register: Register) -> usize {
    Register::ALL.iter().position(|&other| other == register).unwrap_or_default()
}
