//! The application's file functions. One that is missing counts as failing.

use core::ffi::c_int;

use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::types::{FileSize, osdp_file_ops};

// SAFETY, for each call below: the application registered the function with this argument, and each
// pointer is valid for the length passed with it. Offsets lie within a size that `open` has seen.
impl osdp_file_ops {
    /// Gives the size as `open` left it, or 0 for a negative one.
    pub fn open(&self, id: c_int, size: u32) -> Option<u32> {
        let mut size = FileSize::try_from(u64::from(size)).ok()?;
        (unsafe { self.open?(self.arg, id, &mut size) } >= 0)
            .then(|| i64::from(size).try_into().unwrap_or(0))
    }

    #[cfg(feature = "cp")]
    pub fn read(&self, buffer: &mut [u8], offset: u32) -> Option<usize> {
        let (start, len) = (buffer.as_mut_ptr().cast(), buffer.len() as FileSize);
        let count = unsafe { self.read?(self.arg, start, len, offset as FileSize) };
        // A read of nothing aborts in libosdp 3, and means "not yet" in 4.
        count.try_into().ok().filter(|count| *count > 0 || !cfg!(feature = "abi3"))
    }

    #[cfg(feature = "pd")]
    pub fn write(&self, data: &[u8], offset: u32) -> bool {
        let Some(write) = self.write else { return false };
        let (start, len) = (data.as_ptr().cast(), data.len() as FileSize);
        unsafe { write(self.arg, start, len, offset as FileSize) == data.len() as c_int }
    }

    /// False if `close` reports a failure.
    pub fn close(&self) -> bool {
        self.close.is_none_or(|close| unsafe { close(self.arg) } >= 0)
    }
}

/// Closes the open file of link `pd`, if it has one. The next cannot be opened before that is done.
/// False if it had none, or `close` reports a failure.
pub fn close(context: &Context, pd: c_int) -> bool {
    let Some(Some(ops)) = context.with_files(pd, |files| files.open) else { return false };
    let has_closed = ops.close();
    context.with_files(pd, |files| files.open = None);
    has_closed
}
