//! The configuration registers.

use doorbus::ccid::host::{Event, Mode, Request};
use doorbus::ccid::registers::{Network, Policy, Register, Setting};
use doorbus::ccid::{Error, Key, Text, coupler};

use crate::pair::Pair;
use crate::script::{HostScript, config, failures, hex};

fn network(address: &str, mask: &str, gateway: &str) -> Setting {
    let [address, mask, gateway] = [address, mask, gateway].map(|text| text.parse().unwrap());
    Setting::Network(Network { address, mask, gateway })
}

fn store(setting: &Setting) -> Request<'_> {
    Request::WriteRegister { setting, temporary: false }
}

#[test]
fn each_register_has_its_tag_its_bytes_and_its_factory_value() {
    let mut pair = Pair::connected(Mode::TcpPlain);
    for (setting, bytes, factory) in [
        (Setting::Telnet { enabled: false }, "6E 00", "80"),
        (
            network("10.1.2.3", "255.255.0.0", "10.1.0.1"),
            "80 0A010203 FFFF0000 0A010001",
            "C0A800FAFFFFFF0000000000",
        ),
        (Setting::Port(4000), "81 0FA0", "0F9F"),
        (Setting::Policy(Policy::Secure), "84 03", "00"),
        (Setting::Ethernet { force_10_half_duplex: true }, "8D 01", "00"),
        (Setting::Location(Text::new("Gate").unwrap()), "8E 47617465", ""),
    ] {
        let register = setting.register();
        assert_eq!(pair.call(0, Request::ReadRegister(register)), Ok(hex(factory)));
        pair.traffic.clear();
        pair.call(0, store(&setting)).unwrap();
        assert_eq!(pair.traffic[0].1[11..], hex(&format!("580D {bytes}")));
        assert_eq!(
            Setting::parse(register, &pair.call(0, Request::ReadRegister(register)).unwrap())
                .unwrap(),
            setting
        );
        assert_eq!(pair.coupler_events.pop(), Some(coupler::Event::Stored(setting)));
    }
}

#[test]
fn secrets_are_written_but_never_read_or_printed() {
    let mut pair = Pair::connected(Mode::TcpSecure);
    for setting in
        [Setting::Key(Key::new(&[77; 16])), Setting::Password(Text::new("MMMM").unwrap())]
    {
        let register = setting.register();
        pair.call(0, store(&setting)).unwrap();
        assert_eq!(pair.coupler.stored(register), &setting);
        assert_eq!(
            pair.host.submit(0, 0, Request::ReadRegister(register)),
            Err(Error::InvalidArgument)
        );
        assert_eq!(pair.call(0, Request::Control(&[0x58, 0x0E, register as u8])), Ok(vec![3]));
        assert!(!format!("{setting:?}").contains(['7', 'M']));
    }
}

#[test]
fn a_value_that_would_lose_the_coupler_is_refused_at_both_ends() {
    let mut pair = Pair::connected(Mode::TcpPlain);
    for setting in [
        Setting::Port(0),
        Setting::Location(Text::new("é").unwrap()),
        network("0.0.0.0", "255.0.0.0", "0.0.0.0"),
        network("127.0.0.1", "255.0.0.0", "0.0.0.0"),
        network("224.0.0.1", "255.0.0.0", "0.0.0.0"),
        network("10.0.0.255", "255.255.255.0", "0.0.0.0"),
        network("10.0.0.1", "255.0.255.0", "0.0.0.0"),
        network("10.0.0.1", "255.255.255.255", "0.0.0.0"),
        network("10.0.0.1", "255.255.255.0", "10.0.1.1"),
    ] {
        assert_eq!(
            pair.host.submit(0, 0, store(&setting)),
            Err(Error::InvalidArgument),
            "{setting:?}"
        );
        let raw = [&[0x58, 0x0D, setting.register() as u8], &*setting.emit()].concat();
        assert_eq!(pair.call(0, Request::Control(&raw)), Ok(vec![2]), "{setting:?}");
    }
    for raw in [
        "84 02",
        "6E 81",
        "85 00",
        "80 0A0000",
        "82 01",
        "8E 0A",
        &format!("8F{}", "41".repeat(17)),
    ] {
        assert_eq!(
            pair.call(0, Request::Control(&hex(&format!("580D{raw}")))),
            Ok(vec![2]),
            "{raw}"
        );
    }
    assert_eq!(pair.coupler_events, []);
}

#[test]
fn short_unset_and_senseless_values_from_a_coupler() {
    for (answer, expected) in [
        ("05000000 00 01 000000 00 0A000001", Ok(hex("0A000001 FFFFFF00 00000000"))),
        ("01000000 00 01 000000 00", Ok(hex("C0A800FA FFFFFF00 00000000"))),
        ("02000000 00 01 000000 00 0A", Err(Error::BadReply)),
        ("01000000 00 01 000000 64", Err(Error::Refused(0x64))),
    ] {
        let mut script = HostScript::online(config(Mode::TcpPlain));
        script.host.submit(0, 0, Request::ReadRegister(Register::Network)).unwrap();
        script.expect("02 6B 03000000 00 01 000000 580E80");
        script.say(&format!("81 83 {answer}"));
        assert_eq!(script.completion().result.map(|data| data.to_vec()), expected);
    }
}

#[test]
fn a_stored_key_applies_from_the_restart_and_a_temporary_one_until_it() {
    let (stored, passing) = (Key::new(&[1; 16]), Key::new(&[2; 16]));
    let mut pair = Pair::connected(Mode::TcpSecure);
    pair.call(0, store(&Setting::Key(stored.clone()))).unwrap();
    pair.call(0, Request::Reauthenticate).unwrap();

    pair.call(
        0,
        Request::WriteRegister { setting: &Setting::Key(passing.clone()), temporary: true },
    )
    .unwrap();
    pair.host.set_key(passing).unwrap();
    pair.call(0, Request::Reauthenticate).unwrap();

    pair.call(0, Request::Restart).unwrap();
    pair.run(5001);
    assert_eq!(failures(&pair.take_events()), [Error::Restarted, Error::WrongKey]);
    pair.host.set_key(stored).unwrap();
    pair.run(5001);
    assert_eq!(pair.events[0], Event::Online);
}
