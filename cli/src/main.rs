//! The `csample` program.

mod args;
mod check_plugin;
mod console;
mod interrupt;
mod list;
mod progress;
mod ranks;
mod sample;
mod summary;

use args::{Cli, Command};
use clap::Parser;
use console::Console;
use csample::{ErrorKind, Registry, Result};
use csample_files::{draws::read_draws, problem::ProblemFile};
use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Console { quiet: cli.quiet, json: cli.json };
    let Err(error) = run(cli, console) else { return ExitCode::SUCCESS };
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
    if matches!(cli.command, Command::Sample(_) | Command::Mode { .. } | Command::List) {
        registry.load_from_environment()?;
        cli.plugin.iter().try_for_each(|path| registry.load(path))?;
    }
    match cli.command {
        Command::CheckPlugin(args) => check_plugin::run(&args, console),
        Command::Sample(args) => sample::run(&args, &registry, &interrupt, console),
        Command::Summary { files } => {
            let draws = read_draws(&files)?;
            summary::print(&draws, &draws.summary(), None, console)
        }
        Command::Mode { problem } => {
            let file = ProblemFile::read(&problem, &registry)?;
            file.notes.iter().for_each(|note| console.note(note));
            let problem = file.build(&registry)?;
            summary::print_mode(&problem.names(), &problem.mode().map_err(|error| error.at(&file.name))?, console)
        }
        Command::List => list::print(&registry, console),
    }
}
