//! The `check-plugin` command. The plugin's code runs only in child processes, so a crash or a hang is a finding.

use crate::args::CheckPlugin;
use crate::console::Console;
use crate::summary::JSON_VERSION;
use csample::{
    Check, Error, ErrorKind, Parameter, Registry, Result, Role, check_potential, check_rgo,
};
use csample_files::problem::ProblemFile;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const LIST: &str = "list";

#[derive(Serialize, Deserialize)]
struct Finding {
    check: String,
    failure: Option<String>,
}

/// What a child reports: its answer, or why it has none.
type Answer<T> = std::result::Result<T, String>;

pub fn run(args: &CheckPlugin, console: Console) -> Result<()> {
    let failed = |cause: String| Error::new(ErrorKind::Failed, cause).at(args.path.display());
    if let [file, subject] = &args.child[..] {
        return answer(args, subject, file).map_err(|error| failed(error.to_string()));
    }
    let listed =
        ask::<Vec<String>>(args, LIST).map_err(|fate| failed(format!("while loading, {fate}")))?;
    let mut kinds = Vec::new();
    for subject in listed.map_err(|cause| Error::new(ErrorKind::Invalid, cause))? {
        let only = |check: &str, failure: String| {
            vec![Finding {
                check: check.to_owned(),
                failure: Some(failure),
            }]
        };
        let findings = match ask::<Vec<Finding>>(args, &subject) {
            Ok(answer) => {
                answer.unwrap_or_else(|cause| only("builds from its example parameters", cause))
            }
            Err(fate) => only("runs to the end", fate),
        };
        kinds.push((subject, findings));
    }
    let failures = kinds
        .iter()
        .flat_map(|kind| &kind.1)
        .filter(|finding| finding.failure.is_some())
        .count();
    let as_json: Vec<_> = kinds
        .iter()
        .map(|(kind, checks)| serde_json::json!({ "kind": kind, "checks": checks }))
        .collect();
    console.result(
        &serde_json::json!({ "version": JSON_VERSION, "passed": failures == 0, "kinds": as_json }),
        || {
            let line = |Finding { check, failure }: &Finding| match failure {
                Some(failure) => format!("  FAIL  {check}: {failure}\n"),
                None => format!("  pass  {check}\n"),
            };
            kinds
                .iter()
                .map(|(kind, findings)| {
                    format!("{kind}\n{}", findings.iter().map(line).collect::<String>())
                })
                .collect()
        },
    )?;
    if failures == 0 {
        Ok(())
    } else {
        Err(failed(format!("failed {failures} of the checks")))
    }
}

/// A child's answer, or what became of the child.
fn ask<T: DeserializeOwned>(args: &CheckPlugin, subject: &str) -> Answer<Answer<T>> {
    let supervise = || -> io::Result<Answer<Answer<T>>> {
        // The answer comes in a file, since the plugin may print.
        let (file, mut command) = (
            tempfile::NamedTempFile::new()?,
            Command::new(std::env::current_exe()?),
        );
        command
            .arg("check-plugin")
            .arg("--child")
            .arg(file.path())
            .arg(subject)
            .stdin(Stdio::null())
            .stdout(io::stderr());
        args.problem
            .iter()
            .for_each(|problem| _ = command.arg("--problem").arg(problem));
        let (mut child, start) = (command.arg("--").arg(&args.path).spawn()?, Instant::now());
        while child.try_wait()?.is_none() {
            if start.elapsed().as_secs() >= args.timeout.into() {
                child.kill().and_then(|()| child.wait())?;
                return Ok(Err(format!(
                    "it hung: there was no result in {} seconds",
                    args.timeout
                )));
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let (status, answer) = (
            child.wait()?,
            serde_json::from_slice(&std::fs::read(file.path())?),
        );
        Ok(answer
            .ok()
            .filter(|_| status.success())
            .ok_or_else(|| format!("it crashed ({status})")))
    };
    supervise().unwrap_or_else(|error| Err(format!("no child process could be run: {error}")))
}

fn answer(args: &CheckPlugin, subject: &str, file: &str) -> io::Result<()> {
    let mut registry = Registry::new();
    let loaded = registry.load(&args.path);
    let text = match subject {
        LIST => serde_json::to_vec(
            &loaded
                .and_then(|()| subjects(args, &registry))
                .map_err(|error| error.to_string()),
        ),
        _ => {
            let checks = loaded
                .and_then(|()| check(args, &registry, subject))
                .map_err(|error| error.to_string());
            let finding = |check: Check| Finding {
                check: check.name.to_owned(),
                failure: check.failure,
            };
            serde_json::to_vec(
                &checks.map(|checks| checks.into_iter().map(finding).collect::<Vec<_>>()),
            )
        }
    };
    std::fs::File::create(file)?.write_all(&text?)
}

fn label(role: Role, kind: &str) -> String {
    format!("[{}] {kind}", role.letter())
}

fn subjects(args: &CheckPlugin, registry: &Registry) -> Result<Vec<String>> {
    if let Some(problem) = &args.problem {
        let model = ProblemFile::read(problem, registry)?.model;
        return Ok(vec![
            label(Role::Potential, &model.f.kind),
            label(Role::Rgo, &model.g.kind),
        ]);
    }
    Ok(registry
        .entries()
        .filter(|entry| entry.source().is_some())
        .map(|entry| label(entry.role(), entry.name()))
        .collect())
}

fn check(args: &CheckPlugin, registry: &Registry, subject: &str) -> Result<Vec<Check>> {
    let (role, kind) = subject
        .strip_prefix("[f] ")
        .map_or((Role::Rgo, subject.trim_start_matches("[g] ")), |kind| {
            (Role::Potential, kind)
        });
    if let Some(problem) = &args.problem {
        let problem = ProblemFile::read(problem, registry)?.build(registry)?;
        let (f, g) = problem.parts();
        return Ok(if role == Role::Potential {
            check_potential(&**f)
        } else {
            check_rgo(&**g)
        });
    }
    let (params, dim) = (
        registry.find(role, kind)?.example()?,
        Parameter::EXAMPLE_DIM,
    );
    Ok(match role {
        Role::Potential => check_potential(&*registry.potential(kind, dim, &params)?),
        Role::Rgo => check_rgo(&*registry.rgo(kind, dim, &params)?),
    })
}
