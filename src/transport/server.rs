//! The sockets of a coupler that listens.

use super::tcp::{Connection, Listener};
use super::wait_for_input;
use crate::ccid::coupler::MAX_CONNECTIONS;
use crate::engine::{Channel, Connections};

pub struct Server {
    listener: Listener,
    clients: [Option<Connection>; MAX_CONNECTIONS],
}

impl Server {
    pub fn new(listener: Listener) -> Self {
        Self { listener, clients: Default::default() }
    }

    /// Blocks until input or a client may have come, or `limit` has passed.
    pub fn wait(&self, limit: std::time::Duration) {
        let descriptor = |number: usize| match self.clients.get(number) {
            Some(client) => client.as_ref()?.descriptor(),
            None => self.listener.descriptor(),
        };
        wait_for_input::<{ MAX_CONNECTIONS + 1 }>(core::array::from_fn(descriptor), limit);
    }
}

impl Connections for Server {
    fn accept(&mut self, number: &mut dyn FnMut() -> Option<usize>) {
        if let Some(client) = self.listener.accept()
            && let Some(number) = number()
        {
            self.clients[number] = Some(client);
        }
    }

    fn channel(&mut self, number: usize) -> Option<&mut dyn Channel> {
        Some(self.clients[number].as_mut()?)
    }
}
