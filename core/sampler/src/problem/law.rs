//! A law to draw from, and the calls that start from it.

use super::units::Units;
use crate::base::spelling::unknown;
use crate::base::spelling::unused_name;
use crate::base::watch::Watch;
use crate::checks::Examination;
use crate::law::region::Names;
use crate::law::{
    Constraints, Context, Domain, Guard, LambdaPrior, Law, Priors, SigmaPrior, Term,
    has_cone_bounds,
};
use csample_api::{Error, ErrorKind, Matrix, Params, Potential, Random, Result, Rgo, domain};
use std::any::Any;
use std::sync::Arc;

/// The law π(x) ∝ exp(−f(x) − g(x)).
#[derive(Clone)]
pub struct Problem<'a> {
    pub(crate) f: Arc<dyn Potential + 'a>,
    pub(crate) g: Arc<dyn Rgo + 'a>,
    domain: Domain,
    names: Option<Vec<String>>,
    pub(crate) units: Option<Units>,
    constraints: Option<Arc<Constraints>>,
    pub(crate) priors: Option<Priors>,
    /// As the user gave them.
    pub(super) written_priors: (Option<SigmaPrior>, Option<LambdaPrior>),
    /// The name of λ's variable, if it has another.
    pub(super) lambda_name: Option<String>,
    pub(crate) terms: Arc<[Term]>,
    pub(super) lift: Option<Arc<Matrix>>,
    /// What it was built from, if a chain may have to build it again.
    origin: Option<Arc<dyn Any + Send + Sync>>,
    /// What every run of this problem must say.
    pub(crate) warnings: Vec<String>,
}

impl<'a> Problem<'a> {
    /// The law of f and g, given as a `Box` or an `Arc`.
    pub fn new(
        f: impl Into<Arc<dyn Potential + 'a>>,
        g: impl Into<Arc<dyn Rgo + 'a>>,
    ) -> Result<Self> {
        let mut problem = Self::of_parts(f.into(), g.into())?;
        if problem.f.support().is_some() || problem.g.support().is_some() {
            problem.reduce(None, None)?;
        }
        Ok(problem)
    }

    fn reduce(&mut self, constraints: Option<&Params>, rows: Option<Vec<String>>) -> Result<()> {
        let names = Names {
            coordinates: self.names.clone(),
            rows,
        };
        self.constraints = Some(Arc::new(Constraints::new(
            constraints,
            &*self.f,
            &*self.g,
            names,
        )?));
        Ok(())
    }

    fn of_parts(f: Arc<dyn Potential + 'a>, g: Arc<dyn Rgo + 'a>) -> Result<Self> {
        domain::check_usable(&*g)?;
        domain::check_convex(&*g)?;
        let dim = f.dim();
        let mut sizes = vec![g.dim()];
        sizes.extend(g.blocks().map(|blocks| blocks.dim()));
        sizes.extend(
            g.bounds()
                .iter()
                .flat_map(|(lower, upper)| [lower.len(), upper.len()]),
        );
        match sizes.into_iter().find(|&size| size != dim) {
            Some(size) => Err(Error::new(
                ErrorKind::Length,
                format!("f has {dim} coordinates, but g has {size}"),
            )),
            None if dim == 0 => Err(Error::new(ErrorKind::Length, "f has no coordinates")),
            None => Ok(Self {
                domain: Domain::of(&*f),
                f,
                g,
                names: None,
                units: None,
                constraints: None,
                priors: None,
                written_priors: (None, None),
                lambda_name: None,
                origin: None,
                terms: Arc::new([]),
                lift: None,
                warnings: Vec::new(),
            }),
        }
    }

