//! The law, read from parameters and checked.

use super::rows::{Bounds, PerRow};
use crate::model::Model;
use crate::recipe::Recipe;
use csample_api::{Error, ErrorKind, Matrix, Params, Result, Value};
use csample_normal::{Crew, Law, Region, with_rows};
use csample_numeric::linalg::{self, view};
use csample_sampler::limits::check_dim;
use csample_sampler::{Meter, Monitor, Problem, Progress, Registry, Watch, spelling};
use faer::{Mat, MatRef};
use std::sync::{Arc, OnceLock};

const KEYS: [&str; 7] = [
    "mean",
    "covariance",
    "precision",
    "lower",
    "upper",
    "noncentrality",
    "df",
];
const CONSTRAINT_KEYS: [&str; 3] = ["matrix", "lower", "upper"];
/// The most coordinates and constraints for tilting, which holds their dense covariance.
const LARGEST: usize = 4000;
/// With more degrees of freedom, Student's law is the normal one to rounding.
const NORMAL_DF: f64 = 1e15;

/// A normal or Student law within `lower ≤ x ≤ upper` and any linear constraints; or a batch of them that share a covariance.
///
/// ```
/// use csample::{Options, Params, ProbabilityOptions, TruncatedNormal};
///
/// let law = Params::new().with("covariance", [[1.0, 0.5], [0.5, 1.0]]).with("lower", 0.0);
/// let quadrant = TruncatedNormal::new(&law, None)?;
/// let found = quadrant.probability(&ProbabilityOptions::default(), &mut ())?;
/// assert!((found.log_probability[0].exp() - 1.0 / 3.0).abs() < 1e-9);
/// assert_eq!(quadrant.independent_draws(100, &Options::new(), &mut ())?.values.len(), 200);
/// # Ok::<(), csample::Error>(())
/// ```
pub struct TruncatedNormal {
    dim: usize,
    rows: Option<usize>,
    pub(super) df: Option<f64>,
    /// The covariance or the precision, as it was given.
    spread: Params,
    mean: PerRow,
    /// Empty for a central law.
    noncentrality: Vec<f64>,
    bounds: Bounds,
    constraints: Option<(Arc<Matrix>, Bounds)>,
    dense: OnceLock<Result<Covariance>>,
}

/// That of x, and under constraints that of x followed by the rows' values.
struct Covariance(Arc<Matrix>, Option<Mat<f64>>);

