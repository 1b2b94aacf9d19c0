//! Chains on threads. They take turns, so that all have come equally far whenever a run stops.
//!
//! A turn goes to a group of chains, which a kernel may move in step. By default each chain is a group of its own.

use super::gathering::{self, Desk};
use super::walker::Walker;
use crate::base::threads::lock;
use crate::base::watch::{Meter, POLL_INTERVAL, Watch};
use crate::law::{Context, Law};
use crate::output::Sink;
use crate::problem::Problem;
use crate::updates::{Member, Update};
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

/// A chain, with its place in the sink.
type Waiting<'a> = (usize, &'a mut Walker);

/// What is kept of a chain's steps.
struct Tally<'a> {
    batch: &'a mut Vec<f64>,
    /// The length of a full batch.
    size: usize,
    done: usize,
    wait: &'a mut usize,
    /// The kernel's count after the last step.
    divergences: f64,
    divergent: &'a mut Vec<usize>,
}

pub struct Schedule<'a> {
    problem: &'a Problem<'a>,
    sink: &'a dyn Sink,
    thin: usize,
    goal: usize,
    chains: usize,
    /// Whether the chains must be fit to save after an abort.
    pub is_saved: bool,
    waiting: Mutex<VecDeque<Waiting<'a>>>,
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
            chains: waiting.len(),
            is_saved: false,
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
        let law = self.problem.law();
        if self.chains > 1 && gathering::applies(law) {
            let work = |desk: &Desk| {
                let outcome = self.work(self.chains, (law.with_f(desk), desk), &mut || {
                    !self.abort.load(Relaxed)
                });
                self.stop_after(&outcome);
                outcome
            };
            return gathering::serve(law.f, self.sink, self.chains, &work, &mut go_on);
        }
        let threads = threads.min(self.chains);
        if threads <= 1 {
            return self.work(1, (law, self.sink), &mut go_on);
        }
        let (sender, receiver) = mpsc::channel();
        thread::scope(|scope| {
            let work = |sender: mpsc::Sender<Result<()>>| {
                sender
                    .send(self.work(threads, (law, self.sink), &mut || !self.abort.load(Relaxed)))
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
                self.stop_after(&outcome);
            }
            // A panic in f or g reaches the caller with its own message.
            if let Some(panic) = workers.into_iter().find_map(|worker| worker.join().err()) {
                std::panic::resume_unwind(panic);
            }
            outcome
        })
    }

    /// The first failure stops every chain.
    fn stop_after(&self, outcome: &Result<()>) {
        self.pause.fetch_or(outcome.is_err(), Relaxed);
        self.abort.fetch_or(outcome.is_err(), Relaxed);
    }

    fn work(
        &self,
        threads: usize,
        (law, sink): (Law<'_>, &dyn Sink),
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<()> {
        let mut meter = Meter::START;
        let mut batches = Vec::new();
        while let Some(mut group) = self.next_group(threads) {
            let end = meter.work + TURN;
            batches.resize(group.len(), Vec::new());
            let is_unfinished = |(_, walker): &Waiting<'_>| walker.done < self.goal;
            while group.iter().all(is_unfinished) && meter.work < end && !self.pause.load(Relaxed) {
                for (_, walker) in group.iter_mut().filter(|_| self.is_saved) {
                    walker.before_steps = Some(walker.save(0));
                }
                let outcome = self.fill(law, &mut group, &mut batches, (&mut meter, go_on), end);
                for ((chain, walker), batch) in group.iter_mut().zip(&batches) {
                    sink.write(*chain, walker.done, batch)?;
                    let drawn = batch.len() / self.problem.width();
                    walker.done += drawn;
                    self.done.fetch_add(drawn as u64, Relaxed);
                }
                outcome?;
                group
                    .iter_mut()
                    .for_each(|(_, walker)| walker.before_steps = None);
            }
            lock(&self.waiting).extend(group.into_iter().filter(is_unfinished));
        }
        Ok(())
    }

    /// The chains whose turn it is: as many as their kernel moves in step, while each thread still gets its share.
    fn next_group(&self, threads: usize) -> Option<Vec<Waiting<'a>>> {
        let mut waiting = lock(&self.waiting);
        let (_, first) = waiting.front().filter(|_| !self.pause.load(Relaxed))?;
        let max_size = first.kernel.group_size().min(self.chains.div_ceil(threads));
        let is_alike = |(_, walker): &&Waiting<'_>| walker.choice == first.choice;
        let size = waiting.iter().take(max_size).take_while(is_alike).count();
        Some(waiting.drain(..size).collect())
    }

    /// Steps a group until a batch is full or the turn has ended.
    fn fill(
        &self,
        law: Law<'_>,
        group: &mut [Waiting<'_>],
        batches: &mut [Vec<f64>],
        (meter, go_on): (&mut Meter, &mut dyn FnMut() -> bool),
        end: f64,
    ) -> Result<()> {
        let width = self.problem.width();
        let mut members = Vec::new();
        let mut tallies = Vec::new();
        for ((_, walker), batch) in group.iter_mut().zip(batches) {
            let Walker {
                kernel,
                rng,
                wait,
                done,
                divergent,
                ..
            } = walker;
            let size = BATCH.div_ceil(width).min(self.goal - *done) * width;
            batch.clear();
            batch.reserve(size);
            tallies.push(Tally {
                batch,
                size,
                done: *done,
                wait,
                divergences: kernel.divergences(),
                divergent,
            });
            members.push(Member {
                kernel: &mut **kernel,
                rng,
            });
        }
        let Some((Member { kernel, rng }, others)) = members.split_first_mut() else {
            return Ok(());
        };
        let cx = &mut Context {
            law,
            rng,
            watch: Watch::new(*meter, go_on),
        };
        let mut has_room = true;
        while has_room && cx.work() < end && !self.pause.load(Relaxed) {
            kernel.step_with(others, cx)?;
            has_room = self.record(&**kernel, &mut tallies[0]);
            for (other, tally) in others.iter().zip(&mut tallies[1..]) {
                has_room &= self.record(other.kernel, tally);
            }
        }
        *meter = cx.watch.meter;
        Ok(())
    }

    /// Keeps a chain's position after a step, unless it is to be discarded. Returns whether its batch has room for more.
    #[inline]
    fn record(&self, kernel: &dyn Update, tally: &mut Tally<'_>) -> bool {
        let before = std::mem::replace(&mut tally.divergences, kernel.divergences());
        if *tally.wait > 0 {
            *tally.wait -= 1;
            return true;
        }
        *tally.wait = self.thin - 1;
        let (start, width) = (tally.batch.len(), self.problem.width());
        if tally.divergences > before {
            tally.divergent.push(tally.done + start / width);
        }
        tally.batch.resize(start + width, 0.0);
        self.problem
            .show(kernel.position(), &mut tally.batch[start..]);
        tally.batch.len() < tally.size
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::options::Options;
    use crate::output::{Memory, collect};
    use crate::updates::Change;
    use csample_api::{potential_fn, rgo_fn};

    /// A random walk, which counts the steps that it takes in company.
    #[derive(Clone)]
    struct Walk {
        x: [f64; 1],
        group_size: usize,
        shared_steps: std::sync::Arc<AtomicU64>,
    }

    impl Update for Walk {
        fn describe(&self) -> Vec<String> {
            Vec::new()
        }
        fn fork(&self) -> Box<dyn Update> {
            Box::new(self.clone())
        }
        fn position(&self) -> &[f64] {
            &self.x
        }
        fn put(&mut self, x: &[f64]) {
            self.x[0] = x[0];
        }
        fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
            self.x[0] += cx.rng.normal();
            Ok(())
        }
        fn group_size(&self) -> usize {
            self.group_size
        }
        fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
            self.shared_steps.fetch_add(others.len() as u64, Relaxed);
            for Member { kernel, rng } in others.iter_mut().rev() {
                cx.with_stream(rng, |cx| kernel.step(cx))?;
            }
            self.step(cx)
        }
        fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
            Ok(true)
        }
        fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
            visit(&mut self.x);
        }
    }

    #[test]
    fn chains_in_step_make_the_draws_that_they_make_alone() {
        let problem = Problem::new(
            potential_fn(1, |_, _| 0.0),
            rgo_fn(1, |_, v, _, x| x.copy_from_slice(v)),
        )
        .unwrap();
        let run = |group_size, threads| {
            let walk = Walk {
                x: [0.0],
                group_size,
                shared_steps: Default::default(),
            };
            let mut walkers = Vec::from_iter(
                (1..=5).map(|number| Walker::new(walk.fork(), 0, 7, number, number)),
            );
            let memory = Memory::new(&Options::new().chains(5).draws(40), 1).unwrap();
            Schedule::new(&problem, &memory, 2, 40, &mut walkers)
                .run(threads, &mut |_| Wish::GoOn)
                .unwrap();
            let draws = collect(&memory, problem.names(), &[0, 1, 2, 3, 4], 40).unwrap();
            (draws.values().to_vec(), walk.shared_steps.load(Relaxed))
        };
        let (alone, shared_steps) = run(1, 1);
        assert_eq!(shared_steps, 0);
        for (group_size, threads) in [(3, 1), (8, 1), (8, 2)] {
            let (draws, shared_steps) = run(group_size, threads);
            assert!(draws == alone && shared_steps > 100);
        }
    }
}
