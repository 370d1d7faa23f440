//! The Escape commands that the coupler answers itself: identity, registers and restart.

use super::Coupler;
use super::cards::Origin;
use crate::ccid::Data;
use crate::ccid::registers::{Register, Setting};
use crate::ccid::wire::escape::*;
use crate::time::Instant;

impl Coupler {
    pub(super) fn handle_escape(&mut self, now: Instant, origin: Origin, data: Data) {
        let identity = &self.identity;
        let result = match *data {
            [CLASS, IDENTIFY, 0x01] => Ok(success(identity.vendor.as_str().as_bytes())),
            [CLASS, IDENTIFY, 0x02] => Ok(success(identity.product.as_str().as_bytes())),
            [CLASS, IDENTIFY, 0x03] => Ok(success(identity.serial_number.as_str().as_bytes())),
            [CLASS, IDENTIFY, 0x80] => Ok(success(&[identity.slots])),
            [CLASS, SLOT_NAME, slot] if slot < identity.slots => {
                Ok(Data::joined(&[&[0], b"Slot ", &[b'0' + slot / 10, b'0' + slot % 10]]))
            }
            [CLASS, READ_REGISTER, tag] => self.read_register(tag),
            [CLASS, opcode @ (STORE_REGISTER | SET_REGISTER_FOR_NOW), tag, ref value @ ..] => {
                self.write_register(opcode, tag, value)
            }
            [CLASS, RESTART] => {
                self.reply(origin, Ok(success(&[])));
                return self.restart();
            }
            [
                CLASS,
                SLOT_NAME | READ_REGISTER | STORE_REGISTER | SET_REGISTER_FOR_NOW | RESTART,
                ..,
            ] => Err(BAD_ARGUMENT),
            _ => return self.start_job(now, origin, data),
        };
        self.reply(origin, Ok(result.unwrap_or_else(|status| Data::joined(&[&[status]]))));
    }

    fn read_register(&self, tag: u8) -> Result<Data, u8> {
        match Register::from_tag(tag).ok_or(BAD_ARGUMENT)? {
            register if register.is_secret() => Err(NOT_READABLE),
            register => Ok(success(&self.settings.stored(register).emit())),
        }
    }

    fn write_register(&mut self, opcode: u8, tag: u8, value: &[u8]) -> Result<Data, u8> {
        let register = Register::from_tag(tag).ok_or(BAD_ARGUMENT)?;
        let setting = Setting::parse(register, value).map_err(|_| BAD_ARGUMENT)?;
        setting.validate().map_err(|_| BAD_ARGUMENT)?;
        if opcode == STORE_REGISTER {
            self.settings.store(setting);
        } else {
            self.settings.apply(setting);
        }
        Ok(success(&[]))
    }
}

fn success(result: &[u8]) -> Data {
    Data::joined(&[&[0], result])
}
