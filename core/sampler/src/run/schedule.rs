//! Chains on threads. They take turns, so that all have come equally far whenever a run stops.

use super::walker::Walker;
use crate::base::threads::lock;
use crate::base::watch::{Meter, POLL_INTERVAL, Watch};
use crate::law::Context;
use crate::output::Sink;
use crate::problem::Problem;
use crate::updates::Update;
use csample_api::{Error, ErrorKind, Result};
use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

/// Draws reach the sink in batches of about this many numbers.
const BATCH: usize = 16_384;
/// A turn is this much work. It is counted, not timed, so that on one thread f's calls come in a fixed order.
const TURN: f64 = 2e7;

/// What the caller wants of the chains.
#[derive(Clone, Copy, PartialEq)]
pub enum Wish {
    GoOn,
    /// Stop once the step under way is complete.
    Pause,
    /// Stop, even within a step.
    Abort,
}

/// A walker's counts.
struct Tally<'a> {
    done: usize,
    wait: &'a mut usize,
    divergent: &'a mut Vec<usize>,
}

pub struct Schedule<'a> {
    problem: &'a Problem<'a>,
    sink: &'a dyn Sink,
    thin: usize,
    goal: usize,
    waiting: Mutex<VecDeque<(usize, &'a mut Walker)>>,
    done: AtomicU64,
    pause: AtomicBool,
    abort: AtomicBool,
}

impl<'a> Schedule<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        sink: &'a dyn Sink,
        thin: usize,
        goal: usize,
        walkers: &'a mut [Walker],
    ) -> Self {
        let done = AtomicU64::new(
            walkers
                .iter()
                .map(|walker| walker.done.min(goal) as u64)
                .sum(),
        );
        let mut waiting: Vec<_> = walkers
            .iter_mut()
            .enumerate()
            .filter(|(_, walker)| walker.done < goal)
            .collect();
        waiting.sort_by_key(|(_, walker)| walker.done);
        Self {
            problem,
            sink,
            thin,
            goal,
            waiting: Mutex::new(waiting.into()),
            done,
            pause: false.into(),
            abort: false.into(),
        }
    }

    /// Runs until every chain has `goal` draws, or until `ask(draws so far)` says otherwise.
    pub fn run(&self, threads: usize, ask: &mut dyn FnMut(u64) -> Wish) -> Result<()> {
        let mut go_on = || {
            let wish = ask(self.done.load(Relaxed));
            self.pause.fetch_or(wish != Wish::GoOn, Relaxed);
            !self.abort.fetch_or(wish == Wish::Abort, Relaxed)
        };
        let threads = threads.min(lock(&self.waiting).len());
        if threads <= 1 {
            return self.work(&mut go_on);
        }
        let (sender, receiver) = mpsc::channel();
        thread::scope(|scope| {
            let work = |sender: mpsc::Sender<Result<()>>| {
                sender
                    .send(self.work(&mut || !self.abort.load(Relaxed)))
                    .ok()
            };
            let spawn = |sender| {
                thread::Builder::new()
                    .spawn_scoped(scope, move || work(sender))
                    .ok()
            };
            let workers: Vec<_> = std::iter::repeat_n(sender, threads)
                .map_while(spawn)
                .collect();
            let no_thread = || {
                Error::new(
                    ErrorKind::Failed,
                    "could not start a thread; ask for one thread",
                )
            };
            let mut outcome = if workers.is_empty() {
                Err(no_thread())
            } else {
                Ok(())
            };
            loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Ok(finished) => outcome = outcome.and(finished),
                    Err(RecvTimeoutError::Timeout) => drop(go_on()),
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                // The first failure stops every chain.
                self.pause.fetch_or(outcome.is_err(), Relaxed);
                self.abort.fetch_or(outcome.is_err(), Relaxed);
            }
            // A panic in f or g reaches the caller with its own message.
            if let Some(panic) = workers.into_iter().find_map(|worker| worker.join().err()) {
                std::panic::resume_unwind(panic);
            }
            outcome
        })
    }

    fn work(&self, go_on: &mut dyn FnMut() -> bool) -> Result<()> {
        let mut meter = Meter::START;
        let mut batch = Vec::new();
        let next = || {
            lock(&self.waiting)
                .pop_front()
                .filter(|_| !self.pause.load(Relaxed))
        };
        while let Some((chain, walker)) = next() {
            let end = meter.work + TURN;
            while walker.done < self.goal && meter.work < end && !self.pause.load(Relaxed) {
                let Walker {
                    kernel,
                    rng,
                    wait,
                    done,
                    divergent,
                } = walker;
                let cx = &mut Context {
                    law: self.problem.law(),
                    rng,
                    watch: Watch::new(meter, go_on),
                };
                let outcome = self.fill(
                    &mut batch,
                    Tally {
                        done: *done,
                        wait,
                        divergent,
                    },
                    &mut **kernel,
                    cx,
                    end,
                );
                meter = cx.watch.meter;
                self.sink.write(chain, walker.done, &batch)?;
                let drawn = batch.len() / self.problem.width();
                walker.done += drawn;
                self.done.fetch_add(drawn as u64, Relaxed);
                outcome?;
            }
            if walker.done < self.goal {
                lock(&self.waiting).push_back((chain, walker));
            }
        }
        Ok(())
    }

    /// Steps until the batch is full or the turn has ended.
    fn fill(
        &self,
        batch: &mut Vec<f64>,
        Tally {
            done,
            wait,
            divergent,
        }: Tally<'_>,
        kernel: &mut dyn Update,
        cx: &mut Context<'_>,
        end: f64,
    ) -> Result<()> {
        let size =
            BATCH.div_ceil(self.problem.width()).min(self.goal - done) * self.problem.width();
        batch.clear();
        batch.reserve(size);
        while batch.len() < size && cx.work() < end && !self.pause.load(Relaxed) {
            let divergences = kernel.divergences();
            kernel.step(cx)?;
            if *wait > 0 {
                *wait -= 1;
                continue;
            }
            *wait = self.thin - 1;
            let start = batch.len();
            if kernel.divergences() > divergences {
                divergent.push(done + start / self.problem.width());
            }
            batch.resize(start + self.problem.width(), 0.0);
            self.problem.show(kernel.position(), &mut batch[start..]);
        }
        Ok(())
    }
}
