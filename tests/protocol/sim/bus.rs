//! The clock, and what a test does to the nodes.

use doorbus::cp::{Cp, Link};
use doorbus::link::{Outcome, OwnedMessage, Refusal, Role};
use doorbus::pd::Pd;

use super::faults::Medium;
use super::line::Line;
use super::port::Port;
use super::{
    Completion, Device, Duration, Faults, Instant, Node, Panel, Passing, Rng, Sent, Setup, message,
    ms, secs, to_hex,
};

/// How many frames a failing test prints, unless `DOORBUS_FRAMES` says otherwise.
const FRAMES_SHOWN: usize = 40;

pub struct Bus {
    pub setup: Setup,
    pub panel: Panel,
    pub devices: Vec<Device>,
    pub medium: Medium,
    last_tag: u64,
}

impl Bus {
    pub(super) fn new(setup: Setup, panel: Panel, devices: Vec<Device>) -> Self {
        let medium = Medium {
            now: Instant::ZERO + secs(1),
            rng: Rng(setup.seed),
            line: Line::default(),
            faults: Faults::default(),
            middle: None,
            trace: Vec::new(),
            held_back: Vec::new(),
        };
        Self { setup, panel, devices, medium, last_tag: 0 }
    }

    pub fn now(&self) -> Instant {
        self.medium.now
    }

    /// Gives every node power.
    pub fn start(&mut self) {
        (0..self.devices.len()).for_each(|index| self.power_on(Node::Device(index)));
        self.power_on(Node::Panel);
    }

    /// A node that has power restarts.
    pub fn power_on(&mut self, node: Node) {
        self.power_off(node);
        match node {
            Node::Device(index) => self.devices[index].power_on(&mut self.medium),
            _ => self.panel.power_on(&mut self.medium),
        }
    }

    /// What it holds completes, as at teardown.
    pub fn power_off(&mut self, node: Node) {
        match node {
            Node::Device(index) => self.devices[index].power_off(&mut self.medium),
            _ => self.panel.power_off(&mut self.medium),
        }
    }

    /// The node's application hangs for `span`, while its UART goes on receiving.
    pub fn stall(&mut self, node: Node, span: Duration) {
        let port = match node {
            Node::Device(index) => &mut self.devices[index].port,
            _ => &mut self.panel.port,
        };
        port.hangs_until = self.medium.now + span;
    }

    /// Puts a device in the middle, in place of any other. It sees each frame of the nodes.
    pub fn intercept(&mut self, middle: impl FnMut(&mut Passing) + 'static) {
        self.medium.middle = Some(Box::new(middle));
    }

    /// Does `harm` to the next frame that `is_target` picks.
    pub fn once(
        &mut self,
        mut is_target: impl FnMut(&Passing) -> bool + 'static,
        harm: impl FnOnce(&mut Passing) + 'static,
    ) {
        let mut harm = Some(harm);
        self.intercept(move |passing| {
            harm.take_if(|_| is_target(passing)).into_iter().for_each(|harm| harm(passing));
        });
    }

    /// Does `harm` to the reply to the next command with this code.
    pub fn once_after(&mut self, code: u8, harm: impl FnOnce(&mut Passing) + 'static) {
        let mut is_armed = false;
        self.once(move |passing| std::mem::replace(&mut is_armed, passing.is_command(code)), harm);
    }

    /// Ends all faults, and takes the device in the middle away.
    pub fn heal(&mut self) {
        (self.medium.faults, self.medium.middle) = (Faults::default(), None);
    }

    /// Puts bytes on the line now, and runs until they have passed.
    pub fn inject(&mut self, bytes: &[u8]) {
        let (medium, sender) = (&mut self.medium, (Node::Stranger, self.setup.baud));
        let (at, (from, baud)) = (medium.now, sender);
        let ends_at = medium.line.put(&mut medium.rng, sender, at, bytes);
        medium.trace.push(Sent { at, ends_at, from, baud, bytes: bytes.to_vec() });
        self.run(ends_at - at);
    }

