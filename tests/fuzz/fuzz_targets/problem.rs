//! The reader of problem files, and a short run of what it accepts.
#![no_main]

use csample::{Options, Progress, Registry};
use csample_files::problem::ProblemFile;

libfuzzer_sys::fuzz_target!(|text: &str| {
    // No input may name a file outside this folder, which does not exist, or standard input.
    if text.contains(['/', '\\']) || ["\"-", "'-"].iter().any(|start| text.contains(start)) {
        return;
    }
    let registry = Registry::new();
    let Ok(file) = ProblemFile::parse(text, "fuzz", "no-such-folder".as_ref(), &registry) else {
        return;
    };
    let Some(Ok(problem)) = file
        .model
        .dim
        .is_none_or(|dim| dim < 50)
        .then(|| file.build(&registry))
    else {
        return;
    };
    if let Ok(samples) = problem.sample_watched(
        &Options::new().chains(1).draws(5).seed(1),
        &mut |at: Progress| at.done > 0,
    ) {
        assert!(samples.draws.values().iter().all(|value| value.is_finite()));
    }
});