    /// Names the coordinates, which are otherwise `x[1]`, `x[2]` and so on.
    pub fn with_names(mut self, names: Vec<String>) -> Result<Self> {
        if names.len() != self.dim() {
            return Err(Error::length("names", names.len(), self.dim()));
        }
        self.names = Some(names);
        Ok(self)
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_units(mut self, units: Units) -> Self {
        self.units = Some(units);
        self
    }

    /// Restricts x to lower ≤ matrix·x ≤ upper. A row with equal bounds is an equality.
    ///
    /// `constraints` holds `matrix`, dense or sparse, and `lower` and `upper`, which default to no bound.
    pub fn with_constraints(self, constraints: &Params) -> Result<Self> {
        self.with_named_constraints(constraints, None)
    }

    /// [`with_constraints`](Self::with_constraints), with the names by which messages call the rows.
    #[doc(hidden)]
    pub fn with_named_constraints(
        mut self,
        constraints: &Params,
        rows: Option<Vec<String>>,
    ) -> Result<Self> {
        const NAMES: [&str; 3] = ["matrix", "lower", "upper"];
        if let Some((name, _)) = constraints.iter().find(|(name, _)| !NAMES.contains(name)) {
            return Err(Error::new(ErrorKind::Invalid, unknown("key", name, NAMES)));
        }
        if self.units.is_some() || self.priors.is_some() {
            return Err(Error::new(
                ErrorKind::Unsupported,
                "a standardised model, or one with priors, takes its constraints before it is built",
            ));
        }
        self.refuse_penalties("takes its constraints before it is built")?;
        self.reduce(Some(constraints), rows)?;
        Ok(self)
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_warning(mut self, warning: String) -> Self {
        self.warnings.push(warning);
        self
    }

    /// Keeps what the problem was built from.
    #[doc(hidden)]
    #[must_use]
    pub fn with_origin(mut self, origin: impl Any + Send + Sync) -> Self {
        self.origin = Some(Arc::new(origin));
        self
    }

    #[doc(hidden)]
    pub fn origin<T: Any>(&self) -> Option<&T> {
        self.origin.as_ref()?.downcast_ref()
    }

    /// Fails unless f is what it declares, before those declarations take its place.
    #[doc(hidden)]
    pub fn audit(&self) -> Result<()> {
        let cx = &mut Context {
            law: self.law().with_guard(Guard::WarmUp),
            rng: &mut Random::new(0, 0),
            watch: Watch::unattended(),
        };
        Examination::of_declarations(cx)
    }

    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.f.dim() - self.lifted()
    }

    /// The number of variables in a draw: the coordinates, then `sigma`, `lambda` and any other scales that are unknown.
    pub fn width(&self) -> usize {
        self.dim() + self.priors.as_ref().map_or(0, Priors::count)
    }

    /// The name of each variable in a draw.
    pub fn names(&self) -> Vec<String> {
        let mut names = self
            .names
            .clone()
            .unwrap_or_else(|| (1..=self.dim()).map(|i| format!("x[{i}]")).collect());
        names.truncate(self.dim());
        for scale in self.priors.iter().flat_map(Priors::names) {
            let renamed = self.lambda_name.as_deref().filter(|_| scale == "lambda");
            names.push(unused_name(renamed.unwrap_or(scale), &names));
        }
        names
    }

    pub(crate) fn law(&self) -> Law<'_> {
        let law = Law {
            terms: &self.terms,
            constraints: self.constraints.as_ref(),
            priors: self.priors.as_ref(),
            ..Law::new(&*self.f, &*self.g)
        };
        let is_guarded = match self.domain {
            Domain::Everywhere => false,
            Domain::WithinWalls => {
                law.constraints.is_some() || law.walls().is_some() || domain::declares_walls(law.g)
            }
            Domain::Unknown => true,
        };
        if is_guarded {
            Law {
                guard: Guard::Run,
                ..law
            }
        } else {
            law
        }
    }

    /// Converts a position to the units that the user sees.
    pub(crate) fn present(&self, x: &mut [f64]) {
        if let Some(units) = &self.units {
            units.present(x);
        }
    }

    /// Writes a position as a draw: without the lifted coordinates, and in the user's units.
    #[inline]
    pub(crate) fn show(&self, position: &[f64], draw: &mut [f64]) {
        let (x, scales) = draw.split_at_mut(self.dim());
        x.copy_from_slice(&position[..x.len()]);
        scales.copy_from_slice(&position[self.f.dim()..]);
        self.present(x);
    }

    /// The inverse of [`show`](Self::show). The scales may be left out.
    pub(crate) fn absorb(&self, shown: &[f64]) -> Vec<f64> {
        let (x, scales) = shown.split_at(self.dim());
        let mut position = self
            .units
            .as_ref()
            .map_or_else(|| x.to_vec(), |units| units.absorb(x));
        self.add_lifted(&mut position);
        position.extend(scales);
        position
    }

