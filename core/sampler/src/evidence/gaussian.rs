//! A Gaussian fitted to draws, on the flat that the equalities and fixed coordinates leave.

use crate::law::Law;
use crate::law::region::Condition;
use csample_api::{Hessian, Matrix, Potential, Quadratic, Random, Result};
use csample_numeric::design::Design;
use csample_numeric::linalg::{dense_hessian, lower_gram, mirror_lower};
use csample_numeric::vector::axpy;
use csample_numeric::with_scratch;
use faer::{Col, ColRef, Mat, MatRef, Side};

/// An orthonormal basis, as columns, of the directions in which x can move.
pub fn tangents(law: Law<'_>) -> Mat<f64> {
    let is_fixed = |i: usize| {
        law.constraints.map_or(law.is_fixed_at(i), |constraints| {
            constraints.fixed[i].is_some()
        })
    };
    let moving: Vec<usize> = (0..law.dim()).filter(|&i| !is_fixed(i)).collect();
    let selection = Mat::from_fn(law.dim(), moving.len(), |i, k| f64::from(i == moving[k]));
    let ties: Vec<&Condition> = law
        .constraints
        .iter()
        .flat_map(|constraints| constraints.ties())
        .collect();
    if ties.is_empty() {
        return selection;
    }
    let mut normals = Mat::zeros(moving.len(), ties.len());
    for (k, tie) in ties.iter().enumerate() {
        tie.row
            .iter()
            .for_each(|&(i, a)| normals[(moving.partition_point(|&j| j < i), k)] = a);
    }
    selection
        * normals
            .qr()
            .compute_Q()
            .subcols(ties.len(), moving.len() - ties.len())
}

/// The log of the determinant's square root, for a positive definite matrix.
pub fn half_log_determinant(lower: MatRef<'_, f64>) -> Option<f64> {
    Some(
        lower
            .llt(Side::Lower)
            .ok()?
            .L()
            .diagonal()
            .column_vector()
            .iter()
            .map(|entry| entry.ln())
            .sum(),
    )
}

/// x = mean + root·z, and z = whitening·(x − mean), for a standard normal z.
pub struct Gaussian {
    mean: Col<f64>,
    root: Mat<f64>,
    whitening: Mat<f64>,
    log_normaliser: f64,
}

/// Running sums of draws, about the first.
pub struct Moments {
    origin: Col<f64>,
    count: f64,
    sums: Col<f64>,
    products: Mat<f64>,
}

fn offsets(points: MatRef<'_, f64>, from: &Col<f64>) -> Mat<f64> {
    Mat::from_fn(points.nrows(), points.ncols(), |i, k| {
        points[(i, k)] - from[i]
    })
}

impl Moments {
    pub fn new(origin: &[f64]) -> Self {
        let dim = origin.len();
        Self {
            origin: ColRef::from_slice(origin).to_owned(),
            count: 0.0,
            sums: Col::zeros(dim),
            products: Mat::zeros(dim, dim),
        }
    }

    pub fn add(&mut self, points: MatRef<'_, f64>) {
        let offsets = offsets(points, &self.origin);
        self.count += points.ncols() as f64;
        self.sums += &offsets * Col::<f64>::ones(points.ncols());
        self.products += lower_gram(offsets.transpose(), 1.0);
    }

    /// `None` if the draws do not span the flat.
    pub fn fit(&self, tangents: &Mat<f64>) -> Option<Gaussian> {
        let shift = &self.sums / self.count;
        let dim = self.sums.nrows();
        let covariance = Mat::from_fn(dim, dim, |i, j| {
            self.products[(i.max(j), i.min(j))] / self.count - shift[i] * shift[j]
        });
        let within = tangents.transpose() * covariance * tangents;
        let factor = within.llt(Side::Lower).ok()?;
        let mut whitening = tangents.transpose().to_owned();
        factor.L().solve_lower_triangular_in_place(&mut whitening);
        let log_normaliser = half_log_determinant(within.as_ref())?
            + 0.5 * tangents.ncols() as f64 * std::f64::consts::TAU.ln();
        Some(Gaussian {
            mean: &self.origin + shift,
            root: tangents * factor.L(),
            whitening,
            log_normaliser,
        })
    }
}

impl Gaussian {
    /// ½‖z‖² for each column.
    pub fn energies(&self, points: MatRef<'_, f64>) -> Vec<f64> {
        (&self.whitening * offsets(points, &self.mean))
            .col_iter()
            .map(|z| 0.5 * z.squared_norm_l2())
            .collect()
    }

    pub fn log_densities(&self, points: MatRef<'_, f64>) -> Vec<f64> {
        self.energies(points)
            .iter()
            .map(|energy| -energy - self.log_normaliser)
            .collect()
    }

    /// Draws as columns, with their log densities.
    pub fn draw(&self, count: usize, rng: &mut Random) -> (Mat<f64>, Vec<f64>) {
        let noise = Mat::from_fn(self.root.ncols(), count, |_, _| rng.normal());
        let logs = noise
            .col_iter()
            .map(|z| -0.5 * z.squared_norm_l2() - self.log_normaliser)
            .collect();
        (offsets((&self.root * noise).as_ref(), &-&self.mean), logs)
    }
}

/// f(x) + tension·(a Gaussian's energy), which is quadratic if f is.
pub struct Tethered<'a> {
    f: &'a dyn Potential,
    centre: Vec<f64>,
    tether: Design,
    quadratic: Option<(Matrix, Vec<f64>)>,
}

impl<'a> Tethered<'a> {
    pub fn new(f: &'a dyn Potential, to: &Gaussian, tension: f64) -> Self {
        let stiffness = lower_gram(to.whitening.as_ref(), tension);
        let centre: Vec<f64> = to.mean.iter().copied().collect();
        let tether = Design::new(Matrix::Dense(mirror_lower(stiffness.as_ref())).into());
        let quadratic = f.quadratic().map(|quadratic| {
            let mut linear = vec![0.0; centre.len()];
            tether.multiply(&centre, &mut linear);
            axpy(1.0, quadratic.linear, &mut linear);
            (
                Matrix::Dense(mirror_lower(
                    (dense_hessian(quadratic.hessian) + &stiffness).as_ref(),
                )),
                linear,
            )
        });
        Self {
            f,
            centre,
            tether,
            quadratic,
        }
    }
}

impl Potential for Tethered<'_> {
    fn dim(&self) -> usize {
        self.centre.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.f.value_and_gradient(x, gradient)?;
        with_scratch(x.len(), |pull| {
            let energy = self.tether.quadratic_form(x, &self.centre, pull);
            axpy(1.0, pull, gradient);
            Ok(value + energy)
        })
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        self.quadratic
            .as_ref()
            .map(|(hessian, linear)| Quadratic::new(Hessian::Matrix(hessian), linear))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(
            self.f
                .curvature(x)?
                .iter()
                .enumerate()
                .map(|(i, curvature)| curvature + self.tether.matrix().get(i, i))
                .collect(),
        )
    }

    fn cost(&self) -> Option<f64> {
        self.f.cost().map(|cost| cost + self.tether.cost())
    }
}
