//! A thread that is joined when dropped, and knows that it does not survive a `fork`.

use std::thread::{Builder, JoinHandle};
use std::{io, process};

pub struct Thread {
    handle: Option<JoinHandle<()>>,
    process: u32,
}

impl Thread {
    pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<Self> {
        let handle = super::port::without_signals(|| Builder::new().name(name.into()).spawn(work))?;
        Ok(Self { handle: Some(handle), process: process::id() })
    }

    pub fn is_running(&self) -> bool {
        self.process == process::id() && self.handle.as_ref().is_some_and(|it| !it.is_finished())
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        match self.handle.take() {
            Some(handle) if self.process == process::id() => drop(handle.join()),
            left_in_parent => core::mem::forget(left_in_parent),
        }
    }
}
