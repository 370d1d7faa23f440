//! Reads a crate's modules, and finds where each path in them really leads.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::tokens::{Token, item_len, tokens};

/// Its segments. A module's begins with `crate`.
pub type Path = Vec<String>;

/// Re-exports are followed this far, which ends the search among globs that lead to each other.
const MAX_HOPS: usize = 6;
const DEFINING_WORDS: [&str; 8] =
    ["fn", "struct", "enum", "union", "trait", "type", "const", "static"];

#[derive(Default)]
pub struct Module {
    pub file: String,
    /// Every word in it, with its line.
    pub words: Vec<(String, usize)>,
    defined: BTreeSet<String>,
    /// What `use` brings in, by its name here or `*`. Under `cfg`, one name may have two meanings.
    used: Vec<(String, Path)>,
    /// Each path in it, with the line of its first use.
    paths: BTreeMap<Path, usize>,
}

pub struct Import {
    pub from: Path,
    /// The module that defines what is named, or the name of another crate.
    pub to: Path,
    place: String,
}

impl fmt::Display for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} takes from {}", self.place, self.to.join("::"))
    }
}

#[derive(Default)]
pub struct Crate {
    pub modules: BTreeMap<Path, Module>,
}

/// Gives the text of a file, if there is one.
type Files<'a> = &'a dyn Fn(&str) -> Option<String>;

fn joined(path: &[String], last: &str) -> Path {
    [path, &[last.to_owned()]].concat()
}

impl Crate {
    pub fn read(folder: &str, files: Files) -> Self {
        let mut read = Self::default();
        read.read_file(vec!["crate".into()], folder, files);
        read
    }

    fn read_file(&mut self, path: Path, folder: &str, files: Files) {
        let names = ["/lib.rs", "/mod.rs", ".rs"].map(|ending| format!("{folder}{ending}"));
        let found = names.iter().find_map(|name| Some((name, files(name)?)));
        let (file, source) = found.unwrap_or_else(|| panic!("{folder} has no source file"));
        self.read_module(path, file, folder, &tokens(&source), files);
    }

    fn read_module(&mut self, path: Path, file: &str, folder: &str, all: &[Token], files: Files) {
        let mut module = Module { file: file.into(), ..Module::default() };
        // `chosen` holds the files that `path` attributes name for the next module.
        let (mut at, mut chosen) = (0, Vec::new());
        while let Some(token) = all.get(at) {
            let (rest, before) = (&all[at..], at.checked_sub(1).map_or("", |at| all[at].text));
            at += match (token.text, rest.get(1)) {
                (name, _) if before == "=" && name.starts_with('"') => {
                    let beside = file.rsplit_once('/').map_or("", |(beside, _)| beside);
                    chosen.push(format!("{beside}/{}", name[1..].trim_end_matches(".rs\"")));
                    1
                }
                ("mod", Some(_)) if !chosen.is_empty() => {
                    for stem in chosen.drain(..) {
                        let name = stem.rsplit('/').next().unwrap_or_default();
                        module.used.push((rest[1].text.into(), joined(&path, name)));
                        self.read_file(joined(&path, name), &stem, files);
                    }
                    item_len(rest)
                }
                ("mod", Some(name)) => {
                    let (path, folder) =
                        (joined(&path, name.text), format!("{folder}/{}", name.text));
                    match &rest[2..item_len(rest)] {
                        [_, body @ .., _] => self.read_module(path, file, &folder, body, files),
                        _ => self.read_file(path, &folder, files),
                    }
                    item_len(rest)
                }
                ("use", Some(next)) if next.text != "<" => {
                    module.read_use(&rest[1..item_len(rest)]);
                    item_len(rest)
                }
                _ if token.is_word() => {
                    module.read_word(before, rest);
                    1
                }
                _ => 1,
            };
        }
        self.modules.insert(path, module);
    }

    /// One mention of each module in each other one.
    pub fn imports(&self) -> Vec<Import> {
        let mut imports = Vec::new();
        for (from, module) in &self.modules {
            let mut seen = BTreeSet::from([from.clone()]);
            for (path, line) in &module.paths {
                for to in self.resolve(from, path, MAX_HOPS) {
                    if seen.insert(to.clone()) {
                        let place = format!("{}:{line}", module.file);
                        imports.push(Import { from: from.clone(), to, place });
                    }
                }
            }
        }
        imports
    }

