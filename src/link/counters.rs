//! Totals for one link since set-up.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Frames the driver took. A CP's retries count; a PD's replays do not.
    pub frames_sent: u64,
    /// Whole frames from the other role, damaged ones included.
    pub frames_received: u64,
    pub check_errors: u64,
    /// Received by a CP, sent by a PD.
    pub naks: u64,
    pub sessions_opened: u64,
    pub sessions_ended: u64,
    /// Bytes that were part of no frame.
    pub junk_bytes: u64,
    /// Frames of our own role: an adapter's echo, a neighbour, or a second CP.
    pub wrong_way_frames: u64,
    /// Frames sent again.
    pub repeats: u64,
    pub timeouts: u64,
    /// Replies that answered nothing that was being asked.
    pub late_replies: u64,
    pub bad_macs: u64,
    pub busy_replies: u64,
}
