//! The sockets of a coupler that listens.

use super::tcp::{Connection, Listener};
use super::{Descriptor, Transport};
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

    /// What to wait on for input and for clients.
    pub fn descriptors(&self) -> impl Iterator<Item = Descriptor> {
        let clients = self.clients.iter().flatten().filter_map(Connection::descriptor);
        clients.chain(self.listener.descriptor())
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