    /// The modules that define what `path` means in the module `from`.
    fn resolve(&self, from: &[String], path: &[String], hops: usize) -> Vec<Path> {
        let found = self.find(from, path, hops);
        if found.is_empty() { vec![path[..1].to_vec()] } else { found }
    }

    fn find(&self, within: &[String], path: &[String], hops: usize) -> Vec<Path> {
        let (Some(module), Some((name, rest))) = (self.modules.get(within), path.split_first())
        else {
            return vec![within.to_vec()];
        };
        // What a macro defines cannot be seen, and counts as the last module's on the way.
        let enter = |next: &[String]| match self.find(next, rest, hops) {
            found if found.is_empty() => vec![next.to_vec()],
            found => found,
        };
        let child = joined(within, name);
        match name.as_str() {
            "crate" => return enter(&within[..1]),
            "super" => return enter(&within[..within.len() - 1]),
            "self" => return enter(within),
            _ if self.modules.contains_key(&child) => return enter(&child),
            _ if hops == 0 => return Vec::new(),
            _ => {}
        }
        let used_as = |wanted: &str| -> Vec<&Path> {
            module.used.iter().filter(|(name, _)| name == wanted).map(|(_, path)| path).collect()
        };
        let follow = |path: &Path| self.resolve(within, &[path, rest].concat(), hops - 1);
        match used_as(name) {
            meanings if !meanings.is_empty() => meanings.into_iter().flat_map(follow).collect(),
            _ if module.defined.contains(name) => vec![within.to_vec()],
            _ => (used_as("*").into_iter())
                .flat_map(|glob| self.find_glob(within, glob, hops - 1))
                .flat_map(|source| self.find(&source, path, hops - 1))
                .collect(),
        }
    }

    /// The modules that a glob opens. One of an enum's variants, or of another crate, opens none.
    fn find_glob(&self, within: &[String], glob: &[String], hops: usize) -> Vec<Path> {
        let is_enum = glob.last().is_some_and(|last| last.starts_with(char::is_uppercase));
        let mut found = if is_enum { Vec::new() } else { self.find(within, glob, hops) };
        found.retain(|path| self.modules.contains_key(path));
        found
    }
}

impl Module {
    /// Spreads a tree such as `a::{self, b::*, c as d};` into its paths.
    fn read_use(&mut self, tree: &[Token]) {
        let (mut path, mut stems) = (Path::new(), vec![0]);
        let mut name = None;
        for (at, token) in tree.iter().enumerate() {
            match token.text {
                "{" => stems.push(path.len()),
                "," | "}" | ";" => {
                    if let Some((name, line)) = name.take() {
                        self.used.push((name, path.clone()));
                        self.paths.entry(path.clone()).or_insert(line);
                    }
                    if token.text == "}" {
                        stems.pop();
                    }
                    path.truncate(stems.last().copied().unwrap_or(0));
                }
                "::" | "as" => {}
                "self" if !path.is_empty() => name = path.last().map(|n| (n.clone(), token.line)),
                word => {
                    if word != "*" && (at == 0 || tree[at - 1].text != "as") {
                        path.push(word.into());
                    }
                    name = Some((word.into(), token.line));
                }
            }
        }
    }

    fn read_word(&mut self, before: &str, rest: &[Token]) {
        let Token { text, line } = rest[0];
        self.words.push((text.into(), line));
        if DEFINING_WORDS.contains(&before) {
            self.defined.insert(text.into());
        } else if before != "::" {
            let further = rest[1..].chunks_exact(2);
            let further = further.take_while(|pair| pair[0].text == "::" && pair[1].is_word());
            let path: Path = [text]
                .into_iter()
                .chain(further.map(|pair| pair[1].text))
                .map(Into::into)
                .collect();
            // A lone word in lower case is mostly a variable. Any other may have come by a glob.
            if path.len() > 1 || text.starts_with(char::is_uppercase) {
                self.paths.entry(path).or_insert(line);
            }
        }
    }
}
