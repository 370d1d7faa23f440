//! A CP's readers, from the application's `osdp_pd_info_t`, and their flags.

use alloc::vec::Vec;
use core::ffi::c_int;

use crate::ffi::abi::{self, OSDP_FLAG_ENFORCE_SECURE, osdp_pd_info_t, osdp_t};
use crate::ffi::context::panel::{Newcomer, Panel, with_panel};
use crate::ffi::context::{Context, State};
use crate::ffi::plumbing::channel::Driver;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::guard::{array, zero_or_minus_one};
use crate::ffi::plumbing::status::{Error, Result};

/// # Safety
/// `info` is NULL or holds `count` entries, each as `osdp.h` describes.
pub unsafe fn create(
    channel: Option<(c_int, Driver)>,
    count: c_int,
    info: *const osdp_pd_info_t,
) -> Result<*mut osdp_t> {
    let mut panel = Panel::new(channel);
    // SAFETY: the caller's promise.
    panel.add(clock::now(), unsafe { newcomers(count, info) }?)?;
    Ok(panel.into_handle())
}

/// # Safety
/// As for [`create`].
pub unsafe fn add(context: &Context, count: c_int, info: *const osdp_pd_info_t) -> Result<()> {
    let panel = context.panel()?;
    Error::argument("num_pd is 0").unless(count != 0)?;
    // SAFETY: the caller's promise.
    let (now, newcomers) = (clock::now(), unsafe { newcomers(count, info) }?);
    panel.with(|panel| panel.add(now, newcomers)).map(drop)
}

unsafe fn newcomers(count: c_int, info: *const osdp_pd_info_t) -> Result<Vec<Newcomer>> {
    let count = usize::try_from(count).or(Err(Error::argument("num_pd is negative")))?;
    // SAFETY: the caller's promise.
    let infos = unsafe { array(info, count, "info is NULL") }?;
    let mut all = Vec::with_capacity(count);
    for info in infos {
        // SAFETY: the caller's promise.
        all.push(unsafe { abi::panel::newcomer(info) }?);
    }
    Ok(all)
}

/// `osdp_cp_modify_flag`, for the flags in `allowed`.
///
/// # Safety
/// `ctx` is NULL or a live context.
pub unsafe fn modify_flags(
    ctx: *mut osdp_t,
    pd: c_int,
    flags: u32,
    is_set: bool,
    allowed: u32,
) -> c_int {
    let now = clock::now();
    let modify = |panel: &mut Panel| {
        Error::argument("flags has one that cannot be changed so").unless(flags & !allowed == 0)?;
        if flags & OSDP_FLAG_ENFORCE_SECURE != 0 {
            let mut settings = *panel.reader(pd)?.settings();
            let security = &mut settings.security;
            (security.require_secure, security.allow_default_key) = (is_set, !is_set);
            security.allow_clear_transfer &= !is_set;
            panel.set_settings(now, pd, settings)?;
        }
        let peer = panel.peer(pd)?;
        peer.flags = if is_set { peer.flags | flags } else { peer.flags & !flags };
        Ok(())
    };
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_modify_flag", || unsafe { with_panel(ctx, modify) })
}
