//! A problem's unknown scales, and its mode at given ones.

use super::law::Problem;
use crate::base::monitor::{Monitor, Progress};
use crate::base::watch::{Meter, Watch};
use crate::checks::examination::examined_mode;
use crate::checks::jeffreys;
use crate::law::scales::several::Several;
use crate::law::{Context, Guard, LambdaPrior, Law, Priors, SigmaPrior};
use crate::mode::Mode;
use crate::output::Draws;
use csample_api::{Error, ErrorKind, Params, Random, Result};

impl Problem<'_> {
    /// For an f of unit noise.
    #[doc(hidden)]
    pub fn with_priors(
        mut self,
        sigma: Option<SigmaPrior>,
        lambda: Option<LambdaPrior>,
    ) -> Result<Self> {
        let priors = Priors::new(self.law(), sigma, lambda)?;

        self.priors = Some(priors);
        self.written_priors = (sigma, lambda);
        jeffreys::check(self.law())?;
        Ok(self)
    }

    /// [`with_priors`](Self::with_priors) for several scales. `sigma` stands for the first, if that is a noise.
    #[doc(hidden)]
    pub fn with_several(mut self, sigma: Option<SigmaPrior>, several: Several) -> Result<Self> {
        self.priors = Some(Priors::of_several(self.law(), sigma, several)?);
        self.written_priors = (sigma, None);
        jeffreys::check(self.law())?;
        Ok(self)
    }

    /// Gives λ's variable another name.
    #[doc(hidden)]
    #[must_use]
    pub fn with_lambda_name(mut self, name: String) -> Self {
        self.lambda_name = Some(name);
        self
    }

    /// The same priors, on the f and the penalties that the problem now has.
    pub(crate) fn with_priors_renewed(mut self) -> Result<Self> {
        let (sigma, lambda) = self.written_priors;
        match self.priors.take().map(|priors| priors.several) {
            Some(Some(several)) => self.with_several(sigma, Several::clone(&several)),
            Some(None) => self.with_priors(sigma, lambda),
            None => Ok(self),
        }
    }

    /// Whether the sampler has f and g just as they were given, with no priors and in the user's coordinates.
    #[doc(hidden)]
    pub fn is_as_given(&self) -> bool {
        self.priors.is_none() && self.units.is_none() && self.lift.is_none()
    }

    /// Fails if g is not convex, which `what` needs.
    pub(crate) fn require_convexity(&self, what: &str) -> Result<()> {
        if self.priors.as_ref().is_none_or(Priors::is_convex) {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Unsupported,
            format!("{what} needs a convex g, and this prior is not convex"),
        ))
    }

    /// The law, if it has no unknown scale. It must be convex.
    pub(crate) fn known_law(&self) -> Option<Law<'_>> {
        (self.width() == self.dim()).then(|| Law {
            priors: None,
            ..self.law()
        })
    }

    /// The minimiser of f + g and any penalties. It needs their proxes.
    pub fn mode(&self) -> Result<Mode> {
        self.mode_watched(&mut ())
    }

    /// [`mode`](Self::mode), with a monitor that can cancel.
    pub fn mode_watched(&self, monitor: &mut dyn Monitor) -> Result<Mode> {
        self.require_convexity("the mode")?;
        if self.known_law().is_none() {
            return Err(Error::new(
                ErrorKind::Unsupported,
                "the mode needs known sigma and lambda, and a value for every other scale",
            ));
        }
        self.mode_given(&[], monitor)
    }

    /// The mode of x, with each unknown scale at its median in these draws. The point has those medians after x, as a draw does.
    pub fn conditional_mode(&self, draws: &Draws, monitor: &mut dyn Monitor) -> Result<Mode> {
        if draws.names().len() != self.width() {
            return Err(Error::length("a draw", draws.names().len(), self.width()));
        }
        let median = |variable: usize| {
            let mut values = draws.variable(variable);
            let middle = values.len() / 2;
            *values.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        let scales = Vec::from_iter((self.dim()..self.width()).map(median));
        let mut mode = self.mode_given(&scales, monitor)?;
        mode.x.extend(scales);
        Ok(mode)
    }

    fn mode_given(&self, scales: &[f64], monitor: &mut dyn Monitor) -> Result<Mode> {
        self.require_convexity("the mode")?;
        Params::check_vector(
            "scales",
            scales,
            self.width() - self.dim(),
            "positive",
            |scale| scale.is_normal() && scale > 0.0,
        )?;
        let go_on = &mut || monitor.progress(Progress { done: 0, total: 0 });
        // The minimiser may lie on a wall.
        let law = self.law().with_guard(Guard::Off);
        let position = [&vec![0.0; law.dim()], scales].concat();
        let (mut mode, _) = law.given_scales(&position, |law, _| {
            examined_mode(&mut Context {
                law,
                rng: &mut Random::new(0, 0),
                watch: Watch::new(Meter::START, go_on),
            })
        })?;
        mode.x.truncate(self.dim());
        self.present(&mut mode.x);
        Ok(mode)
    }
}
