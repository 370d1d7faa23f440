//! What is on a bus at the start.

use doorbus::cp::LinkConfig;
use doorbus::link::Settings;
use doorbus::pd::Config;
use doorbus::secure::Key;
use doorbus::wire::records::LineSettings;
use doorbus::wire::{Capabilities, Identity};

use super::{Bus, Device, Panel, Rng, Tick, hex, secs};

/// Four inputs, two outputs and LEDs, a buzzer, a display, a clock, smart cards, one attached
/// reader, biometrics and PIN entry.
const CAPABILITIES: &str =
    "010104 020102 030100 040102 050201 060101 070100 0C0300 0D0001 0E0101 0F0100";

/// A sound key for each number. Reader `n` starts with `key(n)`.
pub fn key(number: usize) -> Key {
    Key::generate(&mut Rng(number as u64)).expect("not a weak key")
}

/// Reader `n` is at address `n`.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub seed: u64,
    pub readers: usize,
    pub baud: u32,
    pub panel_tick: Tick,
    pub reader_tick: Tick,
    pub has_keys: bool,
    /// For both ends.
    pub settings: Settings,
}

impl Setup {
    /// One reader at 115200 baud, under enforced security.
    pub const SECURE: Self = Self {
        seed: 1,
        readers: 1,
        baud: 115_200,
        panel_tick: Tick::Deadline,
        reader_tick: Tick::Deadline,
        has_keys: true,
        settings: Settings::STRICT,
    };
    /// The same without keys.
    pub const PLAIN: Self =
        Self { has_keys: false, settings: Settings::OPPORTUNISTIC, ..Self::SECURE };
    /// With keys, but content with plaintext.
    pub const LENIENT: Self = Self { has_keys: true, ..Self::PLAIN };
    pub const BOTH: [Self; 2] = [Self::PLAIN, Self::SECURE];

    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    pub fn readers(self, readers: usize) -> Self {
        Self { readers, ..self }
    }

    pub fn baud(self, baud: u32) -> Self {
        Self { baud, ..self }
    }

    pub fn ticks(self, tick: Tick) -> Self {
        Self { panel_tick: tick, reader_tick: tick, ..self }
    }

    pub fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(&mut self.settings);
        self
    }

    /// Nothing has power yet, so the nodes' configuration can still be changed.
    pub fn build(self) -> Bus {
        let configs = (0..self.readers).map(|index| self.link_config(index)).collect();
        let devices = (0..self.readers).map(|index| self.device(index)).collect();
        Bus::new(self, Panel::new(configs, self.baud, self.panel_tick), devices)
    }

    /// Running, with every reader online and the bus at rest.
    pub fn online(self) -> Bus {
        let mut bus = self.build();
        bus.start();
        bus.await_online(secs(30));
        bus
    }

    pub fn link_config(&self, index: usize) -> LinkConfig {
        LinkConfig {
            line: LineSettings { address: index as u8, baud: self.baud },
            key: self.has_keys.then(|| key(index)),
            key_is_master: false,
            settings: self.settings,
        }
    }

    fn device(&self, index: usize) -> Device {
        let LinkConfig { line, key, settings, .. } = self.link_config(index);
        let identity = Identity {
            vendor: [0x0A, 0x00, 0x17],
            model: 1,
            version: 2,
            serial: 0x0403_0200 + index as u32,
            firmware: [5, 6, 7],
        };
        let capabilities = Capabilities::parse(&hex(CAPABILITIES));
        Device::new(index, Config { line, identity, capabilities, key, settings }, self.reader_tick)
    }
}
