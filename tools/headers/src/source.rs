//! Picks the C declarations out of Rust source.
//!
//! These are: `no_mangle` functions, the functions of an `extern` block that are named `osdp_*`,
//! `c_enum!`s, constants named `OSDP_*` or `CCID_*`, and public types with a lower-case name. A
//! struct without `repr(C)` is opaque. Documentation from `# Safety` on stays out of the header.

use std::fs;
use std::path::Path;

use syn::fold::Fold;
use syn::{Attribute, Item, Visibility, parse_quote};

use crate::Result;

pub struct Declaration {
    pub name: String,
    pub item: Item,
}

impl Declaration {
    /// How C refers to the type that this declares.
    pub fn c_name(&self) -> String {
        match self.item {
            Item::Enum(_) => format!("enum {}", self.name),
            Item::Union(_) => format!("union {}", self.name),
            Item::Struct(_) if !self.name.ends_with("_t") => format!("struct {}", self.name),
            _ => self.name.clone(),
        }
    }

    pub fn is_type(&self) -> bool {
        !matches!(self.item, Item::Fn(_) | Item::Const(_))
    }

    /// Marked `cbindgen:in-place`: C spells it out, nameless, in the one field that has its type.
    pub fn is_in_place(&self) -> bool {
        let attrs = match &self.item {
            Item::Struct(item) => &item.attrs,
            Item::Union(item) => &item.attrs,
            _ => return false,
        };
        attrs.iter().any(is_in_place)
    }
}

/// Reads a file, or a folder's files in order of name.
pub fn collect(path: &Path, except: &str, found: &mut Vec<Declaration>) -> Result<()> {
    if path.file_stem().is_some_and(|stem| stem == except) {
        return Ok(());
    }
    if path.is_dir() {
        let mut entries = fs::read_dir(path)?.collect::<std::io::Result<Vec<_>>>()?;
        entries.sort_by_key(fs::DirEntry::file_name);
        return entries.iter().try_for_each(|entry| collect(&entry.path(), except, found));
    }
    if path.exists() && path.extension().is_some_and(|extension| extension == "rs") {
        let mut read = || add_all(syn::parse_file(&fs::read_to_string(path)?)?.items, found);
        read().map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(())
}

fn add_all(items: Vec<Item>, found: &mut Vec<Declaration>) -> Result<()> {
    for item in items {
        match item {
            Item::Mod(module) if module.ident != "tests" => {
                add_all(module.content.unwrap_or_default().1, found)?;
            }
            Item::Macro(call) if call.mac.path.is_ident("c_enum") => {
                let body = call.mac.tokens;
                add(parse_quote!(#[repr(C)] #body), found)?;
            }
            Item::ForeignMod(block) => add_all(imports(block), found)?,
            item => add(item, found)?,
        }
    }
    Ok(())
}

/// The functions that the application must define, in the form of exports.
fn imports(block: syn::ItemForeignMod) -> Vec<Item> {
    let as_export = |item| match item {
        syn::ForeignItem::Fn(syn::ForeignItemFn { attrs, sig, .. })
            if sig.ident.to_string().starts_with("osdp_") =>
        {
            Some(parse_quote!(#(#attrs)* #[unsafe(no_mangle)] pub extern "C" #sig {}))
        }
        _ => None,
    };
    block.items.into_iter().filter_map(as_export).collect()
}

fn add(mut item: Item, found: &mut Vec<Declaration>) -> Result<()> {
    let (name, attrs) = match &mut item {
        Item::Fn(function) if function.attrs.iter().any(is_no_mangle) => {
            function.block.stmts.clear();
            // To C, "C-unwind" is the same.
            function.sig.abi = Some(parse_quote!(extern "C"));
            (&function.sig.ident, &function.attrs)
        }
        Item::Const(item) if is_c_constant(item) => (&item.ident, &item.attrs),
        Item::Struct(item) if is_c_type(&item.vis, &item.ident) => {
            if !item.attrs.iter().any(|attr| attr.path().is_ident("repr")) {
                (item.fields, item.semi_token) = (syn::Fields::Unit, Some(Default::default()));
            }
            (&item.ident, &item.attrs)
        }
        Item::Union(item) if is_c_type(&item.vis, &item.ident) => (&item.ident, &item.attrs),
        Item::Enum(item) if is_c_type(&item.vis, &item.ident) => (&item.ident, &item.attrs),
        Item::Type(item)
            if is_c_type(&item.vis, &item.ident) || item.attrs.iter().any(is_in_place) =>
        {
            (&item.ident, &item.attrs)
        }
        _ => return Ok(()),
    };
    let name = name.to_string();
    if found.iter().any(|earlier| earlier.name == name) {
        return Ok(());
    }
    if !for_c(attrs.clone()).iter().any(|attr| doc_line(attr).is_some()) {
        return Err(format!("{name} has no doc comment").into());
    }
    found.push(Declaration { name, item: StandAlone.fold_item(item) });
    Ok(())
}

fn is_c_constant(item: &syn::ItemConst) -> bool {
    let name = item.ident.to_string();
    matches!(item.vis, Visibility::Public(_))
        && (name.starts_with("OSDP_") || name.starts_with("CCID_"))
}

fn is_c_type(visibility: &Visibility, name: &syn::Ident) -> bool {
    matches!(visibility, Visibility::Public(_)) && name.to_string().starts_with(char::is_lowercase)
}

pub fn is_in_place(attr: &Attribute) -> bool {
    doc_line(attr).is_some_and(|line| line.trim() == "cbindgen:in-place")
}

fn is_no_mangle(attr: &Attribute) -> bool {
    *attr == parse_quote!(#[unsafe(no_mangle)])
}

fn doc_line(attr: &Attribute) -> Option<String> {
    match &attr.meta.require_name_value().ok().filter(|_| attr.path().is_ident("doc"))?.value {
        syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) => Some(text.value()),
        _ => None,
    }
}

/// Drops `cfg`, so that a header is the same for every build, and what only Rust readers need.
fn for_c(attrs: Vec<Attribute>) -> Vec<Attribute> {
    let (mut docs, others): (Vec<_>, Vec<_>) =
        attrs.into_iter().partition(|a| doc_line(a).is_some());
    let says =
        |attr: &Attribute, text: &str| doc_line(attr).is_some_and(|line| line.trim() == text);
    docs.truncate(docs.iter().position(|attr| says(attr, "# Safety")).unwrap_or(docs.len()));
    while docs.pop_if(|attr| says(attr, "")).is_some() {}
    docs.extend(
        others.into_iter().filter(|attr| attr.path().is_ident("repr") || is_no_mangle(attr)),
    );
    docs
}

/// Makes an item independent of its module.
struct StandAlone;

impl Fold for StandAlone {
    fn fold_attributes(&mut self, attrs: Vec<Attribute>) -> Vec<Attribute> {
        for_c(attrs)
    }

    fn fold_path(&mut self, mut path: syn::Path) -> syn::Path {
        let from_number_type =
            ["u8", "u16", "u32", "i32"].iter().any(|t| path.segments[0].ident == t);
        if !from_number_type {
            path = path.segments.pop().expect("a path has a segment").into_value().into();
        }
        syn::fold::fold_path(self, path)
    }
}
