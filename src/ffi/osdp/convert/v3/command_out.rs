//! A CP application's `osdp_cmd`, copied for the queue.

use alloc::boxed::Box;

use crate::ffi::osdp::convert::shared::command_out;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result};
use crate::link::{Payload, Role, Settings};
use crate::secure::Key;
use crate::wire::codes::command;
use crate::wire::{Command, Message};

/// A copy of the application's struct.
pub struct LentCommand {
    /// Only ever handed back: the struct may be gone.
    pub original: *const osdp_cmd,
    pub id: osdp_cmd_e,
    role: Role,
    copy: Copied,
}

enum Copied {
    Body(osdp_cmd_body),
    /// Boxed, so that moving through the queue leaves no trace of it.
    Key {
        key_type: u8,
        key: Box<Key>,
    },
}

impl LentCommand {
    pub fn file(role: Role) -> Self {
        let (original, copy) = (core::ptr::null(), Copied::Body(osdp_cmd_body::default()));
        Self { original, id: OSDP_CMD_FILE_TX, role, copy }
    }

    pub fn new(cmd: &osdp_cmd) -> Result<Self> {
        let copy = match command_out::read(cmd.id, &cmd.body)? {
            Command::SetKey { key_type, key } => {
                let key = key.try_into().or(Err(Error::argument("keyset.length is not 16")))?;
                Copied::Key { key_type, key: Box::new(Key::new(key)) }
            }
            _ => Copied::Body(cmd.body),
        };
        let is_broadcast = cmd.flags & OSDP_CMD_FLAG_BROADCAST != 0;
        let role = if is_broadcast { Role::Broadcast } else { Role::Plain };
        Ok(Self { original: cmd, id: cmd.id, role, copy })
    }
}

impl Payload for LentCommand {
    fn message(&self, _: &Settings) -> Message<'_> {
        let command = match &self.copy {
            Copied::Body(body) => command_out::read(self.id, body),
            Copied::Key { key_type, key } => {
                Ok(Command::SetKey { key_type: *key_type, key: key.as_bytes() })
            }
        };
        // Only a file has no message, and the core asks for none.
        command.map_or(Message::empty(command::DIAG), |command| command.encode())
    }

    fn role(&self) -> Role {
        self.role
    }
}
