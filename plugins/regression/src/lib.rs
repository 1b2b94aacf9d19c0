//! Regression likelihoods as potentials, on dense or sparse designs.

mod censored;
mod classes;
mod glm;
mod implicit;
mod least_squares;
mod logistic;
mod multinomial;
mod negative_binomial;
mod noise;
mod ordinal;
mod parameters;
mod poisson;
mod probit;
mod quantile;
mod ridge;
mod student;

pub use classes::Classified;
pub use multinomial::multinomial;
pub use ordinal::ordinal;
pub use probit::loss_and_hazard;

use csample_api::{Error, Kind, Matrix, Params, Potential, Result, RowLoss};
use std::sync::Arc;

/// A kind for each family.
pub const KINDS: &[Kind] = &[
    least_squares::KIND,
    logistic::KIND,
    probit::KIND,
    poisson::KIND,
    negative_binomial::KIND,
    student::KIND,
    quantile::KIND,
    ordinal::KIND,
    multinomial::KIND,
];
csample_api::register!(KINDS);

/// All but the families of classes, whose coordinates outnumber their columns, which the plugin ABI cannot say.
pub const LOADABLE_KINDS: &[Kind] = KINDS.split_at(KINDS.len() - 2).0;

/// f(x) = Σ lossᵢ(aᵢᵀx) + ½·Σ ridgeⱼ·xⱼ² for the rows aᵢ of a design, with every ability that follows from that form.
pub fn linear_model(
    design: Arc<Matrix>,
    loss: Arc<dyn RowLoss>,
    ridge: Vec<f64>,
) -> Result<Box<dyn Potential>> {
    let (rows, cols) = design.shape();
    let params = Params::new()
        .with("design", csample_api::Value::Matrix(design))
        .with("ridge", ridge);
    let design = params.matrix("design", cols)?;
    let ridge = params.non_negative("ridge", cols)?;
    match loss.squares() {
        Some(squares) if squares.response().len() != rows => {
            Err(Error::length("response", squares.response().len(), rows))
        }
        Some(squares) => least_squares::build(design, squares.clone(), ridge),
        None => Ok(Box::new(glm::Glm::new(design, loss, ridge))),
    }
}
