//! The everyday commands, each as one call that copies what it is given.

use alloc::vec::Vec;
use core::ffi::{CStr, c_char, c_int};

use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::context::cp::Command;
use crate::ffi::osdp::types::osdp_t;
use crate::ffi::plumbing::{Error, Result, clock, osdp_ext_status, with_status};
use crate::link::Refusal;
use crate::wire::command::Text;
use crate::wire::records::{Buzzer, Led, LedPattern, Output};
use crate::wire::{self, Message};

/// The unit of the timers of outputs, LEDs and buzzers.
const TENTH_MS: u32 = 100;
const WHITE: u8 = 7;

/// Turns output `output` (from 0) on for `milliseconds`, from 1 to 6553500. It is not sent later than
/// `output_limit_ms` allows.
///
/// This and the next three queue one command for reader `pd`, in order with all others, and keep
/// nothing of the caller's. Times are rounded up to tenths of a second. After `OSDP_EXT_OK`, one
/// `OSDP_EXT_EVENT_DONE` tells how it ended, if a callback is set.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_pulse_output(
    ctx: *mut osdp_t,
    pd: c_int,
    output: c_int,
    milliseconds: u32,
) -> osdp_ext_status {
    let make = || {
        let number = fit(output, 0, "output is not from 0 to 255")?;
        let timer =
            fit(milliseconds.div_ceil(TENTH_MS), 1, "milliseconds is not from 1 to 6553500")?;
        Ok(record(Output { number, control: Output::PULSE_ON, timer }.encode()))
    };
    // SAFETY: the caller's promise.
    unsafe { act("osdp_ext_pulse_output", ctx, pd, make) }
}

/// Gives LED `led` (from 0) an `OSDP_LED_COLOR_*` for `milliseconds`, up to 6553500. With 0 it is the
/// lasting colour, which shows at once and to which the LED returns after each timed one.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_set_led(
    ctx: *mut osdp_t,
    pd: c_int,
    led: c_int,
    color: c_int,
    milliseconds: u32,
) -> osdp_ext_status {
    let make = || {
        const COLOR: &str = "color is not an OSDP_LED_COLOR";
        let (number, color) = (fit(led, 0, "led is not from 0 to 255")?, fit(color, 0, COLOR)?);
        Error::argument(COLOR).unless(color <= WHITE)?;
        let timer = fit(milliseconds.div_ceil(TENTH_MS), 0, "milliseconds is above 6553500")?;
        let steady = |control| LedPattern {
            control,
            on_time: 1,
            off_time: 0,
            on_color: color,
            off_color: color,
        };
        // The temporary half is cancelled by 1 and set by 2; the permanent half is set by 1.
        let (temporary, permanent) = match timer {
            0 => (LedPattern { control: 1, ..LedPattern::default() }, steady(1)),
            _ => (steady(2), LedPattern::default()),
        };
        Ok(record(Led { reader: 0, number, temporary, timer, permanent }.encode()))
    };
    // SAFETY: the caller's promise.
    unsafe { act("osdp_ext_set_led", ctx, pd, make) }
}

/// Beeps `count` times, from 1 to 255. Each beep and each pause lasts `milliseconds`, from 1 to 25500.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_beep(
    ctx: *mut osdp_t,
    pd: c_int,
    count: c_int,
    milliseconds: u32,
) -> osdp_ext_status {
    let make = || {
        const DEFAULT_TONE: u8 = 2;
        let repeats = fit(count, 1, "count is not from 1 to 255")?;
        let time = fit(milliseconds.div_ceil(TENTH_MS), 1, "milliseconds is not from 1 to 25500")?;
        Ok(record(
            Buzzer { reader: 0, tone: DEFAULT_TONE, on_time: time, off_time: time, repeats }
                .encode(),
        ))
    };
    // SAFETY: the caller's promise.
    unsafe { act("osdp_ext_beep", ctx, pd, make) }
}

/// Shows up to 255 characters of printable ASCII from the display's top left, wrapping at its edge.
/// `milliseconds`, up to 255000, is rounded up to seconds; with 0 the text stays. Many readers refuse
/// more than 32 characters.
///
/// # Safety
/// `ctx` is NULL or a live context, and `text` is NULL or ends in a zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_show_text(
    ctx: *mut osdp_t,
    pd: c_int,
    text: *const c_char,
    milliseconds: u32,
) -> osdp_ext_status {
    let make = || {
        Error::argument("text is NULL").unless(!text.is_null())?;
        // SAFETY: the caller's promise.
        let text = unsafe { CStr::from_ptr(text) }.to_bytes();
        Refusal::TooLong.unless(text.len() <= u8::MAX.into())?;
        Error::argument("text is not printable ASCII")
            .unless(text.iter().all(|byte| matches!(byte, b' '..=b'~')))?;
        let seconds = fit(milliseconds.div_ceil(1_000), 0, "milliseconds is above 255000")?;
        // Permanent or temporary, both with wrapping.
        let control = if seconds == 0 { 2 } else { 4 };
        let message =
            wire::Command::Text(Text { reader: 0, control, seconds, row: 1, column: 1, text })
                .encode();
        let mut data = Vec::new();
        data.try_reserve_exact(message.len()).or(Err(Refusal::NoMemory))?;
        message.append_to(&mut data);
        Ok(Command::Text(data.into()))
    };
    // SAFETY: the caller's promise.
    unsafe { act("osdp_ext_show_text", ctx, pd, make) }
}

/// `value` in the type of its field, if it fits and is at least `least`.
fn fit<T: PartialOrd>(value: impl TryInto<T>, least: T, otherwise: &'static str) -> Result<T> {
    value.try_into().ok().filter(|value| *value >= least).ok_or(Error::argument(otherwise))
}

fn record(message: Message) -> Command {
    let bytes = core::array::from_fn(|at| message.byte(at).unwrap_or(0));
    Command::Record { code: message.code(), bytes }
}

/// # Safety
/// `ctx` is NULL or a live context.
unsafe fn act(
    function: &'static str,
    ctx: *mut osdp_t,
    pd: c_int,
    make: impl FnOnce() -> Result<Command>,
) -> osdp_ext_status {
    with_status(function, || {
        // SAFETY: the caller's promise.
        let context = unsafe { Context::new(ctx) }?;
        context.ensure_open()?;
        let (cp, command, now) = (context.cp()?, make()?, clock::now());
        cp.with(|cp| cp.submit(now, pd, command))
    })
}
