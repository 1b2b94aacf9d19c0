//! The `csample` program.

mod args;
mod check_plugin;
mod console;
mod delivery;
mod interrupt;
mod launcher;
mod list;
mod memory;
mod moments;
mod progress;
mod ranks;
mod regress;
mod sample;
mod saver;
mod settings;
mod stage;
mod store;
mod summary;
mod uses;

use args::{Cli, Command};
use clap::{CommandFactory, Parser};
use console::Console;
use csample::{ErrorKind, EvidenceOptions, Registry, Result};
use csample_files::staged::{Staged, check_distinct, write_failure};
use csample_files::{
    draws::{as_variables, read_pool},
    problem::ProblemFile,
};
use csample_report::{Extras, Subject, brief_mode};
use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Console {
        quiet: cli.quiet,
        json: cli.json,
        is_displaced: false,
        is_rank: false,
    };
    let Err(error) = memory::failing_cleanly(|| run(cli, console)) else {
        return ExitCode::SUCCESS;
    };
    let (label, status) = match error.kind() {
        ErrorKind::Invalid | ErrorKind::Length | ErrorKind::Unsupported => ("error", 2),
        ErrorKind::Cancelled => ("interrupted", interrupt::STATUS),
        _ => ("error", 1),
    };
    console::complain(label, &error.to_string());
    ExitCode::from(status)
}

fn run(cli: Cli, console: Console) -> Result<()> {
    let (interrupt, mut registry) = (interrupt::Interrupt::listen(), Registry::new());
    if !matches!(
        cli.command,
        Command::CheckPlugin(_) | Command::Completions { .. } | Command::Man { .. }
    ) {
        memory::fail_in_place_of_aborting();
        registry.load_from_environment()?;
        cli.plugin.iter().try_for_each(|path| registry.load(path))?;
    }
    let load = |path: &Path| {
        let file = ProblemFile::read(path, &registry)?;
        file.notes.iter().for_each(|note| console.note(note));
        file.build(&registry).map(|problem| (problem, file))
    };
    match cli.command {
        Command::Sample(args) => sample::run(&args, &registry, &interrupt, console),
        Command::Regress(args) => regress::run(&args, &registry, &interrupt, console),
        Command::Summary {
            files,
            report,
            problem,
        } => {
            let (problem, file) = problem.as_deref().map(load).transpose()?.unzip();
            let inputs = [
                &files[..],
                file.as_ref().map_or(&[], |file| &file.inputs),
                &sample::plugins(&registry),
            ]
            .concat();
            report.iter().try_for_each(|path| {
                Staged::new(path).and(check_distinct(std::slice::from_ref(path), &inputs))
            })?;
            let (mut draws, warnings) = read_pool(&files)?;
            if let Some(problem) = &problem {
                draws =
                    as_variables(draws, &problem.names()).map_err(|error| error.at("problem"))?;
            }
            let title = &files[0].display().to_string();
            let mut summary = draws.summary();
            summary.warnings.splice(..0, warnings);
            let findings = file
                .as_ref()
                .map(|file| summary::Findings::of(file, &draws))
                .transpose()?;
            summary::print(
                draws.shape(),
                &summary,
                None,
                &findings.unwrap_or_default(),
                console,
            )?;
            report.iter().try_for_each(|path| {
                let mode = problem.as_ref().and_then(brief_mode);
                let mut extras = Extras::default();
                extras.model = file.as_ref().map(|file| &file.model);
                extras.grid = file.as_ref().and_then(|file| file.model.grid());
                Subject {
                    title,
                    draws: &draws,
                    summary: &summary,
                    report: None,
                    mode: mode.as_deref(),
                }
                .write_with(path, extras)
            })
        }
        Command::Mode { problem } => {
            let (problem, file) = load(&problem)?;
            summary::print_mode(
                &problem.names(),
                &problem.mode().map_err(|error| error.at(&file.name))?,
                console,
            )
        }
        Command::Evidence {
            problem,
            seed,
            error,
            max_work,
        } => {
            let ((problem, file), mut options) = (load(&problem)?, EvidenceOptions::default());
            (options.seed, options.error, options.max_work) = (seed, error, max_work);
            summary::print_evidence(
                &problem
                    .evidence(&options, &mut ())
                    .map_err(|error| error.at(&file.name))?,
                console,
            )
        }
        Command::List => list::print(&registry, console),
        Command::CheckPlugin(args) => check_plugin::run(&args, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "csample", &mut script);
            console::print(&String::from_utf8_lossy(&script))
        }
        Command::Man {
            folder: Some(folder),
        } => clap_mangen::generate_to(Cli::command(), &folder)
            .map_err(|error| write_failure(&folder, &error)),
        Command::Man { folder: None } => {
            let mut page = Vec::new();
            clap_mangen::Man::new(Cli::command())
                .render(&mut page)
                .map_err(|error| write_failure(Path::new("the man page"), &error))?;
            console::print(&String::from_utf8_lossy(&page))
        }
    }
}
