//! A quadratic f about a point x̄ near the mass, so that a dense draw solves only for x − x̄.
//!
//! A factorisation's rounding moves the solution by a share of its size. With nearly collinear columns that share is
//! slight beside x − x̄, but not beside an x that lies hundreds of standard deviations from 0.

use crate::law::Law;
use csample_api::Result;

#[derive(Clone)]
pub struct Expansion {
    /// x̄, and ∇f there.
    pub about: Vec<f64>,
    pub gradient: Vec<f64>,
}

impl Expansion {
    pub fn new(law: Law<'_>, x: &[f64]) -> Result<Self> {
        let mut expansion = Self {
            about: x.to_vec(),
            gradient: x.to_vec(),
        };
        expansion.renew(law, x).map(|()| expansion)
    }

    /// The law of a draw is the same about any point, so this may be the chain's position.
    pub fn renew(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        self.about.copy_from_slice(x);
        law.evaluate(x, &mut self.gradient).map(drop)
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.about);
        visit(&mut self.gradient);
    }
}
