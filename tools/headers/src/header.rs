//! Runs cbindgen, then gives its output the forms that it cannot write itself.

use std::fs;
use std::path::Path;

use quote::quote;
use syn::Item;

use crate::Result;
use crate::source::Declaration;

/// `included` is what the headers named in `intro` declare.
pub fn render(
    intro: &str,
    own: &[Declaration],
    included: &[&Declaration],
    scratch: &Path,
) -> Result<String> {
    let generated = run_cbindgen(own, included, scratch)?;
    let mut blocks: Vec<String> = generated.trim().split("\n\n").map(String::from).collect();
    for declaration in own {
        reshape(declaration, &mut blocks)?;
    }
    let (opening, closing) = intro.split_once("@DECLARATIONS@").ok_or("no @DECLARATIONS@ line")?;
    Ok(format!("{opening}{}{closing}", blocks.join("\n\n")))
}

fn run_cbindgen(own: &[Declaration], included: &[&Declaration], scratch: &Path) -> Result<String> {
    let mut config = cbindgen::Config::from_file("cbindgen.toml")?;
    config.export.include = own.iter().filter(|d| d.is_type()).map(|d| d.name.clone()).collect();
    let renamed = included.iter().filter(|d| d.is_type()).map(|d| (d.name.clone(), d.c_name()));
    config.export.rename = renamed.chain([("c_bool".into(), "bool".into())]).collect();

    let (source, items) = (scratch.join("declarations.rs"), own.iter().map(|d| &d.item));
    fs::write(&source, quote!(#(#items)*).to_string())?;
    let mut output = Vec::new();
    cbindgen::Builder::new().with_config(config).with_src(source).generate()?.write(&mut output);
    Ok(String::from_utf8(output)?)
}

fn reshape(declaration: &Declaration, blocks: &mut Vec<String>) -> Result<()> {
    let name = &declaration.name;
    match &declaration.item {
        _ if declaration.is_in_place() => spell_in_place(&declaration.c_name(), blocks)?,
        Item::Enum(_) => {
            let at = find(blocks, &format!("enum {name} {{"))?;
            blocks[at] = blocks[at].replace("\n};", "\n} OSDP_INT_ENUM;");
        }
        Item::Struct(item) if name.ends_with("_t") => {
            let opaque = item.fields.is_empty();
            for block in blocks.iter_mut() {
                *block = as_typedef(block, name, opaque);
            }
        }
        // The struct may point to itself through this name, so the name must come first.
        Item::Type(_) => {
            let Ok(at) = find(blocks, &format!(" {name};")) else { return Ok(()) };
            let first_use = find(blocks, &format!("    {name} *")).unwrap_or(at).min(at);
            blocks[first_use..=at].rotate_right(1);
        }
        _ => {}
    }
    Ok(())
}

/// A struct whose name ends in `_t` goes by that name alone.
fn as_typedef(block: &str, name: &str, opaque: bool) -> String {
    let (declared, defined) = (format!("\nstruct {name};"), format!("\nstruct {name} {{"));
    if opaque && block.ends_with(&declared) {
        block.replace(&declared, &format!("\ntypedef struct {name} {name};"))
    } else if block.contains(&defined) {
        block.replace(&defined, "\ntypedef struct {").replace("\n};", &format!("\n}} {name};"))
    } else {
        block.replace(&format!("struct {name} "), &format!("{name} "))
    }
}

/// Moves a definition into the field that uses it. A field called `body` loses its name.
fn spell_in_place(c_name: &str, blocks: &mut Vec<String>) -> Result<()> {
    let opening = format!("{c_name} {{");
    let definition = blocks.remove(find(blocks, &opening)?);
    let members = definition.split_once(&opening).map_or("", |(_, rest)| rest);
    let members = members.trim_end_matches(';').replace('\n', "\n    ");
    let keyword = c_name.split(' ').next().unwrap_or_default();
    let at = find(blocks, &format!("    {c_name} "))?;
    blocks[at] = blocks[at]
        .replace(&format!("{c_name} "), &format!("{keyword} {{{members} "))
        .replace("} body;", "};");
    Ok(())
}

fn find(blocks: &[String], text: &str) -> Result<usize> {
    let found = blocks.iter().position(|block| block.contains(text));
    Ok(found.ok_or_else(|| format!("cbindgen wrote no `{}`", text.trim()))?)
}
