//! The `regress` command, which writes a problem file in memory and samples it.

use crate::args::{Family, Prior, Regress};
use crate::console::{self, Console};
use crate::interrupt::Interrupt;
use crate::sample;
use csample::{Error, Registry, Result};
use csample_files::data::{Selection, read_table_file};
use csample_files::problem::{ProblemFile, toml_text};
use std::path::Path;

/// λ ~ gamma(shape, rate), on standardised columns. The binary families' shape keeps variances finite on separable data.
fn lambda_prior(family: Family) -> (f64, f64) {
    if matches!(family, Family::Logistic | Family::Probit) {
        (4.0, 2.0)
    } else {
        (2.0, 0.5)
    }
}

pub fn run(
    args: &Regress,
    registry: &Registry,
    interrupt: &Interrupt,
    console: Console,
) -> Result<()> {
    args.run.options().check()?;
    let family = match args.family {
        Some(family) => family,
        None => {
            let table = read_table_file(
                &args.data,
                &Selection {
                    response: &args.response,
                    predictors: args.predictors.as_deref(),
                },
            )?;
            if table.response.iter().all(|&y| y == table.response[0]) {
                let cause =
                    "is the same in every row, so there is nothing to fit; --family overrides this";
                return Err(Error::invalid("response", cause).at(args.data.display()));
            }
            let is_binary = table.response.iter().all(|&y| y == 0.0 || y == 1.0);
            if is_binary {
                console.note(match args.sigma {
                    None => "the response has two values, so the family is logistic; --family chooses another",
                    Some(_) => "the response has two values, but --sigma makes the family gaussian",
                });
            }
            if is_binary && args.sigma.is_none() {
                Family::Logistic
            } else {
                Family::Gaussian
            }
        }
    };
    let text = problem_text(args, family)?;
    let file = ProblemFile::parse(&text, "regress", Path::new(""), registry)?;
    if args.print_problem {
        return file.build(registry).and_then(|_| console::print(&text));
    }
    sample::sample(&file, &args.run, registry, interrupt, console)
}

fn problem_text(args: &Regress, family: Family) -> Result<String> {
    let (lambda, prior) = (args.lambda, args.prior);
    for (flag, is_idle, needs) in [
        (
            "sigma",
            args.sigma.is_some() && family != Family::Gaussian,
            "--family gaussian",
        ),
        (
            "lambda",
            lambda.is_some() && matches!(prior, Prior::Ridge | Prior::Flat),
            "a lasso, group-lasso or elastic-net prior",
        ),
        (
            "l2",
            args.l2.is_some() && !matches!(prior, Prior::Ridge | Prior::ElasticNet),
            "a ridge or elastic-net prior",
        ),
        (
            "groups",
            args.groups.is_some() && prior != Prior::GroupLasso,
            "--prior group-lasso",
        ),
    ] {
        if is_idle {
            return Err(Error::invalid(flag, format!("needs {needs}")));
        }
    }
    if let Some(sigma) = args
        .sigma
        .filter(|sigma| !(*sigma > 0.0 && sigma.is_finite()))
    {
        return Err(Error::invalid(
            "sigma",
            format!("is {sigma:?}, but must be positive and finite"),
        ));
    }
    let list = |words: &[String]| {
        format!(
            "[{}]",
            words
                .iter()
                .map(|word| toml_text(word))
                .collect::<Vec<_>>()
                .join(", ")
        )
    };
    let number = |key: &str, value: Option<f64>| {
        value.map_or(String::new(), |value| {
            format!("{key} = {value:?}\n").replace("NaN", "nan")
        })
    };
    let kind = match family {
        Family::Gaussian => "least-squares",
        Family::Logistic => "logistic",
        Family::Probit => "probit",
        Family::Poisson => "poisson",
    };
    let f = format!(
        "[f]\nkind = \"{kind}\"\ntable = {}\nresponse = {}\n{}intercept = {}\nstandardize = {}\n{}",
        toml_text(
            args.data
                .to_str()
                .ok_or_else(|| Error::invalid("DATA.csv", "must have a name in UTF-8"))?
        ),
        toml_text(&args.response),
        args.predictors
            .as_ref()
            .map_or(String::new(), |names| format!(
                "predictors = {}\n",
                list(names)
            )),
        !args.no_intercept,
        !args.no_standardize,
        number("sigma", args.sigma),
    );
    // The defaults are for β/σ, also when σ is known and the problem file does not scale them.
    let unit = args.sigma.unwrap_or(1.0);
    let elastic = |l1: f64| {
        format!(
            "kind = \"elastic-net\"\n{}{}",
            number("l1", Some(l1)),
            number("l2", args.l2.or(Some(unit.powi(-2))))
        )
    };
    let g = match prior {
        Prior::Lasso => format!("kind = \"l1\"\n{}", number("lambda", lambda)),
        Prior::GroupLasso => {
            format!(
                "kind = \"group-lasso\"\ngroups = {}\n{}",
                args.groups.as_deref().map_or(toml_text("columns"), list),
                number("lambda", lambda)
            )
        }
        Prior::ElasticNet => elastic(lambda.unwrap_or(1.0 / unit)),
        Prior::Ridge => elastic(0.0),
        Prior::Flat => "kind = \"zero\"\n".to_owned(),
    };
    let mut tables = vec!["version = 1\n".to_owned(), f, format!("[g]\n{g}")];
    if family == Family::Gaussian && args.sigma.is_none() {
        tables.push("[sigma]\nprior = \"jeffreys\"\nscale_penalty = true\n".to_owned());
    }
    if lambda.is_none() && matches!(prior, Prior::Lasso | Prior::GroupLasso) {
        tables.push(format!(
            "[lambda]\nprior = \"gamma\"\nshape = {:?}\n{}",
            lambda_prior(family).0,
            number("rate", Some(lambda_prior(family).1 * unit))
        ));
    }
    Ok(tables.join("\n"))
}
