//! A chain that its host steps, and whose law the host changes between steps.

use super::plan::Plan;
use super::walker::Walker;
use crate::base::interrupt;
use crate::base::monitor::{Monitor, Progress};
use crate::base::options::Options;
use crate::base::watch::{Meter, Watch};
use crate::checks::audit;
use crate::law::Context;
use crate::output::Report;
use crate::problem::Problem;
use crate::updates::Change;
use crate::warmup::factory::Host;
use csample_api::{Error, ErrorKind, Potential, Result, Rgo};
use std::cell::Cell;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

const MAGIC: &[u8] = b"csample chain\r\n";
const VERSION: u8 = 1;

/// One chain, owned by its host. After an error in a change, it is as it was.
pub struct Chain<'a> {
    problem: Problem<'a>,
    options: Options,
    seed: u64,
    plan: Arc<Plan>,
    walker: Walker,
    /// The position in the user's units.
    shown: Vec<f64>,
    needs_audit: bool,
    changes: Changes,
}

/// What decides when a chain looks whether its law has moved far.
#[derive(Clone, Copy, Default)]
struct Changes {
    count: u64,
    retunings: u32,
    /// The steps since the first change that has not been looked at.
    unseen_for: Option<usize>,
    /// Whether the kernel has been tuned afresh since the last step.
    is_newly_tuned: bool,
}

/// A look costs two gradients, so it waits for this many steps.
const STEPS_BEFORE_A_LOOK: usize = 8;
/// A chain is tuned afresh at most this often, and once more each time that the count of changes has doubled.
const FIRST_RETUNINGS: u32 = 3;

#[allow(missing_docs, reason = "`csample::Chain` documents each")]
impl<'a> Chain<'a> {
    pub fn new(problem: Problem<'a>, options: &Options, monitor: &mut dyn Monitor) -> Result<Self> {
        options.check()?;
        let seed = options.seed_or_fresh()?;
        let go_on = &mut || monitor.progress(Progress { done: 0, total: 0 });
        let plan = Plan::new(&problem, options, seed, Host::Present, go_on)?;
        let kernel = plan.kernel(options.first_chain, problem.law())?;
        let burn_in = plan.burn_in(options);
        let mut chain = Self {
            shown: vec![0.0; problem.width()],
            walker: Walker::new(kernel, 0, seed, options.first_chain, 0),
            problem,
            options: options.clone(),
            seed,
            plan: Arc::new(plan),
            needs_audit: false,
            changes: Changes::default(),
        };
        // A later law may exclude these points.
        chain.options.init = None;
        chain.step(burn_in, monitor)?;
        Ok(chain)
    }

    /// A copy that goes on as this chain would. `f`, if it is given, must equal the chain's own.
    pub fn duplicate(&mut self, f: Option<Arc<dyn Potential + 'a>>) -> Result<Self> {
        let mut problem = self.problem.clone();
        if let Some(f) = f {
            problem.f = f;
        }
        // A fork drops what it drew ahead, which the saved state brings back.
        let state = self.walker.save(self.plan.fingerprint);
        let mut walker = Walker::new(self.walker.kernel.fork(), 0, self.seed, 0, 0);
        walker.restore(&state, self.plan.fingerprint, problem.law())?;
        Ok(Self {
            problem,
            options: self.options.clone(),
            seed: self.seed,
            plan: self.plan.clone(),
            walker,
            shown: self.shown.clone(),
            needs_audit: self.needs_audit,
            changes: self.changes,
        })
    }

    pub fn step(&mut self, steps: usize, monitor: &mut dyn Monitor) -> Result<()> {
        if self.changes.unseen_for.is_some() {
            self.retune_if_far(steps)?;
        }
        let Walker { kernel, rng, .. } = &mut self.walker;
        let law = self.problem.law();
        if self.needs_audit {
            audit::declared_forms(law, &kernel.position()[..law.dim()])?;
            self.needs_audit = false;
        }
        let done = Cell::new(0);
        let go_on = &mut || {
            monitor.progress(Progress {
                done: done.get(),
                total: steps as u64,
            })
        };
        let cx = &mut Context {
            law,
            rng,
            watch: Watch::new(Meter::LEISURELY, go_on),
        };
        if steps > 0
            && std::mem::take(&mut self.changes.is_newly_tuned)
            && let Some(nearer) = self.plan.rescue(kernel.position(), cx)?
        {
            kernel.place(law, &nearer)?;
        }
        let outcome = (0..steps).try_for_each(|count| {
            done.set(count as u64);
            kernel.step(cx)
        });
        match outcome {
            Ok(()) => self.show(),
            // A step that failed may have been left half done.
            Err(_) => _ = self.set_position(&self.shown.clone()),
        }
        outcome
    }

