//! A regression's f: a linear predictor, and a convex loss for each row.

use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::operator::Operator;
use crate::params::Params;
use crate::random::Random;
use std::sync::Arc;

/// f(x) = Σ lossᵢ(aᵢᵀx) + ½·Σ ridgeⱼ·xⱼ² + a constant, where aᵢ is row i of the design.
#[derive(Clone)]
#[non_exhaustive]
pub struct LinearPredictor<'a> {
    /// A row for each observation, and a column for each coordinate.
    pub design: &'a Arc<Matrix>,
    /// The loss of each row.
    pub loss: Arc<dyn RowLoss>,
    /// An entry for each coordinate.
    pub ridge: &'a [f64],
}

impl<'a> LinearPredictor<'a> {
    /// The f of these parts.
    pub fn new(design: &'a Arc<Matrix>, loss: Arc<dyn RowLoss>, ridge: &'a [f64]) -> Self {
        Self {
            design,
            loss,
            ridge,
        }
    }
}

/// A [`LinearPredictor`] whose design is known only through an operator.
#[derive(Clone)]
#[non_exhaustive]
pub struct ImplicitPredictor<'a> {
    /// A row for each observation, and a column for each coordinate.
    pub design: &'a dyn Operator,
    /// The loss of each row.
    pub loss: Arc<dyn RowLoss>,
    /// An entry for each coordinate.
    pub ridge: &'a [f64],
}

impl<'a> ImplicitPredictor<'a> {
    /// The f of these parts.
    pub fn new(design: &'a dyn Operator, loss: Arc<dyn RowLoss>, ridge: &'a [f64]) -> Self {
        Self {
            design,
            loss,
            ridge,
        }
    }
}

/// The negative log likelihood of each row, as a convex function of its score aᵢᵀx.
pub trait RowLoss: Send + Sync {
    /// For each k, writes the loss of row `rows[k]` at `scores[k]`, and its derivative. The slices are of one length.
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()>;

    /// Returns the total loss of the rows from `first_row`, and replaces each score by the derivative.
    /// Override it only for speed.
    fn total(&self, first_row: usize, scores: &mut [f64]) -> Result<f64> {
        total_by_rows(self, first_row, scores)
    }

    /// The loss as a sum of squares, if it is one.
    fn squares(&self) -> Option<&SquaredError> {
        None
    }

    /// A bound on the second derivative of any row's loss.
    fn smoothness(&self) -> Option<f64> {
        None
    }

    /// Whether the loss gives a number at every score. If not, it is evaluated only within the law's walls.
    fn is_defined_everywhere(&self) -> bool {
        self.smoothness().is_some() || self.squares().is_some()
    }

    /// The loss's own scale, such as a noise or a dispersion, if a prior can make it unknown.
    fn scale(&self) -> Option<&dyn LossScale> {
        None
    }

    /// Whether [`draw_gaussian`](Self::draw_gaussian) works for every row at this weight.
    fn is_mixture(&self, _weight: f64) -> bool {
        false
    }

    /// For exp(−weight·loss(s)) = ∫ exp(−½·ω·(s − z)²) dm(ω, z): a draw of ω and z, given a row's score.
    fn draw_gaussian(
        &self,
        _row: usize,
        _score: f64,
        _weight: f64,
        _rng: &mut Random,
    ) -> (f64, f64) {
        (f64::NAN, f64::NAN)
    }

    /// Roughly how many multiplications one row takes.
    fn cost(&self) -> Option<f64> {
        None
    }

    /// Whether a run may call this from several threads.
    fn allows_threads(&self) -> bool {
        true
    }
}

