//! The list of checks, and what each needs of its subject.

use crate::outcome::Outcome;
use crate::sampler::Route;
use crate::{calculus, draws, flat, potential, predictor, repetition, sets, spread};
use csample_api::{Ability, Potential, Rgo};

/// The outcome of one check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// What was checked.
    pub name: &'static str,
    /// What was found wrong, if anything.
    pub failure: Option<String>,
}

/// A check that cannot run on this subject.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Skipped {
    /// What would have been checked.
    pub name: &'static str,
    /// The abilities that it needs and the subject lacks, by their names in the plugin ABI.
    pub lacks: Vec<&'static str>,
}

/// Checks an oracle's draws, and each ability that it declares.
pub fn check_rgo(g: &dyn Rgo) -> Vec<Check> {
    let declarations = Check::new("declared abilities agree", calculus::abilities(g));
    // The other checks rely on the declarations.
    if declarations.failure.is_some() {
        return vec![declarations];
    }
    [vec![declarations], rgo_battery(g).run()].concat()
}

/// Checks that g takes all its randomness from the stream that it is lent, and that it is thread-safe if it says so.
///
/// It stands apart from [`check_rgo`], since an R function rightly draws from R's own generator.
pub fn check_rgo_repeats(g: &dyn Rgo) -> Vec<Check> {
    let alone = Check::new(
        "results repeat with their stream",
        repetition::with_its_stream(g),
    );
    let is_worth_trying = alone.failure.is_none() && g.allows_threads();
    let on_threads = is_worth_trying.then(|| {
        Check::new(
            "threads do not disturb each other",
            repetition::on_threads(g),
        )
    });
    std::iter::once(alone).chain(on_threads).collect()
}

/// Checks a potential's gradient, and each ability that it declares.
pub fn check_potential(f: &dyn Potential) -> Vec<Check> {
    potential_battery(f).run()
}

/// The checks that [`check_rgo`] leaves out for want of an ability.
pub fn skipped_rgo_checks(g: &dyn Rgo) -> Vec<Skipped> {
    rgo_battery(g).skipped
}

/// The checks that [`check_potential`] leaves out for want of an ability.
pub fn skipped_potential_checks(f: &dyn Potential) -> Vec<Skipped> {
    potential_battery(f).skipped
}

impl Check {
    fn new(name: &'static str, outcome: Outcome) -> Self {
        let failure = outcome.err().map(|failure| failure.to_string());
        Self { name, failure }
    }
}

/// An ability's name if the subject lacks it.
type Need = Option<&'static str>;

fn need(name: &'static str, is_met: bool) -> Need {
    (!is_met).then_some(name)
}

struct Planned<'a> {
    name: &'static str,
    check: Box<dyn Fn() -> Outcome + 'a>,
}

#[derive(Default)]
struct Battery<'a> {
    planned: Vec<Planned<'a>>,
    skipped: Vec<Skipped>,
}

impl<'a> Battery<'a> {
    fn add(&mut self, name: &'static str, needs: &[Need], check: impl Fn() -> Outcome + 'a) {
        let lacks: Vec<_> = needs.iter().flatten().copied().collect();
        if lacks.is_empty() {
            let check = Box::new(check);
            self.planned.push(Planned { name, check });
        } else {
            self.skipped.push(Skipped { name, lacks });
        }
    }

    fn run(&self) -> Vec<Check> {
        let run = |planned: &Planned| Check::new(planned.name, (planned.check)());
        self.planned.iter().map(run).collect()
    }
}

fn rgo_battery(g: &dyn Rgo) -> Battery<'_> {
    let declared = |ability: Ability| need(ability.name(), g.has(ability));
    let value = need("value", flat::has_value(g));
    let draw = need("draw", g.has_oracle());
    let blocks = need("blocks", g.blocks().is_some());
    let homogeneity = need("homogeneity", g.homogeneity().is_some());
    let mixture = declared(Ability::ScaleMixture);
    let subgradient = declared(Ability::Subgradient);
    let prox = declared(Ability::Prox);
    let quadrature = |route| move || draws::against_quadrature(g, route);
    let spread = |route| move || spread::check(g, route);

    let mut battery = Battery::default();
    battery.add(
        "draws match quadrature",
        &[draw, value],
        quadrature(Route::Whole),
    );
    if !flat::has_value(g) {
        battery.add("draws at nearby centres agree", &[], || {
            draws::against_each_other(g)
        });
    }
    battery.add(
        "draws have the spread of lambda",
        &[draw],
        spread(Route::Whole),
    );
    battery.add(
        "block draws match quadrature",
        &[draw, blocks, value],
        quadrature(Route::Blocks),
    );
    battery.add(
        "block draws have the spread of lambda",
        &[draw, blocks],
        spread(Route::Blocks),
    );
    battery.add(
        "mixing precisions keep the law",
        &[draw, mixture, value],
        quadrature(Route::Mixture),
    );
    let is_convex = !g.has(Ability::NonConvex);
    if is_convex {
        battery.add("subgradients support g", &[subgradient, value], || {
            calculus::subgradient(g)
        });
    }
    battery.add("prox is optimal", &[prox, value], || calculus::prox(g));
    battery.add("prox is near the draws", &[draw, prox], || {
        calculus::prox_among_draws(g)
    });
    battery.add("homogeneity matches values", &[homogeneity, value], || {
        calculus::homogeneity(g)
    });
    if is_convex {
        battery.add("values are convex", &[value], || calculus::convexity(g));
    }
    if g.has(Ability::ScaleMixture) {
        battery.add("mixing precisions match values", &[value], || {
            calculus::mixture(g)
        });
    }
    if g.has(Ability::Indicator) {
        battery.add("values are an indicator's", &[], || sets::indicator(g));
    }
    if g.has(Ability::FirstHit) && g.support().is_none() {
        battery.add(
            "first hits are on the edge, with its normal",
            &[value],
            || sets::first_hit(g),
        );
    }
    if g.support().is_some() {
        battery.add("its domain lies on its support", &[value], || {
            sets::support(g)
        });
    }
    battery
}

fn potential_battery(f: &dyn Potential) -> Battery<'_> {
    let has_constants = f.smoothness().is_some() || f.strong_convexity().is_some();
    let constants = need("smoothness", has_constants);
    let curvature = need("curvature", f.curvature(&vec![0.0; f.dim()]).is_some());
    let quadratic = need("quadratic", f.quadratic().is_some());
    let linear = need("linear_predictor", f.linear_predictor().is_some());

    let mut battery = Battery::default();
    battery.add("gradient matches differences", &[], || {
        potential::gradient(f)
    });
    battery.add("L and mu bound the curvature", &[constants], || {
        potential::constants(f)
    });
    battery.add("curvature matches differences", &[curvature], || {
        potential::curvature(f)
    });
    battery.add("quadratic form matches the gradient", &[quadratic], || {
        potential::quadratic(f)
    });
    battery.add("linear predictor matches f", &[linear], || {
        predictor::matches_f(f)
    });
    battery.add("row loss matches differences", &[linear], || {
        predictor::row_loss(f)
    });
    battery
}
