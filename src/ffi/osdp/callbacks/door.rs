//! A reader's reports, as the typed events of `osdp_ext.h`.

use super::Recipient;
use crate::ffi::osdp::context::door::DoorEvent;
use crate::ffi::osdp::context::registered::ExtEvent;
use crate::wire::Reply;

/// Tells of a card, of each key, or of each state that is news.
#[inline(never)]
pub fn tell(recipient: &Recipient, reply: Reply) {
    let tell = |event| {
        // The last call may have torn the context down, or replaced the callback.
        if !recipient.context.is_closing() {
            recipient.renewed().tell_ext(ExtEvent::Door(event));
        }
    };
    match reply {
        Reply::RawCard { reader, format, bits, data } => {
            tell(DoorEvent::RawCard { reader, format, bits, data });
        }
        Reply::TextCard { reader, text, .. } => tell(DoorEvent::TextCard { reader, text }),
        Reply::Keys { reader, keys } => {
            keys.iter().for_each(|&key| tell(DoorEvent::Key { reader, key }));
        }
        Reply::Status { kind, states } => {
            let news = (0..=u8::MAX).zip(states).filter_map(|(index, &state)| {
                recipient.context.cp().ok()?.with(|cp| {
                    cp.known_states.get_mut(recipient.pd as usize)?.update(kind, index, state)
                })
            });
            news.for_each(tell);
        }
        _ => {}
    }
}
