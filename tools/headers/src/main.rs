//! Generates the C headers and the layout check from `src/ffi`. Run it in the repository's root.

mod header;
mod layout;
mod plan;
mod source;

use std::fs;
use std::path::{Path, PathBuf};

use source::Declaration;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let output: PathBuf = std::env::args_os().nth(1).ok_or("usage: doorbus-headers FOLDER")?.into();
    fs::create_dir_all(&output)?;
    let mut own = Vec::new();
    for header in plan::OWN {
        own.push((header.path, declarations(header)?));
    }
    own.retain(|(_, found)| !found.is_empty());

    for (index, (major, header)) in plan::ABIS.iter().enumerate() {
        let abi = declarations(header)?;
        write_header(&output, header.path, &abi, &[])?;
        layout::write(&output.join(format!("layout{major}")), &abi, &own)?;
        if index == 0 {
            let mut included: Vec<_> = abi.iter().collect();
            for (path, found) in &own {
                write_header(&output, path, found, &included)?;
                included.extend(found);
            }
        }
    }
    Ok(())
}

fn declarations(header: &plan::Header) -> Result<Vec<Declaration>> {
    let mut found = Vec::new();
    for name in header.sources {
        source::collect(&Path::new("src/ffi").join(name), &mut found)?;
    }
    Ok(found)
}

fn write_header(
    output: &Path,
    path: &str,
    own: &[Declaration],
    included: &[&Declaration],
) -> Result<()> {
    let text = header::render(path, own, included, output).map_err(|e| format!("{path}: {e}"))?;
    let file = output.join("include").join(path);
    fs::create_dir_all(file.parent().unwrap_or(output))?;
    Ok(fs::write(file, text)?)
}
