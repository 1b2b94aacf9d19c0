//! The `check-plugin` command. The plugin's code runs only in child processes, so a crash or a hang is a finding.

use crate::args::CheckPlugin;
use crate::console::Console;
use crate::summary::JSON_VERSION;
use crate::uses::uses;
use csample::{
    Check, Entry, Error, ErrorKind, Parameter, Params, Potential, Registry, Result, Rgo, Role,
};
use csample_abi::{CSAMPLE_F, CSAMPLE_G, CSAMPLE_OPERATOR, ability_names, csample_role};
use csample_conformance::spelling::misspellings;
use csample_conformance::{
    Skipped, check_potential, check_rgo, check_rgo_repeats, skipped_potential_checks,
    skipped_rgo_checks,
};
use csample_files::problem::ProblemFile;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::io;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// The subject that asks a child for the list of subjects.
const LIST: &str = "list";
/// Short beside the quickest battery.
const POLL: Duration = Duration::from_millis(5);
const OPERATOR: &str = "[operator] ";
const UNUSED: &str = ", which the problem does not use as f or g";
const SPELLING: &str = "abilities are spelt as csample asks";

#[derive(Serialize, Deserialize)]
struct Finding {
    check: String,
    failure: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Skip {
    check: String,
    needs: Vec<String>,
}

/// All that was learnt of one kind.
#[derive(Serialize, Deserialize)]
struct Verdict {
    kind: String,
    checks: Vec<Finding>,
    skipped: Vec<Skip>,
}

impl Verdict {
    fn new(kind: &str) -> Self {
        Self {
            kind: kind.to_owned(),
            checks: Vec::new(),
            skipped: Vec::new(),
        }
    }

    fn record(&mut self, check: &str, failure: Option<String>) {
        let check = check.to_owned();
        self.checks.push(Finding { check, failure });
    }

    fn record_battery(&mut self, checks: Vec<Check>, skipped: Vec<Skipped>) {
        for check in checks {
            self.record(check.name, check.failure);
        }
        for skipped in skipped {
            self.skipped.push(Skip {
                check: skipped.name.to_owned(),
                needs: skipped.lacks.into_iter().map(str::to_owned).collect(),
            });
        }
    }

    fn check_f(&mut self, f: &dyn Potential) {
        self.record_battery(check_potential(f), skipped_potential_checks(f));
    }

    fn check_g(&mut self, g: &dyn Rgo) {
        let mut checks = check_rgo(g);
        // Failed declarations end the battery.
        if checks.len() > 1 {
            checks.extend(check_rgo_repeats(g));
        }
        self.record_battery(checks, skipped_rgo_checks(g));
    }

    fn failures(&self) -> usize {
        self.checks
            .iter()
            .filter(|finding| finding.failure.is_some())
            .count()
    }

