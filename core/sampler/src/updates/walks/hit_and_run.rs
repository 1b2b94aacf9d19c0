//! Hit-and-run (Lovász and Vempala 2006): an exact draw along the chord through x in a uniformly random direction u.
//!
//! On the chord, x + t·u has the precision uᵀQu and the slope (Q·u)ᵀx − bᵀu, so t is a truncated normal.

use crate::base::cost;
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, check_draw};
use crate::updates::independent::requirements::requirements;
use crate::updates::update::{Change, Update};
use csample_api::{Dense, Result, Width};
use csample_numeric::linalg::{dense_hessian, mirror_lower, multiply_columns, view};
use csample_numeric::vector::{axpy, dot, vectorized};
use std::sync::Arc;

/// Directions owe nothing to x, so Q meets this many in one matrix product.
const BATCH: usize = 32;

/// Stands for the infinite variance along a direction in which f is flat.
const WIDEST: f64 = 1e305;

#[derive(Clone)]
pub struct HitAndRun {
    x: Vec<f64>,
    hessian: Arc<Dense>,
    /// Directions u and their images Q·u, end to end, and how many are unused.
    directions: Vec<f64>,
    images: Vec<f64>,
    left: f64,
}

impl HitAndRun {
    pub fn new(law: Law<'_>, x: &[f64]) -> Result<Self> {
        let hessian = Arc::new(mirror_lower(
            dense_hessian(requirements("hit-and-run", law)?.hessian).as_ref(),
        ));
        Ok(Self {
            x: x.to_vec(),
            hessian,
            directions: vec![0.0; BATCH * x.len()],
            images: vec![0.0; BATCH * x.len()],
            left: 0.0,
        })
    }
}

/// The least and greatest t for which x + t·u is in the box.
fn chord(x: &[f64], u: &[f64], lower: &[f64], upper: &[f64]) -> (f64, f64) {
    // For numbers of one sign, the order of the bits is the order of the sizes, and a minimum of integers vectorises.
    let mut back = u64::MAX;
    let mut ahead = u64::MAX;
    vectorized(
        #[inline(always)]
        || {
            for ((x, u), (lower, upper)) in x.iter().zip(u).zip(lower.iter().zip(upper)) {
                let down = ((x - lower) / u).abs().to_bits();
                let up = ((upper - x) / u).abs().to_bits();
                back = back.min(if *u > 0.0 { down } else { up });
                ahead = ahead.min(if *u > 0.0 { up } else { down });
            }
        },
    );
    (-f64::from_bits(back), f64::from_bits(ahead))
}

impl Update for HitAndRun {
    fn describe(&self) -> Vec<String> {
        vec!["x along a random chord".to_owned()]
    }

    fn exposure(&self) -> Exposure {
        Exposure::OF_CONDITIONALS
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            left: 0.0,
            ..self.clone()
        })
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let law = cx.law;
        let dim = self.x.len();
        if self.left < 1.0 {
            cx.rng.fill_normal(&mut self.directions);
            for i in (0..dim).filter(|&i| law.is_fixed_at(i)) {
                for direction in self.directions.chunks_mut(dim) {
                    direction[i] = 0.0;
                }
            }
            multiply_columns(view(&self.hessian), &self.directions, &mut self.images);
            self.left = BATCH as f64;
        }
        self.left -= 1.0;
        let start = self.left as usize * dim;
        let u = &self.directions[start..][..dim];
        let image = &self.images[start..][..dim];
        let (back, ahead) = match law.g.bounds() {
            Some((lower, upper)) => chord(&self.x, u, lower, upper),
            None => (f64::NEG_INFINITY, f64::INFINITY),
        };
        if back < ahead {
            let width = Width::new((1.0 / dot(u, image).max(0.0)).min(WIDEST));
            let slope = dot(image, &self.x) - dot(requirements("hit-and-run", law)?.linear, u);
            let t = cx
                .rng
                .truncated_normal(-slope * width.lambda, &width, back, ahead);
            axpy(t, u, &mut self.x);
            check_draw(&self.x)?;
            law.clamp(&mut self.x);
        }
        cx.spend(cost::hit_and_run_step(dim))
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if change != Change::Linear {
            *self = Self::new(cx.law, &self.x)?;
        }
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        visit(&mut self.directions);
        visit(&mut self.images);
        visit(std::slice::from_mut(&mut self.left));
    }
}
