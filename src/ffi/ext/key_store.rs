//! Keys, addresses and speeds that outlast a restart.

#![allow(non_camel_case_types)]

use core::ffi::{CStr, c_char, c_int, c_void};
use core::mem::transmute;

use zeroize::Zeroize;

use crate::ffi::osdp::context::registered::KeyStore;
use crate::ffi::plumbing::status::*;
use crate::ffi::plumbing::{Growable, read_growable, zeroed_default};
use crate::link::{KeyRecord, Security};
use crate::secure::Key;
use crate::wire::records::LineSettings;

/// For `osdp_ext_change_key`: a reader that takes no other key is sent the new one over the default
/// key, where a listener can read it. The permission lasts for `install_limit_ms`.
pub const OSDP_EXT_KEY_ENROL: u32 = 1;

/// What a key store keeps about one reader. It holds no pointer, so it may be copied to flash as it
/// is. Zeros, and the FF bytes of erased flash, stand for no key and no speed.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_ext_key_record {
    /// The size of this struct in the library.
    pub size: u32,
    /// The reader's key.
    pub key: [u8; 16],
    /// The other key of a change that is not decided.
    pub new_key: [u8; 16],
    /// The reader's address, if `baud_rate` is set.
    pub address: c_int,
    /// Its speed, once a COMSET has moved it.
    pub baud_rate: u32,
    /// On a CP: where a COMSET may have moved it, if `new_baud_rate` is set.
    pub new_address: c_int,
    /// The speed there.
    pub new_baud_rate: u32,
}

zeroed_default!(osdp_ext_key_record);

/// Fills `record`, which is zeroed, or leaves it so if nothing is stored under `name`. Any other
/// status than `OSDP_EXT_OK` fails the set-up: never take a damaged record for an empty one.
pub type osdp_ext_key_load_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        name: *const c_char,
        record: *mut osdp_ext_key_record,
    ) -> osdp_ext_status,
>;

/// Replaces the record under `name`, whole or not at all. Gives `OSDP_EXT_OK` only once it would
/// outlast a power cut. It is called inside a refresh, and the bus waits for it.
pub type osdp_ext_key_save_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        name: *const c_char,
        record: *const osdp_ext_key_record,
    ) -> osdp_ext_status,
>;

/// Where keys are kept: your own functions, or those from `osdp_ext_open_key_store`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_ext_key_store {
    /// Set this to the struct's size.
    pub size: u32,
    /// Passed to both functions. It must last as long as the readers that use the store.
    pub arg: *mut c_void,
    /// Called once, when a reader is set up or added.
    pub load: osdp_ext_key_load_t,
    /// Called before a change is sent or acknowledged, and again when it is decided.
    pub store: osdp_ext_key_save_t,
}

zeroed_default!(osdp_ext_key_store);
// SAFETY: its fields are an integer and pointers that may be NULL, and the first is its size.
unsafe impl Growable for osdp_ext_key_store {}

type Save =
    unsafe extern "C" fn(*mut c_void, *const c_char, *const osdp_ext_key_record) -> osdp_ext_status;

impl osdp_ext_key_record {
    pub(super) fn fill(&mut self, record: &KeyRecord) {
        let key = |key: &Option<Key>| key.as_ref().map_or([0; Key::LEN], |key| *key.as_bytes());
        let line =
            |line: Option<LineSettings>| line.map_or((0, 0), |it| (it.address.into(), it.baud));
        (self.key, self.new_key) = (key(&record.key), key(&record.new_key));
        (self.address, self.baud_rate) = line(record.line);
        (self.new_address, self.new_baud_rate) = line(record.new_line);
    }

    pub(super) fn read(&self) -> Result<KeyRecord> {
        let key =
            |bytes: &[u8; Key::LEN]| Key::usable(bytes).filter(|_| *bytes != KeyRecord::ERASED_KEY);
        let line = |address: c_int, baud| match baud {
            0 | u32::MAX => Ok(None),
            _ => u8::try_from(address)
                .ok()
                .map(|address| LineSettings { address, baud })
                .filter(LineSettings::is_usable)
                .map(Some)
                .ok_or(Error::new(OSDP_EXT_ERR_IO, "the stored address or speed is out of range")),
        };
        Ok(KeyRecord {
            key: key(&self.key),
            new_key: key(&self.new_key),
            line: line(self.address, self.baud_rate)?,
            new_line: line(self.new_address, self.new_baud_rate)?,
        })
    }

    /// Lends a blank one, and wipes it afterwards.
    fn lend<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        let mut record = Self { size: size_of::<Self>() as u32, ..Self::default() };
        let result = work(&mut record);
        record.key.zeroize();
        record.new_key.zeroize();
        result
    }
}

