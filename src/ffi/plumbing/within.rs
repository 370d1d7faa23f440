//! Which of the application's functions this thread is inside, for the calls that must not nest.

#[derive(Clone, Copy)]
pub enum Place {
    /// A log function that makes a failing call would be called again, without end.
    Log,
    /// A callback made by flush or submit. A refresh has its own guard, which holds for all threads.
    Callback,
}

/// This thread is in a place, on behalf of an owner, until it drops this.
pub struct Within {
    place: Place,
    outer_owner: usize,
}

impl Within {
    /// `owner` is not 0.
    pub fn enter(place: Place, owner: usize) -> Self {
        let outer_owner = with_owner(place, |current| core::mem::replace(current, owner));
        Self { place, outer_owner }
    }

    pub fn is(place: Place, owner: usize) -> bool {
        with_owner(place, |current| *current == owner)
    }
}

impl Drop for Within {
    fn drop(&mut self) {
        with_owner(self.place, |current| *current = self.outer_owner);
    }
}

#[cfg(feature = "std")]
fn with_owner<R>(place: Place, work: impl FnOnce(&mut usize) -> R) -> R {
    use core::cell::RefCell;
    std::thread_local!(static OWNERS: RefCell<[usize; 2]> = const { RefCell::new([0; 2]) });
    OWNERS.with_borrow_mut(|owners| work(&mut owners[place as usize]))
}

#[cfg(not(feature = "std"))]
fn with_owner<R>(place: Place, work: impl FnOnce(&mut usize) -> R) -> R {
    static OWNERS: super::lock::Lock<[usize; 2]> = super::lock::Lock::new([0; 2]);
    OWNERS.with(|owners| work(&mut owners[place as usize]))
}
