//! The kernel, which picks the Gaussian step that suits Q.

use super::dense::DenseStep;
use super::wide::Wide;
use crate::base::cost::{self, Forecast};
use crate::law::{Context, Law, check_draw};
use crate::output::ChainReport;
use crate::updates::update::{Acceptance, Change, Update, refusal};
use csample_api::{Ability, Hessian, Matrix, Quadratic, Result};
use csample_numeric::vector::Buffer;

/// The largest matrix that a step may factorise.
const LARGEST: usize = 4000;

#[derive(Clone)]
pub struct Mixture {
    x: Buffer,
    dim: usize,
    precisions: Buffer,
    /// The c about which g mixes its Gaussians.
    centre: Buffer,
    solver: Solver,
    acceptance: Acceptance,
}

#[derive(Clone)]
enum Solver {
    Dense(DenseStep),
    Wide(Box<Wide>),
}

fn requirements(law: Law<'_>) -> Result<Quadratic<'_>> {
    let quadratic = law
        .f
        .quadratic()
        .ok_or_else(|| refusal("scale-mixture", "needs a quadratic f"))?;
    if !law.g.has(Ability::ScaleMixture) || law.constraints.is_some() {
        return Err(refusal(
            "scale-mixture",
            "needs g's `scale_mixture` ability, and no bounds or constraints",
        ));
    }
    Ok(quadratic)
}

/// The rows of a dense design that has fewer of them than columns.
fn wide_rows(hessian: Hessian<'_>) -> Option<usize> {
    let Hessian::Design {
        design: Matrix::Dense(design),
        ..
    } = hessian
    else {
        return None;
    };
    Some(design.shape().0).filter(|&rows| rows < design.shape().1)
}

/// The least work that a step could take, or the reason that this kernel cannot run.
pub fn forecast(law: Law<'_>) -> Result<Forecast> {
    let rows = wide_rows(requirements(law)?.hessian);
    let dim = law.dim();
    if rows.unwrap_or(dim) > LARGEST {
        return Err(refusal(
            "scale-mixture",
            &format!("would factorise a matrix of more than {LARGEST} rows at every step"),
        ));
    }
    Ok(Forecast::scale_mixture(rows, dim))
}

impl Mixture {
    pub fn new(law: Law<'_>, x: &[f64]) -> Result<Self> {
        forecast(law)?;
        let hessian = requirements(law)?.hessian;
        let dim = x.len();
        let solver = match wide_rows(hessian) {
            Some(_) => Solver::Wide(Box::new(Wide::new(law, x)?)),
            None => Solver::Dense(DenseStep::new(hessian)),
        };
        Ok(Self {
            x: Buffer::from_slice(x),
            dim,
            precisions: Buffer::zeros(dim),
            centre: Buffer::zeros(dim),
            solver,
            acceptance: Acceptance::default(),
        })
    }
}

impl Update for Mixture {
    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x[..self.dim]
    }

    fn put(&mut self, x: &[f64]) {
        self.x[..self.dim].copy_from_slice(x);
        if let Solver::Wide(wide) = &mut self.solver {
            wide.place(&self.x);
        }
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let x = &mut self.x[..self.dim];
        let precisions = &mut self.precisions[..self.dim];
        cx.law.g.draw_precisions(x, cx.rng, precisions)?;
        match cx.law.g.mixture_centre() {
            Some(centre) => self.centre[..self.dim].copy_from_slice(centre),
            None => self.centre.fill(0.0),
        }
        // A factorisation can fail only by rounding. Whether it does depends on τ alone, so x may stay.
        let accepted = match &mut self.solver {
            Solver::Wide(wide) => wide.step(&self.precisions, &self.centre, cx.rng, &mut self.x),
            Solver::Dense(dense) => {
                let linear = requirements(cx.law)?.linear;
                dense.step(linear, precisions, &self.centre, cx.rng, x)
            }
        };
        self.acceptance.record(accepted);
        check_draw(&self.x)?;
        cx.spend(match &self.solver {
            Solver::Wide(wide) => wide.work(),
            Solver::Dense(_) => cost::dense_mixture_step(self.dim),
        })
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if let Solver::Wide(wide) = &mut self.solver {
            wide.adapt(cx.law, &self.x)?;
        }
        Ok(())
    }

    fn freeze(&mut self) {
        self.acceptance = Acceptance::default();
        if let Solver::Wide(wide) = &mut self.solver {
            wide.freeze();
        }
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if change != Change::Linear && forecast(cx.law).is_err() {
            return Ok(false);
        }
        match (&mut self.solver, change) {
            (Solver::Wide(wide), Change::Linear) => wide.update_linear_term(cx.law)?,
            (solver, Change::Potential) => {
                // The new solver is expanded about the old one's point, which owes nothing to the position.
                let about = if let Solver::Wide(wide) = solver {
                    wide.about()
                } else {
                    &vec![0.0; self.dim]
                };
                self.solver = Self::new(cx.law, &about[..self.dim])?.solver;
                self.put(&self.x.clone()[..self.dim]);
            }
            _ => {}
        }
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x[..self.dim]);
        if let Solver::Wide(wide) = &mut self.solver {
            visit(std::slice::from_mut(&mut wide.neglected));
        }
        self.acceptance.state(visit);
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.acceptance.report(law, report)
    }
}