    pub fn run(&mut self, span: Duration) {
        self.run_until(span, |_| false);
    }

    /// Says whether `is_done` came true within `limit`.
    pub fn run_until(&mut self, limit: Duration, mut is_done: impl FnMut(&Self) -> bool) -> bool {
        let end = self.now() + limit;
        while !is_done(self) {
            if !self.step(end) {
                return false;
            }
        }
        true
    }

    /// Gives how long it took.
    #[track_caller]
    pub fn expect(&mut self, limit: Duration, is_done: impl FnMut(&Self) -> bool) -> Duration {
        let start = self.now();
        assert!(self.run_until(limit, is_done), "not within {} ms", limit.as_millis());
        self.now() - start
    }

    /// Until every reader is online, and then a little longer.
    #[track_caller]
    pub fn await_online(&mut self, limit: Duration) {
        self.expect(limit, |bus| (0..bus.panel.configs.len()).all(|index| bus.is_online(index)));
        self.run(ms(100));
    }

    /// Runs until one of our nodes has sent a frame to its end.
    pub fn next_frame(&mut self, limit: Duration) -> Option<Sent> {
        self.frame_from(self.medium.trace.len(), limit)
    }

    /// Sends bytes as a panel would, and gives any reply.
    pub fn ask(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        let after_own = self.medium.trace.len() + 1;
        self.inject(bytes);
        let reply = self.frame_from(after_own, ms(250))?;
        self.run(ms(1));
        Some(reply.bytes)
    }

    pub(super) fn frame_from(&mut self, index: usize, limit: Duration) -> Option<Sent> {
        let ours = |bus: &Self| {
            bus.medium.trace[index..].iter().find(|sent| sent.from != Node::Stranger).cloned()
        };
        self.run_until(limit, |bus| ours(bus).is_some());
        let sent = ours(self)?;
        self.run(sent.ends_at - self.now());
        Some(sent)
    }

    /// The frames that `node` has sent with this code.
    pub fn sent(&self, node: Node, code: u8) -> Vec<&Sent> {
        let own = self.medium.trace.iter().filter(|sent| sent.from == node);
        own.filter(|sent| sent.frame().code == code).collect()
    }

    pub fn cp(&mut self) -> &mut Cp<OwnedMessage> {
        self.panel.port.rouse(self.medium.now);
        self.panel.running()
    }

    pub fn pd(&mut self, index: usize) -> &mut Pd<OwnedMessage> {
        self.devices[index].port.rouse(self.medium.now);
        self.devices[index].running()
    }

    /// The panel's link to a reader.
    pub fn link(&self, index: usize) -> &Link<OwnedMessage> {
        self.panel.cp.as_ref().expect("the panel has power").link(index).expect("a reader")
    }

    pub fn link_mut(&mut self, index: usize) -> &mut Link<OwnedMessage> {
        self.cp().link_mut(index).expect("a reader")
    }

    pub fn is_online(&self, index: usize) -> bool {
        self.panel.cp.as_ref().is_some_and(|cp| cp.link(index).is_ok_and(Link::is_online))
    }

    /// Gives the tag that its completion will bear.
    pub fn try_submit(&mut self, reader: usize, mut payload: OwnedMessage) -> Result<u64, Refusal> {
        self.last_tag += 1;
        payload.tag = self.last_tag;
        let now = self.now();
        self.cp().link_mut(reader)?.submit(now, payload).map(|()| self.last_tag)
    }

    /// Submits a command, given as its code and DATA.
    #[track_caller]
    pub fn submit(&mut self, reader: usize, command: &[u8]) -> u64 {
        self.try_submit(reader, message(command)).expect("the command is accepted")
    }

    #[track_caller]
    pub fn submit_file(&mut self, reader: usize, file: &[u8]) -> u64 {
        let (role, file) = (Role::File { file_type: 1, size: file.len() as u32 }, file.to_vec());
        self.panel.file = Box::new(move |offset, len| Some(file[offset..offset + len].to_vec()));
        self.try_submit(reader, OwnedMessage::of_role(role, 0)).expect("the file is accepted")
    }

