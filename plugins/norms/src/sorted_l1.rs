//! The sorted ℓ1 norm g(x) = Σ λᵢ·|x|₍ᵢ₎, with the largest absolute value first (Bogdan et al. 2015).
//! No exact oracle is known.

use csample_api::{Ability, Constructor, Error, Kind, Parameter, Params, Result, Rgo, Shape};
use csample_numeric::with_scratch;

pub const KIND: Kind = Kind::new(
    "sorted-l1",
    "sum of lambda[i] * (the i-th largest absolute value)",
    &[Parameter::new(
        "lambda",
        Shape::List,
        "a penalty for each rank, which must not rise",
    )
    .scale()
    .example(&[3.0, 1.0, 0.5])],
    Constructor::Rgo(sorted_l1),
)
.replaceable();

fn sorted_l1(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    let weights = params.non_negative("lambda", dim)?;
    if let Some(i) = (1..dim).find(|&i| weights[i] > weights[i - 1]) {
        let cause = format!(
            "rises from {:?} to {:?} at entry {}, so the penalty is not convex",
            weights[i - 1],
            weights[i],
            i + 1
        );
        return Err(Error::invalid("lambda", cause));
    }
    Ok(Box::new(SortedL1 { weights }))
}

struct SortedL1 {
    weights: Vec<f64>,
}

/// Lends each absolute value with its coordinate, the largest first.
fn ranked<T>(x: &[f64], work: impl FnOnce(&[[f64; 2]]) -> T) -> T {
    with_scratch(2 * x.len(), |scratch| {
        let pairs = scratch.as_chunks_mut().0;
        for (i, pair) in pairs.iter_mut().enumerate() {
            *pair = [x[i].abs(), i as f64];
        }
        pairs.sort_unstable_by(|a, b| b[0].total_cmp(&a[0]));
        work(pairs)
    })
}

impl Rgo for SortedL1 {
    fn dim(&self) -> usize {
        self.weights.len()
    }

    fn has_oracle(&self) -> bool {
        false
    }

    fn has(&self, ability: Ability) -> bool {
        matches!(
            ability,
            Ability::Value | Ability::Prox | Ability::Subgradient
        )
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        Ok(ranked(x, |ranks| {
            ranks
                .iter()
                .zip(&self.weights)
                .map(|([size, _], weight)| size * weight)
                .sum()
        }))
    }

    /// The sizes less their weights, made to fall by pooling adjacent violators, and cut off at 0.
    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        ranked(v, |ranks| {
            with_scratch(2 * v.len(), |scratch| {
                // Each pool's sum and count.
                let pools: &mut [[f64; 2]] = scratch.as_chunks_mut().0;
                let mut len = 0;
                for ([size, _], weight) in ranks.iter().zip(&self.weights) {
                    let [mut sum, mut count] = [size - lambda[0] * weight, 1.0];
                    while len > 0 && pools[len - 1][0] * count <= sum * pools[len - 1][1] {
                        len -= 1;
                        sum += pools[len][0];
                        count += pools[len][1];
                    }
                    pools[len] = [sum, count];
                    len += 1;
                }
                let sizes = pools[..len]
                    .iter()
                    .flat_map(|&[sum, count]| std::iter::repeat_n(sum / count, count as usize));
                for (size, &[_, i]) in sizes.zip(ranks) {
                    x[i as usize] = size.max(0.0).copysign(v[i as usize]) + 0.0;
                }
            })
        });
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        ranked(x, |ranks| {
            for (&[size, i], weight) in ranks.iter().zip(&self.weights) {
                slope[i as usize] = if size > 0.0 {
                    weight.copysign(x[i as usize])
                } else {
                    0.0
                };
            }
        });
        Ok(())
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(f64::from(self.weights[0] > 0.0))
    }
}
