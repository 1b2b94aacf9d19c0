//! The command line.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use csample::{EvidenceOptions, Method, Options};
use csample_files::draws::Format;
use std::path::PathBuf;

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

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Family {
    #[value(alias = "least-squares", alias = "normal")]
    Gaussian,
    #[value(alias = "binomial")]
    Logistic,
    Probit,
    Poisson,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Prior {
    #[value(alias = "l1")]
    Lasso,
    GroupLasso,
    ElasticNet,
    Ridge,
    Flat,
}

#[derive(Args)]
pub struct Regress {
    /// A table with a header; text columns become indicators
    #[arg(value_name = "DATA.csv")]
    pub data: PathBuf,
    /// The response's column
    #[arg(long, value_name = "NAME")]
    pub response: String,
    /// The predictors' columns [default: all the others]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub predictors: Option<Vec<String>>,
    /// The likelihood [default: logistic for a response of 0 and 1 or of two words, else gaussian]
    #[arg(long, ignore_case = true)]
    pub family: Option<Family>,
    /// The coefficients' prior
    #[arg(long, default_value = "lasso", ignore_case = true)]
    pub prior: Prior,
    /// A known penalty [default: unknown; 1 for the elastic net]
    #[arg(long, value_name = "X")]
    pub lambda: Option<f64>,
    /// The weight of the squares in a ridge or elastic net [default: 1]
    #[arg(long, value_name = "X")]
    pub l2: Option<f64>,
    /// A label for each predictor, for the group lasso [default: each column is a group]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub groups: Option<Vec<String>>,
    /// A known noise; --lambda and --l2 then act on the coefficients themselves [default: unknown]
    #[arg(long, value_name = "X")]
    pub sigma: Option<f64>,
    /// Fit no intercept
    #[arg(long)]
    pub no_intercept: bool,
    /// Let the penalty act on the columns as they are
    #[arg(long)]
    pub no_standardize: bool,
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

fn methods() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .try_map(|name| name.parse::<Method>())
}

fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::NAMES).try_map(|name| name.parse::<Format>())
}

#[derive(Args, Clone)]
#[command(allow_negative_numbers = true)]
pub struct Run {
    /// How to sample; `auto` chooses among the exact methods, and says what it chose
    #[arg(long, default_value = "auto", value_parser = methods(), ignore_case = true)]
    method: Method,
    /// The number of chains
    #[arg(long, default_value_t = 4, value_name = "N")]
    pub chains: usize,
    /// The draws kept from each chain, after thinning
    #[arg(long, default_value_t = 1000, value_name = "N")]
    pub draws: usize,
    /// The steps that each chain discards after the shared pilot [default: eight autocorrelation times]
    #[arg(long, value_name = "N")]
    warmup: Option<usize>,
    /// Keep one step in this many
    #[arg(long, default_value_t = 1, value_name = "N")]
    pub thin: usize,
    /// The seed [default: a fresh one, which the summary gives]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    /// The most threads to use; the draws do not depend on it [default: every core]
    #[arg(long, value_name = "T")]
    pub threads: Option<usize>,
    /// The number of the first chain, to split one run over several machines
    #[arg(long, default_value_t = 1, value_name = "K")]
    pub first_chain: usize,
    /// Under mpirun or srun: run this rank's share of the chains, and write it to FILE.rankNNNN.npy or .csv
    #[arg(long, requires_all = ["seed", "output"], conflicts_with = "target_ess")]
    pub distribute: bool,
    /// Go on past --draws until every ESS reaches N and every R-hat is under 1.01
    #[arg(long, value_name = "N")]
    pub target_ess: Option<f64>,
    /// The cap on each chain's draws under --target-ess [default: 1000000, or what fits in 2 GB]
    #[arg(long, value_name = "N", requires = "target_ess")]
    max_draws: Option<usize>,

    /// Save the draws: .npy (chains x draws x variables) or .csv
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// The format of --output; `stan` writes Stan's CSV as FILE_1.csv, FILE_2.csv, ... [default: by extension]
    #[arg(long, value_parser = formats(), requires = "output", help_heading = "Output")]
    pub format: Option<Format>,
    /// Also write a self-contained page of diagnostics and plots
    #[arg(
        long,
        value_name = "FILE.html",
        conflicts_with = "distribute",
        help_heading = "Output"
    )]
    pub report: Option<PathBuf>,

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

    #[command(flatten, next_help_heading = "Method `composite`")]
    composite: Composite,
}

#[derive(Args, Clone)]
struct Composite {
    /// The total variation that the constants aim at [default: 0.01]
    #[arg(long, value_name = "X")]
    epsilon: Option<f64>,
    /// The paper's step eta [default: min(1/(L d), mu/(L^2 sqrt d))]
    #[arg(long, value_name = "X")]
    eta: Option<f64>,
    /// The paper's K, the length of the inner chain [default: about log(sqrt d/epsilon)/(eta mu)]
    #[arg(long, value_name = "K")]
    inner_steps: Option<usize>,
    /// L, in place of the one that f declares
    #[arg(long, value_name = "L")]
    smoothness: Option<f64>,
    /// mu, in place of the one that f declares
    #[arg(long, value_name = "MU")]
    strong_convexity: Option<f64>,
    /// Use the eta and K of the paper's proof; their cost is stated first
    #[arg(long)]
    proven: bool,
    /// Give each step of the inner chain, unfiltered and so biased, as the paper's figures do
    #[arg(long)]
    inner_chain: bool,
    /// Refuse to start if the derived K is above this [default: 20000]
    #[arg(long, value_name = "K")]
    step_limit: Option<f64>,
}

impl Run {
    /// The library's options.
    pub fn options(&self) -> Options {
        let mut options = Options::new()
            .method(self.method)
            .chains(self.chains)
            .draws(self.draws)
            .thin(self.thin);
        macro_rules! pass {
            ($from:expr => $($name:ident)*) => {$(
                options = $from.$name.into_iter().fold(options, Options::$name);
            )*};
        }
        pass!(self => warmup seed threads target_ess max_draws);
        pass!(self.composite => epsilon eta inner_steps smoothness strong_convexity step_limit);
        options
            .first_chain(self.first_chain)
            .proven(self.composite.proven)
            .inner_chain(self.composite.inner_chain)
    }
}