    pub fn try_report(&mut self, device: usize, event: &[u8]) -> Result<u64, Refusal> {
        self.last_tag += 1;
        let (now, payload) = (self.now(), OwnedMessage { tag: self.last_tag, ..message(event) });
        self.pd(device).submit(now, payload).map(|()| self.last_tag)
    }

    /// Submits an event, given as its code and DATA.
    #[track_caller]
    pub fn report(&mut self, device: usize, event: &[u8]) -> u64 {
        self.try_report(device, event).expect("the event is accepted")
    }

    /// Those of all nodes.
    pub fn completions(&self) -> impl Iterator<Item = &Completion> {
        let of_devices = self.devices.iter().flat_map(|device| &device.completions);
        self.panel.completions.iter().chain(of_devices)
    }

    #[track_caller]
    pub fn outcome(&self, tag: u64) -> Option<Outcome> {
        let mut own = self.completions().filter(|completion| completion.tag == tag);
        let outcome = own.next()?.outcome;
        assert!(own.next().is_none(), "#{tag} completed twice");
        Some(outcome)
    }

    /// Runs until a command or event completes.
    #[track_caller]
    pub fn finish(&mut self, tag: u64) -> Outcome {
        self.expect(secs(400), |bus| bus.outcome(tag).is_some());
        self.outcome(tag).expect("it completed")
    }

    /// Submits a command and runs until it completes.
    #[track_caller]
    pub fn command(&mut self, reader: usize, command: &[u8]) -> Outcome {
        let tag = self.submit(reader, command);
        self.finish(tag)
    }

    /// Submits an event and runs until it completes.
    #[track_caller]
    pub fn event(&mut self, device: usize, event: &[u8]) -> Outcome {
        let tag = self.report(device, event);
        self.finish(tag)
    }

    fn ports(&self) -> impl Iterator<Item = &Port> {
        let all = self.devices.iter().map(|device| &device.port).chain([&self.panel.port]);
        all.filter(|port| port.is_on())
    }

    /// Runs the nodes that are next due, or goes to `end` and gives false.
    fn step(&mut self, end: Instant) -> bool {
        let (bytes_at, sender) =
            self.medium.line.next_wake(self.now()).unwrap_or((Instant::NEVER, Node::Stranger));
        let now = self.ports().map(|port| port.wake_at).fold(bytes_at, Instant::min);
        self.medium.now = now.min(end);
        if now > end {
            return false;
        }
        let echo = self.medium.faults.echo;
        let is_due = |port: &mut Port| {
            if now == bytes_at && (echo || port.node != sender) {
                port.rouse(now);
            }
            if port.wake_at <= now {
                port.wake_at = port.wake_at.max(port.hangs_until);
            }
            port.wake_at <= now
        };
        if is_due(&mut self.panel.port) {
            self.panel.tick(&mut self.medium);
        }
        for device in &mut self.devices {
            if is_due(&mut device.port) {
                device.tick(&mut self.medium);
            }
        }
        let unread = self.ports().map(|port| port.position);
        let oldest = unread.fold(self.medium.line.position(now), usize::min);
        self.medium.line.forget_before(oldest);
        true
    }
}

impl Drop for Bus {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        let Setup { seed, has_keys, panel_tick, .. } = self.setup;
        let millis = |at: Instant| at.as_micros() as f64 / 1e3;
        eprintln!("seed {seed}, keys: {has_keys}, {panel_tick:?}, {:?}", self.medium.faults);
        let trace = &self.medium.trace;
        let shown = std::env::var("DOORBUS_FRAMES").ok().and_then(|count| count.parse().ok());
        let first = trace.len().saturating_sub(shown.unwrap_or(FRAMES_SHOWN));
        for Sent { at, from, bytes, .. } in &trace[first..] {
            eprintln!("{:12.3} ms {from:?} {:.96}", millis(*at), to_hex(bytes));
        }
        eprintln!("{:12.3} ms the end", millis(self.now()));
    }
}
