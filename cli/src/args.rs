//! The command line.

use crate::settings::Flags;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use csample::{EvidenceOptions, Options, Regression, Result, Roles, SettingValue};
use csample_files::data::read_points;
use csample_files::draws::Format;
use std::path::{Path, PathBuf};

const AFTER_HELP: &str =
    "Results go to standard output; progress and warnings go to standard error.
Exit status: 0 done, 1 failure while running, 2 bad input or usage, 130 interrupted.";

/// Exact, fast draws from exp(-f - g): truncated Gaussians, and the Bayesian lasso, group lasso and elastic net
#[derive(Parser)]
#[command(name = "csample", version, after_help = AFTER_HELP, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print the result as JSON
    #[arg(long, global = true, help_heading = "Output")]
    pub json: bool,
    /// Print errors only; `sample` then computes no summary, and streams its draws to --output
    #[arg(long, short, global = true, help_heading = "Output")]
    pub quiet: bool,
    /// Load the kinds of this shared library; so too for every library in the folders of CSAMPLE_PLUGIN_PATH
    #[arg(long, global = true, value_name = "PATH", help_heading = "Plugins")]
    pub plugin: Vec<PathBuf>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Draw from the law of a problem file, and summarise the draws
    #[command(
        after_help = "Example:\n  csample sample examples/diabetes/problem.toml --seed 1 --output draws.csv"
    )]
    Sample(Box<Sample>),
    /// Fit a Bayesian regression to a table, with no problem file
    #[command(after_help = REGRESS_HELP)]
    Regress(Box<Regress>),
    /// Summarise saved draws; several files are several chains
    Summary {
        /// Draws as .npy, as a .csv table, or as Stan's CSV
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Also write a self-contained page of diagnostics and plots
        #[arg(long, value_name = "FILE.html")]
        report: Option<PathBuf>,
        /// The draws' problem file, which gives the variables' names and the report's mode
        #[arg(long, value_name = "PROBLEM.toml")]
        problem: Option<PathBuf>,
    },
    /// Find the minimiser of f + g
    Mode {
        /// The problem file
        #[arg(value_name = "PROBLEM.toml")]
        problem: PathBuf,
    },
    /// Estimate the log of the integral of exp(-f - g), and a Gaussian's probability of the region
    #[command(allow_negative_numbers = true)]
    Evidence {
        /// The problem file
        #[arg(value_name = "PROBLEM.toml")]
        problem: PathBuf,
        /// The seed [default: a fresh one, which the result gives]
        #[arg(long, value_name = "S")]
        seed: Option<u64>,
        /// Stop at this standard error
        #[arg(long, default_value_t = EvidenceOptions::default().error, value_name = "X")]
        error: f64,
        /// The cap on counted work, in units of about a second
        #[arg(long, default_value_t = EvidenceOptions::default().max_work, value_name = "X")]
        max_work: f64,
    },
    /// List the kinds of f and g, with their parameters and abilities
    List,
    /// Run the conformance battery on each kind of a plugin, in a child process
    CheckPlugin(CheckPlugin),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page, or write one for each command to a folder
    Man {
        /// The folder, such as /usr/local/share/man/man1
        folder: Option<PathBuf>,
    },
}

const REGRESS_HELP: &str =
    "By default there is a flat intercept, the penalty acts on standardised columns, sigma has
Jeffreys' prior and scales the penalty, and lambda ~ gamma(2, 0.5). Results are in the data's units.

Example:
  csample regress examples/diabetes/data.csv --response y";

#[derive(Args)]
#[command(mut_arg("response", |arg| arg.required(true)))]
pub struct Regress {
    /// A table with a header; text columns become indicators. It may be gzipped, and - is standard input
    #[arg(value_name = "DATA.csv")]
    pub data: PathBuf,
    #[command(flatten)]
    pub roles: Flags<Roles>,
    #[command(flatten)]
    pub choices: Flags<Regression>,
    /// Also give the mean and a 90% interval for each row of this table
    #[arg(long, value_name = "NEW.csv")]
    pub predict: Option<PathBuf>,
    /// Print the problem file that these flags stand for, and stop
    #[arg(long)]
    pub print_problem: bool,
    #[command(flatten, next_help_heading = "Sampling")]
    pub run: Run,
}

