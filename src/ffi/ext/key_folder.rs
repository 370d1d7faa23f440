//! The ready key store.

use core::ffi::{c_char, c_void};
use std::boxed::Box;
use std::io;

use super::key_store::{checked_name, osdp_ext_key_record, osdp_ext_key_store};
use super::ready::text;
use crate::ffi::plumbing::status::*;
use crate::ffi::plumbing::{Level, input, log, read_growable, with_status, write_growable};
use crate::transport::key_files::KeyFolder;

/// Fills `store`, whose `size` you have set, with a key store in `folder`. That is made if it is
/// missing. Any number of readers and contexts may share it, each under a name of its own.
///
/// A reader's key is in `NAME.key`, which the `doorbus` command reads and makes too. Files are
/// readable by their owner alone, replaced atomically, and synced.
///
/// # Safety
/// `folder` is NULL or a C string, and `store` is NULL or as long as its size field says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_open_key_store(
    folder: *const c_char,
    store: *mut osdp_ext_key_store,
) -> osdp_ext_status {
    // SAFETY: the caller's promise.
    with_status("osdp_ext_open_key_store", || unsafe {
        let path = text(folder, "folder is NULL")?;
        read_growable(store, Default::default(), NO_STORE)?;
        let folder = KeyFolder::open(path.as_ref()).map_err(|error| {
            explain(io::Error::new(error.kind(), std::format!("{path}: {error}")))
        })?;
        let arg = Box::into_raw(Box::new(folder)).cast();
        let opened = osdp_ext_key_store { size: 0, arg, load: Some(load), store: Some(save) };
        write_growable(store, &opened, NO_STORE)
    })
}

/// Frees a store from `osdp_ext_open_key_store`, once the contexts that use it are torn down, and
/// empties the struct. NULL and an empty struct are harmless.
///
/// # Safety
/// `store` is NULL, empty, or as that call filled it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_close_key_store(
    store: *mut osdp_ext_key_store,
) -> osdp_ext_status {
    // SAFETY: the caller's promise.
    with_status("osdp_ext_close_key_store", || unsafe {
        if store.is_null() || input(store, NO_STORE)?.arg.is_null() {
            return Ok(());
        }
        let opened = read_growable(store, Default::default(), NO_STORE)?;
        let is_ready = opened.load.is_some_and(|it| it as *const () == load as *const ());
        Error::argument("store is not a ready key store").unless(is_ready)?;
        drop(Box::from_raw(opened.arg.cast::<KeyFolder>()));
        write_growable(store, &Default::default(), NO_STORE)
    })
}

const NO_STORE: &str = "store is NULL";

#[inline(never)]
unsafe extern "C" fn load(
    arg: *mut c_void,
    name: *const c_char,
    record: *mut osdp_ext_key_record,
) -> osdp_ext_status {
    // SAFETY: `arg` is the open folder, and the others are as the function's type describes.
    with_status("key store", || unsafe {
        let folder = input(arg.cast::<KeyFolder>(), "arg is NULL")?;
        let record = record.as_mut().ok_or(Error::argument("record is NULL"))?;
        record.fill(&folder.load(checked_name(name)?).map_err(explain)?);
        Ok(())
    })
}

unsafe extern "C" fn save(
    arg: *mut c_void,
    name: *const c_char,
    record: *const osdp_ext_key_record,
) -> osdp_ext_status {
    // SAFETY: as for `load`.
    with_status("key store", || unsafe {
        let folder = input(arg.cast::<KeyFolder>(), "arg is NULL")?;
        folder
            .store(checked_name(name)?, &input(record, "record is NULL")?.read()?)
            .map_err(explain)
    })
}

/// Logs the system's own words, which a status cannot carry.
fn explain(error: io::Error) -> Error {
    log::write(Level::Error, format_args!("{error}"));
    let status = match error.kind() {
        io::ErrorKind::NotFound => OSDP_EXT_ERR_NOT_FOUND,
        io::ErrorKind::PermissionDenied => OSDP_EXT_ERR_PERMISSION,
        _ => OSDP_EXT_ERR_IO,
    };
    Error::new(status, "the folder or a file in it could not be used")
}
