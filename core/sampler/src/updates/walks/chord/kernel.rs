//! The sweeps, and the fit of their frame in warm-up.

use super::sweep::{Entry, Facet, Rule, sweep};
use super::window::FacetStatistics;
use crate::base::cost::{self, Forecast};
use crate::checks::rounding::Exposure;
use crate::law::region::PIVOT_SHARE;
use crate::law::{Context, DiagonalQuadratic, Frame, Law, refusal, region_of};
use crate::mode::Anchor;
use crate::updates::group::Group;
use crate::updates::update::{Change, Member, Update};
use csample_api::{Ability, Error, ErrorKind, Result};
use csample_numeric::group::GROUP;
use csample_numeric::vector::{Across, all_finite, copy_lane, in_lanes, vectorized, with_lanes};
use std::sync::Arc;

const NAME: &str = "coordinate-hit-and-run";
/// Going from x to the facets and back costs about a sweep, so a step takes several. Under a uniform law all but the
/// last are overrelaxed: they go to the chord's mirror point (Creutz 1987), which carries mass further than a draw does.
const SWEEPS: usize = 6;
/// With more entries in a mean direction than this, chords are short, and some are nearly frozen.
const MAX_ENTRIES: usize = 8;

/// A frame suits the law if each facet's standard deviation is within these multiples of its unit.
const FITTING: std::ops::Range<f64> = 0.1..4.0;
/// The fewest steps from which those are judged.
const MIN_JUDGED: f64 = 16.0;

#[derive(Clone)]
pub struct Chord {
    frame: Arc<Frame>,
    directions: Arc<[Vec<Entry>]>,
    facets: Vec<Facet>,
    is_uniform: bool,
    x: Vec<f64>,
    proposal: Vec<f64>,
    y: Vec<f64>,
    step_work: f64,
    /// Present only in warm-up.
    window: Option<FacetStatistics>,
    /// Whether a window has shown that the frame suits the law. In one that does not, a direction can be so slow that
    /// no coordinate shows it.
    is_tuned: bool,
}

fn check(law: Law<'_>) -> Result<()> {
    let is_simple = law.g.has(Ability::Flat) && DiagonalQuadratic::of(law.f).is_some();
    if is_simple || law.is_fixed() {
        return Ok(());
    }
    Err(refusal(
        NAME,
        "needs a `quadratic` f whose Hessian is diagonal, and a `flat` g",
    ))
}

impl Chord {
    pub fn forecast(law: Law<'_>) -> Result<Forecast> {
        check(law)?;
        Ok(Forecast::chord(
            law.constraints
                .map_or(0.0, |constraints| constraints.work()),
            law.dim(),
        ))
    }

    /// With a rival that rounds the region, it refuses a basis that is not sparse.
    pub fn new(anchor: &Anchor, has_rival: bool, law: Law<'_>) -> Result<Self> {
        check(law)?;
        let region = region_of(law)?;
        let is_inside = region.is_within_bounds(&region.inside, law);
        let centre = if is_inside { &region.inside } else { &anchor.x };
        let curvatures = DiagonalQuadratic::of(law.f).map_or(Vec::new(), |f| f.curvatures);
        let widths = region.widths(centre, &curvatures, law);
        let frame = Frame::new(region, &anchor.x, &widths, PIVOT_SHARE, law)?;
        let kernel = Self::on(frame, &anchor.x, law);
        if has_rival && kernel.entries() > MAX_ENTRIES * kernel.frame.dimension {
            return Err(refusal(NAME, "needs a sparse basis to mix well"));
        }
        Ok(kernel)
    }

    fn entries(&self) -> usize {
        self.directions.iter().map(Vec::len).sum()
    }

    fn on(frame: Frame, x: &[f64], law: Law<'_>) -> Self {
        let entry = |facet: usize, rate: f64| Entry {
            facet,
            rate,
            inverse_rate: rate.recip(),
        };
        let mut directions: Vec<Vec<Entry>> =
            (0..frame.dimension).map(|k| vec![entry(k, 1.0)]).collect();
        frame.basis.for_each(|k, tied, rate| {
            directions[k].extend((rate != 0.0).then(|| entry(frame.dimension + tied, rate)));
        });
        let mut kernel = Self {
            y: vec![0.0; frame.facets],
            frame: Arc::new(frame),
            directions: directions.into(),
            facets: Vec::new(),
            is_uniform: true,
            x: x.to_vec(),
            proposal: x.to_vec(),
            step_work: 0.0,
            window: None,
            is_tuned: false,
        };
        kernel.read_law(law);
        kernel
    }

