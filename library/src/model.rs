//! A whole problem by name.

use crate::{
    Error, LambdaPrior, Params, Problem, Recipe, Registry, Result, Role, SigmaPrior, Value, design,
    priors,
};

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
    /// Puts a column of ones before f's `design`. Its coefficient, `intercept`, has no ridge and no penalty.
    pub intercept: bool,
    /// Lets the ridge and the penalty act on columns of unit variance. Draws and bounds stay in the data's units.
    pub standardize: bool,
    /// Linear constraints, as [`Problem::with_constraints`] takes them, in the data's units and without the intercept.
    pub constraints: Option<Params>,
    /// Makes the noise unknown.
    pub sigma: Option<SigmaPrior>,
    /// Makes the penalty unknown.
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
            constraints: None,
            sigma: None,
            lambda: None,
        }
    }

    fn find_dim(&self, registry: &Registry) -> Result<usize> {
        registry
            .find(Role::Potential, &self.f.kind)
            .map_err(|error| error.at("[f]"))?;
        let implied = self
            .f
            .implied_dim(registry, Role::Potential)
            .or_else(|| self.g.implied_dim(registry, Role::Rgo));
        let columns =
            self.constraints
                .as_ref()
                .and_then(|constraints| match constraints.get("matrix")? {
                    Value::Matrix(matrix) => Some(matrix.shape().1),
                    Value::Vector(row) => Some(row.len()),
                    _ => None,
                });
        match (self.dim.or(columns.filter(|_| implied.is_none())), implied) {
            (Some(dim), Some(implied)) if dim != implied => Err(Error::invalid(
                "dim",
                format!("is {dim}, but the parameters have {implied} coordinates"),
            )),
            (Some(dim), _) | (_, Some(dim)) => {
                csample_sampler::limits::check_dim(dim).map(|()| dim)
            }
            (None, None) => {
                // A missing parameter is the likelier cause, and the better message.
                self.f
                    .potential(registry, 1)
                    .map_err(|error| error.at("[f]"))?;
                Err(Error::invalid(
                    "dim",
                    "is needed, since no vector or matrix gives the number of coordinates",
                ))
            }
        }
    }

    /// The recipes of f and g, unless building rewrites them.
    #[doc(hidden)]
    pub fn recipes(&self, registry: &Registry) -> [Option<(Recipe, Registry)>; 2] {
        [&self.f, &self.g].map(|recipe| {
            (!self.intercept && !self.standardize && self.sigma.is_none() && self.lambda.is_none())
                .then(|| (recipe.clone(), registry.clone()))
        })
    }

    /// Builds f and g. Errors name the part and the parameter.
    pub fn build(&self, registry: &Registry) -> Result<Problem<'static>> {
        let (mut model, mut dim) = (self.clone(), self.find_dim(registry)?);
        priors::prepare(&mut model)?;
        // The recipes are checked as the user wrote them, so that messages count entries as the user does.
        let mut g = model
            .g
            .rgo(registry, dim)
            .map_err(|error| error.at("[g]"))?;
        let mut units = None;
        if self.intercept || self.standardize {
            if let Some(constraints) = &self.constraints {
                let plain = Problem::new(
                    crate::potential_fn(dim, |_, _| 0.0),
                    model.g.rgo(registry, dim)?,
                )?;
                plain
                    .with_constraints(constraints)
                    .map_err(|error| error.at("[constraints]"))?;
            }
            units =
                design::prepare(&mut model, dim, g.bounds()).map_err(|error| error.at("[f]"))?;
            dim += usize::from(self.intercept);
            g = model
                .g
                .rgo(registry, dim)
                .map_err(|error| error.at("[g]"))?;
        }
        let mut problem = Problem::new(
            model
                .f
                .potential(registry, dim)
                .map_err(|error| error.at("[f]"))?,
            g,
        )?;
        if let Some(names) = model.names.take() {
            problem = problem.with_names(names)?;
        }
        if let Some(constraints) = &model.constraints {
            problem = problem
                .with_constraints(constraints)
                .map_err(|error| error.at("[constraints]"))?;
        }
        priors::attach(&model, units.into_iter().fold(problem, Problem::with_units))
    }
}
