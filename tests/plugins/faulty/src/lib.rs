//! A Rust plugin with an oracle that panics, and a quadratic potential and an operator that do not.

use csample_api::*;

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