fn check_keys(params: &Params, known: &[&'static str]) -> Result<()> {
    match params.iter().find(|(name, _)| !known.contains(name)) {
        Some((name, _)) => Err(Error::new(
            ErrorKind::Invalid,
            spelling::unknown("parameter", name, known.iter().copied()),
        )),
        None => Ok(()),
    }
}

/// The coordinates that a parameter has, unless it is one number.
fn width(value: Option<&Value>) -> Option<usize> {
    match value? {
        Value::Vector(values) => Some(values.len()),
        value => value.shape().map(|(_, cols)| cols),
    }
}

impl TruncatedNormal {
    /// `law` has `covariance` or `precision`, and may have `mean`, `lower`, `upper` and `df`. With `df` the law is Student's, and the
    /// covariance is its scale matrix. `constraints` has `matrix`, `lower` and `upper`, as in a [`Model`].
    ///
    /// A probability may also be of the noncentral Student law, whose `noncentrality` is added to the normal before it is divided.
    ///
    /// A mean or a bound that is a matrix makes a batch, with a law for each of its rows.
    pub fn new(law: &Params, constraints: Option<&Params>) -> Result<Self> {
        check_keys(law, &KEYS)?;
        let spread = match (law.get("covariance"), law.get("precision")) {
            (Some(covariance), None) => Params::new().with("covariance", covariance.clone()),
            (None, Some(precision)) => Params::new().with("precision", precision.clone()),
            (None, None) => {
                return Err(Error::invalid(
                    "covariance",
                    "is missing: give it or `precision`",
                ));
            }
            _ => {
                return Err(Error::invalid(
                    "covariance",
                    "cannot be given together with `precision`",
                ));
            }
        };
        let widths = KEYS[..6]
            .iter()
            .map(|key| law.get(key))
            .chain(constraints.map(|params| params.get("matrix")));
        let dim = widths.filter_map(width).next().unwrap_or(1);
        check_dim(dim)?;
        if let Some((name, found)) = spread.iter().find_map(|(name, value)| {
            Some((name, width(Some(value)).filter(|&found| found != dim)?))
        }) {
            return Err(Error::new(
                ErrorKind::Length,
                format!("has {found} coordinates, but `mean` has {dim}"),
            )
            .at(name));
        }
        let df = law.get("df").map(|_| law.number("df")).transpose()?;
        if let Some(df) = df.filter(|df| !(1.0..=f64::INFINITY).contains(df)) {
            return Err(Error::invalid(
                "df",
                format!("is {df:?}, but must be at least 1"),
            ));
        }
        let mean = PerRow::read(law, "mean", dim, 0.0, ("finite", f64::is_finite))?;
        let bounds = Bounds::read(law, dim)?;
        let df = df.filter(|&df| df < NORMAL_DF);
        let noncentrality = law
            .get("noncentrality")
            .map_or(Ok(Vec::new()), |_| law.finite("noncentrality", dim))?;
        if !noncentrality.is_empty() && (df.is_none() || constraints.is_some()) {
            return Err(Error::invalid(
                "noncentrality",
                "needs a finite `df`, and takes no constraints",
            ));
        }
        let constraints = constraints
            .map(|params| read_constraints(params, dim).map_err(|error| error.at("constraints")))
            .transpose()?;
        let of_constraints = constraints.iter().flat_map(|(_, bounds)| &bounds.0);
        let rows = PerRow::count([&mean].into_iter().chain(&bounds.0).chain(of_constraints))?;
        Ok(Self {
            dim,
            rows,
            df,
            spread,
            mean,
            noncentrality,
            bounds,
            constraints,
            dense: OnceLock::new(),
        })
    }

    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of laws, if this is a batch.
    pub fn rows(&self) -> Option<usize> {
        self.rows
    }

    pub(super) fn check_central(&self) -> Result<()> {
        match self.noncentrality.is_empty() {
            true => Ok(()),
            false => Err(Error::invalid(
                "noncentrality",
                "serves only for a probability",
            )),
        }
    }

    /// The coordinates and the constraints.
    pub(super) fn size(&self) -> usize {
        self.dim
            + self
                .constraints
                .as_ref()
                .map_or(0, |(matrix, _)| matrix.shape().0)
    }

    /// Writes a row's mean and bounds, for x and then for the constraints' values.
    pub(super) fn write(&self, row: usize, region: &mut Region) {
        let dim = self.dim;
        self.mean.write(row, &mut region.mean[..dim]);
        region.noncentrality.clone_from(&self.noncentrality);
        self.bounds.0[0].write(row, &mut region.lower[..dim]);
        self.bounds.0[1].write(row, &mut region.upper[..dim]);
        if let Some((matrix, bounds)) = &self.constraints {
            let (mean, of_rows) = region.mean.split_at_mut(dim);
            csample_numeric::design::multiply(matrix, mean, of_rows);
            bounds.0[0].write(row, &mut region.lower[dim..]);
            bounds.0[1].write(row, &mut region.upper[dim..]);
        }
    }

    pub(super) fn region(&self, row: usize) -> Region {
        let mut region = Region::blank(self.size());
        self.write(row, &mut region);
        region
    }

    fn make_dense(&self) -> Result<Covariance> {
        if self.size() > LARGEST {
            let cause = format!(
                "tilting takes at most {LARGEST} coordinates and constraints, and here are {}; only a Markov chain serves more",
                self.size()
            );
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }
        let is_precision = self.spread.get("precision").is_some();
        let name = if is_precision {
            "precision"
        } else {
            "covariance"
        };
        let mut matrix = csample_gaussian::symmetric(self.spread.square(name, self.dim)?)
            .map_err(|cause| Error::invalid(name, cause))?;
        if is_precision {
            let inverse = linalg::inverse(&matrix.to_dense());
            matrix =
                Arc::new(Matrix::Dense(inverse.ok_or_else(|| {
                    Error::invalid(name, "is not positive definite")
                })?));
        } else if let Matrix::Sparse(_) = &*matrix {
            matrix = Arc::new(Matrix::Dense(matrix.to_dense()));
        }
        if self
            .noncentrality
            .iter()
            .enumerate()
            .any(|(i, &delta)| delta != 0.0 && matrix.get(i, i) == 0.0)
        {
            return Err(Error::invalid(
                "noncentrality",
                "must be 0 for a coordinate with no variance",
            ));
        }
        let joint = self
            .constraints
            .as_ref()
            .map(|(rows, _)| with_rows(dense_view(&matrix), view(&rows.to_dense())));
        Ok(Covariance(matrix, joint))
    }

    /// The law of x, followed by the constraints' values.
    pub(super) fn law(&self) -> Result<Law<'_>> {
        let Covariance(own, joint) = self
            .dense
            .get_or_init(|| self.make_dense())
            .as_ref()
            .map_err(Error::clone)?;
        Ok(Law {
            covariance: joint.as_ref().map_or_else(|| dense_view(own), Mat::as_ref),
            df: self.df,
        })
    }

    /// The normal law in this region, for the general methods.
    pub(super) fn problem(&self, region: &Region) -> Result<Problem<'static>> {
        let part = |range: std::ops::Range<usize>| {
            Params::new()
                .with("lower", region.lower[range.clone()].to_vec())
                .with("upper", region.upper[range].to_vec())
        };
        let f = Recipe::new(
            "gaussian",
            self.spread
                .clone()
                .with("mean", region.mean[..self.dim].to_vec()),
        );
        let mut model = Model::new(f, Recipe::new("box", part(0..self.dim)));
        model.constraints = self.constraints.as_ref().map(|(matrix, _)| {
            part(self.dim..self.size()).with("matrix", Value::Matrix(matrix.clone()))
        });
        model.build(&Registry::new())
    }

    /// Names a row of a batch in its error.
    pub(super) fn in_row(&self, row: usize, error: Error) -> Error {
        if self.rows.is_some() {
            error.at(format!("row {}", row + 1))
        } else {
            error
        }
    }
}

fn dense_view(matrix: &Matrix) -> MatRef<'_, f64> {
    let (rows, cols) = matrix.shape();
    MatRef::from_column_major_slice(matrix.values(), rows, cols)
}

fn read_constraints(params: &Params, dim: usize) -> Result<(Arc<Matrix>, Bounds)> {
    check_keys(params, &CONSTRAINT_KEYS)?;
    let matrix = match params.get("matrix") {
        Some(Value::Vector(row)) => Params::new()
            .with("matrix", csample_api::Dense::from_rows(1, row.len(), row)?)
            .matrix("matrix", dim)?,
        _ => params.matrix("matrix", dim)?,
    };
    let bounds = Bounds::read(params, matrix.shape().0)?;
    Ok((matrix, bounds))
}

/// Runs a job on these threads. The monitor can cancel it, but sees no progress.
pub(super) fn with_crew<T>(
    threads: Option<usize>,
    monitor: &mut dyn Monitor,
    job: impl FnOnce(&mut Crew<'_>) -> Result<T>,
) -> Result<T> {
    let go_on = &mut || monitor.progress(Progress::NONE);
    let mut watch = Watch::new(Meter::LEISURELY, go_on);
    job(&mut Crew::new(threads, &mut |work| watch.spend(work)))
}
