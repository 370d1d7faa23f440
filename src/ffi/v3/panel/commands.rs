//! Submitting commands.

use alloc::boxed::Box;
use core::ffi::c_int;

use crate::ffi::common::convert::command_out;
use crate::ffi::context::item::Item;
use crate::ffi::context::panel::submit_file;
use crate::ffi::context::{Context, Handle, State};
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::guard::{input, zero_or_minus_one};
use crate::ffi::plumbing::status::{Error, Result};
use crate::ffi::v3::link::check_backlog;
use crate::ffi::v3::*;
use crate::link::{Payload, Role, Settings, TransferKind};
use crate::secure::Key;
use crate::wire::codes::command;
use crate::wire::{Command, Message};

/// A copy of the application's struct.
pub struct LentCommand {
    /// Only ever handed back: the struct may be gone.
    pub(super) original: *const osdp_cmd,
    pub(super) id: osdp_cmd_e,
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
    fn new(cmd: &osdp_cmd) -> Result<Self> {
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

/// Queues a copy of `cmd` for a PD that is online. Returns 0, or -1 and logs why. A notification and
/// the completion callback, where they are on, tell how it ended.
///
/// A file goes past the queue, one at a time for each PD, and its `open` is called from inside this
/// call. It has no completion: follow it with `osdp_get_file_tx_status`.
///
/// # Safety
/// `ctx` is NULL or a live context, and `cmd` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_submit_command(
    ctx: *mut osdp_t,
    pd: c_int,
    cmd: *const osdp_cmd,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_submit_command", || unsafe { submit(ctx, pd, cmd) })
}

/// The older name of `osdp_cp_submit_command`.
///
/// # Safety
/// As for that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_send_command(
    ctx: *mut osdp_t,
    pd: c_int,
    cmd: *const osdp_cmd,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_send_command", || unsafe { submit(ctx, pd, cmd) })
}

unsafe fn submit(ctx: *mut osdp_t, pd: c_int, cmd: *const osdp_cmd) -> Result<()> {
    // SAFETY: the caller's promise.
    let (context, cmd) = unsafe { (Handle::new(ctx)?, input(cmd, "cmd is NULL")?) };
    context.ensure_open()?;
    Error::argument("cmd.flags has unknown bits")
        .unless(cmd.flags & !OSDP_CMD_FLAG_BROADCAST == 0)?;
    if cmd.id == OSDP_CMD_FILE_TX {
        // SAFETY: every member of the union is plain integers.
        return steer_file(&context, pd, unsafe { cmd.body.file_tx });
    }
    let (now, command) = (clock::now(), LentCommand::new(cmd)?);
    context.panel()?.with(|panel| {
        let takes_completions = panel.callbacks().command_completion.function.is_some();
        check_backlog(panel.reader(pd)?.backlog(), takes_completions)?;
        panel.submit(now, pd, Item::Lent(command))
    })
}

fn steer_file(context: &Context, pd: c_int, file: osdp_cmd_file_tx) -> Result<()> {
    if file.flags & OSDP_CMD_FILE_TX_FLAG_CANCEL == 0 {
        let (original, copy) = (core::ptr::null(), Copied::Body(osdp_cmd_body::default()));
        let lend = |role| LentCommand { original, id: OSDP_CMD_FILE_TX, role, copy };
        return submit_file(context, pd, file.id, lend);
    }
    context.panel()?.with(|panel| {
        let latest = panel.peer(pd)?.file.progress;
        Error::state("no file with this id is being sent")
            .unless(latest.is_some_and(|transfer| transfer.object == file.id as u8))?;
        Ok(panel.reader_mut(pd)?.cancel(TransferKind::File)?)
    })
}