impl dyn RowLoss + '_ {
    /// Whether it is a law of errors that latent precisions make Gaussian. Such a loss may have kinks, or not be convex.
    #[doc(hidden)]
    pub fn has_latent_noise(&self) -> bool {
        self.scale().is_some() && self.is_mixture(1.0)
    }

    /// The sum of [`LossScale::log_normaliser`] over this many rows; 0 for a loss with no scale.
    #[doc(hidden)]
    pub fn total_log_normaliser(&self, rows: usize) -> f64 {
        self.scale().map_or(0.0, |scale| {
            (0..rows).map(|row| scale.log_normaliser(row)).sum()
        })
    }
}

/// How a row loss depends on a scale. With its normaliser, the loss is the negative log likelihood at every value of it.
pub trait LossScale {
    /// The loss at another positive value.
    fn at(&self, value: f64) -> Arc<dyn RowLoss>;

    /// What a row's negative log likelihood has beside its loss, but for a constant that no scale changes.
    fn log_normaliser(&self, row: usize) -> f64;

    /// If the scale is a noise σ, so that each loss depends on (score − location)/σ alone: each row's location.
    fn locations(&self) -> Option<&[f64]> {
        None
    }

    /// Whether a row's weight divides the noise's variance, as in least squares, and does not multiply its loss.
    fn weights_are_precisions(&self) -> bool {
        false
    }
}

/// [`RowLoss::total`] from [`RowLoss::evaluate`].
#[doc(hidden)]
pub fn total_by_rows(
    loss: &(impl RowLoss + ?Sized),
    first_row: usize,
    scores: &mut [f64],
) -> Result<f64> {
    /// Enough rows to repay a call, and few enough for the stack.
    const BATCH: usize = 128;
    let mut losses = [0.0; BATCH];
    let mut slopes = [0.0; BATCH];
    let mut total = 0.0;
    for (scores, first) in scores.chunks_mut(BATCH).zip((first_row..).step_by(BATCH)) {
        let count = scores.len();
        let rows: [u32; BATCH] = std::array::from_fn(|k| (first + k) as u32);
        loss.evaluate(
            &rows[..count],
            scores,
            &mut losses[..count],
            &mut slopes[..count],
        )?;
        total += losses[..count].iter().sum::<f64>();
        scores.copy_from_slice(&slopes[..count]);
    }
    Ok(total)
}

/// The loss (score − response)²/(2σ²).
#[derive(Clone, Debug)]
pub struct SquaredError {
    response: Vec<f64>,
    sigma: f64,
}

impl SquaredError {
    /// The loss for a response in each row, and noise of standard deviation `sigma`.
    pub fn new(response: Vec<f64>, sigma: f64) -> Result<Self> {
        Params::check_vector(
            "response",
            &response,
            response.len(),
            "finite",
            f64::is_finite,
        )?;
        if !(sigma > 0.0 && sigma.powi(-2).is_normal()) {
            return Err(Error::invalid(
                "sigma",
                format!("is {sigma:?}, but must be between 1e-153 and 1e153"),
            ));
        }
        Ok(Self { response, sigma })
    }

    /// The response of each row.
    pub fn response(&self) -> &[f64] {
        &self.response
    }

    /// Replaces the response by another of the same length.
    pub fn set_response(&mut self, response: &[f64]) -> Result<()> {
        Params::check_vector(
            "response",
            response,
            self.response.len(),
            "finite",
            f64::is_finite,
        )?;
        self.response.copy_from_slice(response);
        Ok(())
    }

    /// σ.
    pub fn sigma(&self) -> f64 {
        self.sigma
    }

    /// 1/σ².
    pub fn precision(&self) -> f64 {
        self.sigma.powi(-2)
    }
}

impl RowLoss for SquaredError {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        let precision = self.precision();
        for (k, &row) in rows.iter().enumerate() {
            let residual = scores[k] - self.response[row as usize];
            slopes[k] = precision * residual;
            losses[k] = 0.5 * slopes[k] * residual;
        }
        Ok(())
    }

    fn squares(&self) -> Option<&SquaredError> {
        Some(self)
    }

    fn smoothness(&self) -> Option<f64> {
        Some(self.precision())
    }
}
