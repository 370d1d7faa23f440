//! The serial and TCP transports, on pseudo-terminals and loopback.

#![cfg(all(unix, feature = "std"))]

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use doorbus::engine::Channel;
use doorbus::transport::Transport;
use doorbus::transport::serial::{Direction, Serial, SerialConfig};
use doorbus::transport::tcp::Tcp;
use serialport::{SerialPort, TTYPort};

const PATIENCE: Duration = Duration::from_secs(30);

/// Calls `recv` as an application would until `done`, and gives what came in.
fn run_until<L: Transport>(
    transport: &mut L,
    mut done: impl FnMut(&mut L, &[u8]) -> bool,
) -> Vec<u8> {
    let (deadline, mut received, mut buf) = (Instant::now() + PATIENCE, Vec::new(), [0; 300]);
    loop {
        let count = transport.recv(&mut buf).unwrap_or(0);
        received.extend(&buf[..count]);
        if done(transport, &received) {
            return received;
        }
        assert!(Instant::now() < deadline, "gave up waiting");
        transport.wait(Duration::from_millis(10));
    }
}

fn assert_carries_every_byte(transport: &mut impl Transport, peer: &mut (impl Read + Write)) {
    let all: Vec<u8> = (0..=255).collect();
    peer.write_all(&all).unwrap();
    assert_eq!(run_until(transport, |_, received| received.len() >= all.len()), all);
    assert_eq!(transport.send(&mut all.clone()).unwrap(), all.len());
    let mut echoed = [0; 256];
    peer.read_exact(&mut echoed).unwrap();
    assert_eq!(echoed[..], all);
    assert_eq!(transport.recv(&mut echoed).unwrap(), 0);
}

fn assert_full_transport_is_busy(transport: &mut impl Transport) {
    assert!((0..100_000).any(|_| transport.send(&mut [0x53; 4096]).unwrap() == 0));
}

/// Points a fixed name at a new pseudo-terminal, as udev does for an adapter.
fn plug_in(name: &str) -> (TTYPort, SerialConfig) {
    let (mut far_end, device) = TTYPort::pair().unwrap();
    far_end.set_timeout(PATIENCE).unwrap();
    let link = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = std::fs::remove_file(&link);
    std::os::unix::fs::symlink(device.name().unwrap(), &link).unwrap();
    (far_end, SerialConfig::new(link.to_str().unwrap(), 9600))
}

#[test]
fn serial_port_is_raw_and_never_blocks() {
    let (mut far_end, config) = plug_in("raw");
    let mut serial = Serial::open(config).unwrap();
    assert_carries_every_byte(&mut serial, &mut far_end);
    assert_full_transport_is_busy(&mut serial);
}

#[test]
fn baud_rate_changes_only_after_the_last_byte_has_left() {
    let (far_end, config) = plug_in("baud");
    let mut serial = Serial::open(config).unwrap();
    let start = Instant::now();
    assert_eq!(serial.send(&mut [0; 96]).unwrap(), 96);
    assert!(serial.set_baud(115_200));
    run_until(&mut serial, |serial, _| serial.send(&mut [1]).unwrap() == 1);
    assert!(start.elapsed() >= Duration::from_millis(100));
    assert_eq!(far_end.baud_rate().unwrap(), 115_200);
    assert!(!serial.set_baud(0));
}

#[test]
fn replugged_adapter_is_reopened_at_the_latest_speed() {
    let (far_end, config) = plug_in("replug");
    let mut serial = Serial::open(config.clone()).unwrap();
    std::fs::remove_file(&config.path).unwrap();
    drop(far_end);
    run_until(&mut serial, |serial, _| serial.connection().is_none());
    assert_eq!(serial.descriptor(), None);
    assert!(serial.take_error().is_some());
    assert_eq!((serial.send(&mut [1]), serial.connection()), (Ok(1), None));
    assert!(serial.set_baud(38_400));
    let (mut far_end, _) = plug_in("replug");
    run_until(&mut serial, |serial, _| serial.connection() == Some(2));
    assert_eq!(far_end.baud_rate().unwrap(), 38_400);
    assert_carries_every_byte(&mut serial, &mut far_end);
}

