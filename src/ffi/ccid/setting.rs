//! A configuration register's value as C sees it.

use core::ffi::c_char;

use super::common::c_string;
use crate::ccid::registers::{Network, Policy, Register, Setting};
use crate::ccid::{self, Key};
use crate::ffi::plumbing::{
    Error, Growable, Result, c_bool, c_enum, read_growable, zeroed_default,
};

c_enum! {
    /// The configuration registers of a TCP coupler, by tag.
    pub enum ccid_register {
        /// SEC: whether the Telnet server is `enabled`.
        CCID_REGISTER_TELNET = 0x6E,
        /// IPA: `address`, `mask` and `gateway`.
        CCID_REGISTER_NETWORK = 0x80,
        /// IPP: `port`.
        CCID_REGISTER_PORT = 0x81,
        /// IPS: `policy`.
        CCID_REGISTER_POLICY = 0x84,
        /// IPK: `key`. It cannot be read.
        CCID_REGISTER_KEY = 0x85,
        /// ETC: whether 10 Mbit/s half duplex is forced (`enabled`) instead of negotiated.
        CCID_REGISTER_ETHERNET = 0x8D,
        /// ILI: `text` of up to 30 characters that says where the coupler is.
        CCID_REGISTER_LOCATION = 0x8E,
        /// ITP: the Telnet password, `text` of up to 16 characters. It cannot be read. An empty
        /// one restores the factory's.
        CCID_REGISTER_PASSWORD = 0x8F,
    }
}

c_enum! {
    /// The least that a TCP coupler demands of a host.
    pub enum ccid_policy {
        /// Any mode.
        CCID_POLICY_OPEN = 0,
        /// `CCID_MODE_TCP_AUTHENTICATED` or `CCID_MODE_TCP_SECURE`.
        CCID_POLICY_AUTHENTICATED = 1,
        /// `CCID_MODE_TCP_SECURE`.
        CCID_POLICY_SECURE = 3,
    }
}

/// One register and its value. Only the fields that `reg` names count.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ccid_setting {
    /// `sizeof(struct ccid_setting)`.
    pub size: u32,
    /// Which register.
    pub reg: ccid_register,
    /// For `CCID_REGISTER_POLICY`.
    pub policy: ccid_policy,
    /// A unicast address, first byte first.
    pub address: [u8; 4],
    /// Ones, then zeros.
    pub mask: [u8; 4],
    /// In the same subnet, or all zero for none.
    pub gateway: [u8; 4],
    /// For `CCID_REGISTER_KEY`.
    pub key: [u8; 16],
    /// Not 0.
    pub port: u16,
    /// For `CCID_REGISTER_TELNET` and `CCID_REGISTER_ETHERNET`.
    pub enabled: c_bool,
    /// Printable ASCII, ended by a NUL.
    pub text: [c_char; 33],
}

zeroed_default!(ccid_setting);
// SAFETY: it is repr(C), begins with its size and holds only integers.
unsafe impl Growable for ccid_setting {}

pub(super) fn register_from_c(register: ccid_register) -> Result<Register> {
    register
        .try_into()
        .ok()
        .and_then(Register::from_tag)
        .ok_or(Error::argument("reg is not a ccid_register"))
}

/// # Safety
/// `setting` is NULL, or points to as many bytes as its size field says.
pub(super) unsafe fn read_setting(setting: *const ccid_setting) -> Result<Setting> {
    // SAFETY: the caller's promise.
    let from = unsafe { read_growable(setting, ccid_setting::default(), "setting is NULL") }?;
    let register = register_from_c(from.reg)?;
    let text = from.text.map(|character| character.to_ne_bytes()[0]);
    let setting = match register {
        Register::Telnet => Ok(Setting::Telnet { enabled: from.enabled != 0 }),
        Register::Ethernet => Ok(Setting::Ethernet { force_10_half_duplex: from.enabled != 0 }),
        Register::Network => {
            Setting::parse(register, [from.address, from.mask, from.gateway].as_flattened())
        }
        Register::Port => Ok(Setting::Port(from.port)),
        Register::Policy => Setting::parse(register, &[from.policy.try_into().unwrap_or(u8::MAX)]),
        Register::Key => Ok(Setting::Key(Key::new(&from.key))),
        Register::Location | Register::Password => {
            Setting::parse(register, text.split(|&byte| byte == 0).next().unwrap_or_default())
        }
    };
    let invalid =
        |_: ccid::Error| Error::argument("the value is not one that the register may have");
    setting.and_then(|setting| setting.validate().map(|()| setting)).map_err(invalid)
}

pub(super) fn setting_to_c(setting: &Setting) -> ccid_setting {
    let size = size_of::<ccid_setting>() as u32;
    let mut to =
        ccid_setting { size, reg: setting.register() as ccid_register, ..Default::default() };
    match setting {
        Setting::Telnet { enabled } | Setting::Ethernet { force_10_half_duplex: enabled } => {
            to.enabled = (*enabled).into();
        }
        Setting::Network(Network { address, mask, gateway }) => {
            (to.address, to.mask, to.gateway) = (address.octets(), mask.octets(), gateway.octets());
        }
        Setting::Port(port) => to.port = *port,
        Setting::Policy(policy) => to.policy = *policy as ccid_policy,
        Setting::Key(key) => to.key = *key.as_bytes(),
        Setting::Location(text) => to.text = c_string(text.as_str()),
        Setting::Password(text) => to.text = c_string(text.as_str()),
    }
    to
}

const _: () = assert!(Policy::Secure as ccid_policy == CCID_POLICY_SECURE);
