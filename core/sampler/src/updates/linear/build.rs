//! From a least-squares problem to its kernel.

use super::carriage::Carriage;
use super::design::Design;
use super::free::Free;
use super::kernel::LinearKernel;
use super::marginal::Marginal;
use super::rows::Rows;
use super::spectrum::Spectrum;
use super::state::{Model, State};
use super::sweep::Sweeper;
use super::transport::Transport;
use crate::base::cost::{self, SECOND};
use crate::base::method::Method;
use crate::law::{Context, Priors, Scales, refusal};
use crate::updates::gaussian::rotated;
use crate::updates::scales::modes::Modes;
use crate::updates::scales::rescale::Rescale;
use crate::updates::update::Update;
use csample_api::{LinearPredictor, Matrix, Result};
use csample_numeric::pool::Pool;
use csample_numeric::vector::{Buffer, dot};
use faer::Mat;

/// Each free column costs a product with every other column.
const MAX_FREE: usize = 200;
/// The most rows for a spectrum, whose memory grows as their square and whose time as their cube.
const MAX_SPECTRUM_ROWS: usize = 4000;
/// The most entries that are written out to compress a tall design, or for the sake of iteration on a wide one.
const MAX_COMPRESSED: usize = 50_000_000;
/// A sparse design is made dense, for a compression or a spectrum, only within this much work,
const MAX_DENSIFYING_WORK: f64 = 0.05 * SECOND;
/// or within the work of this many products with it.
const PRODUCTS_FOR_A_SPECTRUM: f64 = 5000.0;
/// Sweeps must serve up to this quantile of the ratio of signal to noise.
const HIGH_QUANTILE: f64 = 0.9;
/// The spectrum must serve up to this many times that ratio, which also shows a marginal that its limit has cut off.
const RATIO_MARGIN: f64 = 2.0;

/// A least-squares problem with its free columns integrated out.
pub struct Linear {
    free: Free,
    rows: Rows,
    /// Of the penalised coefficients alone.
    priors: Priors,
    known_rho: f64,
    /// The ridge model's marginal and U, unless the design is too large.
    ridge: Option<(Marginal, Mat<f64>)>,
}