    /// This problem with another f, another g, or both.
    #[doc(hidden)]
    pub fn with_parts(
        &self,
        f: Option<Arc<dyn Potential + 'a>>,
        g: Option<Arc<dyn Rgo + 'a>>,
    ) -> Result<Self> {
        if self.lift.is_some() {
            self.refuse_penalties(
                "and constraints cannot have its f or g replaced; build it anew",
            )?;
        }
        if self.law().has_several_scales() {
            let cause = "the model has several scales or a latent one, so its f and g cannot be replaced; build it anew";
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }
        if let Some(units) = &self.units {
            let has_scaled_bounds =
                |g: &dyn Rgo| !has_cone_bounds(g) && units.scales.iter().any(|&scale| scale != 1.0);
            if f.is_some()
                || g.as_ref()
                    .is_some_and(|g| has_scaled_bounds(&**g) || has_scaled_bounds(&*self.g))
            {
                let cause = "the model is centred or standardised, so its f and its bounds cannot be replaced; build it anew";
                return Err(Error::new(ErrorKind::Unsupported, cause));
            }
        }
        let Self { f, g, .. } =
            Self::of_parts(f.unwrap_or(self.f.clone()), g.unwrap_or(self.g.clone()))?;
        let refuse = |cause: &str| Err(Error::new(ErrorKind::Unsupported, cause));
        if self
            .constraints
            .as_ref()
            .is_some_and(|constraints| !constraints.survives(&*self.g, &*g))
        {
            return refuse(
                "under constraints, the fixed coordinates cannot change, nor the bounds that force an equality",
            );
        }
        let [old, new] = [&self.f, &f].map(|f| f.support().map(|flat| (flat.matrix, flat.levels)));
        if old != new {
            return refuse("the flat on which f has its mass cannot change");
        }
        let [old, new] = [&self.g, &g].map(|g| g.support().map(|flat| (flat.matrix, flat.levels)));
        if old != new {
            return refuse("the flat on which g has its mass cannot change");
        }
        Self {
            f,
            g,
            origin: None,
            ..self.clone()
        }
        .with_priors_renewed()
    }

    /// Takes up a response that was changed in place.
    pub(crate) fn follow_response(&mut self) -> Result<()> {
        let law = Law::new(&*self.f, &*self.g);
        self.priors
            .as_mut()
            .map_or(Ok(()), |priors| priors.follow_response(law))
    }

    /// Whether a position of the other problem means the same in this one.
    pub(crate) fn has_coordinates_of(&self, other: &Self) -> bool {
        self.units == other.units && self.lift == other.lift
    }

    /// Whether the two share f and every term's matrix, and their g have the same blocks.
    pub(crate) fn has_matrices_of(&self, other: &Self) -> bool {
        let mut terms = self.terms.iter().zip(other.terms.iter());
        Arc::ptr_eq(&self.f, &other.f)
            && self.g.blocks() == other.g.blocks()
            && self.terms.len() == other.terms.len()
            && terms.all(|(ours, theirs)| Arc::ptr_eq(&ours.matrix, &theirs.matrix))
    }

    /// f and g, as the sampler sees them.
    pub fn parts(&self) -> (&Arc<dyn Potential + 'a>, &Arc<dyn Rgo + 'a>) {
        (&self.f, &self.g)
    }

    /// The logarithm of the density at a draw, less a constant: −f − g, and the priors of σ and λ where those are
    /// unknown. It is NaN if g has no `value`.
    #[doc(hidden)]
    pub fn log_density(&self, draw: &[f64]) -> Result<f64> {
        if draw.len() != self.width() {
            return Err(Error::length("draw", draw.len(), self.width()));
        }
        let law = self.law();
        let mut position = self.absorb(draw);
        if self.units.is_some() || self.lift.is_some() {
            // Rounding may have crossed a bound.
            law.clamp(&mut position[..law.dim()]);
        }
        Ok(if law.has_values() {
            -law.joint_energy(&position)?
        } else {
            f64::NAN
        })
    }
}
