//! An oracle's draws, by each of the calls that can make them.

use csample_api::{Random, Result, Rgo, Width};

/// Which of the oracle's calls makes the draws.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Whole,
    /// Block by block, each with its own λ.
    Blocks,
    /// A whole draw, then the precisions given it, then a Gaussian draw given them.
    Mixture,
}

/// Draws at one λ.
pub struct Sampler<'a> {
    g: &'a dyn Rgo,
    route: Route,
    /// An entry for each coordinate.
    pub lambda: Vec<f64>,
    x: Vec<f64>,
    /// One block's centre.
    centre: Vec<f64>,
    /// One block's draw, or the precisions.
    drawn: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(g: &'a dyn Rgo, route: Route, lambda: f64) -> Self {
        let lambda = match route {
            Route::Blocks => varied_lambda(g, lambda),
            _ => vec![lambda; g.dim()],
        };
        Self {
            g,
            route,
            lambda,
            x: vec![0.0; g.dim()],
            centre: vec![0.0; g.dim()],
            drawn: vec![0.0; g.dim()],
        }
    }

    /// A coordinate that the oracle does not write is NaN.
    pub fn draw(&mut self, v: &[f64], rng: &mut Random) -> Result<&[f64]> {
        self.x.fill(f64::NAN);
        match self.route {
            Route::Whole => self.g.draw(self.lambda[0], v, rng, &mut self.x)?,
            Route::Blocks => self.draw_blocks(v, rng)?,
            Route::Mixture => self.draw_through_precisions(v, rng)?,
        }
        Ok(&self.x)
    }

    fn draw_blocks(&mut self, v: &[f64], rng: &mut Random) -> Result<()> {
        let Some(blocks) = self.g.blocks() else {
            return Ok(());
        };
        for (block, members) in blocks.iter().enumerate() {
            let width = Width::new(self.lambda[members[0]]);
            let centre = &mut self.centre[..members.len()];
            let drawn = &mut self.drawn[..members.len()];
            for (k, &i) in members.iter().enumerate() {
                centre[k] = v[i];
                drawn[k] = f64::NAN;
            }
            if members.len() == 1 && rng.uniform() < 0.5 {
                drawn[0] = self.g.draw_scalar(block, &width, centre[0], rng)?;
            } else {
                self.g.draw_block(block, &width, centre, rng, drawn)?;
            }
            for (k, &i) in members.iter().enumerate() {
                self.x[i] = drawn[k];
            }
        }
        Ok(())
    }

    fn draw_through_precisions(&mut self, v: &[f64], rng: &mut Random) -> Result<()> {
        let lambda = self.lambda[0];
        self.g.draw(lambda, v, rng, &mut self.x)?;
        self.drawn.fill(f64::NAN);
        self.g.draw_precisions(&self.x, rng, &mut self.drawn)?;
        for (i, precision) in self.drawn.iter().enumerate() {
            let centre = self.g.mixture_centre().map_or(0.0, |centre| centre[i]);
            let variance = 1.0 / (precision + 1.0 / lambda);
            let mean = centre + variance * ((v[i] - centre) / lambda);
            self.x[i] = mean + variance.sqrt() * rng.normal();
        }
        Ok(())
    }
}

/// λ for each coordinate, varied between blocks.
pub fn varied_lambda(g: &dyn Rgo, lambda: f64) -> Vec<f64> {
    const FACTORS: [f64; 3] = [0.5, 2.0, 1.0];
    let mut varied = vec![lambda; g.dim()];
    if let Some(blocks) = g.blocks() {
        for (members, factor) in blocks.iter().zip(FACTORS.iter().cycle()) {
            for &i in members {
                varied[i] *= factor;
            }
        }
    }
    varied
}

/// A point at the edge of what g allows: a kink or a wall, if the origin is one or lies beyond one.
pub fn landmark(g: &dyn Rgo, rng: &mut Random) -> Result<Vec<f64>> {
    let mut x = vec![f64::NAN; g.dim()];
    g.draw(1e-300, &vec![0.0; g.dim()], rng, &mut x)?;
    Ok(x)
}

/// A direction that moves every coordinate, and not all alike.
pub fn oblique(dim: usize) -> Vec<f64> {
    (0..dim).map(|i| 1.0 - 0.3 * (i % 3) as f64).collect()
}