#[derive(Args)]
pub struct CheckPlugin {
    /// The shared library
    pub path: PathBuf,
    /// Check the f and g of this problem file, in place of the kinds' own example parameters
    #[arg(long, value_name = "PROBLEM.toml")]
    pub problem: Option<PathBuf>,
    /// The time after which a kind counts as hung
    #[arg(long, default_value_t = 60, value_name = "SECONDS")]
    pub timeout: u32,
    /// In the child: the file for the findings, and the subject, or "list"
    #[arg(long, hide = true, num_args = 2)]
    pub child: Vec<String>,
}

#[derive(Args)]
pub struct Sample {
    /// The problem file: a table [f] and a table [g], each with a `kind` from `csample list`
    #[arg(value_name = "PROBLEM.toml")]
    pub problem: PathBuf,
    #[command(flatten)]
    pub run: Run,
}

fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::NAMES).try_map(|name| name.parse::<Format>())
}

#[derive(Args, Clone)]
#[command(allow_negative_numbers = true)]
#[command(mut_arg("max_draws", |arg| arg.requires("target_ess")))]
#[command(mut_arg("init", |arg| arg.value_name("X,Y,...|FILE")))]
pub struct Run {
    #[command(flatten)]
    flags: Flags<Options>,
    /// Under mpirun or srun, or in a job array: run this rank's share of the chains, and write it to FILE.rankNNNN.npy or .csv
    #[arg(long, requires_all = ["seed", "output"], conflicts_with = "target_ess")]
    pub distribute: bool,
    /// Save the draws: .npy (chains x draws x variables) or .csv; /dev/stdout gets the CSV, unless --format says npy
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// The format of --output; `stan` writes Stan's CSV as FILE_1.csv, FILE_2.csv, ... [default: by extension]
    #[arg(long, value_parser = formats(), requires = "output", help_heading = "Output")]
    pub format: Option<Format>,
    /// Save running means, standard deviations and quantiles (.csv or .json) in place of the draws, in memory that does not grow
    #[arg(long, value_name = "FILE", conflicts_with_all = ["output", "checkpoint", "target_ess", "distribute"], help_heading = "Output")]
    pub moments: Option<PathBuf>,
    /// Also write a self-contained page of diagnostics and plots
    #[arg(
        long,
        value_name = "FILE.html",
        conflicts_with = "distribute",
        help_heading = "Output"
    )]
    pub report: Option<PathBuf>,
    /// Also give the mode, with any unknown scales at their medians
    #[arg(long, conflicts_with_all = ["distribute", "moments"], help_heading = "Output")]
    pub mode: bool,

    /// Save the whole state here, from time to time and at the end
    #[arg(long, value_name = "FILE", help_heading = "Checkpoints")]
    pub checkpoint: Option<PathBuf>,
    /// The time between checkpoints
    #[arg(
        long,
        default_value_t = 60.0,
        value_name = "SECONDS",
        requires = "checkpoint",
        help_heading = "Checkpoints"
    )]
    pub checkpoint_every: f64,
    /// Go on from the checkpoint, if there is one; a larger --draws extends a finished run
    #[arg(long, requires = "checkpoint", help_heading = "Checkpoints")]
    pub resume: bool,
}

impl Run {
    /// The data file that `--init` names, if it does.
    pub fn init_file(&self) -> Option<&Path> {
        self.flags
            .text_of("init")
            .map(Path::new)
            .filter(|path| path.is_file())
    }

    /// The library's options. `--init` may name a data file.
    pub fn options(&self) -> Result<Options> {
        let options = self.flags.apply(|name, text| {
            let is_file = name == "init" && self.init_file().is_some();
            Ok(if is_file {
                read_points(Path::new(text))?.into()
            } else {
                SettingValue::Text(text)
            })
        })?;
        options.check()?;
        Ok(options)
    }
}
