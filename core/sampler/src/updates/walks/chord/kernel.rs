//! The sweeps, and the fit of their frame in warm-up.

use super::window::FacetStatistics;
use crate::base::cost::{self, Forecast};
use crate::checks::rounding::Exposure;
use crate::law::region::PIVOT_SHARE;
use crate::law::{Context, DiagonalQuadratic, Frame, Law, refusal, region_of};
use crate::mode::Anchor;
use crate::updates::update::{Change, Update};
use csample_api::{Ability, Error, ErrorKind, Random, Result, Width};
use csample_numeric::vector::all_finite;
use std::sync::Arc;

const NAME: &str = "coordinate-hit-and-run";
/// Going from x to the facets and back costs about a sweep, so a step takes several. Under a uniform law all but the
/// last are overrelaxed: they go to the chord's mirror point (Creutz 1987), which carries mass further than a draw does.
const SWEEPS: usize = 6;
/// With more entries in a mean direction than this, chords are short, and some are nearly frozen.
const MAX_ENTRIES: usize = 8;
/// A term of the energy that is under this all along a chord is lost in rounding.
const NEGLIGIBLE: f64 = 1e-16;

/// A frame suits the law if each facet's standard deviation is within these multiples of its unit.
const FITTING: std::ops::Range<f64> = 0.1..4.0;
/// The fewest steps from which those are judged.
const MIN_JUDGED: f64 = 16.0;

/// How one facet changes along a free variable's direction.
#[derive(Clone, Copy)]
struct Entry {
    facet: usize,
    rate: f64,
    inverse_rate: f64,
}

/// A facet's bounds, and the energy ½·curvature·y² + slope·y that f gives it.
#[derive(Clone, Copy)]
struct Facet {
    lower: f64,
    upper: f64,
    curvature: f64,
    slope: f64,
}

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

    fn sweep(&mut self, may_overrelax: bool, rng: &mut Random) {
        let y = &mut self.y[..];
        for direction in self.directions.iter() {
            let (back, forth) = chord(direction, &self.facets, y);
            let step = if self.is_uniform && may_overrelax {
                back + forth
            } else if self.is_uniform {
                back + (forth - back) * rng.uniform()
            } else {
                let mut curvature = 0.0;
                let mut slope = 0.0;
                for entry in direction {
                    let facet = &self.facets[entry.facet];
                    curvature += facet.curvature * entry.rate * entry.rate;
                    slope += (facet.curvature * y[entry.facet] + facet.slope) * entry.rate;
                }
                draw_on_chord(curvature, slope, back, forth, rng)
            };
            for entry in direction {
                y[entry.facet] += step * entry.rate;
            }
        }
    }
}

/// The steps back and forth to the nearest walls. Rounding may leave y a hair outside, which counts as on the wall.
#[inline]
fn chord(direction: &[Entry], facets: &[Facet], y: &[f64]) -> (f64, f64) {
    // These compile to single instructions, which `f64::min` does not.
    let min = |a: f64, b: f64| if a < b { a } else { b };
    let max = |a: f64, b: f64| if a > b { a } else { b };
    let mut back = f64::NEG_INFINITY;
    let mut forth = f64::INFINITY;
    for entry in direction {
        let facet = &facets[entry.facet];
        let to_lower = (facet.lower - y[entry.facet]) * entry.inverse_rate;
        let to_upper = (facet.upper - y[entry.facet]) * entry.inverse_rate;
        back = max(back, min(to_lower, to_upper));
        forth = min(forth, max(to_lower, to_upper));
    }
    (min(back, 0.0), max(forth, 0.0))
}

/// A draw from exp(−½·curvature·t² − slope·t) between `back` and `forth`.
fn draw_on_chord(curvature: f64, slope: f64, back: f64, forth: f64, rng: &mut Random) -> f64 {
    let length = forth - back;
    if curvature * length * length > NEGLIGIBLE {
        return rng.truncated_normal(
            -slope / curvature,
            &Width::new(curvature.recip()),
            back,
            forth,
        );
    }
    let fall = slope.abs() * length;
    if slope == 0.0 || fall < NEGLIGIBLE {
        return back + length * rng.uniform();
    }
    // The inverse of the truncated exponential's distribution function, from the end that has the mass.
    let depth = -(rng.uniform() * (-fall).exp_m1()).ln_1p() / slope.abs();
    if slope > 0.0 {
        back + depth
    } else {
        forth - depth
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
        self.frame.locate(&self.x, &mut self.y);
        self.frame.lift(&mut self.y);
        for sweep in 1..=SWEEPS {
            self.sweep(sweep < SWEEPS, cx.rng);
        }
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