/// A name that is safe as part of a file's.
///
/// # Safety
/// `name` is NULL, or a C string that stays valid for `'a`.
pub(super) unsafe fn checked_name<'a>(name: *const c_char) -> Result<&'a str> {
    Error::argument("device.name is NULL").unless(!name.is_null())?;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    // SAFETY: the caller's promise.
    let name = unsafe { CStr::from_ptr(name) }.to_str().ok();
    name.filter(|name| (1..KeyStore::NAME_ROOM).contains(&name.len()) && name.bytes().all(is_plain))
        .ok_or(Error::argument("device.name is not 1 to 63 letters, digits, - and _"))
}

/// Calls the application, so no lock may be held. `None` if `store` is NULL.
///
/// # Safety
/// Each pointer is NULL or as `osdp_ext_device` describes.
pub(super) unsafe fn load(
    store: *const osdp_ext_key_store,
    name: *const c_char,
    policy: &Security,
) -> Result<Option<(KeyStore, KeyRecord)>> {
    if store.is_null() {
        return Ok(None);
    }
    // SAFETY: the caller's promise.
    let (store, text) =
        unsafe { (read_growable(store, Default::default(), "")?, checked_name(name)?) };
    let (load, function) =
        store.load.zip(store.store).ok_or(Error::argument("the key store lacks load or store"))?;
    let record = osdp_ext_key_record::lend(|record| {
        // SAFETY: the application gave it with this argument.
        match unsafe { load(store.arg, name, record) } {
            OSDP_EXT_OK => record.read(),
            status => {
                let status =
                    if status == OSDP_EXT_ERR_PERMISSION { status } else { OSDP_EXT_ERR_IO };
                Err(Error::new(status, "the key store could not be read"))
            }
        }
    })?;
    for key in record.key.iter().chain(&record.new_key) {
        policy.admit_key(key.as_bytes())?;
    }
    let mut name = [0; KeyStore::NAME_ROOM];
    name[..text.len()].copy_from_slice(text.as_bytes());
    // SAFETY: `save` gives it its type back before calling it.
    let function = unsafe { transmute::<Save, unsafe extern "C" fn()>(function) };
    Ok(Some((KeyStore { function, arg: store.arg, name, save }, record)))
}

fn save(store: &KeyStore, record: &KeyRecord) -> bool {
    osdp_ext_key_record::lend(|out| {
        out.fill(record);
        // A key of FF bytes would not come back.
        out.read().is_ok_and(|read| read == *record)
            // SAFETY: the application gave it, as a `Save`, with this argument.
            && OSDP_EXT_OK == unsafe {
                transmute::<unsafe extern "C" fn(), Save>(store.function)(store.arg, store.name.as_ptr().cast(), out)
            }
    })
}

#[cfg(feature = "cp")]
mod cp {
    use super::*;
    use crate::ffi::osdp::context::cp::with_cp;
    use crate::ffi::osdp::types::osdp_t;
    use crate::ffi::plumbing::{clock, input, with_status};

    /// Gives a reader that has a key store a new key: the 16 bytes of `key`, or a random one if that
    /// is NULL. `flags` is 0 or `OSDP_EXT_KEY_ENROL`. The library stores the key, sends it once the
    /// reader is online, and forgets whichever key loses. `OSDP_EXT_EVENT_KEY_CHANGE` tells the end.
    ///
    /// A change that a restart cut short is decided without this call. Until it is, the call takes
    /// that change up again, and gives `OSDP_EXT_ERR_BUSY` for another key.
    ///
    /// # Safety
    /// `ctx` is NULL or a live context, and `key` is NULL or holds 16 bytes.
    #[unsafe(no_mangle)]
    pub unsafe extern "C" fn osdp_ext_change_key(
        ctx: *mut osdp_t,
        pd: c_int,
        key: *const u8,
        flags: u32,
    ) -> osdp_ext_status {
        // SAFETY: the caller's promise.
        with_status("osdp_ext_change_key", || unsafe {
            Error::argument("flags has unknown bits").unless(flags & !OSDP_EXT_KEY_ENROL == 0)?;
            let (given, now) = (input(key.cast(), "").ok().map(Key::new), clock::now());
            let random = Key::generate(&mut *clock::entropy()).ok();
            with_cp(ctx, |cp| {
                let link = cp.link_mut(pd)?;
                let key = given.or(link.new_key().cloned()).or(random);
                let key = key.ok_or(Error::new(OSDP_EXT_ERR_RANDOM, "the random source failed"))?;
                Ok(link.change_key(now, key.as_bytes(), flags != 0)?)
            })
        })
    }
}
