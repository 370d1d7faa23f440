//! The main job on a healthy bus.

use crate::samples::*;
use crate::sim::*;

#[test]
fn a_card_is_read_and_the_door_opens() {
    for setup in Setup::BOTH {
        for tick in [Tick::Deadline, Tick::Every(ms(1)), Tick::Every(ms(50))] {
            for baud in [9_600, 115_200] {
                let mut bus = setup.readers(3).baud(baud).ticks(tick).online();
                assert_eq!(bus.link(1).is_secure(), setup.has_keys);
                assert_eq!(bus.event(1, CARD), Ok(()));
                assert_eq!(bus.command(1, UNLOCK), Ok(()));
                assert_eq!(bus.panel.heard(), [CARD]);
                assert_eq!(bus.devices[1].ran(), [UNLOCK]);
                assert!(bus.devices[0].ran().is_empty() && bus.devices[2].ran().is_empty());
                assert_eq!(bus.medium.line.collisions, 0);
            }
        }
    }
}

#[test]
fn each_role_works_with_a_scripted_peer() {
    for setup in Setup::BOTH {
        let (mut bus, mut reader) = ScriptedReader::online(setup);
        let tag = bus.submit(0, &unlock(1));
        assert_eq!(reader.answer(&mut bus, 0x68, ACK).message, unlock(1));
        assert_eq!(bus.outcome(tag), Some(Ok(())));

        let mut bus = setup.build();
        let mut panel = ScriptedPanel::connect(&mut bus);
        bus.report(0, &card(1));
        assert_eq!(panel.send(&mut bus, POLL), card(1));
    }
}
