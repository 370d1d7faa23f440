//! Lets the ABIs share a struct whose fields differ in type.
//!
//! A type alias marked `cbindgen:in-place` is replaced by what it stands for, and the rest of its
//! documentation is added to each field that has it.

use syn::fold::{self, Fold};
use syn::{Field, Item, ItemType, Type};

use crate::source::{Declaration, is_in_place};

pub fn resolve(found: Vec<Declaration>) -> Vec<Declaration> {
    let (mut aliases, mut others) = (Aliases(Vec::new()), Vec::new());
    for declaration in found {
        match declaration.item {
            Item::Type(alias) if alias.attrs.iter().any(is_in_place) => aliases.0.push(alias),
            _ => others.push(declaration),
        }
    }
    let resolved = |Declaration { name, item }| Declaration { name, item: aliases.fold_item(item) };
    others.into_iter().map(resolved).collect()
}

struct Aliases(Vec<ItemType>);

impl Aliases {
    fn find(&self, used: &Type) -> Option<&ItemType> {
        let Type::Path(used) = used else { return None };
        self.0.iter().find(|alias| used.path.is_ident(&alias.ident))
    }
}

impl Fold for Aliases {
    fn fold_field(&mut self, mut field: Field) -> Field {
        if let Some(alias) = self.find(&field.ty) {
            field.attrs.extend(alias.attrs.iter().filter(|attr| !is_in_place(attr)).cloned());
        }
        fold::fold_field(self, field)
    }

    fn fold_type(&mut self, used: Type) -> Type {
        match self.find(&used) {
            Some(alias) => (*alias.ty).clone(),
            None => fold::fold_type(self, used),
        }
    }
}
