//! Compiles the C half of the target `c_calls`, which the C tests share.

use std::path::PathBuf;
use std::{env, fs};

const SOURCES: [&str; 4] = [
    "c_calls/host.c",
    "../tests/c/harness/bus.c",
    "../tests/c/calls/calls.c",
    "../tests/c/calls/parties.c",
];

fn main() -> std::io::Result<()> {
    for folder in ["c_calls", "../tests/c/harness", "../tests/c/calls", "../include"] {
        println!("cargo::rerun-if-changed={folder}");
    }
    if !cfg!(feature = "c") {
        return Ok(());
    }
    // The headers include each other by name, so the chosen ones go into one folder.
    let headers = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let abi = if cfg!(feature = "abi3") { "v3/osdp.h" } else { "osdp.h" };
    for (from, to) in [(abi, "osdp.h"), ("osdp_ext.h", "osdp_ext.h")] {
        fs::copy(format!("../include/{from}"), headers.join(to))?;
    }
    cc::Build::new()
        .files(SOURCES)
        .includes([headers, "../include".into(), "../tests/c/harness".into()])
        .compile("c_calls");
    Ok(())
}
