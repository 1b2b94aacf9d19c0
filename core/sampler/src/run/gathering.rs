//! Chains that share each call of an f that has a batch evaluation.
//!
//! Every chain runs on a thread of its own, whatever its kernel, and waits where it needs f. Once all are waiting, the
//! caller's thread evaluates their points together. It also writes their draws, since a sink may call f too.

use crate::base::threads::lock;
use crate::base::watch::{POLL_INTERVAL, cancelled};
use crate::law::{Law, preview};
use crate::output::Sink;
use csample_api::{Error, ErrorKind, Potential, Result};
use csample_numeric::vector::all_finite;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Instant;

/// More chains than this take turns.
const MAX_POINTS: usize = 64;
/// A batch may differ from single evaluations by this share, which allows for single precision.
const AGREEMENT: f64 = 1e-3;

/// Whether the chains of this law can share their evaluations. The kernels for a declared form do not ask f for them.
pub fn applies(law: Law<'_>) -> bool {
    let f = law.f;
    let has_form =
        law.form().is_some() || f.linear_predictor().is_some() || f.implicit_predictor().is_some();
    f.has_batch()
        && !has_form
        && law.g.allows_threads()
        && law.terms.iter().all(|term| term.allows_threads())
}

enum Request {
    Evaluate(Vec<f64>),
    Write {
        chain: usize,
        first: usize,
        values: Vec<f64>,
    },
    Leave,
}

/// f and the sink, as one thread sees them.
pub struct Desk {
    place: usize,
    requests: Sender<(usize, Request)>,
    /// A gradient and then its value; or for a write, nothing.
    answers: Mutex<Receiver<Result<Vec<f64>>>>,
    dim: usize,
    cost: Option<f64>,
}

impl Desk {
    fn ask(&self, request: Request) -> Result<Vec<f64>> {
        self.requests
            .send((self.place, request))
            .map_err(|_| cancelled())?;
        lock(&self.answers).recv().map_err(|_| cancelled())?
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        self.requests.send((self.place, Request::Leave)).ok();
    }
}

impl Potential for Desk {
    fn dim(&self) -> usize {
        self.dim
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let answer = self.ask(Request::Evaluate(x.to_vec()))?;
        gradient.copy_from_slice(&answer[..self.dim]);
        Ok(answer[self.dim])
    }

    fn cost(&self) -> Option<f64> {
        self.cost
    }
}

impl Sink for Desk {
    fn write(&self, chain: usize, first: usize, values: &[f64]) -> Result<()> {
        let values = values.to_vec();
        self.ask(Request::Write {
            chain,
            first,
            values,
        })
        .map(drop)
    }
}

/// Runs `work` on a thread for each chain, and serves them until all have ended.
/// `poll` is called now and then, and tells the chains itself if they must stop.
pub fn serve(
    f: &dyn Potential,
    sink: &dyn Sink,
    chains: usize,
    work: &(dyn Fn(&Desk) -> Result<()> + Sync),
    poll: &mut dyn FnMut() -> bool,
) -> Result<()> {
    let (requests, inbox) = mpsc::channel();
    thread::scope(|scope| {
        let mut server = Server {
            f,
            outboxes: Vec::new(),
            waiting: Vec::new(),
            is_checked: false,
        };
        let mut workers = Vec::new();
        for place in 0..chains.min(MAX_POINTS) {
            let (outbox, answers) = mpsc::channel();
            let desk = Desk {
                place,
                requests: requests.clone(),
                answers: answers.into(),
                dim: f.dim(),
                cost: f.cost(),
            };
            server.outboxes.push(outbox);
            workers.push(thread::Builder::new().spawn_scoped(scope, move || work(&desk)));
        }
        let mut present = workers.len();
        let mut polled_at = Instant::now();
        let mut outcome = Ok(());
        while present > 0 && outcome.is_ok() {
            match inbox.recv_timeout(POLL_INTERVAL) {
                Ok((place, Request::Evaluate(x))) => server.waiting.push((place, x)),
                Ok((
                    place,
                    Request::Write {
                        chain,
                        first,
                        values,
                    },
                )) => {
                    server.outboxes[place]
                        .send(sink.write(chain, first, &values).map(|()| Vec::new()))
                        .ok();
                }
                Ok((_, Request::Leave)) => present -= 1,
                Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => {}
            }
            if present > 0 && server.waiting.len() == present {
                outcome = server.evaluate();
            }
            if polled_at.elapsed() >= POLL_INTERVAL {
                polled_at = Instant::now();
                poll();
            }
        }
        // After a failure this ends each chain's wait.
        drop(server);
        let mut outcomes = vec![outcome];
        for worker in workers.into_iter().flatten() {
            outcomes.push(
                worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            );
        }
        if outcomes.len() == 1 {
            return Err(Error::new(
                ErrorKind::Failed,
                "could not start a thread for the chains of a batch",
            ));
        }
        // One chain's failure cancels the others, and is the cause to report.
        let errors = outcomes.into_iter().filter_map(Result::err);
        errors
            .min_by_key(|error| error.kind() == ErrorKind::Cancelled)
            .map_or(Ok(()), Err)
    })
}

struct Server<'a> {
    f: &'a dyn Potential,
    outboxes: Vec<Sender<Result<Vec<f64>>>>,
    waiting: Vec<(usize, Vec<f64>)>,
    is_checked: bool,
}

impl Server<'_> {
    /// Answers all who wait.
    fn evaluate(&mut self) -> Result<()> {
        // A point's last bits may depend on its row, which must not depend on the threads' timing.
        self.waiting.sort_by(|(_, a), (_, b)| a[0].total_cmp(&b[0]));
        let points = Vec::from_iter(self.waiting.iter().flat_map(|(_, x)| x).copied());
        let mut values = vec![0.0; self.waiting.len()];
        let mut gradients = vec![0.0; points.len()];
        self.f
            .values_and_gradients(&points, &mut values, &mut gradients)?;
        let results = gradients.chunks(self.f.dim()).zip(values);
        for ((place, x), (gradient, value)) in self.waiting.drain(..).zip(results) {
            let answer = [gradient, &[value]].concat();
            if !self.is_checked {
                check(self.f, &x, &answer)?;
            }
            self.outboxes[place].send(Ok(answer)).ok();
        }
        self.is_checked = true;
        Ok(())
    }
}

/// Fails unless f alone gives the batch's answer at x.
fn check(f: &dyn Potential, x: &[f64], answer: &[f64]) -> Result<()> {
    let mut gradient = vec![0.0; x.len()];
    let value = f.value_and_gradient(x, &mut gradient)?;
    let size = gradient
        .iter()
        .fold(0.0, |most, slope| slope.abs().max(most));
    let is_near = |(alone, batched): (&f64, &f64)| (alone - batched).abs() <= AGREEMENT * size;
    let value_agrees =
        (value - answer[x.len()]).abs() <= AGREEMENT * (1.0 + AGREEMENT * value.abs());
    let is_number = value.is_finite() && all_finite(&gradient);
    if !is_number || value_agrees && gradient.iter().zip(answer).all(is_near) {
        return Ok(());
    }
    let (part, batched, alone) = match value_agrees {
        true => ("gradient", preview(&answer[..x.len()]), preview(&gradient)),
        false => ("value", answer[x.len()].to_string(), value.to_string()),
    };
    let cause = format!(
        "differs from f at x = {}, where its {part} is {batched} and f's is {alone}",
        preview(x)
    );
    Err(Error::invalid("batch", cause))
}
