//! Writes the two halves of the layout check, which works for any processor since nothing runs.
//!
//! Compiled to assembly, `facts.c` lists each size, offset and value as C sees it, in the form of
//! Rust assertions. The small crate beside it holds the Rust declarations and includes that list.

use std::fs;
use std::path::Path;

use quote::{ToTokens, quote};
use syn::Item;

use crate::Result;
use crate::source::Declaration;

/// The facts about `own` are left out unless `OWN_HEADERS` is defined, so that the same file can be
/// compiled against libosdp's header.
pub fn write(folder: &Path, abi: &[Declaration], own: &[(&str, Vec<Declaration>)]) -> Result<()> {
    let all: Vec<_> = abi.iter().chain(own.iter().flat_map(|(_, found)| found)).collect();
    let facts = |declarations: &[&Declaration]| {
        let mut facts = Facts { all: &all, lines: String::new() };
        declarations.iter().for_each(|declaration| facts.about(declaration));
        facts.lines
    };
    let includes: String = own.iter().map(|(path, _)| format!("#include <{path}>\n")).collect();
    let (abi_facts, own_facts) = (facts(&all[..abi.len()]), facts(&all[abi.len()..]));
    let c = format!(
        "#include <stddef.h>\n#include <osdp.h>\n\
         #define FACT(rust, c) __asm__ volatile(\"\\nassert!(\" rust \" as i32 == %c0);\" : : \"i\"((int)(c)))\n\
         void abi(void) {{\n{abi_facts}}}\n\
         #ifdef OWN_HEADERS\n{includes}void own(void) {{\n{own_facts}}}\n#endif\n"
    );
    fs::create_dir_all(folder)?;
    fs::write(folder.join("facts.c"), c)?;
    Ok(fs::write(folder.join("lib.rs"), rust_half(&all)?)?)
}

fn rust_half(all: &[&Declaration]) -> Result<String> {
    let ctypes = fs::canonicalize("src/ffi/plumbing/ctypes.rs")?.display().to_string();
    let items = all.iter().map(|declaration| match &declaration.item {
        Item::Fn(_) => quote!(),
        Item::Enum(syn::ItemEnum { ident, variants, .. }) => {
            let variants = variants.iter();
            quote!(c_enum! { pub enum #ident { #(#variants,)* } })
        }
        item @ (Item::Struct(_) | Item::Union(_)) => quote!(#[derive(Clone, Copy)] #item),
        item => quote!(#item),
    });
    let source = quote! {
        #![no_std]
        #![allow(warnings)]
        #[path = #ctypes]
        mod ctypes;
        use core::{ffi::*, mem::*, ptr::NonNull};
        use ctypes::*;
        #(#items)*
        const _: () = include!("facts.rs");
    };
    Ok(source.to_string())
}

struct Facts<'a> {
    all: &'a [&'a Declaration],
    lines: String,
}

impl Facts<'_> {
    fn add(&mut self, rust: &str, c: &str) {
        self.lines += &format!("FACT(\"{rust}\", {c});\n");
    }

    fn about(&mut self, declaration: &Declaration) {
        let (name, c_name) = (&declaration.name, declaration.c_name());
        match &declaration.item {
            Item::Const(_) => return self.add(name, name),
            Item::Enum(item) => {
                for enumerator in item.variants.iter().map(|variant| variant.ident.to_string()) {
                    self.add(&enumerator, &enumerator);
                }
            }
            _ if declaration.is_in_place() || fields(declaration).is_empty() => return,
            _ => self.members(declaration, declaration, "", ""),
        }
        self.add(&format!("size_of::<{name}>()"), &format!("sizeof({c_name})"));
        self.add(&format!("align_of::<{name}>()"), &format!("_Alignof({c_name})"));
    }

    fn members(&mut self, outer: &Declaration, inner: &Declaration, in_rust: &str, in_c: &str) {
        let (name, c_name) = (&outer.name, outer.c_name());
        for field in fields(inner) {
            let member = field.ident.to_token_stream().to_string();
            let rust_type = field.ty.to_token_stream().to_string();
            let rust_path = format!("{in_rust}{member}");
            let c_path = format!("{in_c}{}", member.trim_start_matches("r#"));
            if let Some(nested) = self.all.iter().find(|d| d.name == rust_type && d.is_in_place()) {
                let c_prefix = if member == "body" { in_c.into() } else { c_path + "." };
                self.members(outer, nested, &(rust_path + "."), &c_prefix);
                continue;
            }
            let size = format!("size_of::<{}>()", rust_type.replace('"', "\\\""));
            self.add(&size, &format!("sizeof((({c_name} *)0)->{c_path})"));
            let offset = format!("offset_of!({name}, {rust_path})");
            self.add(&offset, &format!("offsetof({c_name}, {c_path})"));
        }
    }
}

fn fields(declaration: &Declaration) -> Vec<&syn::Field> {
    match &declaration.item {
        Item::Struct(item) => item.fields.iter().collect(),
        Item::Union(item) => item.fields.named.iter().collect(),
        _ => Vec::new(),
    }
}
