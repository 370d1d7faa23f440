//! No input panics, prints a control character, or reads differently in smaller pieces.

use super::exercise::exercise;
use super::*;

#[test]
fn damaged_copies_of_good_captures() {
    let hex = format!("Title\n12:00:01.5 TX {}\n", SESSION.join("\n"));
    let osdpcap = format!(r#"{{"timeSec":"1","timeNano":"2","data":"{}"}}"#, SESSION[0]);
    let mut seed = 7_u64;
    let mut random = move || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) as usize
    };
    for original in [hex.into_bytes(), osdpcap.into_bytes(), bytes(&SESSION.concat())] {
        for _ in 0..300 {
            let mut input = [&[random() as u8], &original[..]].concat();
            for _ in 0..4 {
                let at = random() % input.len();
                input[at] = random() as u8;
            }
            exercise(&input);
        }
    }
}
