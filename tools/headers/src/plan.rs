//! Which sources give which header.

pub struct Header {
    /// Its place under `include/`. Its opening has the same file name, in `tools/headers/intro/`.
    pub path: &'static str,
    /// Files and folders under `src/ffi/`. Where a name repeats, the first declaration counts.
    pub sources: &'static [&'static str],
}

/// Each ABI's `osdp.h`.
pub const ABIS: &[(u8, Header)] = &[
    (4, Header { path: "osdp.h", sources: &["v4", "common"] }),
    (3, Header { path: "v3/osdp.h", sources: &["v3", "common"] }),
];

/// Headers that go with either ABI. Each may use the types of those before it.
pub const OWN: &[Header] = &[
    Header { path: "osdp_ext.h", sources: &["plumbing/status.rs", "ext"] },
    Header {
        path: "ccid.h",
        sources: &["ccid/common.rs", "ccid/error.rs", "ccid/host.rs", "ccid/host_calls.rs", "ccid"],
    },
    Header { path: "osdp_bare.h", sources: &["plumbing/bare.rs"] },
];
