//! The `regress` command.

use crate::args::Regress;
use crate::console::{self, Console};
use crate::interrupt::Interrupt;
use crate::{sample, stage};
use csample::{Registry, Result, SettingValue};
use csample_files::data::Selection;
use csample_files::problem::{ProblemFile, regression_text};

pub fn run(
    args: &Regress,
    registry: &Registry,
    interrupt: &Interrupt,
    console: Console,
) -> Result<()> {
    let options = args.run.options()?;
    let regression = args.choices.apply(|_, text| Ok(SettingValue::Text(text)))?;
    let selection = Selection {
        response: &args.response,
        predictors: args.predictors.as_deref(),
    };
    let file = stage::show("reading", console, || {
        ProblemFile::of_table(&regression, &args.data, &selection)
    })?;
    if args.print_problem {
        file.build(registry)?;
        return console::print(&regression_text(&file.model, &args.data, &selection)?);
    }
    sample::sample(&file, &args.run, options, registry, interrupt, console)
}