    /// The kernel is exact for any law, but slow for one that is far from its own.
    fn retune_if_far(&mut self, steps: usize) -> Result<()> {
        let changes = &mut self.changes;
        let waited = changes.unseen_for.unwrap_or(0).saturating_add(steps);
        changes.unseen_for = (waited < STEPS_BEFORE_A_LOOK).then_some(waited);
        let may_retune = waited >= STEPS_BEFORE_A_LOOK
            && changes.retunings < FIRST_RETUNINGS + changes.count.ilog2();
        if let Some(landmarks) = self.plan.landmarks.as_ref().filter(|_| may_retune)
            && landmarks.is_far(self.problem.law())?
        {
            changes.retunings += 1;
            let position = self.walker.kernel.position().to_vec();
            self.replan(&position)?;
        }
        Ok(())
    }

    fn show(&mut self) {
        self.problem
            .show(self.walker.kernel.position(), &mut self.shown);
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
        let mut internal = self.problem.absorb(x);
        self.problem.law().step_off_walls(&mut internal);
        self.problem
            .law()
            .check_position(&internal)
            .map_err(|error| error.at("position"))?;
        self.walker.kernel.place(self.problem.law(), &internal)?;
        self.show();
        Ok(())
    }

    /// Changes a vector of f in place, if f can and nothing else holds it.
    pub fn update_potential(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        let is_done =
            Arc::get_mut(&mut self.problem.f).map_or(Ok(false), |f| f.update(name, values))?;
        if is_done {
            self.problem.follow_response()?;
            self.refresh(Change::Linear)?;
        }
        Ok(is_done)
    }

    /// Replaces f, g or both, or after an error neither.
    pub fn replace(
        &mut self,
        f: Option<Arc<dyn Potential + 'a>>,
        g: Option<Arc<dyn Rgo + 'a>>,
    ) -> Result<()> {
        self.change_to(self.problem.with_parts(f, g)?, false)
    }

    /// Takes up another law of the same variables, or after an error keeps its own. With `may_be_stale`, even the parts
    /// that the two share are read afresh.
    pub fn change_to(&mut self, problem: Problem<'a>, may_be_stale: bool) -> Result<()> {
        if problem.width() != self.problem.width() {
            return Err(Error::length(
                "the new law",
                problem.width(),
                self.problem.width(),
            ));
        }
        let old_position = self.walker.kernel.position().to_vec();
        let has_same_coordinates = problem.has_coordinates_of(&self.problem);
        let position = if has_same_coordinates {
            old_position.clone()
        } else {
            problem.absorb(&self.shown)
        };
        problem
            .law()
            .check_position(&position)
            .map_err(|error| error.at("the new law excludes the chain's position"))?;

        let change = if may_be_stale || !problem.has_matrices_of(&self.problem) {
            Change::Potential
        } else {
            Change::Rgo
        };
        let earlier = std::mem::replace(&mut self.problem, problem);
        let outcome = if position.len() == old_position.len() {
            if !has_same_coordinates {
                self.walker.kernel.put(&position);
            }
            self.refresh(change)
        } else {
            self.replan(&position)
        };
        if outcome.is_err() {
            self.problem = earlier;
            self.walker.kernel.put(&old_position);
            self.refresh(Change::Potential).ok();
        }
        outcome
    }

    /// Has the next step check that f still is what it declares. By then the host has made all its changes.
    pub fn audit_at_next_step(&mut self) {
        self.needs_audit = true;
    }

    /// Reads f and g afresh.
    pub fn refresh_all(&mut self) -> Result<()> {
        self.change_to(self.problem.clone().with_priors_renewed()?, true)
    }

    /// Recomputes what the kernel derived from f and g.
    fn refresh(&mut self, change: Change) -> Result<()> {
        if self.plan.landmarks.is_some() {
            self.changes.count += 1;
            self.changes.unseen_for.get_or_insert(0);
        }
        let Walker { kernel, rng, .. } = &mut self.walker;
        if kernel.refresh(
            change,
            &mut Context {
                law: self.problem.law(),
                rng,
                watch: Watch::unattended(),
            },
        )? {
            return Ok(());
        }
        let position = kernel.position().to_vec();
        self.replan(&position)
    }

    /// Tunes a kernel for a law that the old one does not suit. It starts from the mode, and so owes nothing to the position.
    fn replan(&mut self, position: &[f64]) -> Result<()> {
        let law = self.problem.law();
        let plan = Plan::new(
            &self.problem,
            &self.options,
            self.seed,
            Host::Changing,
            &mut interrupt::goes_on,
        )?;
        let mut replacement = plan.kernel(self.options.first_chain, law)?;
        replacement.place(law, position)?;
        self.walker.kernel = replacement;
        self.changes.is_newly_tuned = plan.landmarks.is_some();
        self.plan = Arc::new(plan);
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
        let mut is_exact =
            self.walker
                .restore(&state, self.plan.fingerprint, self.problem.law())?;
        // The saved chain may have been tuned afresh for this law, and the same seed gives this one the same kernel.
        if !is_exact
            && let Some(landmarks) = &self.plan.landmarks
            && landmarks.is_far(self.problem.law())?
        {
            let position = self.walker.kernel.position().to_vec();
            self.replan(&position)?;
            is_exact = self
                .walker
                .restore(&state, self.plan.fingerprint, self.problem.law())?;
        }
        self.show();
        Ok(is_exact)
    }
}
