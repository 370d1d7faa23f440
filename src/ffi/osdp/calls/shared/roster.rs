//! A CP's links, from the application's `osdp_pd_info_t`, and their flags.

use alloc::vec::Vec;
use core::ffi::c_int;

use crate::ffi::osdp::context::cp::{BusChannel, CpState, NewLink, with_cp};
use crate::ffi::osdp::context::{Context, State};
use crate::ffi::osdp::convert::abi::link_info;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result, array, clock, zero_or_minus_one};

/// # Safety
/// `info` is NULL or holds `count` entries, each as `osdp.h` describes.
pub unsafe fn create(
    channel: Option<BusChannel>,
    count: c_int,
    info: *const osdp_pd_info_t,
) -> Result<*mut osdp_t> {
    let mut cp = CpState::new(channel);
    // SAFETY: the caller's promise.
    cp.add(clock::now(), unsafe { read_all(count, info) }?)?;
    Ok(cp.into_context())
}

/// # Safety
/// As for [`create`].
pub unsafe fn add(context: &Context, count: c_int, info: *const osdp_pd_info_t) -> Result<()> {
    let cp = context.cp()?;
    Error::argument("num_pd is 0").unless(count != 0)?;
    // SAFETY: the caller's promise.
    let (now, links) = (clock::now(), unsafe { read_all(count, info) }?);
    cp.with(|cp| cp.add(now, links)).map(drop)
}

unsafe fn read_all(count: c_int, info: *const osdp_pd_info_t) -> Result<Vec<NewLink>> {
    let count = usize::try_from(count).or(Err(Error::argument("num_pd is negative")))?;
    // SAFETY: the caller's promise.
    let infos = unsafe { array(info, count, "info is NULL") }?;
    // Never grown, which would leave copies of the keys behind.
    let mut all = Vec::with_capacity(count);
    for info in infos {
        // SAFETY: the caller's promise.
        all.push(unsafe { NewLink::new(link_info(info, true)?, own_channel(info)?) });
    }
    Ok(all)
}

#[cfg(feature = "abi3")]
unsafe fn own_channel(info: &osdp_pd_info_t) -> Result<Option<BusChannel>> {
    // SAFETY: the caller's promise.
    let driver = unsafe { crate::ffi::plumbing::Driver::new(info.channel.functions()) }?;
    Ok(Some(BusChannel { bus_id: info.channel.bus(), driver }))
}

/// In libosdp 4 the PDs share the context's.
#[cfg(not(feature = "abi3"))]
unsafe fn own_channel(_: &osdp_pd_info_t) -> Result<Option<BusChannel>> {
    Ok(None)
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
    let modify = |cp: &mut CpState| {
        Error::argument("flags has one that cannot be changed so").unless(flags & !allowed == 0)?;
        if flags & OSDP_FLAG_ENFORCE_SECURE != 0 {
            let mut settings = *cp.link(pd)?.settings();
            let security = &mut settings.security;
            (security.require_secure, security.allow_default_key) = (is_set, !is_set);
            security.allow_clear_transfer &= !is_set;
            cp.set_settings(now, pd, settings)?;
        }
        let extras = cp.extras(pd)?;
        if flags & OSDP_FLAG_ENABLE_NOTIFICATION != 0 {
            extras.wants_notifications = is_set;
        }
        Ok(())
    };
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_modify_flag", || unsafe { with_cp(ctx, modify) })
}
