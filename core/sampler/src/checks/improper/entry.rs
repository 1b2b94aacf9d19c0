//! The one check for a law with no finite mass. A convex energy has none exactly when some ray never raises it.
//!
//! `forms` settles that from the rows of f, of the terms and of the region. It is cubic in the coordinates, so on a
//! large law with operators `products` goes first. What neither settles is left to `valley`, after the pilot.

use super::forms::{self, Verdict};
use super::products;
use crate::checks::written::with_rays;
use crate::law::Context;
use crate::mode::Anchor;
use csample_api::Result;

/// Up to this many coordinates the rows are quicker than the products.
const SMALL: usize = 300;

/// The anchor may be any point of positive density.
pub fn check(anchor: &Anchor, cx: &mut Context<'_>) -> Result<Verdict> {
    let law = cx.law;
    let has_products = law.has_operators() && law.constraints.is_none();
    let is_large = law.dim() > SMALL;
    // The products take every row of a term to hold x, so their finding is no proof.
    if has_products && is_large && products::is_held(anchor, cx)? {
        return Ok(Verdict::Unknown);
    }
    let verdict = with_rays(law, |law| forms::check(law, &anchor.x))?;
    if has_products && !is_large && verdict == Verdict::Unknown {
        products::is_held(anchor, cx)?;
    }
    Ok(verdict)
}
