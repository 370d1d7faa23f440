//! Multi-part messages and files: round trips, and fragments that lie.

use doorbus::link::TransferOutcome;
use doorbus::time::Instant;
use doorbus::transfer::{FileReceiver, FileSender, FileStep, Joiner, Splitter, Style};
use doorbus::wire::Message;
use doorbus::wire::records::{FileFragment, FileStatus, PartHeader};

use super::heap::without_allocating;
use super::input::Input;
use super::rig::Loan;

const CODE: u8 = 0x57;
/// What the buffer holds before a message. No fragment carries it.
const STALE: u8 = 0xEE;

pub fn run(bytes: &[u8]) {
    let input = &mut Input(bytes);
    match input.below(4) {
        0 => split_and_join(input),
        1 => join_lies(input),
        2 => send_file(input),
        _ => receive_file(input),
    }
}

fn split_and_join(input: &mut Input) {
    let style = [Style::Headed, Style::Uncounted, Style::Bio, Style::Legacy][input.below(4)];
    let body: Vec<u8> = (0..1 + input.size()).map(|at| (at % 251) as u8).collect();
    let [low, high] = (body.len() as u16).to_le_bytes();
    let message = Message::raw(CODE, &body).put(&[1, 2, 3, 4, low, high]);
    let (_loan, buffer) = Loan::new(2_100);
    let (mut splitter, mut joiner) = (Splitter::new(style, &message), Joiner::default());
    joiner.lend(Some(buffer));
    while !splitter.is_done() {
        let (is_first, room) = (splitter.offset() == 0, 15 + input.size());
        let data = splitter.cut(&message, room).to_vec();
        assert!(data.len() <= room, "a fragment outgrew its room");
        let joined = without_allocating(|| match style {
            Style::Legacy => {
                joiner.add_legacy(is_first.then_some(CODE), &data, splitter.sets_multi_bit())
            }
            Style::Bio if is_first => joiner.begin_bio(CODE, &data),
            _ => joiner.add_headed(CODE, &data, true),
        });
        assert_eq!(joined.map(|joined| joined.is_done), Ok(splitter.is_done()));
    }
    assert_eq!(joiner.whole(), message.to_vec());
}

/// A message that ends must be made only of bytes sent since it began.
fn join_lies(input: &mut Input) {
    let (_loan, buffer) = Loan::new(400);
    buffer.fill(STALE);
    let mut joiner = Joiner::default();
    joiner.lend(Some(buffer));
    let mut began_at = 0;
    for turn in 0..STALE {
        let [total, offset, len] = [(); 3].map(|()| input.size() as u16);
        let [is_bio, is_legacy, goes_on, more, other_code, has_two_more, ..] = input.flags();
        let (code, fill) = (CODE + u8::from(other_code), vec![turn; usize::from(len)]);
        let header = PartHeader { total, offset, len }.bytes();
        let added = if is_bio {
            joiner.begin_bio(code, &[&[turn; 4][..], &total.to_le_bytes(), &fill].concat())
        } else if is_legacy {
            joiner.add_legacy((!goes_on).then_some(code), &fill, more)
        } else {
            let extra = &[turn; 2][..2 * usize::from(has_two_more)];
            joiner.add_headed(code, &[&header, extra, &fill].concat(), more)
        };
        match added {
            Ok(joined) if joined.is_first => began_at = turn,
            Ok(_) => {}
            Err(_) => assert!(joiner.partial().is_none(), "an error left a partial message"),
        }
        if added.is_ok_and(|joined| joined.is_done) {
            // BIOREADR's own length is not one of the marked bytes.
            let mut marked =
                joiner.whole().iter().enumerate().filter(|(at, _)| !(4..6).contains(at));
            assert!(marked.all(|(_, byte)| (began_at..=turn).contains(byte)), "old bytes came out");
        }
        if input.is_spent() {
            return;
        }
    }
}

/// Success is only for a file that was sent whole, whatever the reader says.
fn send_file(input: &mut Input) {
    let size = 1 + input.size() as u32 * 3;
    let (mut sender, mut now, mut taken) = (FileSender::new(1, size), Instant::ZERO, 0);
    while !input.is_spent() {
        let [is_secure, was_repeated, sets_limit, ..] = input.flags();
        let len = sender.wanted(47 + input.size(), 128 + input.size(), is_secure);
        assert_eq!(sender.fragment(&[]).offset, taken);
        assert!(taken + len as u32 <= size && (len > 0 || taken == size));
        let status = FileStatus {
            action: 0,
            delay_ms: input.size() as u16,
            status: i16::from(input.byte() as i8 % 5),
            max_frame: if sets_limit { input.size() as u16 } else { 0 },
        };
        taken += if status.status >= 0 { len as u32 } else { 0 };
        now = now + input.pause();
        sender.handle_delivery(was_repeated);
        if let FileStep::Done(outcome) = sender.handle_status(now, len, status) {
            let is_success = matches!(outcome, TransferOutcome::Ok | TransferOutcome::Rebooting);
            return assert!(!is_success || taken == size, "a part of a file was a success");
        }
    }
}

/// A file is whole only when every byte of it was written.
fn receive_file(input: &mut Input) {
    let total = [input.size() as u32, u32::MAX][usize::from(input.byte() == 0xFF)];
    let first = FileFragment { file_type: 1, total, offset: 0, data: &[] };
    let (mut receiver, mut written) = (FileReceiver::new(Instant::ZERO, &first), 0u64);
    while !input.is_spent() {
        let [is_far, other_type, other_total, ..] = input.flags();
        let offset = input.size() as u32;
        let fragment = FileFragment {
            file_type: 1 + u8::from(other_type),
            total: total ^ u32::from(other_total),
            offset: if is_far { !offset } else { offset },
            data: &[0; 2_032][..input.size()],
        };
        if FileReceiver::is_sound(&fragment) && receiver.continues_with(&fragment) {
            let start = u64::from(fragment.offset);
            assert!(!other_type && !other_total && start <= written, "a stray fragment was taken");
            assert!(written < total.into() || fragment.data.is_empty(), "a whole file changed");
            written = written.max(start + fragment.data.len() as u64);
            receiver.handle_stored(Instant::ZERO, &fragment);
        }
        assert!(written <= total.into());
        assert_eq!(receiver.is_whole(), written == u64::from(total));
    }
}
