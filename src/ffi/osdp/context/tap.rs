//! A link's packet capture.

#[cfg(feature = "std")]
pub use hosted::Tap;

#[cfg(feature = "std")]
mod hosted {
    use std::boxed::Box;
    use std::io;
    use std::vec::Vec;

    use crate::ffi::plumbing::log::Subject;
    use crate::transport::capture::{Capture, libosdp_file_name};
    use crate::wire::deframer::READ_SIZE;
    use crate::wire::frame::MARK;
    use crate::wire::{Deframer, MAX_FRAME, Piece};

    struct Open {
        capture: Capture,
        /// Its own, so that the core need not hand out every frame.
        deframer: Deframer,
        record: Vec<u8>,
        is_known_broken: bool,
    }

    #[derive(Default)]
    pub struct Tap(Option<Box<Open>>);

    impl Tap {
        pub fn open(subject: Subject) -> io::Result<Self> {
            let name = match subject {
                Subject::Cp(address) => libosdp_file_name(true, address),
                Subject::Pd(address) => libosdp_file_name(false, address),
                Subject::Library => return Ok(Self::default()),
            };
            let (capture, record) = (Capture::create(name)?, Vec::with_capacity(MAX_FRAME + 1));
            Ok(Self(Some(Box::new(Open {
                capture,
                deframer: Deframer::new(),
                record,
                is_known_broken: false,
            }))))
        }

        pub fn is_open(&self) -> bool {
            self.0.is_some()
        }

        /// True once, after a write has failed. The core's lock is held here, so the caller logs it.
        pub fn take_failure(&mut self) -> bool {
            self.0.as_mut().is_some_and(|open| {
                open.capture.is_broken() && !core::mem::replace(&mut open.is_known_broken, true)
            })
        }

        pub fn sent(&mut self, frame: &[u8]) {
            if let Some(open) = &mut self.0 {
                open.deframer.clear();
                open.capture.record(frame);
            }
        }

        pub fn received(&mut self, bytes: &[u8]) {
            let Some(open) = &mut self.0 else { return };
            for chunk in bytes.chunks(READ_SIZE) {
                open.deframer.push(chunk);
                while let Some(piece) = open.deframer.next_piece() {
                    let (header, bytes) = match piece {
                        Piece::Frame(frame) => (frame.header, frame.bytes),
                        Piece::Damaged { header, bytes } => (header, bytes),
                        Piece::Junk(_) => continue,
                    };
                    open.record.clear();
                    open.record.extend(header.marked.then_some(MARK).iter().chain(bytes));
                    open.capture.record(&open.record);
                }
            }
        }
    }
}

/// There are no files to write to.
#[cfg(not(feature = "std"))]
#[derive(Default)]
pub struct Tap(());

#[cfg(not(feature = "std"))]
impl Tap {
    pub fn open(_: crate::ffi::plumbing::log::Subject) -> Result<Self, &'static str> {
        Err("this build has no files")
    }

    pub fn is_open(&self) -> bool {
        false
    }

    pub fn take_failure(&mut self) -> bool {
        false
    }

    pub fn sent(&mut self, _: &[u8]) {}

    pub fn received(&mut self, _: &[u8]) {}
}
