//! C's `enum` and `bool` as plain integers, since C may store any value in them.
//!
//! The header generator (`tools/headers`) turns them back into their C forms.

/// C's `bool`. Any value but 0 is true.
#[allow(non_camel_case_types)]
pub type c_bool = u8;

/// Declares a C enum as an alias of `c_int` and one constant for each enumerator.
macro_rules! c_enum {
    ($(#[$about:meta])* pub enum $name:ident {
        $($(#[$meaning:meta])* $enumerator:ident = $value:expr,)+
    }) => {
        $(#[$about])*
        #[allow(non_camel_case_types)]
        pub type $name = core::ffi::c_int;
        $($(#[$meaning])* pub const $enumerator: $name = $value;)+
    };
}
pub(crate) use c_enum;

/// Gives C structs the `Default` of C's `= {0}`. Their fields must be integers, raw pointers,
/// optional function pointers, or arrays, structs and unions of these.
macro_rules! zeroed_default {
    ($($name:ty),+ $(,)?) => {$(
        impl Default for $name {
            fn default() -> Self {
                // SAFETY: zero is a valid value of every field type that the macro allows.
                unsafe { core::mem::zeroed() }
            }
        }
    )+};
}
pub(crate) use zeroed_default;
