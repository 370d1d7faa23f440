//! The application's file functions.

use core::ffi::c_int;

use super::*;
use crate::ffi::context::Handle;
use crate::ffi::guard::{guarded, input, output, zero_or_minus_one};

/// Every method calls the application, so no lock may be held. A missing function counts as failing.
#[derive(Clone, Copy)]
pub struct FileOps(osdp_file_ops);

// SAFETY, for each call below: the application registered the function with this argument, and each
// pointer is valid for the length passed with it.
impl FileOps {
    /// Gives the size as `open` left it.
    pub fn open(&self, id: c_int, mut size: u32) -> Option<u32> {
        (unsafe { self.0.open?(self.0.arg, id, &mut size) } >= 0).then_some(size)
    }

    #[cfg(feature = "cp")]
    pub fn read(&self, buffer: &mut [u8], offset: u32) -> Option<usize> {
        let count = unsafe {
            self.0.read?(self.0.arg, buffer.as_mut_ptr().cast(), buffer.len() as u32, offset)
        };
        count.try_into().ok()
    }

    #[cfg(feature = "pd")]
    pub fn write(&self, data: &[u8], offset: u32) -> bool {
        let write = self.0.write;
        write.is_some_and(|write| unsafe { write(self.0.arg, data.as_ptr().cast(), data.len() as u32, offset) } == data.len() as c_int)
    }

    #[cfg(feature = "pd")]
    pub fn finish(&self) -> crate::pd::Answer<'static> {
        use crate::pd::Answer;
        let (mut outcome, mut delay_ms) = (OSDP_MP_OUTCOME_OK, 0);
        if self.0.finalize.is_some_and(
            |finalize| unsafe { finalize(self.0.arg, &mut outcome, &mut delay_ms) } == 0,
        ) {
            return Answer::Finishing { delay_ms };
        }
        Answer::Finished {
            outcome: super::convert::notification::transfer_outcome(outcome),
            delay_ms,
        }
    }

    pub fn close(&self) {
        if let Some(close) = self.0.close {
            unsafe { close(self.0.arg) };
        }
    }
}

/// Copies the functions through which a link reads or writes files. Call it before the first
/// refresh. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `ops` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_file_register_ops(
    ctx: *mut osdp_t,
    pd: c_int,
    ops: *const osdp_file_ops,
) -> c_int {
    zero_or_minus_one("osdp_file_register_ops", || {
        // SAFETY: the caller's promise.
        let (context, ops) = unsafe { (Handle::new(ctx)?, *input(ops, "ops is NULL")?) };
        // A reader added while running could not have had them earlier.
        if !context.with(|state| state.peer(pd).map(|peer| peer.came_late))? {
            context.ensure_unsealed()?;
        }
        context.with(|state| state.peer(pd).map(|peer| peer.file.ops = Some(FileOps(ops))))
    })
}

/// Gives the size of the file being transferred, and how much of it has been acknowledged. Returns
/// 0, or -1 if no transfer is under way.
///
/// # Safety
/// `ctx` is NULL or a live context, and the other pointers are NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_get_file_tx_status(
    ctx: *const osdp_t,
    pd: c_int,
    size: *mut u32,
    offset: *mut u32,
) -> c_int {
    let is_running = guarded("osdp_get_file_tx_status", || {
        // SAFETY: the caller's promise.
        let (context, size, offset) = unsafe {
            (Handle::new(ctx)?, output(size, "size is NULL")?, output(offset, "offset is NULL")?)
        };
        let file = context.with(|state| state.peer(pd).map(|peer| peer.file))?;
        let progress = file.progress.filter(|_| file.outcome.is_none());
        Ok(progress
            .map(|progress| (size.write(progress.total), offset.write(progress.offset)))
            .is_some())
    });
    if is_running == Ok(true) { 0 } else { -1 }
}
