//! Likely misspellings of the abilities' names. An object can only be asked for a name, so they must be guessed.

use std::collections::BTreeSet;

/// Other words that an author might use for an ability.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("draw", &["sample", "rgo", "oracle"]),
    ("term", &["convex", "convex_term", "scalar_term"]),
    ("value", &["eval", "evaluate", "val"]),
    (
        "prox",
        &["proximal", "proximal_operator", "project", "projection"],
    ),
    (
        "subgradient",
        &[
            "gradient",
            "grad",
            "subgrad",
            "sub_gradient",
            "subdifferential",
            "slope",
        ],
    ),
    (
        "scale_mixture",
        &["mixture", "draw_precisions", "precisions"],
    ),
    ("mixture_centre", &["mixture_center", "centre", "center"]),
    ("flat", &["is_flat"]),
    ("homogeneity", &["homogeneous", "degree"]),
    ("bounds", &["box", "domain", "limits"]),
    ("blocks", &["groups", "labels", "separable"]),
    ("draw_block", &["block_draw", "sample_block"]),
    (
        "draw_scalar",
        &["scalar_draw", "sample_scalar", "draw_coordinate"],
    ),
    (
        "value_and_gradient",
        &["gradient", "potential", "value_and_grad", "value_gradient"],
    ),
    ("curvature", &["hessian", "hessian_diagonal"]),
    ("smoothness", &["smooth", "lipschitz", "L"]),
    ("strong_convexity", &["convexity", "strongly_convex", "mu"]),
    ("quadratic", &["quadratic_form", "gaussian"]),
    ("linear_predictor", &["predictor", "design", "regression"]),
    ("row_loss", &["loss"]),
    (
        "thread_safe",
        &[
            "threads",
            "is_thread_safe",
            "thread_safety",
            "allows_threads",
        ],
    ),
    ("last_error", &["error", "get_error"]),
];

/// The name with one slip of the hand, or in another style, and its near synonyms.
pub fn misspellings(name: &str) -> Vec<String> {
    let mut found = BTreeSet::new();
    found.extend(slips(name));
    found.extend(styles(name));
    for (_, synonyms) in SYNONYMS.iter().filter(|(known, _)| *known == name) {
        found.extend(synonyms.iter().flat_map(|synonym| styles(synonym)));
    }
    found.remove(name);
    found.into_iter().collect()
}

/// One character added, dropped, replaced, or swapped with the next. Names are ASCII.
fn slips(name: &str) -> Vec<String> {
    let mut slips = Vec::new();
    for place in 0..=name.len() {
        let (head, tail) = name.split_at(place);
        let rest = tail.get(1..).unwrap_or_default();
        slips.push(format!("{head}{rest}"));
        for letter in ('a'..='z').chain(['_', '-', ' ']) {
            slips.push(format!("{head}{letter}{tail}"));
            slips.push(format!("{head}{letter}{rest}"));
        }
        if tail.len() >= 2 {
            slips.push(format!("{head}{}{}{}", &tail[1..2], &tail[..1], &tail[2..]));
        }
    }
    slips
}

/// Each usual separator, in each usual case.
fn styles(name: &str) -> Vec<String> {
    let capitalise = |word: &str| word[..1].to_uppercase() + &word[1..];
    let titled: Vec<String> = name.split('_').map(capitalise).collect();
    let mut styles = Vec::new();
    for separator in ["_", "-", " ", ""] {
        let plain = name.replace('_', separator);
        let title = titled.join(separator);
        let camel = format!("{}{}", &plain[..1], &title[1..]);
        styles.extend([
            plain.to_uppercase(),
            capitalise(&plain),
            plain,
            title,
            camel,
        ]);
    }
    styles
}

#[cfg(test)]
mod tests {
    use super::misspellings;

    #[test]
    fn usual_slips_are_listed_and_the_name_is_not() {
        let listed = misspellings("thread_safe");
        let has = |word: &str| listed.iter().any(|listed| listed == word);
        for slip in [
            "thread-safe",
            "threadSafe",
            "THREAD_SAFE",
            "thraed_safe",
            "tread_safe",
            "threads",
        ] {
            assert!(has(slip), "{slip}");
        }
        assert!(!has("thread_safe"));
    }
}
