//! One chain's own state: its kernel, its random stream and its place in the run.

use crate::law::Law;
use crate::updates::Update;
use csample_api::{Error, ErrorKind, Random, Result};

pub struct Walker {
    pub kernel: Box<dyn Update>,
    /// The place of its kernel among the plan's. Only forks of one kernel move in step.
    pub choice: usize,
    pub rng: Random,
    /// The steps to discard before the next one that is kept.
    pub wait: usize,
    /// The draws kept so far.
    pub done: usize,
    /// Those whose last step diverged.
    pub divergent: Vec<usize>,
    /// Its state before the steps under way, if the run is to be saved even when it stops within one.
    pub before_steps: Option<WalkerState>,
}

/// A walker as checkpoints hold it. The order of the fields is part of their format.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct WalkerState {
    pub done: usize,
    wait: usize,
    rng: ([u8; 32], [Vec<f64>; 3]),
    position: Vec<f64>,
    /// The plan's fingerprint under which `kernel` has meaning.
    plan: u64,
    kernel: Vec<f64>,
    /// A checkpoint holds these apart, after the states.
    #[serde(skip)]
    pub divergent: Vec<usize>,
}

impl Walker {
    /// Chain `number` of `seed`, at the end of the pilot. Stream 0 belongs to the plan.
    pub fn new(
        kernel: Box<dyn Update>,
        choice: usize,
        seed: u64,
        number: usize,
        wait: usize,
    ) -> Self {
        Self {
            kernel,
            choice,
            rng: Random::new(seed, number as u64),
            wait,
            done: 0,
            divergent: Vec::new(),
            before_steps: None,
        }
    }

    /// The last state that it had between two steps.
    pub fn save(&mut self, plan: u64) -> WalkerState {
        if let Some(state) = &self.before_steps {
            return WalkerState {
                plan,
                ..state.clone()
            };
        }
        let mut kernel = Vec::new();
        self.kernel
            .state(&mut |numbers| kernel.extend_from_slice(numbers));
        self.kernel
            .tallies(&mut |numbers| kernel.extend_from_slice(numbers));
        let position = self.kernel.position().to_vec();
        WalkerState {
            done: self.done,
            wait: self.wait,
            rng: self.rng.state(),
            position,
            plan,
            kernel,
            divergent: self.divergent.clone(),
        }
    }

    /// Returns whether the chain will go on exactly as it would have. If the state was saved under
    /// another plan, as by another release or processor, the chain goes on from its position alone.
    pub fn restore(&mut self, state: &WalkerState, plan: u64, law: Law<'_>) -> Result<bool> {
        let misfit = || {
            Error::new(
                ErrorKind::Invalid,
                "the saved state does not fit this problem",
            )
        };
        let rng = Random::from_state(&state.rng).ok_or_else(misfit)?;
        if state.position.len() != self.kernel.position().len() {
            return Err(misfit());
        }
        law.check_position(&state.position)
            .map_err(|error| error.at("the saved position"))?;
        let mut size = 0;
        self.kernel.state(&mut |numbers| size += numbers.len());
        let mut tallies = 0;
        self.kernel.tallies(&mut |numbers| tallies += numbers.len());
        let is_exact = state.plan == plan && (size..=size + tallies).contains(&state.kernel.len());
        if is_exact {
            let mut saved = state.kernel.iter();
            let mut overwrite = |numbers: &mut [f64]| {
                for (number, saved) in numbers.iter_mut().zip(&mut saved) {
                    *number = *saved;
                }
            };
            self.kernel.state(&mut overwrite);
            self.kernel.tallies(&mut overwrite);
        } else {
            self.kernel.place(law, &state.position)?;
        }
        self.rng = rng;
        self.wait = state.wait;
        self.done = state.done;
        self.divergent.clone_from(&state.divergent);
        Ok(is_exact)
    }
}
