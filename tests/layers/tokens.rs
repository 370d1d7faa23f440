//! Cuts Rust source into words, marks and file names. Comments, other literals and test-only items
//! are left out.

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub text: &'a str,
    pub line: usize,
}

impl Token<'_> {
    pub fn is_word(&self) -> bool {
        self.text.starts_with(is_word_character)
    }
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

pub fn tokens(source: &str) -> Vec<Token<'_>> {
    let (mut all, mut rest, mut line) = (Vec::new(), source, 1);
    while let Some(first) = rest.chars().next() {
        let ignored = ignored_len(rest);
        let len = ignored.unwrap_or_else(|| match rest.find(|c| !is_word_character(c)) {
            Some(0) if rest.starts_with("::") => 2,
            Some(0) => first.len_utf8(),
            end => end.unwrap_or(rest.len()),
        });
        let (text, after) = rest.split_at(len);
        let is_file_name = first == '"' && text.ends_with(".rs\"");
        if is_file_name || (ignored.is_none() && !first.is_whitespace()) {
            all.push(Token { text, line });
        }
        (rest, line) = (after, line + text.matches('\n').count());
    }
    without_test_items(&all)
}

/// The length of the comment, string or character that `text` begins with.
fn ignored_len(text: &str) -> Option<usize> {
    let through = |end: &str, from: usize| Some(from + text[from..].find(end)? + end.len());
    if text.starts_with("//") {
        return through("\n", 2).or(Some(text.len()));
    }
    if text.starts_with("/*") {
        return through("*/", 2);
    }
    if let Some(raw) = ["r", "br", "cr"].iter().find_map(|prefix| text.strip_prefix(prefix)) {
        let quoted = raw.trim_start_matches('#');
        let end = format!("\"{}", &raw[..raw.len() - quoted.len()]);
        return through(&end, text.len() - quoted.strip_prefix('"')?.len());
    }
    let mut characters = text.char_indices();
    let (_, quote) = characters.next().filter(|(_, first)| matches!(first, '"' | '\''))?;
    let is_lifetime =
        quote == '\'' && !text.starts_with("'\\") && text.chars().nth(2) != Some('\'');
    while let Some((at, character)) = characters.next().filter(|_| !is_lifetime) {
        if character == '\\' {
            characters.next();
        } else if character == quote {
            return Some(at + 1);
        }
    }
    None
}

fn without_test_items<'a>(mut rest: &[Token<'a>]) -> Vec<Token<'a>> {
    const MARK: [&str; 7] = ["#", "[", "cfg", "(", "test", ")", "]"];
    let mut kept = Vec::new();
    while let Some(first) = rest.first() {
        if rest.iter().take(MARK.len()).map(|token| token.text).eq(MARK) {
            rest = &rest[item_len(rest)..];
        } else {
            kept.push(*first);
            rest = &rest[1..];
        }
    }
    kept
}

/// The tokens up to and including the first `;` or block that is not inside brackets.
pub fn item_len(tokens: &[Token]) -> usize {
    let mut depth = 0;
    let is_last = |token: &Token| {
        match token.text {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            _ => {}
        }
        depth <= 0 && matches!(token.text, ";" | "}")
    };
    tokens.iter().position(is_last).map_or(tokens.len(), |last| last + 1)
}
