//! A whole problem: f and g, and what is added to them. It asks them for abilities, and never for their names.

use crate::additions::{Additions, Written};
use crate::columns::{Columns, Request};
use crate::observations::Observations;
use crate::penalty::{self, Penalty};
use crate::recipe::Recipe;
use crate::{bounds, likelihood, sets};
use csample_api::{Ability, Dense, Error, Matrix, Params, Potential, Result, Rgo, Value};
use csample_operators::size_of_grid;
use csample_sampler::limits::check_dim;
use csample_sampler::spelling::unused_name;
use csample_sampler::{LambdaPrior, Problem, Registry, Role, SigmaPrior, Units};
use std::sync::Arc;

/// What a problem file says, ready to be built.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The smooth part.
    pub f: Recipe,
    /// The non-smooth part.
    pub g: Recipe,
    /// The number of coordinates, without an intercept. It is needed only when no parameter fixes it.
    pub dim: Option<usize>,
    /// The coordinates' names, without an intercept.
    pub names: Option<Vec<String>>,
    /// Puts a column of ones before f's design. Its coefficient, `intercept`, has no ridge, and no penalty or bounds
    /// unless a block of g lists [`Recipe::INTERCEPT`].
    pub intercept: bool,
    /// Lets the ridge and the penalty act on columns of unit variance. Draws, bounds and sets stay in the data's units.
    pub standardize: bool,
    /// Added to each row's score, for an f that is a linear predictor.
    pub offset: Option<Vec<f64>>,
    /// Multiplies each row's loss, for such an f. The standardisation is weighted too.
    pub weights: Option<Vec<f64>>,
    /// Linear constraints, as [`Problem::with_constraints`] takes them, in the data's units and without the intercept.
    pub constraints: Option<Params>,
    /// The names of the constraints' rows, for messages.
    pub row_names: Option<Vec<String>>,
    /// Terms h(D·x), beside g. Under `standardize` they act as g does, on the coefficients of the standardised columns.
    pub penalties: Vec<Penalty>,
    /// The shape of the picture that x is, in row-major order, unless an operator gives it.
    pub shape: Option<Vec<usize>>,
    /// Makes the noise unknown.
    pub sigma: Option<SigmaPrior>,
    /// Makes the penalty unknown: a factor on g and on each of the `penalties`.
    pub lambda: Option<LambdaPrior>,
}

impl Model {
    /// The model of f and g, with nothing added.
    pub fn new(f: Recipe, g: Recipe) -> Self {
        Self {
            f,
            g,
            dim: None,
            names: None,
            intercept: false,
            standardize: false,
            offset: None,
            weights: None,
            constraints: None,
            row_names: None,
            penalties: Vec::new(),
            shape: None,
            sigma: None,
            lambda: None,
        }
    }

    /// Whether f and g are used as they are, so that a chain can change one without building the model again.
    #[doc(hidden)]
    pub fn is_plain(&self) -> bool {
        self.keeps_design() && self.sigma.is_none() && self.lambda.is_none()
    }

    /// The shape of the picture that x is: `shape`, or else the first that an operator has, preferring more axes.
    pub fn grid(&self) -> Option<&[usize]> {
        let of_f = self.f.params.iter().map(|(_, value)| value);
        let values = of_f.chain(self.penalties.iter().map(|penalty| &penalty.matrix));
        let grids = values.filter_map(|value| match value {
            Value::Operator(operator) => operator.grid(),
            _ => None,
        });
        self.shape
            .as_deref()
            .or(grids.min_by_key(|grid| std::cmp::Reverse(grid.len())))
    }

