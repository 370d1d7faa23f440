//! The configuration registers of a TCP coupler (chapter 10).

use core::net::Ipv4Addr;

use super::{Bytes, Error, Key, Text};

pub const MAX_LOCATION: usize = 30;
pub const MAX_PASSWORD: usize = 16;

/// A register's value as it travels.
pub type Value = Bytes<MAX_LOCATION>;

/// By tag. IPS is 84 as in 10.2.3; 3.1 says 82.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Register {
    /// SEC
    Telnet = 0x6E,
    /// IPA
    Network = 0x80,
    /// IPP
    Port = 0x81,
    /// IPS
    Policy = 0x84,
    /// IPK
    Key = 0x85,
    /// ETC
    Ethernet = 0x8D,
    /// ILI
    Location = 0x8E,
    /// ITP
    Password = 0x8F,
}

impl Register {
    pub const ALL: [Self; 8] = [
        Self::Telnet,
        Self::Network,
        Self::Port,
        Self::Policy,
        Self::Key,
        Self::Ethernet,
        Self::Location,
        Self::Password,
    ];

    pub fn from_tag(tag: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&register| register as u8 == tag)
    }

    /// Secrets can be written but never read.
    pub fn is_secret(self) -> bool {
        matches!(self, Self::Key | Self::Password)
    }

    pub fn factory_setting(self) -> Setting {
        match self {
            Self::Telnet => Setting::Telnet { enabled: true },
            Self::Network => Setting::Network(Network::FACTORY),
            Self::Port => Setting::Port(3999),
            Self::Policy => Setting::Policy(Policy::Open),
            Self::Key => Setting::Key(Key::ZERO),
            Self::Ethernet => Setting::Ethernet { force_10_half_duplex: false },
            Self::Location => Setting::Location(Text::default()),
            Self::Password => Setting::Password(Text::lossy("springcard".chars())),
        }
    }
}

/// The least that a coupler demands of a host, or what a session has. Ordered by strength.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Policy {
    Open = 0,
    Authenticated = 1,
    Secure = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    pub address: Ipv4Addr,
    pub mask: Ipv4Addr,
    /// 0.0.0.0 for none.
    pub gateway: Ipv4Addr,
}

impl Network {
    const FACTORY: Self = Self {
        address: Ipv4Addr::new(192, 168, 0, 250),
        mask: Ipv4Addr::new(255, 255, 255, 0),
        gateway: Ipv4Addr::UNSPECIFIED,
    };

    /// Whether a coupler so configured could be reached at all.
    fn is_usable(&self) -> bool {
        let mask = self.mask.to_bits();
        let is_station = |address: Ipv4Addr| {
            let station = address.to_bits() & !mask;
            let is_unicast = matches!(address.octets()[0], 1..=126 | 128..=223);
            is_unicast && (!mask == 1 || (station != 0 && station != !mask))
        };
        let is_neighbour = |other: Ipv4Addr| {
            other != self.address
                && other & self.mask == self.address & self.mask
                && is_station(other)
        };
        mask != 0
            && mask.leading_ones() + mask.trailing_zeros() == 32
            && is_station(self.address)
            && (self.gateway.is_unspecified() || is_neighbour(self.gateway))
    }
}

/// A register with its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Setting {
    Telnet { enabled: bool },
    Network(Network),
    Port(u16),
    Policy(Policy),
    Key(Key),
    Ethernet { force_10_half_duplex: bool },
    Location(Text<MAX_LOCATION>),
    Password(Text<MAX_PASSWORD>),
}

impl Setting {
    pub fn register(&self) -> Register {
        match self {
            Self::Telnet { .. } => Register::Telnet,
            Self::Network(_) => Register::Network,
            Self::Port(_) => Register::Port,
            Self::Policy(_) => Register::Policy,
            Self::Key(_) => Register::Key,
            Self::Ethernet { .. } => Register::Ethernet,
            Self::Location(_) => Register::Location,
            Self::Password(_) => Register::Password,
        }
    }

    /// Checks the form only, so that a badly configured coupler can still be read.
    pub fn parse(register: Register, value: &[u8]) -> Result<Self, Error> {
        Ok(match (register, value) {
            (Register::Telnet, [bits @ (0x00 | 0x80)]) => Self::Telnet { enabled: *bits != 0 },
            (Register::Network, _) => Self::Network(parse_network(value)?),
            (Register::Port, &[high, low]) => Self::Port(u16::from_be_bytes([high, low])),
            (Register::Policy, [0]) => Self::Policy(Policy::Open),
            (Register::Policy, [1]) => Self::Policy(Policy::Authenticated),
            (Register::Policy, [3]) => Self::Policy(Policy::Secure),
            (Register::Key, _) => {
                Self::Key(Key::new(value.try_into().map_err(|_| Error::InvalidArgument)?))
            }
            (Register::Ethernet, [bits @ (0 | 1)]) => {
                Self::Ethernet { force_10_half_duplex: *bits != 0 }
            }
            (Register::Location, _) => Self::Location(parse_ascii(value)?),
            (Register::Password, _) => Self::Password(parse_ascii(value)?),
            _ => return Err(Error::InvalidArgument),
        })
    }

    /// Refuses what must not be written, such as an address at which nobody would find the coupler.
    pub fn validate(&self) -> Result<(), Error> {
        let valid = match self {
            Self::Network(network) => network.is_usable(),
            Self::Port(port) => *port != 0,
            Self::Location(text) => text.as_str().is_ascii(),
            Self::Password(text) => text.as_str().is_ascii(),
            _ => true,
        };
        if valid { Ok(()) } else { Err(Error::InvalidArgument) }
    }

    pub fn emit(&self) -> Value {
        match self {
            Self::Telnet { enabled } => Value::joined(&[&[u8::from(*enabled) << 7]]),
            Self::Network(Network { address, mask, gateway }) => {
                Value::joined(&[&address.octets(), &mask.octets(), &gateway.octets()])
            }
            Self::Port(port) => Value::joined(&[&port.to_be_bytes()]),
            Self::Policy(policy) => Value::joined(&[&[*policy as u8]]),
            Self::Key(key) => Value::joined(&[key.as_bytes()]),
            Self::Ethernet { force_10_half_duplex } => {
                Value::joined(&[&[u8::from(*force_10_half_duplex)]])
            }
            Self::Location(text) => Value::joined(&[text.as_str().as_bytes()]),
            Self::Password(text) => Value::joined(&[text.as_str().as_bytes()]),
        }
    }
}

fn parse_network(value: &[u8]) -> Result<Network, Error> {
    let ([address, optional @ ..], []) = value.as_chunks::<4>() else {
        return Err(Error::InvalidArgument);
    };
    if optional.len() > 2 {
        return Err(Error::InvalidArgument);
    }
    Ok(Network {
        address: (*address).into(),
        mask: optional.first().map_or(Network::FACTORY.mask, |&mask| mask.into()),
        gateway: optional.get(1).map_or(Network::FACTORY.gateway, |&gateway| gateway.into()),
    })
}

fn parse_ascii<const N: usize>(value: &[u8]) -> Result<Text<N>, Error> {
    let text = core::str::from_utf8(value).ok().filter(|text| text.is_ascii());
    Text::new(text.ok_or(Error::InvalidArgument)?)
}
