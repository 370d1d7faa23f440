//! Monotonic time in microseconds, supplied by the caller.

use core::ops::{Add, Div, Mul, Sub};

/// A point on a monotonic clock with an arbitrary origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(u64);

/// A span of time. Its arithmetic saturates, so no setting can overflow a deadline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Duration(u64);

impl Instant {
    pub const ZERO: Self = Self(0);
    /// A deadline that never comes.
    pub const NEVER: Self = Self(u64::MAX);

    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// The deadline of a time limit for which 0 means "no limit".
    pub fn after_limit(self, millis: u32) -> Self {
        if millis == 0 { Self::NEVER } else { self + Duration::from_millis(millis) }
    }
}

impl Duration {
    pub const ZERO: Self = Self(0);

    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    pub const fn from_millis(millis: u32) -> Self {
        Self(millis as u64 * 1_000)
    }

    pub const fn from_secs(seconds: u32) -> Self {
        Self(seconds as u64 * 1_000_000)
    }

    pub const fn as_micros(self) -> u64 {
        self.0
    }

    pub const fn as_millis(self) -> u64 {
        self.0 / 1_000
    }

    /// How long `bytes` take on a serial line, at ten bit times each, rounded up.
    pub fn on_wire(bytes: usize, baud: u32) -> Self {
        ByteTime::at(baud).of(bytes)
    }
}

/// The ten bit times of a byte on a serial line, in 2^-32 microseconds: a frame's time then needs
/// no division, which is slow on small processors.
#[derive(Clone, Copy, Debug)]
pub struct ByteTime(u64);

impl ByteTime {
    pub fn at(baud: u32) -> Self {
        Self((10_000_000 << 32) / u64::from(baud.max(1)))
    }

    /// How long `bytes` take, rounded up.
    pub fn of(self, bytes: usize) -> Duration {
        Duration((bytes as u64).saturating_mul(self.0).div_ceil(1 << 32))
    }
}

impl Add<Duration> for Instant {
    type Output = Self;
    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.0))
    }
}

/// Zero if `earlier` is in fact later.
impl Sub for Instant {
    type Output = Duration;
    fn sub(self, earlier: Self) -> Duration {
        Duration(self.0.saturating_sub(earlier.0))
    }
}

impl Add for Duration {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Duration {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u32> for Duration {
    type Output = Self;
    fn mul(self, factor: u32) -> Self {
        Self(self.0.saturating_mul(u64::from(factor)))
    }
}

impl Div<u32> for Duration {
    type Output = Self;
    fn div(self, divisor: u32) -> Self {
        Self(self.0 / u64::from(divisor))
    }
}