    fn text(&self) -> String {
        let mut text = format!("{}\n", self.kind);
        for Finding { check, failure } in &self.checks {
            text += &match failure {
                Some(failure) => format!("  FAIL  {check}: {failure}\n"),
                None => format!("  pass  {check}\n"),
            };
        }
        for Skip { check, needs } in &self.skipped {
            text += &format!("  skip  {check}: needs `{}`\n", needs.join("` and `"));
        }
        text
    }
}

/// A value, or in words why there is none.
type Answer<T> = std::result::Result<T, String>;

pub fn run(args: &CheckPlugin, console: Console) -> Result<()> {
    let failed = |cause: String| Error::new(ErrorKind::Failed, cause).at(args.path.display());
    if let [file, subject] = &args.child[..] {
        return answer(args, subject, file).map_err(|error| failed(error.to_string()));
    }
    let subjects = ask::<Answer<Vec<String>>>(args, LIST)
        .map_err(|fate| failed(format!("while loading, {fate}")))?
        .map_err(|cause| Error::new(ErrorKind::Invalid, cause))?;
    let mut verdicts = Vec::new();
    for subject in subjects {
        verdicts.push(ask(args, &subject).unwrap_or_else(|fate| {
            let mut verdict = Verdict::new(&subject);
            verdict.record("runs to the end", Some(fate));
            verdict
        }));
    }
    let failures: usize = verdicts.iter().map(Verdict::failures).sum();
    let json =
        serde_json::json!({ "version": JSON_VERSION, "passed": failures == 0, "kinds": verdicts });
    console.result(&json, || verdicts.iter().map(Verdict::text).collect())?;
    if failures > 0 {
        return Err(failed(format!("failed {failures} of the checks")));
    }
    Ok(())
}

/// A child's answer, or what became of the child.
fn ask<T: DeserializeOwned>(args: &CheckPlugin, subject: &str) -> Answer<T> {
    supervise(args, subject)
        .unwrap_or_else(|error| Err(format!("no child process could be run: {error}")))
}

fn supervise<T: DeserializeOwned>(args: &CheckPlugin, subject: &str) -> io::Result<Answer<T>> {
    // The answer comes in a file, since the plugin may print.
    let file = tempfile::NamedTempFile::new()?;
    let mut command = Command::new(std::env::current_exe()?);
    command
        .args(["check-plugin", "--child"])
        .arg(file.path())
        .arg(subject);
    if let Some(problem) = &args.problem {
        command.arg("--problem").arg(problem);
    }
    command.arg("--").arg(&args.path);
    let mut child = command.stdin(Stdio::null()).stdout(io::stderr()).spawn()?;
    let start = Instant::now();
    while child.try_wait()?.is_none() {
        if start.elapsed().as_secs() >= args.timeout.into() {
            child.kill()?;
            child.wait()?;
            return Ok(Err(format!(
                "it hung: there was no result in {} seconds",
                args.timeout
            )));
        }
        std::thread::sleep(POLL);
    }
    let status = child.wait()?;
    Ok(match serde_json::from_slice(&std::fs::read(file.path())?) {
        Ok(answer) if status.success() => Ok(answer),
        _ => Err(format!("it crashed ({status})")),
    })
}

/// The child's work.
fn answer(args: &CheckPlugin, subject: &str, file: &str) -> io::Result<()> {
    let mut registry = Registry::new();
    let loaded = registry.load(&args.path);
    if subject == LIST {
        let subjects = loaded.and_then(|()| subjects(args, &registry));
        let answer = subjects.map_err(|error| error.to_string());
        return std::fs::write(file, serde_json::to_vec(&answer)?);
    }
    let mut verdict = Verdict::new(subject);
    if let Err(error) = loaded.and_then(|()| check(args, &registry, &mut verdict)) {
        verdict.record(
            "builds from its example parameters",
            Some(error.to_string()),
        );
    }
    std::fs::write(file, serde_json::to_vec(&verdict)?)
}

fn label(role: Role, kind: &str) -> String {
    format!("[{}] {kind}", role.letter())
}

fn subjects(args: &CheckPlugin, registry: &Registry) -> Result<Vec<String>> {
    if let Some(problem) = &args.problem {
        let model = ProblemFile::read(problem, registry)?.model;
        let mut subjects = vec![
            label(Role::Potential, &model.f.kind),
            label(Role::Rgo, &model.g.kind),
        ];
        subjects.extend(uses(&model, registry)?.into_iter().map(|used| used.label));
        let is_checked = |kind: &String| {
            subjects
                .iter()
                .any(|subject| subject.split(", in ").next() == Some(kind))
        };
        let unused = Vec::from_iter(
            loaded(registry)
                .into_iter()
                .filter(|kind| !is_checked(kind))
                .map(|kind| kind + UNUSED),
        );
        return Ok([subjects, unused].concat());
    }
    Ok(loaded(registry))
}

/// The labels of the plugin's kinds.
fn loaded(registry: &Registry) -> Vec<String> {
    let is_loaded = |entry: &&Entry| entry.source().is_some();
    let parts = registry
        .entries()
        .filter(is_loaded)
        .map(|entry| label(entry.role(), entry.name()));
    let operators = registry
        .operators()
        .filter(is_loaded)
        .map(|entry| format!("{OPERATOR}{}", entry.name()));
    parts.chain(operators).collect()
}

fn check(args: &CheckPlugin, registry: &Registry, verdict: &mut Verdict) -> Result<()> {
    let subject = verdict.kind.clone();
    if subject.ends_with(UNUSED) {
        verdict.skipped.push(Skip {
            check: "every check".to_owned(),
            needs: vec!["a run without --problem".to_owned()],
        });
        return Ok(());
    }
    if let Some(kind) = subject.strip_prefix(OPERATOR) {
        let entry = registry.find_operator(kind)?;
        let (dim, params) = (Parameter::EXAMPLE_DIM, entry.example()?);
        if check_spelling(entry, CSAMPLE_OPERATOR, dim, &params, verdict)? {
            let failure = registry
                .operator(kind, dim, &params)
                .err()
                .map(|error| error.to_string());
            verdict.record(
                "its transpose, columns and diagonal match its product",
                failure,
            );
        }
        return Ok(());
    }
    let (role, kind) = match subject.strip_prefix("[f] ") {
        Some(kind) => (Role::Potential, kind),
        None => (Role::Rgo, subject.trim_start_matches("[g] ")),
    };
    let Some(path) = &args.problem else {
        let entry = registry.find(role, kind)?;
        let params = entry.example()?;
        let dim = Parameter::EXAMPLE_DIM;
        if check_names(entry, dim, &params, verdict)? {
            match role {
                Role::Potential => verdict.check_f(&*registry.potential(kind, dim, &params)?),
                Role::Rgo => verdict.check_g(&*registry.rgo(kind, dim, &params)?),
            }
        }
        return Ok(());
    };
    let mut file = ProblemFile::read(path, registry)?;
    if let Some(used) = uses(&file.model, registry)?
        .into_iter()
        .find(|used| used.label == subject)
    {
        let entry = registry.find(Role::Rgo, &used.recipe.kind)?;
        if check_names(entry, used.dim, &used.recipe.params, verdict)? {
            verdict.check_g(&*used.recipe.rgo(registry, used.dim)?);
        }
        return Ok(());
    }
    // Beside constraints they would add coordinates to f and g.
    file.model.dim = file.model.dim.or(file
        .model
        .penalties
        .first()
        .and_then(|term| Some(term.matrix.shape()?.1)));
    file.model.penalties.clear();
    let recipe = match role {
        Role::Potential => file.model.f.clone(),
        Role::Rgo => file.model.g.clone(),
    };
    let has_intercept = file.model.intercept;
    let problem = file.build(registry)?;
    let (f, g) = problem.parts();
    if let Ok(entry) = registry.find(role, kind) {
        // An intercept is the model's own coordinate, so the kind may have one fewer than f.
        let outcome = check_names(entry, f.dim(), &recipe.params, verdict);
        let can_be_called = match outcome {
            Err(_) if has_intercept => check_names(entry, f.dim() - 1, &recipe.params, verdict)?,
            outcome => outcome?,
        };
        if !can_be_called {
            return Ok(());
        }
    }
    match role {
        Role::Potential => verdict.check_f(&**f),
        Role::Rgo => verdict.check_g(&**g),
    }
    Ok(())
}

fn check_names(entry: &Entry, dim: usize, params: &Params, verdict: &mut Verdict) -> Result<bool> {
    let role = match entry.role() {
        Role::Potential => CSAMPLE_F,
        Role::Rgo => CSAMPLE_G,
    };
    check_spelling(entry, role, dim, params, verdict)
}

/// Looks for a near miss of each ability that a loaded object lacks. Returns whether its functions can be called.
fn check_spelling(
    entry: &Entry,
    role: csample_role,
    dim: usize,
    params: &Params,
    verdict: &mut Verdict,
) -> Result<bool> {
    if entry.source().is_none() {
        return Ok(true);
    }
    let answers = |names: &[String]| entry.answers(dim, params, names);
    if !answers(&["no ability has this name".to_owned()])?.is_empty() {
        let failure = "it answers every name, but must return NULL for those that it does not know";
        verdict.record(SPELLING, Some(failure.to_owned()));
        return Ok(false);
    }
    let mut slips = Vec::new();
    for &name in ability_names(role) {
        if !answers(&[name.to_owned()])?.is_empty() {
            continue;
        }
        if let Some(found) = answers(&misspellings(name))?.first() {
            slips.push(format!(
                "it answers `{found}`, but csample asks for `{name}`"
            ));
        }
    }
    verdict.record(SPELLING, (!slips.is_empty()).then(|| slips.join("; ")));
    Ok(true)
}
