//! Priors that are given by their width: the normal, and the horseshoe.

mod horseshoe;
mod normal;

use csample_api::{Kind, Params, Result};

pub use normal::normal;

/// The kinds `normal` and `horseshoe`.
pub static KINDS: &[Kind] = &[normal::KIND, horseshoe::KIND];
csample_api::register!(KINDS);

/// A width for each coordinate, whose square has an inverse.
fn widths(params: &Params, name: &str, dim: usize) -> Result<Vec<f64>> {
    params.vector_where(name, dim, "between 1e-150 and 1e150", |width| {
        (1e-150..=1e150).contains(&width)
    })
}
