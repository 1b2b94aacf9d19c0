//! The intercept and the standardised columns of a design.

use csample_api::packed::Stored;
use csample_api::{Dense, Error, Matrix, Result, Sparse};
use csample_sampler::limits::reserve;

/// How a design's columns are changed: each loses its centre and is divided by its scale, after an intercept's.
pub struct Columns {
    pub has_intercept: bool,
    /// Absent unless the columns are centred.
    pub centres: Option<Vec<f64>>,
    pub scales: Vec<f64>,
}

/// What a model asks of its design.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub intercept: bool,
    /// Beside a flat intercept or flat cuts, centring leaves the law as it is, and only helps mixing.
    pub may_centre: bool,
    pub standardize: bool,
    /// Each row counts this often in a column's mean and variance.
    pub weights: Option<&'a [f64]>,
}

/// Whether a column whose values lie this far from `centre` varies only by rounding, as the result of a few dozen
/// operations does.
pub fn is_constant(centre: f64, spread: f64) -> bool {
    spread <= 64.0 * f64::EPSILON * centre.abs()
}

impl Columns {
    pub fn new(design: &Matrix, request: Request<'_>, names: &[String]) -> Result<Self> {
        let (means, sds): (Vec<f64>, Vec<f64>) = (0..design.shape().1)
            .map(|j| match moments_of_bytes(design, j) {
                _ if let Some(weights) = request.weights => weighted_moments(design, j, weights),
                Some(moments) => moments,
                None if request.standardize => mean_and_sd(design, j),
                None => (mean(design, j), 1.0),
            })
            .unzip();
        if let Some(j) = (0..sds.len())
            .position(|j| !sds[j].is_normal() || is_constant(means[j], sds[j]))
            .filter(|_| request.standardize)
        {
            let name = names.get(j).map_or("", String::as_str);
            return Err(Error::invalid(
                "standardize",
                format!(
                    "cannot scale the constant column `{name}`; leave it out, as --exclude does"
                ),
            ));
        }
        // Centring would fill a sparse design.
        let is_centred = request.may_centre && matches!(design, Matrix::Dense(_));
        Ok(Self {
            has_intercept: request.intercept,
            centres: is_centred.then_some(means),
            scales: if request.standardize {
                sds
            } else {
                vec![1.0; sds.len()]
            },
        })
    }

    /// A value for each predictor, after the intercept's if there is one.
    pub fn after_intercept<T: Clone>(&self, intercept: T, predictors: &[T]) -> Vec<T> {
        self.has_intercept
            .then_some(intercept)
            .into_iter()
            .chain(predictors.iter().cloned())
            .collect()
    }

    /// The changed design.
    pub fn design(&self, design: &Matrix) -> Result<Matrix> {
        self.rebuild(design, 1.0, self.centres.as_deref())
    }

    /// The rows of constraints on the predictors, as rows on the changed coordinates.
    pub fn constraints(&self, matrix: &Matrix) -> Result<Matrix> {
        self.rebuild(matrix, 0.0, None)
    }

    fn rebuild(&self, matrix: &Matrix, intercept: f64, centres: Option<&[f64]>) -> Result<Matrix> {
        let (rows, cols) = matrix.shape();
        let added = usize::from(self.has_intercept);
        let standard = |j: usize, value: f64| {
            (value - centres.map_or(0.0, |centres| centres[j])) / self.scales[j]
        };
        if let Some(mut packed) = matrix
            .packed()
            .and_then(|packed| packed.standardized(centres, &self.scales))
        {
            if self.has_intercept {
                packed.prepend_constant(intercept);
            }
            return Ok(Matrix::Dense(packed.into()));
        }
        if let Matrix::Dense(dense) = matrix {
            let mut values = reserve(rows as f64 * (cols + added) as f64, "the centred design")?;
            values.resize(rows * added, intercept);
            for j in 0..cols {
                values.extend(dense.column(j).iter().map(|&value| standard(j, value)));
            }
            return Dense::from_columns(rows, cols + added, values).map(Matrix::Dense);
        }
        let mut changed = Sparse::without_columns(rows);
        let mut entries = Vec::new();
        if self.has_intercept {
            entries.extend((0..rows as u32).map(|i| (i, intercept)));
            changed.push_column(&mut entries);
        }
        for j in 0..cols {
            entries.clear();
            matrix.for_each_in_column(j, |i, value| entries.push((i as u32, standard(j, value))));
            changed.push_column(&mut entries);
        }
        Ok(Matrix::Sparse(changed))
    }
}

/// [`mean_and_sd`] for a column that is kept as bytes, from exact sums.
fn moments_of_bytes(design: &Matrix, j: usize) -> Option<(f64, f64)> {
    /// The squares of this many bytes add up within 32 bits.
    const RUN: usize = 1 << 16;
    let column = design.packed()?.column(j);
    let (Stored::Bytes(bytes), true) = (column.stored, column.decoding.is_raw()) else {
        return None;
    };
    let mut sum = 0;
    let mut squares = 0;
    for run in bytes.chunks(RUN) {
        let numbers = run.iter().map(|&byte| u32::from(byte));
        sum += u128::from(numbers.clone().fold(0, u32::wrapping_add));
        squares += u128::from(
            numbers
                .map(|number| number * number)
                .fold(0, u32::wrapping_add),
        );
    }
    let rows = bytes.len() as f64;
    let spread = bytes.len() as u128 * squares - sum * sum;
    let mean = (sum as f64 + rows * column.decoding.offset) / rows;
    Some((mean, (spread as f64).sqrt() / rows))
}

fn weighted_moments(design: &Matrix, j: usize, weights: &[f64]) -> (f64, f64) {
    let mut column = vec![0.0; weights.len()];
    design.for_each_in_column(j, |i, value| column[i] = value);
    let total: f64 = weights.iter().sum();
    let average = |term: &dyn Fn(f64) -> f64| {
        column
            .iter()
            .zip(weights)
            .map(|(&value, weight)| weight * term(value))
            .sum::<f64>()
            / total
    };
    let first = weights
        .iter()
        .position(|&weight| weight > 0.0)
        .map_or(0.0, |i| column[i]);
    let mean = first + average(&|value| value - first);
    (mean, average(&|value| (value - mean).powi(2)).sqrt())
}

fn mean(design: &Matrix, j: usize) -> f64 {
    let first = design.get(0, j);
    first + column_mean(design, j, |value| value - first)
}

/// The variance is divided by the number of rows, as glmnet's is. The sd of a constant column is exactly 0.
fn mean_and_sd(design: &Matrix, j: usize) -> (f64, f64) {
    let mean = mean(design, j);
    // On the scale of the mean deviation, squares neither overflow nor underflow.
    let size = column_mean(design, j, |value| (value - mean).abs());
    if size == 0.0 {
        return (mean, 0.0);
    }
    (
        mean,
        size * column_mean(design, j, |value| ((value - mean) / size).powi(2)).sqrt(),
    )
}

/// The mean of a function over a column, with the zeros that a sparse one does not store.
fn column_mean(design: &Matrix, j: usize, term: impl Fn(f64) -> f64) -> f64 {
    let rows = design.shape().0;
    let mut total = 0.0;
    let mut zeros = rows;
    design.for_each_in_column(j, |_, value| {
        total += term(value);
        zeros -= 1;
    });
    if zeros > 0 {
        total += zeros as f64 * term(0.0);
    }
    total / rows as f64
}
