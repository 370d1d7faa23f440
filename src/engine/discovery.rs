//! Runs the search for PDs.

use super::{Channel, Fault};
use crate::cp::discovery::{Discovery, Step};
use crate::time::Instant;

/// A babbling line must not keep a step from returning.
const READS_PER_STEP: usize = 16;

/// Reads what has arrived and sends a probe if one is due. [`Step::Transmit`] says that it did, or
/// tried to; the other steps are the caller's to act on.
pub fn step_discovery(
    discovery: &mut Discovery,
    channel: &mut (impl Channel + ?Sized),
    now: impl Fn() -> Instant,
) -> Result<Step, Fault> {
    let (began_at, mut buffer) = (now(), [0; 64]);
    for _ in 0..READS_PER_STEP {
        if channel.may_wait() && !discovery.awaits_reply() {
            break;
        }
        match channel.recv(&mut buffer)? {
            0 => break,
            count => discovery.handle_bytes(&buffer[..count]),
        }
    }
    let step = discovery.poll(began_at);
    if step == Step::Transmit {
        let probe = &mut buffer[..discovery.unsent().len()];
        probe.copy_from_slice(discovery.unsent());
        let count = channel.send(probe)?;
        discovery.handle_sent(now(), count);
    }
    Ok(step)
}
