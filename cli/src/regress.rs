//! The `regress` command.

use crate::args::Regress;
use crate::console::{self, Console};
use crate::interrupt::Interrupt;
use crate::{sample, stage};
use csample::{Registry, Regression, Result, SettingValue};
use csample_files::problem::{ProblemFile, regression_text};

pub fn run(
    args: &Regress,
    registry: &Registry,
    interrupt: &Interrupt,
    console: Console,
) -> Result<()> {
    let options = args.run.options()?;
    let mut defaults = Regression::new();
    defaults.use_registry(registry);
    let regression = args
        .choices
        .apply_to(defaults, |_, text| Ok(SettingValue::Text(text)))?;
    let roles = args.roles.apply(|_, text| Ok(SettingValue::Text(text)))?;
    let read = || ProblemFile::of_table(&regression, &args.data, &roles);
    let (mut file, data, coding) = stage::show("reading", console, read)?;
    let new_rows = args.predict.as_deref();
    if let Some(path) = new_rows {
        file.read_new_rows(path, &coding)?;
    }
    if args.print_problem {
        file.build(registry)?;
        return console::print(&regression_text(
            &regression,
            &roles,
            (&data, &coding),
            &args.data,
            new_rows,
        )?);
    }
    drop(data);
    sample::sample(&file, &args.run, options, registry, interrupt, console)
}
