//! The chains of one step, as the kernel that moves them together sees them.

use super::update::{Member, Update};
use crate::base::watch::Watch;
use crate::law::{Context, Law};
use csample_api::{Random, Result};
use csample_numeric::group::Each;
use std::any::Any;

/// A kernel, or some parts of one, for each chain. A chain alone is a group of one.
pub struct Group<'a, 'w, K> {
    pub kernels: Each<K>,
    pub streams: Each<&'a mut Random>,
    pub law: Law<'w>,
    pub watch: &'a mut Watch<'w>,
}

impl<'a, 'w, K: Update> Group<'a, 'w, &'a mut K> {
    /// From the arguments of [`Update::step_with`].
    #[inline]
    pub fn new(first: &'a mut K, others: &'a mut [Member<'_>], cx: &'a mut Context<'w>) -> Self {
        let (mut kernels, mut streams) = (Each::new(), Each::new());
        kernels.push(first);
        streams.push(&mut *cx.rng);
        for Member { kernel, rng } in others {
            let kernel: &mut dyn Any = *kernel;
            kernels.push(kernel.downcast_mut().expect("forks of one kernel"));
            streams.push(&mut **rng);
        }
        Self {
            kernels,
            streams,
            law: cx.law,
            watch: &mut cx.watch,
        }
    }
}

impl<'w, K> Group<'_, 'w, K> {
    /// Does what each chain does by itself, with its own stream.
    #[inline]
    pub fn each<T>(
        &mut self,
        mut work: impl FnMut(&mut K, &mut Context<'_>) -> Result<T>,
    ) -> Result<Each<T>> {
        let mut results = Each::new();
        for (kernel, rng) in self.kernels.iter_mut().zip(&mut self.streams) {
            results.push(Context::lend(self.law, rng, self.watch, |cx| {
                work(kernel, cx)
            })?);
        }
        Ok(results)
    }

    /// The same, with something for each chain from an earlier stage.
    #[inline]
    pub fn each_with<I: Copy, T>(
        &mut self,
        inputs: Each<I>,
        mut work: impl FnMut(&mut K, I, &mut Context<'_>) -> Result<T>,
    ) -> Result<Each<T>> {
        let mut chain = 0;
        self.each(|kernel, cx| {
            chain += 1;
            work(kernel, inputs[chain - 1], cx)
        })
    }

    /// The same chains, seen by some parts of their kernels.
    #[inline]
    pub fn parts<'b, P>(&'b mut self, take: impl FnMut(&'b mut K) -> P) -> Group<'b, 'w, P> {
        Group {
            kernels: self.kernels.iter_mut().map(take).collect(),
            streams: self.streams.iter_mut().map(|rng| &mut **rng).collect(),
            law: self.law,
            watch: self.watch,
        }
    }

    /// Counts this much work for each chain.
    #[inline]
    pub fn spend(&mut self, work: f64) -> Result<()> {
        self.watch.spend(self.kernels.len() as f64 * work)
    }
}

impl Group<'_, '_, &mut dyn Update> {
    /// One transition of each chain, by updates that are forks of one.
    pub fn step(&mut self) -> Result<()> {
        let chains = self.kernels.iter_mut().zip(&mut self.streams);
        let mut members: Each<_> = chains
            .map(|(kernel, rng)| Member {
                kernel: &mut **kernel,
                rng,
            })
            .collect();
        let Some((Member { kernel, rng }, others)) = members.split_first_mut() else {
            return Ok(());
        };
        Context::lend(self.law, rng, self.watch, |cx| kernel.step_with(others, cx))
    }
}
