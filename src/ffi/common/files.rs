//! The application's file functions. Each ABI adds how a file ends.

use core::ffi::c_int;

use crate::ffi::abi::{FileSize, osdp_file_ops, osdp_t};
use crate::ffi::context::{Context, Handle};
use crate::ffi::plumbing::guard::{guarded, input, output};
use crate::ffi::plumbing::status::Result;
use crate::link::TransferOutcome;

/// Every method calls the application, so no lock may be held. A missing function counts as failing.
#[derive(Clone, Copy)]
pub struct FileOps(pub osdp_file_ops);

// SAFETY, for each call below: the application registered the function with this argument, and each
// pointer is valid for the length passed with it. Offsets lie within a size that `open` has seen.
impl FileOps {
    /// Gives the size as `open` left it, or 0 for a negative one.
    pub fn open(&self, id: c_int, size: u32) -> Option<u32> {
        let mut size = FileSize::try_from(u64::from(size)).ok()?;
        (unsafe { self.0.open?(self.0.arg, id, &mut size) } >= 0)
            .then(|| i64::from(size).try_into().unwrap_or(0))
    }

    #[cfg(feature = "cp")]
    pub fn read(&self, buffer: &mut [u8], offset: u32) -> Option<usize> {
        let (start, len) = (buffer.as_mut_ptr().cast(), buffer.len() as FileSize);
        let count = unsafe { self.0.read?(self.0.arg, start, len, offset as FileSize) };
        count.try_into().ok().filter(|count| *count > 0 || Self::READ_MAY_WAIT)
    }

    #[cfg(feature = "pd")]
    pub fn write(&self, data: &[u8], offset: u32) -> bool {
        let Some(write) = self.0.write else { return false };
        let (start, len) = (data.as_ptr().cast(), data.len() as FileSize);
        unsafe { write(self.0.arg, start, len, offset as FileSize) == data.len() as c_int }
    }

    /// False if `close` reports a failure.
    pub fn close(&self) -> bool {
        self.0.close.is_none_or(|close| unsafe { close(self.0.arg) } >= 0)
    }
}

/// A file that is open stays with the functions that opened it.
///
/// # Safety
/// `ops` is NULL or readable.
pub unsafe fn register(context: &Context, pd: c_int, ops: *const osdp_file_ops) -> Result<()> {
    // SAFETY: the caller's promise.
    let ops = FileOps(*unsafe { input(ops, "ops is NULL") }?);
    context.with(|state| {
        let file = &mut state.peer(pd)?.file;
        file.ops = Some(ops);
        file.progress.take_if(|_| file.outcome.is_some());
        Ok(())
    })
}

/// `osdp_get_file_tx_status`. `is_shown` is given the outcome of the latest transfer, if it has one.
///
/// # Safety
/// `ctx` is NULL or a live context, and the other pointers are NULL or writable.
pub unsafe fn status(
    ctx: *const osdp_t,
    pd: c_int,
    size: *mut FileSize,
    offset: *mut FileSize,
    is_shown: fn(Option<TransferOutcome>) -> bool,
) -> c_int {
    let was_shown = guarded("osdp_get_file_tx_status", || {
        // SAFETY: the caller's promise.
        let (context, size, offset) = unsafe {
            (Handle::new(ctx)?, output(size, "size is NULL")?, output(offset, "offset is NULL")?)
        };
        let file = context.with(|state| state.peer(pd).map(|peer| peer.file))?;
        let Some(progress) = file.progress.filter(|_| is_shown(file.outcome)) else {
            return Ok(false);
        };
        size.write(progress.total as FileSize);
        offset.write(progress.offset as FileSize);
        Ok(true)
    });
    if was_shown == Ok(true) { 0 } else { -1 }
}
