//! A Rust plugin with an oracle that panics, and potentials and operators that do not.

use csample_api::*;
use std::sync::Arc;

const LINEAR: Parameter = Parameter::new("linear", Shape::PerCoordinate, "b").example(&[1.0]);

static KINDS: &[Kind] = &[
    Kind::new(
        "panics-at-once",
        "",
        &[],
        Constructor::Rgo(|_, _| panic!("no oracle today")),
    ),
    Kind::new(
        "panics-later",
        "",
        &[],
        Constructor::Rgo(|dim, _| Ok(rgo_fn(dim, |_, _, _, _| panic!("no draw today")))),
    ),
    Kind::new(
        "tilted-bowl",
        "|x|^2 / 2 - b'x",
        &[LINEAR],
        Constructor::Potential(bowl),
    ),
    Kind::of_operator("ramp", "diag(1, 2, 3, ...)", &[], ramp),
    Kind::of_operator(
        "pairs",
        "I ⊗ [[1, 0.99], [0.99, 1]], for an even number of columns",
        &[],
        pairs,
    ),
    Kind::new(
        "ramp-bowl",
        "x'Rx / 2 - b'x, for the ramp R",
        &[LINEAR],
        Constructor::Potential(ramp_bowl),
    ),
    Kind::new(
        "ramp-squares",
        "|Rx - b|^2 / 2",
        &[LINEAR],
        Constructor::Potential(ramp_squares),
    ),
];
export_plugin!(KINDS);

fn ramp(cols: usize, _: &Params) -> Result<Box<dyn Operator>> {
    let diagonal: Vec<f64> = (1..=cols).map(|k| k as f64).collect();
    Ok(Box::new(Matrix::Sparse(Sparse::diagonal(&diagonal))))
}

fn bowl(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    Ok(Box::new(Bowl(
        Matrix::Sparse(Sparse::diagonal(&vec![1.0; dim])),
        params.finite("linear", dim)?,
    )))
}

struct Bowl(Matrix, Vec<f64>);

impl Potential for Bowl {
    fn dim(&self) -> usize {
        self.1.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        (0..x.len()).for_each(|i| gradient[i] = x[i] - self.1[i]);
        Ok(gradient.iter().map(|slope| 0.5 * slope * slope).sum())
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        Some(Quadratic::new(Hessian::Matrix(&self.0), &self.1))
    }
}

fn pairs(cols: usize, _: &Params) -> Result<Box<dyn Operator>> {
    let outer = Matrix::Sparse(Sparse::diagonal(&vec![1.0; cols / 2]));
    let inner = Matrix::Dense(Dense::from_rows(2, 2, &[1.0, 0.99, 0.99, 1.0])?);
    Ok(Box::new(Pairs(cols, [outer, inner].map(Arc::new))))
}

struct Pairs(usize, [Arc<Matrix>; 2]);

impl Operator for Pairs {
    fn shape(&self) -> (usize, usize) {
        (self.0, self.0)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        (0..self.0).for_each(|i| y[i] = x[i] + 0.99 * x.get(i ^ 1).unwrap_or(&0.0));
        Ok(())
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        self.multiply(y, x)
    }

    fn factors(&self) -> Option<&[Arc<Matrix>]> {
        self.0.is_multiple_of(2).then_some(&self.1[..])
    }
}

fn ramp_bowl(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    Ok(Box::new(OfRamp {
        ramp: ramp(dim, params)?,
        vector: params.finite("linear", dim)?,
        ridge: None,
    }))
}

fn ramp_squares(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    Ok(Box::new(OfRamp {
        ramp: ramp(dim, params)?,
        vector: params.finite("linear", dim)?,
        ridge: Some(vec![0.0; dim]),
    }))
}

/// The ramp is the design if there is a ridge, and otherwise the precision.
struct OfRamp {
    ramp: Box<dyn Operator>,
    vector: Vec<f64>,
    ridge: Option<Vec<f64>>,
}

impl Potential for OfRamp {
    fn dim(&self) -> usize {
        self.vector.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let mut value = 0.0;
        for (i, entry) in (1..=x.len()).map(|k| k as f64).enumerate() {
            let residual = entry * x[i] - self.vector[i];
            let weight = if self.ridge.is_some() {
                1.0
            } else {
                entry.recip()
            };
            gradient[i] = weight * entry * residual;
            value += 0.5 * weight * residual * residual;
        }
        Ok(value)
    }

    fn implicit_quadratic(&self) -> Option<ImplicitQuadratic<'_>> {
        self.ridge
            .is_none()
            .then_some(ImplicitQuadratic::Precision {
                precision: &*self.ramp,
                linear: &self.vector,
            })
    }

    fn implicit_predictor(&self) -> Option<ImplicitPredictor<'_>> {
        let loss = SquaredError::new(self.vector.clone(), 1.0).ok()?;
        Some(ImplicitPredictor::new(
            &*self.ramp,
            Arc::new(loss),
            self.ridge.as_ref()?,
        ))
    }
}
