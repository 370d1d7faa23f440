//! How an engine reaches its core.

/// A core that other calls may use between the engine's steps. The engine holds it only inside
/// [`with`](Self::with), and calls neither the channel nor the application from there.
pub trait Shared<T> {
    /// `None` ends the refresh, as when the owner is closing.
    fn with<R>(&mut self, work: impl FnOnce(&mut T) -> R) -> Option<R>;
}

impl<T> Shared<T> for &mut T {
    fn with<R>(&mut self, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        Some(work(self))
    }
}