    fn observations(&self) -> Observations<'_> {
        Observations {
            offset: self.offset.as_deref(),
            weights: self.weights.as_deref(),
        }
    }

    fn changes_loss(&self) -> bool {
        self.sigma.is_some() || self.observations().given().is_some()
    }

    /// For a regression of this many rows and no predictors: makes the intercept the one column of f's `design`.
    #[doc(hidden)]
    pub fn keep_intercept_alone(&mut self, design: &str, rows: usize) -> Result<()> {
        if !self.intercept {
            let cause = "there is no predictor and no intercept; leave out --no-intercept, or set `intercept = true`";
            return Err(Error::invalid("predictors", cause));
        }
        self.f
            .params
            .set(design, Dense::from_fn(rows, 1, |_, _| 1.0));
        self.names = Some(vec!["intercept".to_owned()]);
        self.intercept = false;
        self.standardize = false;
        Ok(())
    }

    /// Fails if a host left out a scale that no prior has made unknown.
    #[doc(hidden)]
    pub fn check_scales(&self) -> Result<()> {
        if self.sigma.is_none() {
            self.f.check_scales().map_err(|error| error.at("[f]"))?;
        }
        if self.lambda.is_none() {
            self.g.check_scales().map_err(|error| error.at("[g]"))?;
            for (place, term) in self.penalties.iter().enumerate() {
                term.h
                    .check_scales()
                    .map_err(|error| error.at(penalty::label(place)))?;
            }
        }
        Ok(())
    }

    /// Whether it holds none of a host's callbacks, which may not outlive the call that they were given for.
    #[doc(hidden)]
    pub fn is_self_contained(&self) -> bool {
        let mut of_penalties = self.penalties.iter().map(|term| &term.h);
        self.f.is_registered()
            && self.g.is_registered()
            && of_penalties.all(Recipe::is_registered)
            && !self.has_operators()
    }

    /// Builds f and g. Errors name the part and the parameter.
    pub fn build(&self, registry: &Registry) -> Result<Problem<'static>> {
        let (mut f_recipe, mut g_recipe) = self.recipes_with_unit_scales(registry)?;
        let dim = self.find_dim(&f_recipe, registry)?;
        self.check_shape(dim)?;
        let mut additions = self.additions(dim, registry)?;
        // Each is built as the user wrote it, so that messages count entries as the user does.
        let mut g = self
            .build_g(&g_recipe, dim, registry)
            .map_err(|error| error.at("[g]"))?;
        if self.standardize
            && let Some(rest) = sets::move_to_terms(&g_recipe, &g, dim, &mut additions, registry)?
        {
            g = self.build_g(&rest, dim, registry)?;
            g_recipe = rest;
        }
        additions.meet(&*g).map_err(|error| error.at("[g]"))?;
        if self.intercept
            || self.standardize
            || self.observations().given().is_some()
            || additions.has_region()
        {
            f_recipe = f_recipe.with_matrices().map_err(|error| error.at("[f]"))?;
        }
        let f = f_recipe
            .shared_potential(registry, dim)
            .map_err(|error| error.at("[f]"))?;
        if let Some(key) = self.observations().given() {
            let lacks = || Error::invalid(key, "needs f's `linear_predictor` ability");
            f.linear_predictor()
                .ok_or_else(lacks)
                .and_then(|predictor| self.observations().check(predictor.design.shape().0))
                .map_err(|error| error.at("[f]"))?;
        }
        let problem = if self.intercept || self.standardize {
            self.on_changed_columns(&f_recipe, f, &g_recipe, g, additions, registry)?
        } else {
            let f = match f.linear_predictor().filter(|_| self.changes_loss()) {
                Some(predictor) => {
                    audit(&f_recipe, &f, &g, registry)?;
                    likelihood::rebuild(
                        &predictor,
                        None,
                        self.observations(),
                        self.sigma.is_some(),
                    )?
                    .into()
                }
                None => f.clone(),
            };
            additions.assemble(f, g)?
        };
        let problem = match (self.sigma, self.lambda) {
            (None, None) => problem,
            (sigma, lambda) => problem.with_priors(sigma, lambda)?,
        };
        // What lies behind an operator may change, and a chain must then build on it again.
        Ok(match self.has_operators() {
            true => problem.with_origin((self.clone(), registry.clone())),
            false => problem,
        })
    }

    /// g and then each penalty's h, as they are built, with their numbers of coordinates.
    #[doc(hidden)]
    pub fn parts_of_g(&self, registry: &Registry) -> Result<Vec<(Recipe, usize)>> {
        let (f, g) = self.recipes_with_unit_scales(registry)?;
        let dim = self.find_dim(&f, registry)?;
        let mut parts = vec![(g, dim)];
        for term in &self.penalties {
            let matrix = term.operator(dim)?;
            parts.push((
                term.recipe(&*matrix, self.lambda.is_some(), registry),
                matrix.shape().0,
            ));
        }
        Ok(parts)
    }

    pub(crate) fn additions(&self, dim: usize, registry: &Registry) -> Result<Additions> {
        let written = Written {
            names: &self.names,
            constraints: &self.constraints,
            row_names: &self.row_names,
            penalties: &self.penalties,
            has_unknown_lambda: self.lambda.is_some(),
            standardize: self.standardize,
        };
        Additions::new(written, dim, registry)
    }

    /// Whether f, a penalty or the constraints are given by an operator.
    pub(crate) fn has_operators(&self) -> bool {
        let of_constraints = self
            .constraints
            .iter()
            .flat_map(Params::iter)
            .map(|(_, value)| value);
        let mut values = self
            .penalties
            .iter()
            .map(|penalty| &penalty.matrix)
            .chain(of_constraints);
        self.f.has_operators() || values.any(|value| matches!(value, Value::Operator(_)))
    }

    /// Whether the sampler's f is on the user's columns and rows as they are.
    pub(crate) fn keeps_design(&self) -> bool {
        !self.intercept && !self.standardize && self.observations().given().is_none()
    }

    fn check_shape(&self, dim: usize) -> Result<()> {
        match self.shape.as_deref().map(size_of_grid).transpose()? {
            Some(pixels) if pixels != dim => {
                let cause = format!("has {pixels} pixels, but the problem has {dim} coordinates");
                Err(Error::invalid("shape", cause))
            }
            _ => Ok(()),
        }
    }

    /// A prior takes the place of f's noise, and multiplies g's weight.
    fn recipes_with_unit_scales(&self, registry: &Registry) -> Result<(Recipe, Recipe)> {
        let mut f = self.f.clone();
        let mut g = self.g.clone();
        if self.sigma.is_some() {
            let mut scales = f.scale_parameters(registry, Role::Potential).into_iter();
            if let Some(name) = scales.find(|name| f.params.get(name).is_some()) {
                return Err(
                    Error::invalid(name, "cannot be given together with a prior on it").at("[f]"),
                );
            }
            f.fill_in_scales(registry, Role::Potential);
        }
        if self.lambda.is_some() {
            g.fill_in_scales(registry, Role::Rgo);
        }
        Ok((f, g))
    }

    fn find_dim(&self, f: &Recipe, registry: &Registry) -> Result<usize> {
        if !f.is_built() {
            registry
                .find(Role::Potential, &f.kind)
                .map_err(|error| error.at("[f]"))?;
        }
        let implied = f
            .implied_dim(registry, Role::Potential)
            .or_else(|| self.g.implied_dim(registry, Role::Rgo));
        let constrained = match self
            .constraints
            .as_ref()
            .and_then(|constraints| constraints.get("matrix"))
        {
            Some(Value::Vector(row)) => Some(row.len()),
            matrix => matrix.and_then(Value::shape).map(|shape| shape.1),
        };
        let penalised = self
            .penalties
            .iter()
            .find_map(|penalty| penalty.matrix.shape())
            .map(|shape| shape.1);
        let pixels = self.shape.as_deref().map(size_of_grid).transpose()?;
        if let Some((dim, implied)) = self
            .dim
            .zip(implied)
            .filter(|(dim, implied)| dim != implied)
        {
            return Err(Error::invalid(
                "dim",
                format!("is {dim}, but the parameters have {implied} coordinates"),
            ));
        }
        if let Some(dim) = self
            .dim
            .or(implied)
            .or(constrained)
            .or(pixels)
            .or(penalised)
            .or(self.names.as_ref().map(Vec::len))
        {
            return check_dim(dim).map(|()| dim);
        }
        // A missing parameter is the likelier cause, and the better message.
        f.potential(registry, 1).map_err(|error| error.at("[f]"))?;
        Err(Error::invalid(
            "dim",
            "is needed, since no vector or matrix gives the number of coordinates",
        ))
    }

    /// g on the predictors; or if it acts on the intercept too, on all coordinates.
    fn build_g(&self, recipe: &Recipe, dim: usize, registry: &Registry) -> Result<Arc<dyn Rgo>> {
        match (recipe.acts_on_intercept(), self.intercept) {
            (false, _) => recipe.shared_rgo(registry, dim),
            (true, true) => recipe
                .clone()
                .after_intercept(dim)
                .shared_rgo(registry, dim + 1),
            (true, false) => Err(Error::invalid(
                "coordinates",
                "lists the intercept, but the model has none",
            )),
        }
    }

    fn on_changed_columns(
        &self,
        f_recipe: &Recipe,
        f: Arc<dyn Potential>,
        g_recipe: &Recipe,
        g: Arc<dyn Rgo>,
        mut additions: Additions,
        registry: &Registry,
    ) -> Result<Problem<'static>> {
        let dim = f.dim();
        let names = self
            .names
            .clone()
            .unwrap_or_else(|| (1..=dim).map(|i| format!("x[{i}]")).collect());
        if names.len() != dim {
            return Err(Error::length("names", names.len(), dim));
        }

        let covers_intercept = g_recipe.acts_on_intercept();
        let request = Request {
            intercept: self.intercept,
            is_intercept_flat: !covers_intercept,
            standardize: self.standardize,
            weights: self.weights.as_deref(),
        };
        let changed = match f.linear_predictor() {
            Some(predictor) => {
                let domain = if covers_intercept {
                    csample_orthant::zero(dim).into()
                } else {
                    g.clone()
                };
                audit(f_recipe, &f, &domain, registry)?;
                Columns::new(predictor.design, request, &names).and_then(|columns| {
                    Ok((
                        likelihood::rebuild(
                            &predictor,
                            Some(&columns),
                            self.observations(),
                            self.sigma.is_some(),
                        )?,
                        columns,
                    ))
                })
            }
            None => likelihood::rebuild_by_parameter(f_recipe, dim, request, &names, registry),
        };
        let (f, columns) = changed.map_err(|error| error.at("[f]"))?;

        let hides_walls = self.standardize
            && g.bounds().is_none()
            && !g.has(Ability::Value)
            && !g.has(Ability::Flat);
        let units = Units {
            scales: columns.after_intercept(1.0, &columns.scales),
            centres: columns
                .centres
                .as_ref()
                .map(|centres| columns.after_intercept(0.0, centres)),
            bounds: g.bounds().map(|(lower, upper)| match covers_intercept {
                true => (lower.to_vec(), upper.to_vec()),
                false => (
                    columns.after_intercept(f64::NEG_INFINITY, lower),
                    columns.after_intercept(f64::INFINITY, upper),
                ),
            }),
        };
        let g_recipe = if covers_intercept {
            bounds::scaled(
                &g_recipe.clone().after_intercept(dim),
                g,
                &units.scales,
                registry,
            )?
        } else if self.intercept {
            bounds::scaled(g_recipe, g, &columns.scales, registry)?.after_intercept(dim)
        } else {
            bounds::scaled(g_recipe, g, &columns.scales, registry)?
        };
        let g = g_recipe.shared_rgo(registry, f.dim())?;
        if let Some(constraints) = &mut additions.rows.params {
            *constraints = on_columns(constraints, &columns, dim)
                .map_err(|error| error.at("[constraints]"))?;
        }
        for term in &mut additions.terms {
            // A set stays in the data's units, as constraints do.
            if term.h.has(Ability::Indicator) {
                term.matrix =
                    Arc::new(columns.constraints(&Matrix::Sparse(term.matrix.to_sparse()?))?);
            } else if self.intercept {
                *term = penalty::after_intercept(term.clone())?;
            }
        }
        additions.names = Some(columns.after_intercept(unused_name("intercept", &names), &names));
        let mut problem = additions.assemble(f.into(), g)?;
        if self.standardize || units.centres.is_some() {
            problem = problem.with_units(units);
        }
        if hides_walls {
            let warning = "g declares neither `bounds` nor `value`, so any walls that it has act on the coefficients of \
                           the standardised columns, and not in the data's units";
            problem = problem.with_warning(warning.to_owned());
        }
        Ok(problem)
    }
}

/// A linear predictor is about to take f's place, so what comes from outside the program must be what it declares.
fn audit(
    recipe: &Recipe,
    f: &Arc<dyn Potential>,
    g: &Arc<dyn Rgo>,
    registry: &Registry,
) -> Result<()> {
    let problem = Problem::new(f.clone(), g.clone())?;
    if registry
        .find(Role::Potential, &recipe.kind)
        .is_ok_and(|entry| entry.is_linked())
    {
        return Ok(());
    }
    problem.audit().map_err(|error| error.at("[f]"))
}

/// Constraints on `dim` predictors, as constraints on the changed coordinates.
fn on_columns(constraints: &Params, columns: &Columns, dim: usize) -> Result<Params> {
    let mut changed = constraints.clone();
    if let Some(Value::Vector(row)) = constraints.get("matrix") {
        changed.set("matrix", Dense::from_rows(1, row.len(), row)?);
    }
    let matrix = columns.constraints(&*changed.matrix("matrix", dim)?)?;
    Ok(changed.with("matrix", matrix))
}