impl Linear {
    /// `None` unless f is a sum of squares, with some coefficients penalised and the columns of the rest independent.
    pub fn new(
        predictor: &LinearPredictor<'_>,
        priors: &Priors,
        variances: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<Option<Self>> {
        let Some(squares) = predictor.loss.squares() else {
            return Ok(None);
        };
        let (count, cols) = predictor.design.shape();
        let indices: Vec<usize> = (0..cols).filter(|&j| variances[j] == 0.0).collect();
        if indices.len() >= cols.min(count).min(MAX_FREE) {
            return Ok(None);
        }
        let Some(free) = Free::new(predictor.design, indices, squares.response()) else {
            return Ok(None);
        };
        let mut rows = Rows::new(
            predictor.design,
            squares.response(),
            &free,
            variances.into(),
        );
        let mut priors = priors.clone();
        priors.moving -= free.indices.len() as f64;
        if let Some(noise) = priors.noise_mut() {
            noise.rows -= free.indices.len() as f64;
            noise.squares = dot(&rows.response, &rows.response);
        }
        let known_rho = 1.0 / squares.sigma();
        let mut ridge = None;
        if affords_spectrum(predictor.design) {
            if count > cols {
                rows = rows.compressed(cx)?;
            }
            let (spectrum, axes) = Spectrum::new(&rows, cx)?;
            if !spectrum.highest_ratio.is_normal() {
                return Ok(None);
            }
            ridge = Some((Marginal::new(spectrum.into(), &priors, known_rho), axes));
        }
        let mut linear = Self {
            free,
            rows,
            priors,
            known_rho,
            ridge,
        };
        // Sweeps do not mind columns of very different sizes.
        let rank = count.min(cols) - linear.free.indices.len();
        if let Some((marginal, _)) = &linear.ridge
            && !marginal
                .spectrum
                .serves(RATIO_MARGIN * linear.high_ratio(marginal), rank)
        {
            linear.ridge = None;
        }
        Ok(Some(linear))
    }

    /// Whether sweeps over the rows are all that this can offer, and cost more than products with a Gram matrix.
    pub fn is_too_tall(&self) -> bool {
        let (count, cols) = self.rows.shape();
        count > cols && matches!(*self.rows.design, Matrix::Dense(_))
    }

    pub fn modes(&self) -> Option<Modes> {
        self.ridge.as_ref().map(|(marginal, _)| marginal.modes())
    }

    fn high_ratio(&self, marginal: &Marginal) -> f64 {
        match self.priors.count() {
            0 => self.known_rho,
            _ => marginal.quantile(HIGH_QUANTILE).exp(),
        }
    }

    /// The ridge model's least precision along any axis, over the prior's. Without a spectrum, a tall design is taken
    /// to have no weak axis.
    fn least_precision(&self) -> f64 {
        let (count, cols) = self.rows.shape();
        let Some((marginal, _)) = &self.ridge else {
            return if count > cols { f64::INFINITY } else { 1.0 };
        };
        let strength = marginal
            .spectrum
            .strengths
            .get(cols - self.free.indices.len() - 1);
        1.0 + self.high_ratio(marginal).powi(2) * strength.unwrap_or(&0.0)
    }

    /// The cheaper of sweeps and block draws.
    ///
    /// Under the ridge prior, sweeps take as long as a coordinate's conditional precision exceeds the least precision
    /// along any axis.
    pub fn best_method(&self) -> Method {
        let Some((marginal, _)) = &self.ridge else {
            return Method::Coordinate;
        };
        let (count, cols) = self.rows.shape();
        let penalised = cols - self.free.indices.len();
        let strengths = &marginal.spectrum.strengths;
        let ratio = self.high_ratio(marginal);
        let mean_strength = strengths.iter().sum::<f64>() / penalised as f64;
        let sweep_time = (1.0 + ratio * ratio * mean_strength) / self.least_precision();
        let shared_work = 2.0 * cost::oracle_draw(cols, 0) + cost::design_product(count * cols, 0);
        let sweep_work = shared_work + 2.0 * cost::design_product(count * cols, 0);
        let block_work = match rotated::forecast(strengths, ratio, cols) {
            (by_factor, _) if count * cols > MAX_COMPRESSED => shared_work + by_factor,
            (by_factor, by_iteration) => shared_work + by_factor.min(by_iteration),
        };
        if sweep_time * sweep_work < block_work {
            Method::Coordinate
        } else {
            Method::Collapsed
        }
    }

    pub fn kernel(
        self,
        method: Method,
        pool: &Pool,
        cx: &mut Context<'_>,
    ) -> Result<Box<dyn Update>> {
        let mut scales = self
            .modes()
            .map_or_else(|| Scales::first_guess(&self.priors), |modes| modes.best);
        let least_precision = self.least_precision();
        let mut response = &self.rows.response;
        let (marginal, axes) = self.ridge.unzip();
        let design = match (method, &marginal, axes) {
            (Method::Collapsed, Some(marginal), Some(axes)) => {
                response = &marginal.spectrum.response;
                Design::rotated(&self.rows, &marginal.spectrum, &axes, pool)
            }
            (Method::Collapsed, ..) => {
                return Err(refusal(
                    "collapsed",
                    "would factorise too large a matrix, or one that rounding spoils",
                ));
            }
            (.., axes) => {
                Design::panels(Sweeper::new(&self.rows, least_precision, pool, cx)?, axes)
            }
        };
        let model = Model {
            design,
            free: self.free,
            variances: self.rows.variances.clone(),
            response: Buffer::from_slice(response),
            leftover: self.rows.leftover,
            known_rho: self.known_rho,
        };
        let mut rescale = None;
        if let (None, Design::Panels(sweeper, _), Some(_)) =
            (&marginal, &model.design, self.priors.lambda())
        {
            scales.set_lambda(
                scales
                    .lambda()
                    .min(lambda_that_explains(&model, sweeper, &scales)),
            );
            let precision = (scales.rho() * model.known_rho).powi(2);
            let curvatures =
                Vec::from_iter(sweeper.squares.iter().map(|square| precision * square));
            rescale = Some(Rescale::new(&scales, &model.variances, &curvatures));
        }
        let mut state = State::new(model, scales, cx);
        let carriage = marginal
            .filter(|_| self.priors.count() > 0)
            .map(|marginal| {
                let transport = Transport::new(marginal, &self.rows.variances);
                Carriage::new(transport, method == Method::Collapsed, &mut state)
            });
        Ok(Box::new(LinearKernel::new(state, carriage, rescale, cx)?))
    }
}

fn affords_spectrum(design: &Matrix) -> bool {
    let (rows, cols) = design.shape();
    let fits =
        rows.min(cols) <= MAX_SPECTRUM_ROWS && (rows <= cols || rows * cols <= MAX_COMPRESSED);
    match design {
        Matrix::Dense(_) => fits,
        Matrix::Sparse(sparse) => {
            let budget = PRODUCTS_FOR_A_SPECTRUM * cost::design_product(0, sparse.parts().2.len());
            let smaller = rows.min(cols);
            let work = cost::gram(smaller, rows.max(cols))
                + PRODUCTS_FOR_A_SPECTRUM * cost::dense_product(smaller);
            fits && work < budget.max(MAX_DENSIFYING_WORK)
        }
    }
}

/// The λ at which the prior's fit is as large as the response. From there a chain finds the data's mode.
fn lambda_that_explains(model: &Model, sweeper: &Sweeper, scales: &Scales) -> f64 {
    let prior_fit = dot(&model.variances, &sweeper.squares);
    let factor = (prior_fit / dot(&model.response, &model.response)).sqrt();
    (factor / scales.penalty_rho()).powf(scales.priors.degree())
}
