//! Biometric scans and matches.

use crate::ffi::plumbing::{c_enum, zeroed_default};

/// Room for a template in `struct osdp_cmd_biomatch`.
pub const OSDP_CMD_BIOMATCH_MAX_TEMPLATE_LEN: usize = 128;

/// Room for a template in `struct osdp_event_bioreadr`.
pub const OSDP_EVENT_BIOREADR_MAX_TEMPLATE_LEN: usize = 256;

c_enum! {
    /// The part of the body to scan.
    pub enum osdp_biometric_type_e {
        /// The scanner's own choice.
        OSDP_BIO_TYPE_NOT_SPECIFIED = 0,
        OSDP_BIO_TYPE_RIGHT_THUMB_PRINT = 1,
        OSDP_BIO_TYPE_RIGHT_INDEX_FINGER_PRINT = 2,
        OSDP_BIO_TYPE_RIGHT_MIDDLE_FINGER_PRINT = 3,
        OSDP_BIO_TYPE_RIGHT_RING_FINGER_PRINT = 4,
        OSDP_BIO_TYPE_RIGHT_LITTLE_FINGER_PRINT = 5,
        OSDP_BIO_TYPE_LEFT_THUMB_PRINT = 6,
        OSDP_BIO_TYPE_LEFT_INDEX_FINGER_PRINT = 7,
        OSDP_BIO_TYPE_LEFT_MIDDLE_FINGER_PRINT = 8,
        OSDP_BIO_TYPE_LEFT_RING_FINGER_PRINT = 9,
        OSDP_BIO_TYPE_LEFT_LITTLE_FINGER_PRINT = 10,
        OSDP_BIO_TYPE_RIGHT_IRIS_SCAN = 11,
        OSDP_BIO_TYPE_RIGHT_RETINA_SCAN = 12,
        OSDP_BIO_TYPE_LEFT_IRIS_SCAN = 13,
        OSDP_BIO_TYPE_LEFT_RETINA_SCAN = 14,
        OSDP_BIO_TYPE_FULL_FACE_IMAGE = 15,
        OSDP_BIO_TYPE_RIGHT_HAND_GEOMETRY = 16,
        OSDP_BIO_TYPE_LEFT_HAND_GEOMETRY = 17,
        /// One past the last value.
        OSDP_BIO_TYPE_SENTINEL = 18,
    }
}

c_enum! {
    /// The form of a scan.
    pub enum osdp_biometric_format_e {
        /// The scanner's own choice.
        OSDP_BIO_FMT_NOT_SPECIFIED = 0,
        /// A PGM image.
        OSDP_BIO_FMT_RAW_PGM = 1,
        /// A minutiae template.
        OSDP_BIO_FMT_ANSI_INCITS_378 = 2,
        /// One past the last value.
        OSDP_BIO_FMT_SENTINEL = 3,
    }
}

c_enum! {
    /// How a scan went.
    pub enum osdp_biometric_status_e {
        /// It was taken; only then do the other fields count.
        OSDP_BIO_STATUS_SUCCESS = 0,
        /// Nobody came in time.
        OSDP_BIO_STATUS_TIMEOUT = 1,
        /// It failed.
        OSDP_BIO_STATUS_UNKNOWN_ERROR = 255,
    }
}

/// Asks for a scan, which comes as `OSDP_EVENT_BIOREADR`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_bioread {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// What to scan.
    pub r#type: osdp_biometric_type_e,
    /// The form wanted.
    pub format: osdp_biometric_format_e,
    /// The quality wanted, 0 to 255.
    pub quality: u8,
}

/// Asks for a scan to be compared with a template; the result is `OSDP_EVENT_BIOMATCHR`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_biomatch {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// What to scan.
    pub r#type: osdp_biometric_type_e,
    /// The template's form.
    pub format: osdp_biometric_format_e,
    /// The lowest score that is a match.
    pub quality: u8,
    /// Bytes used in `data`.
    pub length: u16,
    /// The template.
    pub data: [u8; OSDP_CMD_BIOMATCH_MAX_TEMPLATE_LEN],
}

/// A scan.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_bioreadr {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// How it went.
    pub status: osdp_biometric_status_e,
    /// What was scanned.
    pub r#type: osdp_biometric_type_e,
    /// From 0, the poorest, to 255.
    pub quality: u8,
    /// Bytes used in `data`.
    pub length: u16,
    /// The image or template.
    pub data: [u8; OSDP_EVENT_BIOREADR_MAX_TEMPLATE_LEN],
}

/// The result of a comparison.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_biomatchr {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// How the scan went.
    pub status: osdp_biometric_status_e,
    /// From 0, no likeness, to 255.
    pub score: u8,
}

zeroed_default!(osdp_cmd_bioread, osdp_cmd_biomatch, osdp_event_bioreadr, osdp_event_biomatchr);
