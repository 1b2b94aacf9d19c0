//! Every factory, by rank.

use super::{baselines, conditional, general, multilevel, products, regression};
use crate::base::method::Method;
use crate::law::scales::Coordinates;
use crate::law::{Law, Scales};
use crate::warmup::factory::{Entrants, Rank, Request};
use csample_api::Result;

pub const RANKS: &[Rank] = &[
    baselines::enter,
    multilevel::enter,
    regression::enter,
    products::enter,
    conditional::enter,
];

/// The methods that could run in place of one that was refused, for a message.
pub fn usable_methods(request: Request<'_>, law: Law<'_>) -> String {
    let has_entrant = |entrants: Result<Entrants<'_>>| {
        entrants.is_ok_and(|entrants| !entrants.factories.is_empty())
    };
    let is_usable = |&&method: &&Method| {
        let request = Request { method, ..request };
        let is_general = |law: Law<'_>| has_entrant(general::entrants(request, law, &[]));
        let is_offered = match method {
            Method::Auto | Method::Tilting => false,
            Method::Billiard | Method::CoordinateHitAndRun => law.constraints.is_some(),
            Method::Leapfrog => law.has_operators() || law.has_several_scales(),
            Method::Blocked => return crate::updates::blocked::check(law).is_ok(),
            _ => true,
        };
        // Under an unknown σ a general kernel may see an f that is no quadratic.
        is_offered
            && (has_entrant(products::entrants(request, law))
                || match law.priors {
                    Some(priors) => Scales::first_guess(priors).conditional(
                        law,
                        Coordinates::Standardised,
                        is_general,
                    ),
                    None => is_general(law),
                })
    };
    let names: Vec<String> = Method::ALL
        .iter()
        .filter(is_usable)
        .map(|method| format!("`{method}`"))
        .collect();
    if names.is_empty() {
        "no method".to_owned()
    } else {
        format!("`auto` or {}", names.join(" or "))
    }
}
