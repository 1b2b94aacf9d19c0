//! A g's results depend on its arguments and on the stream that it is lent, and on nothing else.

use crate::calculus::{centre, feasible};
use crate::outcome::{Outcome, require};
use csample_api::{Ability, Random, Result, Rgo, Width};
use std::time::{Duration, Instant};

/// More threads than most machines run at once, so that calls are cut short in the middle too.
const THREADS: usize = 4;
/// A busy machine may run one thread at a time. In this long it switches between them a hundred times.
const PATIENCE: Duration = Duration::from_millis(500);
const ROUNDS: usize = 200;

/// A digest of every number that g's calls give, over some rounds with one stream.
fn digest(g: &dyn Rgo, stream: usize) -> Result<u64> {
    let dim = g.dim();
    let rng = &mut Random::new(13, stream as u64);
    let mut digest = 0_u64;
    let mut record = |numbers: &[f64]| {
        for number in numbers {
            digest = (digest ^ number.to_bits())
                .wrapping_mul(0x0100_0000_01b3)
                .rotate_left(29);
        }
    };
    let mut out = vec![0.0; dim];
    for _ in 0..ROUNDS {
        let v = centre(dim, 0.5, rng);
        let x = feasible(g, 1.0, &v, rng)?;
        record(&x);
        if g.has(Ability::Value) {
            record(&[g.value(&x)?]);
        }
        if g.has(Ability::Prox) {
            g.prox(&vec![1.0; dim], &v, &mut out)
                .map(|()| record(&out))?;
        }
        if g.has(Ability::Subgradient) {
            g.subgradient(&x, &mut out).map(|()| record(&out))?;
        }
        if g.has(Ability::ScaleMixture) {
            g.draw_precisions(&x, rng, &mut out)
                .map(|()| record(&out))?;
        }
        if g.has(Ability::FirstHit) && g.bounds().is_none() && g.value(&v)? == f64::INFINITY {
            let step = Vec::from_iter(v.iter().zip(&x).map(|(v, x)| v - x));
            record(&[g.first_hit(&x, &step, &mut out)?]);
            record(&out);
        }
        if let Some(blocks) = g.blocks().filter(|_| g.has_oracle()) {
            let size = blocks.get(0).len();
            g.draw_block(0, &Width::new(1.0), &v[..size], rng, &mut out[..size])?;
            record(&out[..size]);
        }
    }
    Ok(digest)
}

pub fn with_its_stream(g: &dyn Rgo) -> Outcome {
    require!(
        digest(g, 0)? == digest(g, 0)?,
        "the same stream gave other results the second time: g keeps a generator or a state of its own, so no seed repeats a run"
    );
    Ok(())
}

pub fn on_threads(g: &dyn Rgo) -> Outcome {
    let alone = (0..THREADS)
        .map(|stream| digest(g, stream))
        .collect::<Result<Vec<_>>>()?;
    let start = Instant::now();
    let repeats = |stream: usize| {
        while start.elapsed() < PATIENCE {
            if digest(g, stream).ok() != Some(alone[stream]) {
                return false;
            }
        }
        true
    };
    let is_undisturbed = std::thread::scope(|scope| {
        let threads =
            Vec::from_iter((0..THREADS).map(|stream| scope.spawn(move || repeats(stream))));
        threads
            .into_iter()
            .all(|thread| thread.join().unwrap_or(false))
    });
    require!(
        is_undisturbed,
        "calls from several threads at once gave other results than the same calls alone"
    );
    Ok(())
}
