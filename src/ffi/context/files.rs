//! The application's file functions for one link, and how far its transfer has come.

use crate::ffi::abi::FileOps;
use crate::link::{Notice, Transfer, TransferKind, TransferOutcome, TransferStage};

#[derive(Clone, Copy, Default)]
pub struct FileState {
    /// As registered.
    pub ops: Option<FileOps>,
    /// Those whose `open` has been called and whose `close` has not returned.
    pub open: Option<FileOps>,
    /// A CP's id for the file last opened, of which only the low byte is sent.
    pub id: core::ffi::c_int,
    /// The transfer under way, or else the last one.
    pub progress: Option<Transfer>,
    pub outcome: Option<TransferOutcome>,
}

impl FileState {
    pub fn follow(&mut self, notice: &Notice) {
        if let Notice::Transfer(progress @ Transfer { kind: TransferKind::File, .. }, stage) =
            *notice
        {
            self.progress = Some(progress);
            self.outcome =
                if let TransferStage::Done(outcome) = stage { Some(outcome) } else { None };
        }
    }
}

/// Closes the open file of link `pd`, if it has one. The next cannot be opened before that is done.
pub fn close(context: &super::Context, pd: core::ffi::c_int) {
    let open = context.with(|state| state.peer(pd).ok().and_then(|peer| peer.file.open));
    if let Some(ops) = open {
        ops.close();
        context.with(|state| state.peer(pd).map(|peer| peer.file.open = None).ok());
    }
}