    fn read_law(&mut self, law: Law<'_>) {
        let frame = &*self.frame;
        let (lower, upper) = frame.intervals(law);
        let mut curvatures = vec![0.0; frame.facets];
        let mut slopes = vec![0.0; frame.facets];
        if let Some(f) = DiagonalQuadratic::of(law.f) {
            frame.share_curvatures(&f.curvatures, &mut curvatures);
            frame.share(&f.gradient(&frame.origin), &mut slopes);
        }
        self.is_uniform = curvatures.iter().chain(&slopes).all(|&term| term == 0.0);
        let facet = |k: usize| Facet {
            lower: lower[k],
            upper: upper[k],
            curvature: curvatures[k],
            slope: slopes[k],
        };
        self.facets = (0..frame.facets).map(facet).collect();

        let sweep = cost::chord_sweep(frame.dimension, self.entries(), self.is_uniform);
        self.step_work = SWEEPS as f64 * sweep + frame.work() + frame.region.work();
    }

    /// Takes x from the facets, unless rounding has put it outside.
    fn finish(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if let Some(window) = &mut self.window {
            window.add(&self.y);
        }
        self.frame.position(&self.y, &mut self.proposal);
        if !all_finite(&self.proposal) {
            return Err(Error::new(
                ErrorKind::Invalid,
                "the law is improper: a chord of the region has no end",
            ));
        }
        cx.law.clamp(&mut self.proposal);
        if self.frame.region.contains(&self.proposal) {
            std::mem::swap(&mut self.x, &mut self.proposal);
        }
        cx.spend(self.step_work)
    }
}

impl Update for Chord {
    fn describe(&self) -> Vec<String> {
        vec!["each free variable along its chord".to_owned()]
    }

    fn exposure(&self) -> Exposure {
        Exposure::OF_CONDITIONALS
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.step_with(&mut [], cx)
    }

    fn group_size(&self) -> usize {
        GROUP
    }

    fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
        let group = &mut Group::new(self, others, cx);
        for chain in &mut group.kernels {
            chain.frame.locate(&chain.x, &mut chain.y);
        }
        with_lanes(group.kernels[0].y.len(), |lanes| {
            let first = &*group.kernels[0];
            let free = in_lanes(group.kernels.iter().map(|chain| &chain.y[..]));
            first.frame.lift_across(lanes, |k| Across::gather(free, k));
            for count in 1..=SWEEPS {
                let rule = match first.is_uniform {
                    true if count < SWEEPS => Rule::Mirror,
                    true => Rule::Uniform,
                    false => Rule::Weighted,
                };
                vectorized(
                    #[inline(always)]
                    || {
                        sweep(
                            &first.directions,
                            &first.facets,
                            rule,
                            lanes,
                            &mut group.streams,
                        )
                    },
                );
            }
            for (lane, chain) in group.kernels.iter_mut().enumerate() {
                copy_lane(lanes, lane, &mut chain.y);
            }
        });
        group.each(|chain, cx| chain.finish(cx))?;
        Ok(())
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if let Some(window) = self
            .window
            .take()
            .filter(|window| window.count >= MIN_JUDGED)
        {
            let sds = window.sds();
            self.is_tuned = sds.iter().all(|sd| FITTING.contains(sd));
            if !self.is_tuned {
                let frame = Frame::new(
                    self.frame.region.clone(),
                    &self.x,
                    &self.frame.variable_widths(&sds),
                    PIVOT_SHARE,
                    cx.law,
                )?;
                *self = Self::on(frame, &self.x, cx.law);
            }
        }
        self.frame.locate(&self.x, &mut self.y);
        self.frame.lift(&mut self.y);
        self.window = Some(FacetStatistics::new(&self.y));
        Ok(())
    }

    fn shortest_window(&self) -> usize {
        if self.is_tuned { 0 } else { usize::MAX }
    }

    fn longest_time(&self) -> f64 {
        self.window
            .as_ref()
            .map_or(0.0, FacetStatistics::longest_time)
    }

    fn freeze(&mut self) {
        self.window = None;
    }

    fn refresh(&mut self, _: Change, cx: &mut Context<'_>) -> Result<bool> {
        let suits = check(cx.law).is_ok() && self.frame.suits(cx.law);
        if suits {
            self.read_law(cx.law);
        }
        Ok(suits)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
    }
}
