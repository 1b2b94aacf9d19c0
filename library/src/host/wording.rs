//! Messages name the program's flags. A host knows each as a keyword.

use crate::{Options, Regression, Roles};

fn is_setting(keyword: &str) -> bool {
    let of_run = Options::SETTINGS.iter().map(|setting| setting.name);
    let of_model = Regression::SETTINGS.iter().map(|setting| setting.name);
    let of_table = Roles::SETTINGS.iter().map(|setting| setting.name);
    of_run
        .chain(of_model)
        .chain(of_table)
        .any(|name| name == keyword)
}

/// `--drop-missing` becomes `` `drop_missing` ``, and `max-draws` becomes `max_draws`. Quoted text stays as it is.
pub fn for_hosts(message: &str) -> String {
    let mut said = String::new();
    let mut is_quoted = false;
    let ends_word = |c: char| !c.is_alphanumeric() && !"-_/".contains(c);
    for piece in message.split_inclusive(ends_word) {
        let word = piece.strip_suffix(ends_word).unwrap_or(piece);
        let keyword = word.strip_prefix("--").unwrap_or(word).replace('-', "_");
        if is_quoted || !is_setting(&keyword) {
            said += word;
        } else if word.starts_with("--") {
            said += &format!("`{keyword}`");
        } else {
            said += &keyword;
        }
        said += &piece[word.len()..];
        is_quoted ^= piece.ends_with('`');
    }
    said
}

/// The same for each of several.
pub fn all_for_hosts(messages: &[impl AsRef<str>]) -> Vec<String> {
    messages
        .iter()
        .map(|message| for_hosts(message.as_ref()))
        .collect()
}

#[test]
fn flags_become_keywords_outside_quotes() {
    assert_eq!(
        for_hosts("`--exclude` is missing; --drop-missing, or raise max-draws; not --help"),
        "`--exclude` is missing; `drop_missing`, or raise max_draws; not --help"
    );
}
