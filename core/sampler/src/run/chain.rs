//! A chain that its host steps, and whose law the host changes between steps.

use super::plan::Plan;
use super::walker::Walker;
use crate::base::monitor::{Monitor, Progress};
use crate::base::options::Options;
use crate::base::watch::{Meter, Watch};
use crate::kernels::Change;
use crate::output::Report;
use crate::problem::Problem;
use crate::target::Context;
use csample_api::{Error, ErrorKind, Potential, Result, Rgo};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

const MAGIC: &[u8] = b"csample chain\r\n";
const VERSION: u8 = 1;

/// One chain, owned by its host. After an error in a change, it is as it was.
pub struct Chain<'a> {
    problem: Problem<'a>,
    options: Options,
    seed: u64,
    plan: Plan,
    walker: Walker,
    /// The position in the user's units.
    shown: Vec<f64>,
}

#[allow(missing_docs, reason = "`csample::Chain` documents each")]
impl<'a> Chain<'a> {
    pub fn new(problem: Problem<'a>, options: &Options, monitor: &mut dyn Monitor) -> Result<Self> {
        options.check()?;
        let seed = options.seed_or_fresh()?;
        let plan = Plan::new(&problem, options, seed, true, &mut || {
            monitor.progress(Progress { done: 0, total: 0 })
        })?;
        let (walker, burn_in) = (
            Walker::new(plan.kernel.fork(), seed, options.first_chain, 0),
            plan.burn_in(options),
        );
        let mut chain = Self {
            shown: vec![0.0; problem.width()],
            problem,
            options: options.clone(),
            seed,
            plan,
            walker,
        };
        chain.step(burn_in, monitor).map(|()| chain)
    }

    pub fn step(&mut self, steps: usize, monitor: &mut dyn Monitor) -> Result<()> {
        let (Walker { kernel, rng, .. }, done) = (&mut self.walker, std::cell::Cell::new(0));
        let go_on = &mut || {
            monitor.progress(Progress {
                done: done.get(),
                total: steps as u64,
            })
        };
        let cx = &mut Context {
            target: self.problem.target(),
            rng,
            watch: Watch::new(Meter::LEISURELY, go_on),
        };
        let outcome =
            (0..steps).try_for_each(|count| kernel.step(cx).map(|()| done.set(count as u64 + 1)));
        match outcome {
            Ok(()) => self.show(),
            // A step that failed may have been left half done.
            Err(_) => _ = self.set_position(&self.shown.clone()),
        }
        outcome
    }

    fn show(&mut self) {
        self.shown.copy_from_slice(self.walker.kernel.position());
        self.problem.present(&mut self.shown);
    }

    pub fn position(&self) -> &[f64] {
        &self.shown
    }

    pub fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    pub fn set_position(&mut self, x: &[f64]) -> Result<()> {
        csample_api::Params::check_vector(
            "position",
            x,
            self.shown.len(),
            "finite",
            f64::is_finite,
        )?;
        let internal = self.problem.absorb(x);
        self.problem
            .target()
            .check_position(&internal)
            .map_err(|error| error.at("position"))?;
        self.walker.kernel.place(self.problem.target(), &internal)?;
        self.show();
        Ok(())
    }

    /// Changes a vector of f in place, if f can and nothing else holds it.
    pub fn update_potential(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        let is_done =
            Arc::get_mut(&mut self.problem.f).map_or(Ok(false), |f| f.update(name, values))?;
        if is_done {
            self.refresh(Change::Linear).map(|()| true)
        } else {
            Ok(false)
        }
    }

    pub fn set_potential(&mut self, f: Arc<dyn Potential + 'a>) -> Result<()> {
        self.switch(
            self.problem.with_parts(f, self.problem.g.clone())?,
            Change::Potential,
        )
    }

    pub fn set_rgo(&mut self, g: Arc<dyn Rgo + 'a>) -> Result<()> {
        let change = if g.blocks() == self.problem.g.blocks() {
            Change::Rgo
        } else {
            Change::Potential
        };
        self.switch(self.problem.with_parts(self.problem.f.clone(), g)?, change)
    }

    fn switch(&mut self, problem: Problem<'a>, change: Change) -> Result<()> {
        let excluded = |error: Error| error.at("the new law excludes the chain's position");
        problem
            .target()
            .check_position(self.walker.kernel.position())
            .map_err(excluded)?;
        let earlier = std::mem::replace(&mut self.problem, problem);
        self.refresh(change).inspect_err(|_| {
            self.problem = earlier;
            self.refresh(Change::Potential).ok();
        })
    }

    /// Recomputes what the kernel derived from f and g.
    pub fn refresh(&mut self, change: Change) -> Result<()> {
        let Walker { kernel, rng, .. } = &mut self.walker;
        if kernel.refresh(
            change,
            &mut Context {
                target: self.problem.target(),
                rng,
                watch: Watch::unattended(),
            },
        )? {
            return Ok(());
        }
        // The kernel does not suit the new law. The new plan starts from the mode, so it owes nothing to the position.
        let plan = Plan::new(&self.problem, &self.options, self.seed, true, &mut || true)?;
        let mut replacement = plan.kernel.fork();
        replacement.place(self.problem.target(), kernel.position())?;
        (*kernel, self.plan) = (replacement, plan);
        Ok(())
    }

    pub fn report(&self) -> Result<Report> {
        self.plan.report(
            &self.problem,
            &self.options,
            self.seed,
            std::slice::from_ref(&self.walker),
        )
    }

    /// The magic, the version, the walker in postcard's format, and a checksum.
    pub fn save(&mut self) -> Result<Vec<u8>> {
        let state = self.walker.save(self.plan.fingerprint);
        let failed = |error| {
            Error::new(
                ErrorKind::Failed,
                format!("could not save the chain: {error}"),
            )
        };
        let bytes = postcard::to_extend(&state, [MAGIC, &[VERSION]].concat()).map_err(failed)?;
        Ok([&bytes[..], &xxh3_64(&bytes).to_le_bytes()].concat())
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<bool> {
        let refuse = |cause: &str| Error::invalid("saved chain", cause);
        let whole = bytes
            .split_last_chunk()
            .filter(|(body, sum)| xxh3_64(body).to_le_bytes() == **sum);
        let state = match whole.and_then(|(body, _)| body.strip_prefix(MAGIC)) {
            Some([VERSION, state @ ..]) => {
                postcard::from_bytes(state).map_err(|_| refuse("is damaged"))?
            }
            Some(_) => return Err(refuse("comes from a later release")),
            None => return Err(refuse("is damaged, or is no saved chain")),
        };
        let is_exact = self
            .walker
            .restore(&state, self.plan.fingerprint, self.problem.target())?;
        self.show();
        Ok(is_exact)
    }
}
