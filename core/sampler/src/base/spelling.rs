//! "Did you mean" for every name that users type.

/// Explains that `word` is not one of the `known` names of a `thing`, with the nearest one if any is near.
pub fn unknown<'a>(thing: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 12;
    /// A name is near if at most half its letters need an edit.
    const NEAR: f64 = 0.5;
    let known: Vec<&str> = known.into_iter().collect();
    let likeness = |name: &str| {
        strsim::normalized_damerau_levenshtein(&word.to_lowercase(), &name.to_lowercase())
    };
    let nearest = known
        .iter()
        .rev()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let hint = match nearest {
        Some(name) if likeness(name) >= NEAR => format!("did you mean `{name}`?"),
        Some(_) => {
            let more = if known.len() > MAX_LISTED {
                ", ..."
            } else {
                ""
            };
            format!(
                "the choices are {}{more}",
                known[..known.len().min(MAX_LISTED)].join(", ")
            )
        }
        None => "none is allowed here".to_owned(),
    };
    format!("unknown {thing} `{word}`; {hint}")
}

/// The name of one of the model's own variables. It gives way to a user's name, by a final underscore.
pub fn unused_name(wanted: &str, taken: &[String]) -> String {
    let mut name = wanted.to_owned();
    while taken.contains(&name) {
        name.push('_');
    }
    name
}