#[test]
fn unusable_serial_ports_are_refused() {
    let (_far_end, config) = plug_in("refused");
    let refusal = |config| Serial::open(config).err().unwrap().kind();
    assert_eq!(refusal(SerialConfig::new("no-such-port", 9600)), ErrorKind::NotFound);
    assert_eq!(refusal(SerialConfig { baud: 0, ..config.clone() }), ErrorKind::InvalidInput);
    for direction in [Direction::Kernel, Direction::Rts] {
        assert_eq!(refusal(SerialConfig { direction, ..config.clone() }), ErrorKind::Unsupported);
    }
    let _first_owner = Serial::open(config.clone()).unwrap();
    assert_eq!(refusal(config), ErrorKind::ResourceBusy);
}

fn accept(listener: &TcpListener, client: &mut Tcp, connection: u32) -> TcpStream {
    run_until(client, |client, _| client.connection() == Some(connection));
    listener.accept().unwrap().0
}

#[test]
fn client_reconnects_after_a_cut_and_after_its_own_disconnect() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut client = Tcp::client(listener.local_addr().unwrap()).unwrap();
    assert_carries_every_byte(&mut client, &mut { listener.accept().unwrap().0 });
    let mut second = accept(&listener, &mut client, 2);
    assert_carries_every_byte(&mut client, &mut second);
    client.disconnect();
    assert_eq!(second.read(&mut [0]).unwrap(), 0);
    let _third = accept(&listener, &mut client, 3);
    assert_full_transport_is_busy(&mut client);
}

#[test]
fn client_waits_for_a_server_that_starts_late() {
    // Bound but not listening: the port is ours, and refuses.
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    socket.bind(&std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let mut client = Tcp::client(socket.local_addr().unwrap().as_socket().unwrap()).unwrap();
    assert_eq!((client.send(&mut [1]), client.connection()), (Ok(1), None));
    socket.listen(1).unwrap();
    let mut peer = accept(&socket.into(), &mut client, 1);
    assert_carries_every_byte(&mut client, &mut peer);
}

#[test]
fn server_takes_the_newest_client() {
    let mut server = Tcp::server("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    assert!(Tcp::server(address).is_err());
    let mut first = TcpStream::connect(address).unwrap();
    assert_carries_every_byte(&mut server, &mut first);
    let mut second = TcpStream::connect(address).unwrap();
    assert_carries_every_byte(&mut server, &mut second);
    assert_eq!(server.connection(), Some(2));
    assert_eq!(first.read(&mut [0]).unwrap(), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn both_ends_probe_an_idle_peer_and_give_up_within_ten_seconds() {
    let mut server = Tcp::server("127.0.0.1:0").unwrap();
    let mut client = Tcp::client(server.local_addr().unwrap()).unwrap();
    for end in [&mut client, &mut server] {
        run_until(end, |end, _| end.connection().is_some());
        // SAFETY: `end` keeps the descriptor open.
        let descriptor = unsafe { std::os::fd::BorrowedFd::borrow_raw(end.descriptor().unwrap()) };
        let socket = socket2::SockRef::from(&descriptor);
        assert!(socket.keepalive().unwrap());
        assert_eq!(socket.tcp_keepalive_time().unwrap(), Duration::from_secs(2));
        assert_eq!(socket.tcp_keepalive_interval().unwrap(), Duration::from_secs(1));
        assert_eq!(socket.tcp_user_timeout().unwrap(), Some(Duration::from_secs(8)));
    }
}

#[test]
fn writing_to_a_closed_connection_raises_no_sigpipe() {
    // Rust programs ignore the signal; a C host dies of it.
    // SAFETY: restoring a default disposition runs no code of ours.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };
    let mut server = Tcp::server("127.0.0.1:0").unwrap();
    let peer = TcpStream::connect(server.local_addr().unwrap()).unwrap();
    run_until(&mut server, |server, _| server.connection().is_some());
    drop(peer);
    let deadline = Instant::now() + PATIENCE;
    while server.send(&mut [0x53]).is_ok() && server.take_error().is_none() {
        assert!(Instant::now() < deadline);
    }
    assert_eq!(server.connection(), None);
}
