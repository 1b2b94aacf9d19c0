//! From a problem and options to a kernel that every chain starts from.

use super::walker::Walker;
use crate::base::options::{Method, Options};
use crate::base::watch::{Meter, Watch};
use crate::kernels::baselines::{HitAndRun, Rejection};
use crate::kernels::composite::{Composite, Constants};
use crate::kernels::{Kernel, refusal};
use crate::mode;
use crate::mode::proper;
use crate::output::{ChainReport, Report};
use crate::problem::Problem;
use crate::target::{Context, Target};
use crate::warmup::race::{self, Between, Choice};
use crate::warmup::{Mixing, Pilot};
use csample_api::{Error, ErrorKind, Random, Result};

/// What all chains share. It depends on the seed, but not on which chains run.
pub struct Plan {
    pub method: Method,
    /// Why this method, or what it will cost.
    pub note: Option<String>,
    /// Tuned, and standing where the pilot ended.
    pub kernel: Box<dyn Kernel>,
    mixing: Mixing,
    /// What is wrong with the law itself.
    warning: Option<String>,
    /// A digest of where the pilot ended, which any difference in the tuning changes.
    pub fingerprint: u64,
}

impl Plan {
    pub fn new(
        problem: &Problem<'_>,
        options: &Options,
        seed: u64,
        is_hosted: bool,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<Self> {
        let target = problem.target();
        let cx = &mut Context {
            target,
            rng: &mut Random::new(seed, 0),
            watch: Watch::new(Meter::START, go_on),
        };
        let warning = problem
            .priors
            .map_or(Ok(None), |priors| priors.check_separation(cx))?;
        let Choice {
            method,
            note,
            mut kernel,
            mixing,
            ..
        } = Self::choose(problem, options, is_hosted, cx).map_err(|error| match error.kind() {
            ErrorKind::Unsupported => Error::new(
                error.kind(),
                format!("{error}; {} would work", race::usable_methods(target)),
            ),
            _ => error,
        })?;
        let mut digest = xxhash_rust::xxh3::Xxh3::new();
        kernel.state(&mut |numbers| digest.update(bytemuck::cast_slice(numbers)));
        Ok(Self {
            method,
            note,
            kernel,
            mixing,
            warning,
            fingerprint: digest.digest(),
        })
    }

    fn choose(
        problem: &Problem<'_>,
        options: &Options,
        is_hosted: bool,
        cx: &mut Context<'_>,
    ) -> Result<Choice> {
        let (target, method) = (cx.target, options.method);
        if let Some(priors) = problem.priors {
            if matches!(
                method,
                Method::Composite | Method::HitAndRun | Method::Rejection
            ) {
                return Err(refusal(method.name(), "needs known sigma and lambda"));
            }
            return priors.choose(method, cx);
        }
        if method == Method::Composite {
            let (constants, note) = Constants::new(target, &options.composite)?;
            let mut kernel = Box::new(Composite::new(
                target,
                &options.composite,
                constants,
                mode::find(cx)?.1,
            ));
            return kernel
                .tune(cx)
                .map(|()| Choice::independent(method, Some(note), kernel));
        }
        let anchor = mode::approach(cx)?;
        proper::check(target, &anchor.x)?;
        match method {
            Method::Rejection => {
                let mut kernel = Box::new(Rejection::new(target, &anchor.x)?);
                kernel
                    .tune(cx)
                    .map(|()| Choice::independent(method, None, kernel))
            }
            Method::HitAndRun => {
                let pilot = Pilot::new(Box::new(HitAndRun::new(target, &anchor.scatter(cx)?)?))
                    .finish(cx)?;
                Ok(Choice::from_pilot(method, None, pilot))
            }
            _ => race::choose(
                method,
                &anchor,
                if is_hosted {
                    Between::Host
                } else {
                    Between::Nothing
                },
                cx,
            ),
        }
    }

    /// The steps that each chain discards.
    pub fn burn_in(&self, options: &Options) -> usize {
        options.warmup.unwrap_or(self.mixing.burn_in())
    }

    /// How these chains went. Fails if one's statistics show that its draws are wrong.
    pub fn report(
        &self,
        problem: &Problem<'_>,
        options: &Options,
        seed: u64,
        walkers: &[Walker],
    ) -> Result<Report> {
        let mut chains = Vec::new();
        for (chain, walker) in (options.first_chain..).zip(walkers) {
            let mut report = ChainReport {
                chain,
                warmup: self.burn_in(options),
                statistics: Default::default(),
            };
            walker
                .kernel
                .report(problem.target(), &mut report)
                .map_err(|error| error.at(format!("chain {chain}")))?;
            chains.push(report);
        }
        let unsettled = "the pilot run reached its cap before it had settled, so the chains mix slowly; check R-hat";
        let doubts = [
            (!self.mixing.settled, unsettled),
            (
                options.composite.inner_chain,
                "the inner chain has no filter, so its draws are biased",
            ),
        ];
        let warnings = doubts
            .into_iter()
            .filter(|doubt| doubt.0)
            .map(|doubt| doubt.1.to_owned())
            .chain(self.warning.clone())
            .collect();
        Ok(Report {
            method: self.method,
            note: self.note.clone(),
            seed,
            thin: options.thin,
            chains,
            warnings,
        })
    }
}

/// What a method will cost, where that is known before it starts.
pub fn forecast(target: Target<'_>, options: &Options) -> Option<String> {
    (options.method == Method::Composite)
        .then(|| Constants::new(target, &options.composite).ok())
        .flatten()
        .map(|found| found.1)
}
