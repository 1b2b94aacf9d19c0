//! Stan's CSV, with the comments that cmdstanpy and ArviZ look for.

use super::names;
use super::origin::Origin;
use super::{LogDensity, Stored};
use std::collections::HashSet;

use std::io::{self, Write};

/// `x[3]` for `x.3`.
pub fn bracketed(name: &str) -> String {
    match name.split_once('.') {
        Some((stem, indices)) if indices.split('.').all(|index| index.parse::<u32>().is_ok()) => {
            format!("{stem}[{}]", indices.replace('.', ","))
        }
        _ => name.to_owned(),
    }
}

/// Stan's readers take a dot for an index and a final `__` for a statistic, and know no quotes.
fn identifiers(names: &[String]) -> Vec<String> {
    let first = names
        .iter()
        .position(|name| name == "x[1]")
        .unwrap_or(names.len());
    let run = (1..)
        .zip(&names[first..])
        .take_while(|(k, name)| **name == format!("x[{k}]"))
        .count();
    let mut taken: HashSet<String> = (run > 0).then(|| "x".to_owned()).into_iter().collect();
    let identifier = |(i, name): (usize, &String)| {
        if (first..first + run).contains(&i) {
            return format!("x.{}", i - first + 1);
        }
        let plain = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let mut plain = plain.trim_matches('_').to_owned();
        if !plain.starts_with(|c: char| c.is_ascii_alphabetic()) {
            plain.insert(0, 'v');
        }
        // ArviZ names its dimensions `chain` and `draw`.
        while ["chain", "draw"].contains(&plain.as_str()) || !taken.insert(plain.clone()) {
            plain = format!("{plain}_{}", i + 1);
        }
        plain
    };
    names.iter().enumerate().map(identifier).collect()
}

pub fn write(stored: &Stored<'_>, chain: usize, out: &mut dyn Write) -> io::Result<()> {
    let (report, thin) = (&stored.report.chains[chain], stored.report.thin);

    write!(
        out,
        "# stan_version_major = 2\n# stan_version_minor = 36\n# stan_version_patch = 0\n\
         # model = csample_model\n# method = sample\n#   sample\n\
         #     num_samples = {}\n#     num_warmup = {}\n#     save_warmup = 0\n#     thin = {thin}\n\
         #     algorithm = hmc\n#       hmc\n#         engine = nuts\n#           nuts\n#             max_depth = 10\n\
         #         metric = unit_e\n# id = {}\n# random\n#   seed = {}\n\
         # csample_format = 1\n# csample_method = {}\n{}{}\
         lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__,{}\n\
         # Adaptation terminated\n# Step size = 1\n# No free parameters for unit metric\n",
        stored.length as u128 * thin as u128,
        report.warmup,
        report.chain,
        stored.report.seed,
        stored.report.method,
        names::comment(stored.names),
        stored.origin.map(Origin::line).unwrap_or_default(),
        identifiers(stored.names).join(","),
    )?;
    let mut number = 0;
    stored.write_rows(chain, out, |out, draw| {
        let log_density = match stored.log_density {
            LogDensity::Unknown => Ok(f64::NAN),
            LogDensity::Of(problem) => problem.log_density(draw),
            LogDensity::Known(values) => Ok(values[chain * stored.length + number]),
        };
        let is_divergent = report.divergent_draws.binary_search(&number).is_ok();
        number += 1;
        // What is not measured is NaN, but readers take the depth and the steps of NUTS's tree as whole numbers.
        match log_density.map_err(io::Error::other)? {
            unknown if unknown.is_nan() => write!(out, "nan")?,
            known => write!(out, "{known:.16e}")?,
        }
        write!(out, ",nan,nan,0,0,{},nan", u8::from(is_divergent))
    })?;
    out.write_all(b"# \n#  Elapsed Time: 0 seconds (Warm-up)\n#                0 seconds (Sampling)\n#                0 seconds (Total)\n# \n")
}

/// The settings again, as the JSON file that cmdstanpy 2 reads in place of the comments. `name` is the CSV file's.
pub fn write_config(
    stored: &Stored<'_>,
    chain: usize,
    name: &str,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (report, thin) = (&stored.report.chains[chain], stored.report.thin);
    let sample = serde_json::json!({
        "num_samples": stored.length.saturating_mul(thin),
        "num_warmup": report.warmup,
        "save_warmup": false,
        "thin": thin,
        "num_chains": 1,
        "algorithm": { "value": "hmc", "hmc": { "engine": { "value": "nuts", "nuts": { "max_depth": 10 } } } },
    });
    let config = serde_json::json!({
        "stan_major_version": "2",
        "stan_minor_version": "36",
        "stan_patch_version": "0",
        "model_name": "csample_model",
        "method": { "value": "sample", "sample": sample },
        "id": report.chain,
        "output": { "file": name },
    });
    writeln!(out, "{config:#}")
}
